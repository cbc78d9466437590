"""Small random instances, on a scale at which a formulation's parameters all matter."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pyomo_facloc.arrays import Floats
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.solving.specification import specification_of, wording_for

#: The numbers of points, and of sites beyond `p`. The last is for a big M that only suits few.
TRIAL_SIZES = [*sorted([(2, 0), (2, 1), (3, 1), (4, 2), (6, 2), (8, 2)] * 3), (30, 1)]
LARGER = 20, 7


class Trials:
    """The random instances on which a formulation is checked."""

    def __init__(self, kind: type[SiteModel], parameters: Mapping[str, Any]) -> None:
        self.rng = np.random.default_rng(0)
        self.sites_are_points = specification_of(kind).sites_are_points
        self.has_competitor = specification_of(kind).needs_competitors
        #: Whether the objective is the weight that no site reaches.
        self.counts_uncovered = wording_for(kind.problem, kind.measures).figure == "uncovered"
        self.given = {name: value for name, value in parameters.items() if value is not None}
        self.p = self.given.get("p", 2)
        self.limit = self.given.get("radius", self.given.get("max_trip"))
        self.scale = self.limit or 1.5 * self.given.get("max_mean_distance", 0) or 50

    def from_the_smallest(self) -> Iterator[Instance]:
        """Yield instances in rising size, so that the first counter-example is the smallest."""
        for number, size in enumerate(TRIAL_SIZES):
            yield self._instance(*size, meets_limits=number % 3 == 2)

    def larger(self) -> Instance:
        """Make an instance large enough to compare sizes and LP bounds on."""
        return self._instance(*LARGER, meets_limits=False)

    def _instance(self, n_points: int, n_more: int, meets_limits: bool) -> Instance:
        """Make an instance. With `meets_limits`, radius, capacity and budget are just reached."""
        n_sites = self.p + n_more + self.has_competitor
        places = self._scattered_places(n_sites + n_points) * 2 * self.scale
        sites, points = np.split(places - places[0], [n_sites])
        if self.sites_are_points:
            points = sites
        elif self.limit:
            if not self.counts_uncovered:
                points = self._within_reach(points, sites, self.limit)
            points[0] = (self.limit, 0) if meets_limits else points[0]
        weights = self._weights(len(points), meets_limits)
        cost = self.scale * weights.mean() * self.given.get("rate", 1)
        cost = self.given["budget"] / self.p if "budget" in self.given else cost
        costs = self.rng.uniform(0.4, 1.6, n_sites) * cost
        if meets_limits and "budget" in self.given:
            costs[:2] = self.given["budget"] / 2
        rivals = np.arange(n_sites) == n_sites - 1 if self.has_competitor else None
        return Instance.from_points(points, sites, weights, costs=costs, competitors=rivals)

    def _scattered_places(self, count: int) -> Floats:
        """Draw places in the unit square, far enough apart to tell in a picture."""
        places = self.rng.random((1, 2))
        while len(places) < count:
            if np.hypot(*(places - (new := self.rng.random(2))).T).min() > 0.4 / math.sqrt(count):
                places = np.vstack([places, new])
        return places

    def _within_reach(self, points: Floats, sites: Floats, limit: float) -> Floats:
        """Move each point within the limit of a site, as Pyomo refuses `sum([]) >= 1`."""
        for point in points:
            nearest = sites[np.hypot(*(sites - point).T).argmin()]
            if (length := np.hypot(*(point - nearest))) > limit:
                kept = self.rng.uniform(0.5, 0.9) * limit / length
                point[:] = nearest + (point - nearest) * kept
        return points

    def _weights(self, count: int, meets_limits: bool) -> Floats:
        room = self.given.get("capacity", math.inf)
        fill = self.rng.uniform(0.6, 1.1) * room * self.p / max(count, 1.5 * self.p)
        weights = np.ceil(self.rng.uniform(0.2, 1.8, count) * (50 if math.isinf(room) else fill))
        if meets_limits and weights[1] < room < math.inf:
            weights[0] = math.floor(room) - weights[1]
        return weights
