"""The map of covered, overlapping and uncovered ground."""

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from pyomo_facloc.arrays import Floats
from pyomo_facloc.data import antimeridian
from pyomo_facloc.reports.plots import style
from pyomo_facloc.results.solution import Solution

MOST_LABELS = 60
COLOURS = {"covered once": "#bcd9ec", "overlapping": "#3f83b3", "uncovered": "#f2a541"}


def draw_coverage(solution: Solution, ax: Axes) -> None:
    """Draw the placed areas on the zone, with covered, overlapping and uncovered ground."""
    assert solution.layout is not None
    zone, *placed = all_shapes = np.array([solution.layout.zone, *solution.layout.shapes])
    centres = solution.placements[["x", "y"]].to_numpy()
    if solution.geographic and antimeridian.crosses(shapely.get_coordinates(all_shapes)[:, 0]):
        zone, *placed = map(antimeridian.eastward, all_shapes)
        centres = antimeridian.around(centres, 180)
    shapes = shapely.make_valid(np.array(placed))
    first, second = shapely.STRtree(shapes).query(shapes, "intersects")
    overlaps = shapely.intersection(shapes[first[first < second]], shapes[second[first < second]])
    twice, covered = shapely.union_all(overlaps).buffer(0), shapely.union_all(shapes)
    grounds = zone.intersection(covered), zone.intersection(twice), zone.difference(covered)
    for (label, colour), ground in zip(COLOURS.items(), grounds, strict=True):
        if rings := _rings(ground):
            path = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
            ax.add_patch(PathPatch(path, facecolor=colour, lw=0, label=label))
    outlines = [ring for shape in shapes for ring in _rings(shape)]
    ax.add_collection(LineCollection(outlines, colors=style.ACCENT, lw=0.6))
    ax.add_collection(LineCollection(_rings(zone), colors=style.INK, lw=1.2))
    if len(shapes) <= MOST_LABELS:
        for name, (x, y) in zip(solution.placements["id"], centres, strict=True):
            ax.text(x, y, style.literal(name, 16), ha="center", va="center", size=style.SMALL)
    ax.autoscale_view()
    style.frame_map(ax, solution.geographic)
    style.add_scale_bar(ax, solution.geographic, "")
    style.legend_below(ax)


def _rings(geometry: shapely.Geometry) -> list[Floats]:
    """List the coordinates of every outer ring and hole of a geometry's polygons."""
    polygons = [part for part in shapely.get_parts(geometry) if part.area > 0]
    rings = shapely.get_rings(shapely.orient_polygons(np.array(polygons, dtype=object)))
    return [shapely.get_coordinates(ring) for ring in rings]
