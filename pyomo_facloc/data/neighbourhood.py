"""A spatial index of the sites, for instances with coordinates."""

import math
from typing import Any

import numpy as np

from pyomo_facloc.arrays import Floats, Ints, positions
from pyomo_facloc.data import metrics
from pyomo_facloc.data.metrics import Space
from pyomo_facloc.data.projection import directions


class PointIndex:
    """A k-d tree that proposes near pairs. The metric decides, so results equal a full scan's."""

    def __init__(self, space: Space) -> None:
        from scipy.spatial import cKDTree  # slow to import, and small instances do without

        self.space, self._tree_of = space, cKDTree
        self._sites = cKDTree(embedded(space.metric, space.sites), balanced_tree=False)

    @staticmethod
    def suits(space: Space) -> bool:
        return space.metric not in (metrics.MATRIX, metrics.GEO)

    def query(self, points: Ints, count: int) -> tuple[Floats, Ints]:
        """Give the straight lines from these points to their nearest sites, and those sites."""
        places = embedded(self.space.metric, self.space.demand[points])
        lines, sites = self._sites.query(places, list(range(1, count + 1)))
        return lines, sites.astype(np.int64)

    def nearest(self, count: int) -> Ints:
        return self.query(np.arange(self.space.n_demand), count)[1]

    def within(self, points: Ints, reach: float) -> tuple[Ints, Ints, Floats]:
        """How many sites each point has within reach, which they are, and how far."""
        near = self._tree_of(embedded(self.space.metric, self.space.demand[points]))
        pairs = near.sparse_distance_matrix(
            self._sites, enclosing(self.space.metric, reach), output_type="ndarray"
        )
        keys = np.sort(positions(pairs["i"]) * self.space.n_sites + pairs["j"])
        rows, sites = np.divmod(keys, self.space.n_sites)
        lengths = np.empty(len(keys))
        metrics.fill_pairs(self.space, points[rows], sites, lengths)
        inside = lengths <= reach
        return np.bincount(rows[inside], minlength=len(points)), sites[inside], lengths[inside]


def embedded(metric: int, xy: Floats) -> Floats:
    """Give places between which straight lines stand for the metric: on a sphere or a plane."""
    if metric == metrics.STEREOGRAPHIC:
        squared = (xy[:, :2] ** 2).sum(axis=1, keepdims=True)
        return np.hstack([2 * xy[:, :2], 1 - squared]) / (1 + squared)
    return directions(xy[:, :2]) if metric == metrics.GREAT_CIRCLE else xy[:, :2]


def enclosing(metric: int, reach: Any) -> Any:
    """A straight-line distance, between embedded places, that no pair within `reach` exceeds."""
    if metric in (metrics.GREAT_CIRCLE, metrics.STEREOGRAPHIC):
        return reach / metrics.EARTH_RADIUS_KM + 1e-12
    if metric == metrics.ATT:
        return (reach + 1) * math.sqrt(10)
    return reach * (1 + 1e-9) + {metrics.ROUNDED: 0.6, metrics.FLOOR: 1.0}.get(metric, 0.0)


def enclosed(metric: int, reach: float) -> float:
    """A straight-line distance, between embedded places, below which a pair is within `reach`."""
    if metric in (metrics.GREAT_CIRCLE, metrics.STEREOGRAPHIC):
        return max(0.0, 2 * math.sin(min(1.5, reach / 2 / metrics.EARTH_RADIUS_KM)) - 1e-12)
    stretch = {metrics.ATT: math.sqrt(10), metrics.MANHATTAN: math.sqrt(0.5)}.get(metric, 1.0)
    return max(0.0, min(reach, 1e150) - (metric >= metrics.ROUNDED)) * stretch * (1 - 1e-9)
