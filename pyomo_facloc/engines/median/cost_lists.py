"""For some of the sites, the points that each could serve at no more than a ceiling."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.compiling import kernel
from pyomo_facloc.core.clock import Clock, OutOfTime
from pyomo_facloc.core.incidence import starts_of
from pyomo_facloc.data.distances import Distances
from pyomo_facloc.data.metrics import Space
from pyomo_facloc.data.patches import Patches, find_near_points
from pyomo_facloc.engines.median.cost_model import CostModel, pair_cost
from pyomo_facloc.engines.median.knapsack import knapsack_value

#: Unsigned, which spares the hottest loops a check for negative indices.
Members = NDArray[np.uint32]
#: Entries found between two looks at the clock, if the points are no more than that.
BATCH_ENTRIES = 1 << 21


class CostLists(NamedTuple):
    """List `k` is `members[starts[k]:starts[k + 1]]`, with `costs` beside it."""

    starts: Ints
    members: Members
    costs: Floats

    def transposed(self, n_members: int) -> "CostLists":
        shape = len(self.starts) - 1, n_members
        flipped = csr_array((self.costs, self.members, self.starts), shape=shape).tocsc()
        starts = flipped.indptr.astype(np.int64, copy=False)
        return CostLists(starts, flipped.indices.astype(np.uint32), flipped.data)


class Pairs(NamedTuple):
    """For each pair: its point, its site as a position in `sites`, and its cost."""

    sites: Ints
    points: Ints
    columns: Ints
    costs: Floats

    def only(self, is_kept: Flags) -> "Pairs":
        return Pairs(self.sites, self.points[is_kept], self.columns[is_kept], self.costs[is_kept])


class PairFinder:
    """Finds the pairs within a ceiling on each point's cost, without a matrix."""

    def __init__(
        self, distances: Distances, cost_model: CostModel, ceiling: Floats, clock: Clock
    ) -> None:
        reach = cost_model.reach(ceiling)
        self._scene = distances.space, distances.patches(reach), reach, cost_model
        self._clock, self._size = clock, len(reach)

    @classmethod
    def within(cls, distances: Distances, radius: float, clock: Clock) -> "PairFinder":
        """A finder of the pairs within a radius, whose costs are their lengths."""
        ones, free = np.ones(distances.shape[0]), np.zeros(distances.shape[1])
        lengths = CostModel(ones, free, np.inf * ones, limit=float(radius))
        return cls(distances, lengths, lengths.unserved, clock)

    def lists(self, sites: Ints) -> CostLists:
        """List, for each of these sites, the points that it can serve within their ceilings."""
        room = min(len(sites) * self._size, BATCH_ENTRIES) + self._size
        sizes, done = np.zeros(len(sites), dtype=np.int64), 0
        members, costs = list[Members](), list[Floats]()
        while done < len(sites) or not members:
            self._look_at_the_clock()
            points, values = np.empty(room, dtype=np.uint32), np.empty(room)
            count = _fill_lists(*self._scene, sites[done:], sizes[done:], points, values)
            filled = int(sizes[done : done + count].sum())
            members.append(points[:filled])
            costs.append(values[:filled])
            done += count
        return CostLists(starts_of(sizes), np.concatenate(members), np.concatenate(costs))

    def pairs(self, sites: Ints) -> Pairs:
        lists = self.lists(sites)
        columns = np.repeat(np.arange(len(sites)), np.diff(lists.starts))
        return Pairs(sites, lists.members.astype(np.int64), columns, lists.costs)

    def mean_size(self, sites: Ints) -> float:
        """Estimate from a sample how many points such a list has."""
        sample = sites[:: len(sites) // 40 + 1].copy()
        return max(1.0, len(self.lists(sample).members) / max(1, len(sample)))

    def earnings(self, sites: Ints, multipliers: Floats) -> Floats:
        """Sum, for each site, by how much its points' multipliers exceed their costs there."""
        earnings, step = np.zeros(len(sites)), max(1, 100 * BATCH_ENTRIES // self._size)
        points, lengths = np.empty(self._size, dtype=np.uint32), np.empty(self._size)
        for start in range(0, len(sites), step):
            self._look_at_the_clock()
            some = slice(start, start + step)
            _add_earnings(*self._scene, sites[some], multipliers, earnings[some], points, lengths)
        return earnings

    def _look_at_the_clock(self) -> None:
        if self._clock.expired:
            raise OutOfTime


@kernel
def _fill_lists(
    space: Space,
    patches: Patches,
    reach: Floats,
    cost_model: CostModel,
    sites: Ints,
    sizes: Ints,
    points: Members,
    costs: Floats,
) -> int:
    """Fill the lists of as many sites as surely fit, and return their number."""
    filled = 0
    for index in range(len(sites)):
        if filled + len(reach) > len(points):
            return index
        size = find_near_points(
            space, patches, reach, sites[index], points[filled:], costs[filled:]
        )
        for entry in range(filled, filled + size):
            costs[entry] = pair_cost(cost_model, points[entry], costs[entry])
        sizes[index] = size
        filled += size
    return len(sites)


@kernel
def _add_earnings(
    space: Space,
    patches: Patches,
    reach: Floats,
    cost_model: CostModel,
    sites: Ints,
    multipliers: Floats,
    earnings: Floats,
    points: Members,
    lengths: Floats,
) -> None:
    for index in range(len(sites)):
        size, total = find_near_points(space, patches, reach, sites[index], points, lengths), 0.0
        for entry in range(size):
            lengths[entry] = pair_cost(cost_model, points[entry], lengths[entry])
            total += max(0.0, multipliers[points[entry]] - lengths[entry])
        if len(cost_model.capacities):
            capacity = cost_model.capacities[sites[index]]
            total = knapsack_value(
                points[:size], lengths[:size], multipliers, cost_model.loads, capacity
            )[0]
        earnings[index] = total
