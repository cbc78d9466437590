"""The p-median objective: the total weighted distance to the nearest open sites."""

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints, Plan
from pyomo_facloc.compiling import kernel, step
from pyomo_facloc.data.metrics import Nearest, Space, fill_site_column
from pyomo_facloc.search.rules import Rules
from pyomo_facloc.search.scorer import Rank, ServesEveryPoint


class PMedianScorer(ServesEveryPoint):
    """A plan that strands points scores `inf`, with their number as the tie-breaker."""

    def score(self, plan: Plan) -> float:
        return self.rank(plan)[0]

    def rank(self, plan: Plan) -> Rank:
        value, stranded = self._ranks_of(self.distances.nearest(plan).first)
        return float(value), float(stranded)

    def rank_population(self, opened: Flags) -> Floats:
        return np.concatenate([self._ranks_of(rows) for rows in self.distances.shortest(opened)])

    def rank_openings(self, plan: Plan, entering: Ints) -> Floats:
        return self._rank_moves(plan, entering)[:, -1]

    def rank_swaps(self, plan: Plan, entering: Ints) -> Floats:
        return self._rank_moves(plan, entering)[:, :-1]

    def swap_work(self, plan: Plan) -> int:
        return 2 * self.instance.n_demand + 20 * len(plan)

    def lower_bound(self, rules: Rules) -> float:
        return 0.0

    def _ranks_of(self, shortest: Floats) -> Floats:
        is_stranded = np.isinf(shortest)
        total = (np.where(is_stranded, 0.0, shortest) * self.weights).sum(axis=-1)
        return _infinite_if_stranded(np.stack([total, is_stranded.sum(axis=-1)], axis=-1))

    def _rank_moves(self, plan: Plan, entering: Ints) -> Floats:
        """By entering site and closing slot; one past the last slot closes none."""
        ranks = np.zeros((len(entering), len(plan) + 1, 2))
        nearest, column = self.distances.nearest(plan), np.empty(len(self.weights))
        _rank_moves(self.distances.space, self.weights, nearest, entering, ranks, column)
        ranks[:, :-1] += ranks[:, -1:]
        return _infinite_if_stranded(ranks)


def _infinite_if_stranded(ranks: Floats) -> Floats:
    ranks[..., 0] = np.where(ranks[..., 1] > 0, np.inf, ranks[..., 0])
    return ranks


@step
def _cost(length: float, weight: float) -> tuple[float, float]:
    return (0.0, 1.0) if length == np.inf else (weight * length, 0.0)


@kernel
def _rank_moves(
    space: Space, weights: Floats, nearest: Nearest, entering: Ints, ranks: Floats, column: Floats
) -> None:
    """The total with the site added, and what closing each slot would add to that."""
    for row in range(len(entering)):
        fill_site_column(space, entering[row], column)
        total, stranded = 0.0, 0.0
        for point in range(len(weights)):
            cost, lost = _cost(min(column[point], nearest.first[point]), weights[point])
            total, stranded = total + cost, stranded + lost
            if nearest.first[point] < column[point]:
                other, other_lost = _cost(min(column[point], nearest.second[point]), weights[point])
                ranks[row, nearest.slot[point], 0] += other - cost
                ranks[row, nearest.slot[point], 1] += other_lost
        ranks[row, -1, 0], ranks[row, -1, 1] = total, stranded
