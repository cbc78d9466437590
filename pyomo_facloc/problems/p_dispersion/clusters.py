"""Decremental clustering: a proof that looks closely at only a few of the sites.

Two clusters are taken to be as far apart as their farthest members. If even then no `p` clusters
are all beyond a threshold, no `p` sites are. Clusters that seem to be so are split.
"""

from contextlib import suppress

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from pyomo_facloc.arrays import Floats, Ints, positions
from pyomo_facloc.core.clock import Clock, OutOfTime
from pyomo_facloc.data import metrics
from pyomo_facloc.data.distances import BLOCK_ENTRIES, Distances
from pyomo_facloc.data.projection import directions
from pyomo_facloc.problems.p_dispersion.independent_sets import independent_set

MOST_CLUSTERS = 4000
#: A cluster of so few sites is not worth a convex hull.
SMALL_CLUSTER = 16
#: On the globe, hulls hold for sites whose cosine with their mean direction is above this.
WITHIN_40_DEGREES = 0.77


class Clusters:
    """A partition of some sites, with the longest distance between each two of its parts."""

    def __init__(self, apart: Distances, sites: Ints, clock: Clock) -> None:
        self.apart, self.clock, self._plane = apart, clock, _plane_of(apart)
        self.members, self._corners = [sites], [self._corners_of(sites)]
        self._widest = np.zeros((min(len(sites), MOST_CLUSTERS),) * 2)
        self._widest[0, 0] = np.inf if len(sites) > 1 else 0.0

    def sites_beyond(self, threshold: float, size: int) -> Ints | None:
        """Find so many sites that are all more than `threshold` apart; `None` if there are none.

        Raises `OutOfTime` if the clock or the room for clusters runs out. What was split stays so.
        """
        while True:
            while len(wide := self._wider_than(threshold)):
                self._split_all(wide)
            among, is_everything = self._in_sweep_order(), True
            while (chosen := self._clusters_beyond(threshold, size, among)) is not None:
                if len(parts := self._split_all(chosen)) == 0:
                    return positions([self.members[cluster][0] for cluster in chosen])
                among, is_everything = np.append(chosen, parts), False
            if is_everything:
                return None

    def _wider_than(self, threshold: float) -> Ints:
        return np.flatnonzero(self._widest.diagonal()[: len(self.members)] > threshold)

    def _in_sweep_order(self) -> Ints:
        """Order the clusters from one end to the other, which makes greedy cliques large."""
        widest = self._widest[: len(self.members), : len(self.members)]
        return np.argsort(widest[widest[0].argmax()], kind="stable")

    def _clusters_beyond(self, threshold: float, size: int, among: Ints) -> Ints | None:
        found = independent_set(self._widest[among][:, among] <= threshold, size, self.clock)
        return None if found is None else among[found]

    def _split_all(self, clusters: Ints) -> Ints:
        """Halve those of these clusters that have several sites, and return the new ones."""
        first = len(self.members)
        for cluster in clusters.tolist():
            if len(self.members) == MOST_CLUSTERS or self.clock.expired:
                raise OutOfTime
            if len(self.members[cluster]) > 1:
                self._split(cluster)
        return np.arange(first, len(self.members))

    def _split(self, cluster: int) -> None:
        """Send each site to the nearer of two that lie far apart."""
        sites = self.members[cluster]
        one = sites[self.apart.block(sites[:1], sites).argmax()]
        to_one = self.apart.block([one], sites)[0]
        is_other = self.apart.block([sites[to_one.argmax()]], sites)[0] < to_one
        if is_other.all() or not is_other.any():
            is_other = np.arange(len(sites)) >= len(sites) // 2
        self.members[cluster] = sites[~is_other]
        self.members.append(sites[is_other])
        self._corners[cluster] = self._corners_of(sites[~is_other])
        self._corners.append(self._corners_of(sites[is_other]))
        starts = np.cumsum([0, *map(len, self._corners[:-1])])
        corners = np.concatenate(self._corners)
        for part in (cluster, len(self.members) - 1):
            row = np.maximum.reduceat(self._farthest(self._corners[part], corners), starts)
            self._widest[part, : len(row)] = self._widest[: len(row), part] = row
            self._widest[part, part] *= len(self.members[part]) > 1

    def _farthest(self, some: Ints, others: Ints) -> Floats:
        pieces = np.array_split(some, 1 + len(some) * len(others) // BLOCK_ENTRIES)
        return np.max([self.apart.block(part, others).max(axis=0, initial=0) for part in pieces], 0)

    def _corners_of(self, sites: Ints) -> Ints:
        """Pick the sites of a cluster that can be the farthest from anything."""
        if self._plane is not None and len(sites) > SMALL_CLUSTER:
            with suppress(QhullError):  # they lie on a line
                return sites[ConvexHull(self._plane[sites]).vertices]
        return sites


def _plane_of(apart: Distances) -> Floats | None:
    """Return coordinates, if there are any, in which the farthest site lies on the hull."""
    space = apart.space
    if space.metric in (metrics.MATRIX, metrics.GEO):
        return None
    if space.metric != metrics.GREAT_CIRCLE:
        return space.sites
    rays = directions(space.sites)
    turned = rays @ np.linalg.svd(rays.sum(axis=0, keepdims=True))[2].T
    is_compact = (turned[:, 0] * np.sign(turned[0, 0])).min() > WITHIN_40_DEGREES
    return turned[:, 1:] / turned[:, :1] if is_compact else None
