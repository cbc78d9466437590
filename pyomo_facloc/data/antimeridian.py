"""Shapes in degrees that cross longitude 180."""

import numpy as np
import shapely
from shapely import affinity

from pyomo_facloc.arrays import Floats


def around(xy: Floats, longitude: float) -> Floats:
    """The same places, with longitudes within 180 of this one."""
    turns = np.round((longitude - xy[:, 0]) / 360)
    return np.column_stack([xy[:, 0] + 360 * turns, xy[:, 1]])


def crosses(longitudes: Floats) -> bool:
    """Whether these lie much closer together by way of longitude 180."""
    return bool(len(longitudes) and np.ptp(longitudes) > 180 > np.ptp(longitudes % 360))


def in_one_piece(shape: shapely.Geometry) -> shapely.Geometry:
    """If it crosses, with longitudes that run on beyond 180."""
    return eastward(shape) if crosses(shapely.get_coordinates(shape)[:, 0]) else shape


def eastward(shape: shapely.Geometry) -> shapely.Geometry:
    """With longitudes from 0 to 360."""
    moved = shapely.transform(shape, lambda xy: around(xy, 180))
    parts = shapely.get_parts(moved)
    return shapely.union_all(parts) if len(parts) > 1 and shapely.is_valid(parts).all() else moved


def cut_at_the_edge(shape: shapely.Geometry) -> shapely.Geometry:
    """A polygon within ±180, in two pieces if need be, as GeoJSON asks."""
    west, _, east, _ = (shape := in_one_piece(shape)).bounds
    if west >= -180 and east <= 180:
        return shape
    world = shapely.box(-180, -90, 180, 90)
    pieces = [affinity.translate(shape, turn) & world for turn in (-360, 0, 360)]
    polygons = [part for piece in pieces for part in shapely.get_parts(piece) if part.area]
    return polygons[0] if len(polygons) == 1 else shapely.MultiPolygon(polygons)
