"""The MSCP objective: the weight of the points with no open site within the radius."""

from functools import cached_property

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, FloatTable, Ints, Plan
from pyomo_facloc.compiling import kernel
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.core.incidence import Incidence, transposed
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.engines.capacitated.scorer import TakesCapacities
from pyomo_facloc.engines.covering.reach import FEW_PAIRS, Reach
from pyomo_facloc.engines.median.cost_model import CostModel
from pyomo_facloc.engines.median.swap_search import descended


class CoverageScorer(TakesCapacities):
    """The score of MSCP, which is the weight that no open site covers."""

    counts_every_point = False

    def __init__(self, instance: Instance, radius: float) -> None:
        super().__init__(instance)
        self.radius, self.reach = radius, Reach(self.distances, radius)

    def on_copy(self, copy: Instance, points: Ints, sites: Ints) -> "CoverageScorer":
        return CoverageScorer(copy, self.radius)

    @cached_property
    def _points_of_site(self) -> Incidence:
        return self.reach.points_of(np.arange(self.instance.n_sites))

    @cached_property
    def _sites_of_point(self) -> Incidence:
        return transposed(self._points_of_site, self.instance.n_demand)

    def _lists_for(self, sites: Ints) -> tuple[Incidence, Ints]:
        """Return lists of covered points, and each site's place among them."""
        if self.reach.n_pairs <= FEW_PAIRS:
            return self._points_of_site, sites
        return self.reach.points_of(sites), np.arange(len(sites))

    @property
    def cost_model(self) -> CostModel:
        return CostModel.for_covering(self.weights, self.instance.n_sites, self.radius)

    def descend(self, incumbent: Incumbent, plan: Plan) -> Plan:
        return descended(incumbent, self.cost_model, plan)

    def uncovered(self, plan: Plan) -> Flags:
        return as_flags(self.distances.beyond(plan, self.radius)[0], len(self.weights))

    def score(self, plan: Plan) -> float:
        return float(self.weights[self.uncovered(plan)].sum())

    def score_assignment(self, plan: Plan, assignment: Assignment, missing: Floats) -> float:
        return float(self.weights @ missing)

    def rank_population(self, opened: Flags) -> Floats:
        left = [
            (shortest > self.radius) @ self.weights for shortest in self.distances.shortest(opened)
        ]
        return _as_ranks(np.concatenate(left))

    def rank_openings(self, plan: Plan, entering: Ints) -> Floats:
        _, unowned, gained = self._coverage_by_owner(plan, entering)
        return _as_ranks(unowned - gained[:, len(plan)])

    def rank_swaps(self, plan: Plan, entering: Ints) -> Floats:
        owned, unowned, gained = self._coverage_by_owner(plan, entering)
        size = len(plan)
        return _as_ranks(unowned - gained[:, size, None] + owned - gained[:, :size])

    def swap_work(self, plan: Plan) -> int:
        per_pair = 1 if self.reach.n_pairs <= FEW_PAIRS else 10
        return per_pair * self.reach.n_pairs // self.instance.n_sites + 20 * len(plan)

    def best_single_site(self, points: Ints, current: int, candidates: Ints) -> int:
        if self.reach.n_pairs > FEW_PAIRS:
            return current
        covered = np.zeros(self.instance.n_sites)
        _add_weight_to_sites(self._sites_of_point, points, self.weights, covered)
        options = np.append(current, candidates)
        return int(options[np.argmax(covered[options])])

    def lower_bound(self, rules: Rules) -> float:
        """The weight of the points that no site which may open covers."""
        lengths = self.distances.nearest_within(np.flatnonzero(~rules.must_close), self.radius)
        return float(self.weights[lengths > self.radius].sum())

    def _coverage_by_owner(self, plan: Plan, entering: Ints) -> tuple[Floats, float, Floats]:
        """Sum the weight that each open site alone covers, and that none does.

        The last two columns of the table are for points covered by none and by several.
        """
        nearest, size = self.distances.nearest(plan), len(plan)
        owner = np.where(nearest.second <= self.radius, size + 1, nearest.slot)
        owner[nearest.first > self.radius] = size
        totals = np.bincount(owner, self.weights, minlength=size + 2)
        gained = np.zeros((len(entering), size + 2))
        _add_weight_by_owner(*self._lists_for(entering), owner, self.weights, gained)
        return totals[:size].astype(float), float(totals[size]), gained


def _as_ranks(values: Floats) -> Floats:
    return np.stack([values, np.zeros_like(values)], axis=-1)


@kernel
def _add_weight_by_owner(
    by_site: Incidence, entering: Ints, owner: Ints, weights: Floats, gained: FloatTable
) -> None:
    for row in range(len(entering)):
        site = entering[row]
        for entry in range(by_site.starts[site], by_site.starts[site + 1]):
            point = by_site.members[entry]
            gained[row, owner[point]] += weights[point]


@kernel
def _add_weight_to_sites(by_point: Incidence, points: Ints, weights: Floats, sums: Floats) -> None:
    for point in points:
        for entry in range(by_point.starts[point], by_point.starts[point + 1]):
            sums[by_point.members[entry]] += weights[point]
