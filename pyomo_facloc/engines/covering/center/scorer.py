"""The p-center objective: the longest distance to a nearest open site.

Ties are broken by the number of points at that distance.
"""

from functools import cached_property

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, FloatTable, FloatTables, Ints, Plan
from pyomo_facloc.compiling import kernel, step
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.core.scorer import Rank, ServesEveryPoint
from pyomo_facloc.data.distances import KEPT_ENTRIES, Distances
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.data.metrics import Nearest, Space, distance, fill_site_column
from pyomo_facloc.engines.capacitated.scorer import TakesCapacities

#: Beyond this many farthest points, almost every site is promising anyway.
MOST_CRITICAL = 32
#: Among many points, the longest trip of so many rules out most of the others.
SAMPLE = 1000


class LongestTripScorer(ServesEveryPoint, TakesCapacities):
    is_about_the_longest_trip = grows_point_subset = True

    def on_copy(self, copy: Instance, points: Ints, sites: Ints) -> "LongestTripScorer":
        return LongestTripScorer(copy)

    def score(self, plan: Plan) -> float:
        return self.rank(plan)[0]

    @cached_property
    def _sample(self) -> Distances:
        return self.distances.of_points(
            np.arange(0, len(self.weights), len(self.weights) // SAMPLE)
        )

    def rank(self, plan: Plan) -> Rank:
        if self.distances.finds_far_points_quickly and 0 < len(plan) < SAMPLE:
            at_least = np.nextafter(self._sample.nearest(plan).first.max(), -np.inf)
            first = self.distances.beyond(plan, float(at_least))[1].first
        else:
            first = self.distances.nearest(plan).first
        longest = first.max()
        return float(longest), float(np.count_nonzero(first == longest))

    def score_assignment(self, plan: Plan, assignment: Assignment, missing: Floats) -> float:
        return np.inf if missing.any() else float(assignment.lengths.max())

    def rank_population(self, opened: Flags) -> Floats:
        ranks = []
        for shortest in self.distances.shortest(opened):
            longest = shortest.max(axis=1, keepdims=True)
            ranks.append(np.column_stack([longest, np.count_nonzero(shortest == longest, axis=1)]))
        return np.concatenate(ranks)

    def rank_openings(self, plan: Plan, entering: Ints) -> Floats:
        first = self.distances.nearest(plan).first
        ranks = np.zeros((len(entering), 2))
        _rank_openings(self.distances.space, first, entering, ranks, np.empty(len(first)))
        return ranks

    def rank_swaps(self, plan: Plan, entering: Ints) -> Floats:
        nearest = self.distances.nearest(plan)
        ranks = np.zeros((len(entering), len(plan), 2))
        column, kept = np.empty(len(nearest.first)), np.empty((len(plan), 2))
        _rank_swaps(self.distances.space, nearest, entering, ranks, column, kept)
        return ranks

    def swap_work(self, plan: Plan) -> int:
        return self.instance.n_demand + 20 * len(plan)

    def promising(self, plan: Plan) -> Flags:
        first = self.distances.nearest(plan).first
        critical = np.flatnonzero(first == first.max())
        if len(critical) > MOST_CRITICAL:
            return super().promising(plan)
        return (self.distances.block(critical) < first.max()).any(axis=0)

    def best_single_site(self, points: Ints, current: int, candidates: Ints) -> int:
        return _one_center(self.distances.space, points.copy(), current, candidates)

    def lower_bound(self, rules: Rules) -> float:
        if self.instance.n_demand * self.instance.n_sites > KEPT_ENTRIES:
            return 0.0
        return self.score(np.flatnonzero(~rules.must_close))


@step
def _merge_longest(ranks: Floats, row: int, length: float, count: float) -> None:
    """Merge `count` points at distance `length` into one (longest, how many) pair."""
    if length > ranks[row, 0]:
        ranks[row, 0], ranks[row, 1] = length, count
    elif length == ranks[row, 0]:
        ranks[row, 1] += count


@kernel
def _rank_openings(
    space: Space, first: Floats, entering: Ints, ranks: FloatTable, column: Floats
) -> None:
    for row in range(len(entering)):
        fill_site_column(space, entering[row], column)
        for point in range(len(first)):
            _merge_longest(ranks, row, min(column[point], first[point]), 1.0)


@kernel
def _rank_swaps(
    space: Space,
    nearest: Nearest,
    entering: Ints,
    ranks: FloatTables,
    column: Floats,
    kept: FloatTable,
) -> None:
    """One pass per entering site ranks the closing of every slot at once."""
    for row in range(len(entering)):
        fill_site_column(space, entering[row], column)
        closed = ranks[row]
        kept.fill(0.0)
        for point in range(len(column)):
            slot = nearest.slot[point]
            _merge_longest(kept, slot, min(column[point], nearest.first[point]), 1.0)
            _merge_longest(closed, slot, min(column[point], nearest.second[point]), 1.0)
        _include_other_slots(closed, kept, 0, len(kept), 1)
        _include_other_slots(closed, kept, len(kept) - 1, -1, -1)


@step
def _include_other_slots(closed: Floats, kept: Floats, start: int, stop: int, stride: int) -> None:
    """Give each slot the points of all slots passed before it, which stay open."""
    longest, count = 0.0, 0.0
    for slot in range(start, stop, stride):
        _merge_longest(closed, slot, longest, count)
        if kept[slot, 0] > longest:
            longest, count = kept[slot, 0], kept[slot, 1]
        elif kept[slot, 0] == longest:
            count += kept[slot, 1]


@kernel
def _one_center(space: Space, points: Ints, current: int, candidates: Ints) -> int:
    """Find the candidate whose longest distance to these points is least."""
    best, shortest = current, _longest_distance_to(space, points, current, np.inf)
    for site in candidates:
        reach = _longest_distance_to(space, points, site, shortest)
        if reach < shortest:
            best, shortest = site, reach
    return best


@step
def _longest_distance_to(space: Space, points: Ints, site: int, give_up_at: float) -> float:
    longest = 0.0
    for index in range(len(points)):
        longest = max(longest, distance(space, points[index], site))
        if longest >= give_up_at:
            # A point that rules out one site tends to rule out the next, so move it forward.
            points[index // 2], points[index] = points[index], points[index // 2]
            break
    return longest
