"""Compiled distances. Every distance in the package comes from `distance`, to the last bit."""

import math
from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import FlagTable, Floats, FloatTable, Ints
from pyomo_facloc.compiling import kernel, square, step

#: `STEREOGRAPHIC` is the great circle between places in that projection, which is far quicker.
MATRIX, EUCLIDEAN, MANHATTAN, GREAT_CIRCLE, STEREOGRAPHIC = range(5)
#: These give whole numbers.
ROUNDED, CEILING, ATT, GEO, FLOOR = range(5, 10)

METRICS = {
    "euclidean": EUCLIDEAN,
    "euclidean-floor": FLOOR,
    "manhattan": MANHATTAN,
    "great-circle": GREAT_CIRCLE,
    "tsplib-euc-2d": ROUNDED,
    "tsplib-ceil-2d": CEILING,
    "tsplib-att": ATT,
    "tsplib-geo": GEO,
}

EARTH_RADIUS_KM = 6371.0088


class Space(NamedTuple):
    """What a kernel needs for distances: a site × demand matrix, or two sets of points.

    If `demand` has a third column, a point has no route to the sites that lie beyond it.
    """

    metric: int
    by_site: FloatTable
    demand: FloatTable
    sites: FloatTable
    n_demand: int
    n_sites: int


class Nearest(NamedTuple):
    """Per demand point: the places in the plan of its two nearest sites, and their distances.

    Where there is no such site, the distance is infinite and the place is 0.
    """

    slot: Ints
    first: Floats
    second_slot: Ints
    second: Floats


@step
def _great_circle(lon1: float, lat1: float, lon2: float, lat2: float) -> float:
    north = square(math.sin(math.radians(lat2 - lat1) / 2))
    east = square(math.sin(math.radians(lon2 - lon1) / 2))
    haversine = north + math.cos(math.radians(lat1)) * math.cos(math.radians(lat2)) * east
    return 2 * EARTH_RADIUS_KM * math.asin(math.sqrt(min(1.0, haversine)))


@step
def _stereographic(x1: float, y1: float, x2: float, y2: float) -> float:
    stretch = (1 + square(x1) + square(y1)) * (1 + square(x2) + square(y2))
    haversine = (square(x1 - x2) + square(y1 - y2)) / stretch
    return 2 * EARTH_RADIUS_KM * math.asin(math.sqrt(min(1.0, haversine)))


@step
def _tsplib_radians(degrees_minutes: float) -> float:
    degrees = np.trunc(degrees_minutes)
    return 3.141592 * (degrees + 5 * (degrees_minutes - degrees) / 3) / 180  # TSPLIB's own pi


@step
def _tsplib_geo(lon1: float, lat1: float, lon2: float, lat2: float) -> float:
    if lon1 == lon2 and lat1 == lat2:
        return 0.0  # the formula would put a point 1 km from itself
    east = math.cos(_tsplib_radians(lon1) - _tsplib_radians(lon2))
    north = math.cos(_tsplib_radians(lat1) - _tsplib_radians(lat2))
    across = math.cos(_tsplib_radians(lat1) + _tsplib_radians(lat2))
    cosine = ((1 + east) * north - (1 - east) * across) / 2
    return np.floor(6378.388 * math.acos(max(-1.0, min(1.0, cosine))) + 1)


@step
def _other_metric(metric: int, x1: float, y1: float, x2: float, y2: float) -> float:
    if metric == STEREOGRAPHIC:
        return _stereographic(x1, y1, x2, y2)
    if metric == MANHATTAN:
        return abs(x1 - x2) + abs(y1 - y2)
    if metric == GREAT_CIRCLE:
        return _great_circle(x1, y1, x2, y2)
    if metric == GEO:
        return _tsplib_geo(x1, y1, x2, y2)
    squared = square(x1 - x2) + square(y1 - y2)
    if metric == ROUNDED:
        return np.floor(math.sqrt(squared) + 0.5)
    return np.ceil(math.sqrt(squared / 10 if metric == ATT else squared))


@step
def _between(metric: int, x1: float, y1: float, x2: float, y2: float) -> float:
    if metric == EUCLIDEAN:
        return math.sqrt(square(x1 - x2) + square(y1 - y2))
    if metric == FLOOR:
        return np.floor(math.sqrt(square(x1 - x2) + square(y1 - y2)))
    return _other_metric(metric, x1, y1, x2, y2)


@step
def distance(space: Space, point: int, site: int) -> float:
    if space.metric == MATRIX:
        return space.by_site[site, point]
    here, there = space.demand, space.sites
    length = _between(space.metric, here[point, 0], here[point, 1], there[site, 0], there[site, 1])
    return np.inf if here.shape[1] > 2 and length > here[point, 2] else length


@step
def fill_site_column(space: Space, site: int, column: Floats) -> None:
    """Write every demand point's distance to one site."""
    if space.metric == MATRIX:
        for point in range(space.n_demand):
            column[point] = space.by_site[site, point]
        return
    x, y = space.sites[site, 0], space.sites[site, 1]
    for point in range(space.n_demand):
        column[point] = _between(space.metric, space.demand[point, 0], space.demand[point, 1], x, y)
    for point in range(space.n_demand if space.demand.shape[1] > 2 else 0):
        if column[point] > space.demand[point, 2]:
            column[point] = np.inf


@kernel
def fill_block(space: Space, points: Ints, sites: Ints, block: FloatTable) -> None:
    for row in range(len(points)):
        for column in range(len(sites)):
            block[row, column] = distance(space, points[row], sites[column])


@kernel
def fill_pairs(space: Space, points: Ints, sites: Ints, lengths: Floats) -> None:
    for pair in range(len(points)):
        lengths[pair] = distance(space, points[pair], sites[pair])


@kernel
def fill_shortest(space: Space, opened: FlagTable, shortest: FloatTable, column: Floats) -> None:
    """For each row of flags, lower each point's distance to that of its nearest open site."""
    for site in range(space.n_sites):
        is_known = False
        for row in range(len(opened)):
            if opened[row, site] and not is_known:
                fill_site_column(space, site, column)
                is_known = True
            for point in range(space.n_demand if opened[row, site] else 0):
                shortest[row, point] = min(shortest[row, point], column[point])


@kernel
def fill_two_nearest(space: Space, plan: Ints, nearest: Nearest, column: Floats) -> None:
    """Lower each point's two shortest distances with the sites of `plan`."""
    slot, first, second_slot, second = nearest
    for place in range(len(plan)):
        fill_site_column(space, plan[place], column)
        for point in range(space.n_demand):
            if column[point] < first[point]:
                second_slot[point], second[point] = slot[point], first[point]
                slot[point], first[point] = place, column[point]
            elif column[point] < second[point]:
                second_slot[point], second[point] = place, column[point]


def great_circle_km(starts: Floats, ends: Floats) -> Floats:
    """Measure between (longitude, latitude) pairs, row by row."""
    (lon1, lat1), (lon2, lat2) = np.radians(starts).T, np.radians(ends).T
    east = np.cos(lat1) * np.cos(lat2) * np.sin((lon2 - lon1) / 2) ** 2
    haversine = np.minimum(1.0, np.sin((lat2 - lat1) / 2) ** 2 + east)
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine))
