"""Between a zone's own coordinates and the plane in which areas are measured."""

import numpy as np
import shapely

from pyomo_facloc.arrays import Floats
from pyomo_facloc.data import antimeridian
from pyomo_facloc.data.metrics import EARTH_RADIUS_KM
from pyomo_facloc.data.shapes import Zone
from pyomo_facloc.errors import InputError

#: Edges are straight in degrees, so they are cut this short before they are projected.
LONGEST_EDGE = 0.05


class Projection:
    """Lambert's equal-area projection around the zone, in km; nothing at all for a planar zone."""

    def __init__(self, zone: Zone) -> None:
        self.geographic = zone.geographic
        if not zone.geographic:
            return
        corners = directions(shapely.get_coordinates(zone.geometry.segmentize(1.0)))
        self._axes = axes_around(np.unique(corners, axis=0))
        if (corners @ self._axes[2]).min() < 0.2:
            raise InputError(
                "The zone spans too much of the globe to be flattened. If its coordinates are not "
                "degrees, pass geographic=False (--metric euclidean)."
            )

    def forward(self, xy: Floats) -> Floats:
        if not self.geographic:
            return np.array(xy, dtype=float)
        local = directions(xy) @ self._axes.T
        return local[:, :2] * EARTH_RADIUS_KM * np.sqrt(2 / (1 + local[:, 2:]))

    def backward(self, xy: Floats) -> Floats:
        if not self.geographic:
            return np.array(xy, dtype=float)
        flat = xy / EARTH_RADIUS_KM
        squared = (flat**2).sum(axis=1, keepdims=True)
        x, y, z = (np.hstack([flat * np.sqrt(1 - squared / 4), 1 - squared / 2]) @ self._axes).T
        return np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))

    def flatten(self, geometry: shapely.Geometry) -> shapely.Geometry:
        if not self.geographic:
            return geometry
        dense = antimeridian.in_one_piece(geometry).segmentize(LONGEST_EDGE)
        return shapely.make_valid(shapely.transform(dense, self.forward), method="structure")

    def unflatten(self, geometry: shapely.Geometry) -> shapely.Geometry:
        shape = shapely.transform(geometry, self.backward)
        return antimeridian.cut_at_the_edge(shape) if self.geographic else shape


def directions(lon_lat: Floats) -> Floats:
    lon, lat = np.radians(lon_lat).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def axes_around(unit_vectors: Floats) -> Floats:
    """Give the rows east, north and up, at the middle of these directions."""
    up = unit_vectors.mean(axis=0)
    up = up / length if (length := np.linalg.norm(up)) else np.array([0, 0, 1.0])
    east = np.cross([0, 0, 1.0], up) if abs(up[2]) < 1 - 1e-12 else np.array([0, 1.0, 0])
    east /= np.linalg.norm(east)
    return np.array([east, np.cross(up, east), up])


def stereographic(vectors: Floats) -> Floats:
    """Project directions on to the plane around the third axis. They need not have length 1."""
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors[:, :2] / np.maximum(lengths + vectors[:, 2:], 1e-15)
