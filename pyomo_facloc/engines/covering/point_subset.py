"""The growing subset of demand points on which covers are sought and refuted.

A radius at which these points cannot be covered is too small for the whole instance too, and a
few hundred well-chosen points are usually as hard to cover as all of them.
"""

import numpy as np

from pyomo_facloc.arrays import Flags, Ints, Plan, positions
from pyomo_facloc.core.incidence import Incidence, filtered
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.data.distances import Distances, Neighbours
from pyomo_facloc.engines.covering.cover import Cover, reduced_cover


class PointSubset:
    def __init__(
        self, distances: Distances, rules: Rules, reach: float, sample: Flags | None = None
    ) -> None:
        self.distances, self.rules = distances, rules
        #: The only sites that covers use, for a quick first search. Such covers refute nothing.
        self.sample = sample
        self.points = positions([])
        #: The largest radius that can still be asked about.
        self.reach = reach
        self._near = distances.within(reach, self.points)

    def __len__(self) -> int:
        return len(self.points)

    def add(self, points: Ints) -> None:
        points = np.setdiff1d(points, self.points)
        old, new = self._near, self.distances.within(self.reach, points)
        if self.sample is not None:
            new = _pairs_where(new, self.sample[new.sites])
        self.points = np.append(self.points, points)
        self._near = Neighbours(
            np.append(old.starts, old.starts[-1] + new.starts[1:]),
            np.append(old.sites, new.sites),
            np.append(old.distances, new.distances),
        )

    def earliest(self, count: int) -> "PointSubset":
        """Return a subset of the points that were added first, which are spread widely."""
        fewer = PointSubset(self.distances, self.rules, self.reach)
        fewer.add(self.points[:count])
        return fewer

    def admit_all_sites(self) -> None:
        """Stop restricting covers to the sample of sites."""
        self.sample, self._near = None, self.distances.within(self.reach, self.points)

    def add_missed(self, plan: Plan, radius: float) -> int:
        """Add each open site's farthest point, if beyond `radius`; return how many were."""
        nearest = self.distances.nearest(plan)
        missed = np.flatnonzero((nearest.first > radius) | np.isinf(nearest.first))
        farthest_first = missed[np.argsort(-nearest.first[missed], kind="stable")]
        _, leaders = np.unique(nearest.slot[farthest_first], return_index=True)
        self.add(farthest_first[leaders])
        return len(leaders)

    def narrow(self, reach: float) -> None:
        """Forget the pairs beyond `reach`."""
        if reach < self.reach:
            self.reach = reach
            self._near = _pairs_where(self._near, self._near.distances <= reach)

    def cover(self, radius: float, keep: Flags | None = None) -> Cover:
        """Make the set-cover problem for these points at a radius."""
        return reduced_cover(
            _sites_where(self._near, self._near.distances <= radius), self.rules, keep
        )

    def next_radius(self, radius: float) -> float:
        """Return the least radius above this one at which the cover problem may differ."""
        longer = self._near.distances[self._near.distances > radius]
        return float(longer.min(initial=np.nextafter(self.reach, np.inf)))


def _sites_where(near: Neighbours, keep: Flags) -> Incidence:
    return filtered(Incidence(near.starts, near.sites), keep)


def _pairs_where(near: Neighbours, keep: Flags) -> Neighbours:
    return Neighbours(*_sites_where(near, keep), near.distances[keep])
