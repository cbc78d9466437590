"""Opening costs plus the total weighted distance to the nearest open sites."""

import math
from functools import cached_property

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, FloatTables, Ints, Plan
from pyomo_facloc.compiling import kernel, step
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.core.scorer import Rank, ServesEveryPoint
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.data.metrics import Nearest, Space, fill_site_column
from pyomo_facloc.engines.capacitated.scorer import TakesCapacities
from pyomo_facloc.engines.median.annealing import Annealer
from pyomo_facloc.engines.median.cost_model import CostModel
from pyomo_facloc.engines.median.swap_search import descended


class TravelScorer(ServesEveryPoint, TakesCapacities):
    """The score of p-median and fixed charge, which is `inf` if a point has no site in reach."""

    def __init__(
        self,
        instance: Instance,
        max_trip: float | None,
        rate: float = 1.0,
        opening: Floats | None = None,
    ) -> None:
        super().__init__(instance)
        self.max_trip = math.inf if max_trip is None else float(max_trip)
        self.rate, self.weights = rate, rate * self.weights
        self.opening = np.zeros(instance.n_sites) if opening is None else opening.copy()

    def on_copy(self, copy: Instance, points: Ints, sites: Ints) -> "TravelScorer":
        return TravelScorer(copy, self.max_trip, self.rate, self.opening[sites])

    @property
    def trip_limit(self) -> float:
        return self.max_trip

    @cached_property
    def cost_model(self) -> CostModel:
        return CostModel.for_travel(self.distances, self.weights, self.opening, self.max_trip)

    def score(self, plan: Plan) -> float:
        return self.rank(plan)[0]

    def rank(self, plan: Plan) -> Rank:
        value, stranded = self._ranks_of_distances(self.distances.nearest(plan).first)
        return float(value + self.opening[plan].sum()), float(stranded)

    @cached_property
    def assignment_costs(self) -> CostModel:
        return self.cost_model

    def score_assignment(self, plan: Plan, assignment: Assignment, missing: Floats) -> float:
        cost = assignment.travel(self.weights) + float(self.opening[plan].sum())
        return math.inf if missing.any() else cost

    def rank_population(self, opened: Flags) -> Floats:
        ranks = np.concatenate(
            [self._ranks_of_distances(rows) for rows in self.distances.shortest(opened)]
        )
        ranks[:, 0] += opened @ self.opening
        return ranks

    def rank_openings(self, plan: Plan, entering: Ints) -> Floats:
        return self._rank_moves(plan, entering)[:, -1]

    def rank_swaps(self, plan: Plan, entering: Ints) -> Floats:
        return self._rank_moves(plan, entering)[:, :-1]

    def swap_work(self, plan: Plan) -> int:
        return 2 * self.instance.n_demand + 20 * len(plan)

    def lower_bound(self, rules: Rules) -> float:
        return 0.0

    def descend(self, incumbent: Incumbent, plan: Plan) -> Plan:
        return descended(incumbent, self.cost_model, plan)

    def thinned(self, incumbent: Incumbent, plan: Plan) -> Plan:
        if not self.opening.any():
            return plan
        return Annealer(incumbent, self.cost_model, plan, plan, 1.3, np.random.default_rng(0)).run(
            plan
        )

    def why_infeasible(self, rules: Rules) -> str | None:
        if (reason := super().why_infeasible(rules)) or math.isinf(self.max_trip):
            return reason
        return self.why_out_of_reach(rules, self.max_trip, "max_trip")

    def why_no_plan(self, rules: Rules) -> str:
        if math.isinf(self.max_trip):
            return super().why_no_plan(rules)
        sites = (
            f"{rules.most} site{'s' * (rules.most > 1)}" if rules.fewest == rules.most else "sites"
        )
        limit = self.name_limit(self.max_trip)
        return (
            f"No allowed choice of {sites} keeps every trip within {limit}. "
            "Allow more sites or longer trips; p-center finds the least limit that works."
        )

    def why_unusable(self, plan: Plan) -> str:
        if len(self.distances.unreachable(plan)):
            return super().why_unusable(plan)
        far = np.flatnonzero(self.distances.nearest(plan).first > self.max_trip)
        return f"It sends {self.name_points(far)} farther than {self.max_trip:g}."

    def _ranks_of_distances(self, shortest: Floats) -> Floats:
        is_stranded = np.isinf(shortest) | (shortest > self.max_trip)
        total = (np.where(is_stranded, 0.0, shortest) * self.weights).sum(axis=-1)
        return _infinite_if_stranded(np.stack([total, is_stranded.sum(axis=-1)], axis=-1))

    def _rank_moves(self, plan: Plan, entering: Ints) -> Floats:
        """Rank each entering site against each closing slot, and last against closing none."""
        ranks = np.zeros((len(entering), len(plan) + 1, 2))
        nearest, column = self.distances.nearest(plan), np.empty(len(self.weights))
        limit = min(self.max_trip, np.finfo(float).max)
        _rank_moves(self.distances.space, self.weights, limit, nearest, entering, ranks, column)
        ranks[:, -1, 0] += self.opening[plan].sum() + self.opening[entering]
        ranks[:, :-1, 0] -= self.opening[plan]
        ranks[:, :-1] += ranks[:, -1:]
        return _infinite_if_stranded(ranks)


def _infinite_if_stranded(ranks: Floats) -> Floats:
    ranks[..., 0] = np.where(ranks[..., 1] > 0, np.inf, ranks[..., 0])
    return ranks


@step
def _cost_and_stranded(length: float, weight: float, limit: float) -> tuple[float, float]:
    return (0.0, 1.0) if length > limit else (weight * length, 0.0)


@kernel
def _rank_moves(
    space: Space,
    weights: Floats,
    limit: float,
    nearest: Nearest,
    entering: Ints,
    ranks: FloatTables,
    column: Floats,
) -> None:
    """Fill in the total with each site added, and what closing each slot would add to that."""
    for row in range(len(entering)):
        fill_site_column(space, entering[row], column)
        total, stranded = 0.0, 0.0
        for point in range(len(weights)):
            cost, lost = _cost_and_stranded(
                min(column[point], nearest.first[point]), weights[point], limit
            )
            total, stranded = total + cost, stranded + lost
            if nearest.first[point] < column[point]:
                other, other_lost = _cost_and_stranded(
                    min(column[point], nearest.second[point]), weights[point], limit
                )
                ranks[row, nearest.slot[point], 0] += other - cost
                ranks[row, nearest.slot[point], 1] += other_lost - lost
        ranks[row, -1, 0], ranks[row, -1, 1] = total, stranded
