"""The Voronoi cells of a plan's sites."""

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from pyomo_facloc.reports.plots import style
from pyomo_facloc.results.solution import Solution


def draw_cells(solution: Solution, ax: Axes) -> None:
    """Only where distances are straight lines: otherwise cells would not show who goes where."""
    sites = np.unique(solution.facilities[["x", "y"]].to_numpy(), axis=0)
    if solution.metric not in ("euclidean", "great-circle") or len(sites) < 2:
        return
    everything = np.vstack([sites, solution.assignments[["x", "y"]].to_numpy()])
    flatten = np.array([np.cos(np.radians(sites[:, 1].mean())) if solution.geographic else 1, 1])
    margin = np.ptp(everything, axis=0).max()
    low, high = (
        (everything.min(axis=0) - margin) * flatten,
        (everything.max(axis=0) + margin) * flatten,
    )
    frame = shapely.box(*low, *high)
    edges = shapely.voronoi_polygons(
        shapely.multipoints(sites * flatten), extend_to=frame, only_edges=True
    )
    lines = [shapely.get_coordinates(edge) / flatten for edge in shapely.get_parts(edges)]
    borders = LineCollection(lines, colors=style.INK, lw=0.8, alpha=0.6, label="cell border")
    ax.add_collection(borders, autolim=False)
