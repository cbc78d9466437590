"""A spatial index of the sites, for instances with coordinates."""

import math

import numpy as np
from scipy.spatial import cKDTree

from pyomo_facloc.arrays import Floats, Ints, positions
from pyomo_facloc.data import metrics
from pyomo_facloc.data.metrics import Space
from pyomo_facloc.data.projection import directions


class PointIndex:
    """The tree only proposes pairs. The metric itself decides, so results equal a full scan's."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self._sites = cKDTree(self._embedded(space.sites))

    @staticmethod
    def suits(space: Space) -> bool:
        return space.metric not in (metrics.MATRIX, metrics.GEO)

    def within(self, points: Ints, reach: float) -> tuple[Ints, Ints, Floats]:
        """How many sites each point has within reach, which they are, and how far."""
        near = cKDTree(self._embedded(self.space.demand[points]))
        pairs = near.sparse_distance_matrix(
            self._sites, self._enclosing(reach), output_type="ndarray"
        )
        keys = np.sort(positions(pairs["i"]) * self.space.n_sites + pairs["j"])
        rows, sites = np.divmod(keys, self.space.n_sites)
        lengths = np.empty(len(keys))
        metrics.fill_pairs(self.space, points[rows], sites, lengths)
        inside = lengths <= reach
        return np.bincount(rows[inside], minlength=len(points)), sites[inside], lengths[inside]

    def _embedded(self, xy: Floats) -> Floats:
        return directions(xy) if self.space.metric == metrics.GREAT_CIRCLE else xy

    def _enclosing(self, reach: float) -> float:
        """A straight-line distance, in the tree's space, that no pair within `reach` exceeds."""
        if self.space.metric == metrics.GREAT_CIRCLE:
            return reach / metrics.EARTH_RADIUS_KM + 1e-12
        if self.space.metric == metrics.ATT:
            return (reach + 1) * math.sqrt(10)
        return reach + 0.6 if self.space.metric == metrics.ROUNDED else reach * (1 + 1e-9)
