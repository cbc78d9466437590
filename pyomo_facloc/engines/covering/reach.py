"""Which points lie within a radius of which sites, listed only as far as time and memory allow."""

from functools import cached_property

import numpy as np

from pyomo_facloc.arrays import Flags, Ints
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.core.incidence import Incidence, starts_of, transposed
from pyomo_facloc.data.distances import Distances
from pyomo_facloc.engines.median.cost_lists import PairFinder

#: So many pairs are listed at once and kept, whatever the time limit.
FEW_PAIRS = 3_000_000
#: More are listed if that takes a small part of the time left, up to about 1.5 GB.
PAIRS_PER_SECOND_LEFT, MOST_LISTED = 600_000, 30_000_000


class Reach:
    def __init__(self, distances: Distances, radius: float) -> None:
        self.distances, self.radius = distances, radius

    @cached_property
    def n_pairs(self) -> int:
        """The number of pairs within the radius, which for large instances is an estimate."""
        return self.distances.count_within(self.radius)

    def can_list(self, clock: Clock) -> bool:
        """Say whether all pairs can be listed in a small part of the time left."""
        return self.n_pairs <= most_pairs(clock)

    def points_of(self, sites: Ints, clock: Clock | None = None) -> Incidence:
        """A group of points for each of `sites`, in no particular order."""
        lists = PairFinder.within(self.distances, self.radius, clock or Clock()).lists(sites)
        return Incidence(lists.starts, lists.members.astype(np.int64))

    def sites_of_points(self, sites: Flags, clock: Clock) -> Incidence:
        """For each point, those of `sites` that reach it, in site order."""
        by_site, sizes = self.points_of(np.flatnonzero(sites), clock), np.zeros(len(sites), int)
        sizes[sites] = by_site.sizes
        return transposed(Incidence(starts_of(sizes), by_site.members), self.distances.shape[0])


def most_pairs(clock: Clock) -> float:
    """Say how many pairs can be listed in a small part of the time left."""
    return min(MOST_LISTED, max(FEW_PAIRS, PAIRS_PER_SECOND_LEFT * clock.remaining))
