"""The MSCP objective: the weight of the points with no open site within the radius."""

from functools import cached_property
from typing import Any

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints, Plan
from pyomo_facloc.compiling import kernel
from pyomo_facloc.data.distances import Neighbours
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.search.capacities.plain import TakesCapacities
from pyomo_facloc.search.cheapest.improving import descended
from pyomo_facloc.search.cheapest.tariff import Tariff
from pyomo_facloc.search.incidence import Incidence, transposed
from pyomo_facloc.search.rules import Rules
from pyomo_facloc.search.service import Service


class MSCPScorer(TakesCapacities):
    counts_every_point = False

    def __init__(self, instance: Instance, radius: float) -> None:
        super().__init__(instance)
        self.radius = radius

    @cached_property
    def sites_of_point(self) -> Neighbours:
        return self.distances.within(self.radius)

    @cached_property
    def points_of_site(self) -> Incidence:
        return transposed(Incidence(*self.sites_of_point[:2]), self.instance.n_sites)

    @property
    def tariff(self) -> Tariff:
        return Tariff.for_covering(self.weights, self.instance.n_sites, self.radius)

    def descend(self, search: Any, plan: Plan) -> Plan:
        return descended(search, self.tariff, plan)

    def uncovered(self, plan: Plan) -> Flags:
        return self.distances.nearest(plan).first > self.radius

    def score(self, plan: Plan) -> float:
        return float(self.weights[self.uncovered(plan)].sum())

    def score_service(self, plan: Plan, service: Service, missing: Floats) -> float:
        return float(self.weights @ missing)

    def rank_population(self, opened: Flags) -> Floats:
        left = [
            (shortest > self.radius) @ self.weights for shortest in self.distances.shortest(opened)
        ]
        return _untied(np.concatenate(left))

    def rank_openings(self, plan: Plan, entering: Ints) -> Floats:
        _, unowned, gained = self._shares(plan, entering)
        return _untied(unowned - gained[:, len(plan)])

    def rank_swaps(self, plan: Plan, entering: Ints) -> Floats:
        owned, unowned, gained = self._shares(plan, entering)
        size = len(plan)
        return _untied(unowned - gained[:, size, None] + owned - gained[:, :size])

    def swap_work(self, plan: Plan) -> int:
        return len(self.points_of_site.members) // self.instance.n_sites + 20 * len(plan)

    def best_single_site(self, points: Ints, current: int, candidates: Ints) -> int:
        covered = np.zeros(self.instance.n_sites)
        _add_weight_to_sites(Incidence(*self.sites_of_point[:2]), points, self.weights, covered)
        options = np.append(current, candidates)
        return int(options[np.argmax(covered[options])])

    def lower_bound(self, rules: Rules) -> float:
        return float(self.weights[self.beyond_reach(rules)].sum())

    def beyond_reach(self, rules: Rules) -> Ints:
        """The points that no site which may open covers."""
        coverable = np.zeros(self.instance.n_demand, dtype=bool)
        by_site = self.points_of_site
        coverable[by_site.members[np.repeat(~rules.must_close, np.diff(by_site.starts))]] = True
        return np.flatnonzero(~coverable)

    def _shares(self, plan: Plan, entering: Ints) -> tuple[Floats, float, Floats]:
        """Weight that each slot alone covers, that none does, and how much of each a site covers.

        The last two columns of the table are for points covered by none and by several.
        """
        nearest, size = self.distances.nearest(plan), len(plan)
        owner = np.where(nearest.second <= self.radius, size + 1, nearest.slot)
        owner[nearest.first > self.radius] = size
        totals = np.bincount(owner, self.weights, minlength=size + 2)
        gained = np.zeros((len(entering), size + 2))
        _add_weight_by_owner(self.points_of_site, entering, owner, self.weights, gained)
        return totals[:size].astype(float), float(totals[size]), gained


def _untied(values: Floats) -> Floats:
    return np.stack([values, np.zeros_like(values)], axis=-1)


@kernel
def _add_weight_by_owner(
    by_site: Incidence, entering: Ints, owner: Ints, weights: Floats, gained: Floats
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
