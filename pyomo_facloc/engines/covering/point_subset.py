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

MANY_POINTS = 30_000


class PointSubset:
    def __init__(
        self, distances: Distances, rules: Rules, reach: float, sample: Flags | None = None
    ) -> None:
        self.distances, self.rules = distances, rules
        #: The only sites that covers use, for a quick first search. Such covers refute nothing.
        self.sample = sample
        self.points = positions([])
        #: How hard the last search found each point to cover.
        self.weights = positions([])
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
        """Add each open site's farthest point, if beyond `radius`; return how many were.

        Among very many points a look is slow, so it adds one for each pair of neighbouring sites.
        """
        missed, nearest = self.distances.beyond(plan, radius)
        owners = nearest.slot
        if self.distances.shape[0] > MANY_POINTS:
            owners = owners * len(plan) + nearest.second_slot
        # Points with no route have no nearest site to be grouped by, so they are cut into runs.
        runs = np.arange(len(missed)) * (len(plan) + 1) // max(1, len(missed))
        owners = np.where(np.isinf(nearest.first), -1 - runs, owners)
        order = np.argsort(-nearest.first, kind="stable")
        farthest_first, owners = missed[order], owners[order]
        _, leaders = np.unique(owners, return_index=True)
        self.add(farthest_first[leaders])
        return len(leaders)

    def faded_weights(self) -> Ints:
        """Give the weights for a new search. What made the last cover hard makes it hard too."""
        known = np.maximum(1, self.weights // 2)
        typical = int(np.median(known)) if len(known) else 1
        self.weights = np.append(known, np.full(len(self) - len(known), typical))
        return self.weights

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
