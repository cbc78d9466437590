"""A polygon's edges, indexed for finding those near a box and for point-in-polygon tests."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pyomo_facloc.arrays import Floats, FloatTable, Ints
from pyomo_facloc.compiling import square, step
from pyomo_facloc.core.incidence import Incidence, starts_of, transposed

#: Consecutive edges that share one bounding box, and runs that share a larger one.
RUN = 16


class Outline(NamedTuple):
    edges: FloatTable  # x0, y0, x1, y1, with the inside on the left
    boxes: FloatTable  # of each run of edges: left, bottom, right, top
    big_boxes: FloatTable  # of each run of runs
    bands: Incidence  # the edges that enter each horizontal band
    bottom: float
    band_height: float


def edges_of(geometry: BaseGeometry) -> Floats:
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(geometry)))
    chains = [shapely.get_coordinates(ring) for ring in rings]
    edges = np.vstack([np.empty((0, 4)), *(np.hstack([xy[:-1], xy[1:]]) for xy in chains)])
    return edges[(edges[:, :2] != edges[:, 2:]).any(axis=1)]


def make_outline(geometry: BaseGeometry) -> Outline:
    """Index a geometry's edges. An empty geometry gives an outline with none."""
    edges = edges_of(geometry)
    if len(edges) == 0:
        nothing = np.zeros(0, dtype=np.int64)
        return Outline(edges, edges, edges, Incidence(starts_of(nothing), nothing), 0.0, 1.0)
    low, high = np.minimum(edges[:, :2], edges[:, 2:]), np.maximum(edges[:, :2], edges[:, 2:])
    boxes, big_boxes = (
        np.hstack([np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)])
        for starts in (np.arange(0, len(edges), RUN), np.arange(0, len(edges), RUN * RUN))
    )
    n_bands, bottom = min(2000, len(edges) // 2 + 1), float(low[:, 1].min())
    height = (float(high[:, 1].max()) - bottom) / n_bands * (1 + 1e-9)
    first, last = (((y[:, 1] - bottom) / height).astype(np.int64) for y in (low, high))
    starts = starts_of(last - first + 1)
    bands_of_edge = np.arange(starts[-1]) + np.repeat(first - starts[:-1], last - first + 1)
    bands = transposed(Incidence(starts, bands_of_edge), n_bands)
    return Outline(edges, boxes, big_boxes, bands, bottom, height)


@step
def passes_right_of(edges: Floats, edge: int, x: float, y: float) -> bool:
    """Whether a ray from the point to the right meets this edge."""
    x0, y0, x1, y1 = edges[edge, 0], edges[edge, 1], edges[edge, 2], edges[edge, 3]
    return (y0 > y) != (y1 > y) and x < x0 + (y - y0) / (y1 - y0) * (x1 - x0)


@step
def encloses(outline: Outline, x: float, y: float) -> bool:
    level, is_inside = (y - outline.bottom) / outline.band_height, False
    if 0 <= level < len(outline.bands.starts) - 1:
        band = int(level)
        for entry in range(outline.bands.starts[band], outline.bands.starts[band + 1]):
            is_inside ^= passes_right_of(outline.edges, outline.bands.members[entry], x, y)
    return is_inside


@step
def box_is_near(boxes: Floats, row: int, x: float, y: float, reach: float) -> bool:
    """Whether a box, given by two opposite corners in any order, is within reach."""
    x0, y0, x1, y1 = boxes[row, 0], boxes[row, 1], boxes[row, 2], boxes[row, 3]
    if min(x0, x1) > x + reach or max(x0, x1) < x - reach:
        return False
    return min(y0, y1) <= y + reach and max(y0, y1) >= y - reach


@step
def list_edges_near(outline: Outline, x: float, y: float, reach: float, found: Ints) -> int:
    count = 0
    for big in range(len(outline.big_boxes)):
        if not box_is_near(outline.big_boxes, big, x, y, reach):
            continue
        for run in range(big * RUN, min(big * RUN + RUN, len(outline.boxes))):
            if not box_is_near(outline.boxes, run, x, y, reach):
                continue
            for edge in range(run * RUN, min(run * RUN + RUN, len(outline.edges))):
                found[count] = edge
                count += box_is_near(outline.edges, edge, x, y, reach)
    return count


@step
def nearest_on_outline(outline: Outline, x: float, y: float) -> tuple[float, float]:
    shortest, best_x, best_y = math.inf, x, y
    for x0, y0, x1, y1 in outline.edges:
        dx, dy = x1 - x0, y1 - y0
        share = min(1.0, max(0.0, ((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy)))
        foot_x, foot_y = x0 + share * dx, y0 + share * dy
        if square(x - foot_x) + square(y - foot_y) < shortest:
            shortest, best_x, best_y = square(x - foot_x) + square(y - foot_y), foot_x, foot_y
    return best_x, best_y
