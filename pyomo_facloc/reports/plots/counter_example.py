"""A tiny instance, a plan, and where one model sends its points."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from pyomo_facloc.data.instance import Instance
from pyomo_facloc.reports.plots import style


def draw_pricing(
    title: str, plan: Sequence[int], trips: list[tuple[int, int]], instance: Instance, ax: Axes
) -> None:
    """Draw a plan and the trips that one model makes, with those to closed sites in red."""
    points, sites = instance.demand_xy, instance.site_xy
    assert points is not None and sites is not None
    is_open = np.isin(np.arange(len(sites)), plan)
    for point, site in trips:
        colour = style.ACCENT if is_open[site] else style.ALERT
        ax.plot(*np.transpose([points[point], sites[site]]), color=colour, lw=1.2, zorder=1)
    ax.scatter(points[:, 0], points[:, 1], s=30, color=style.INK, label="point", zorder=3)
    kinds = ("open site", is_open, style.ACCENT), ("closed site", ~is_open, "white")
    for label, chosen, fill in kinds:
        x, y = sites[chosen].T
        ax.scatter(x, y, s=140, color=fill, marker="s", edgecolors=style.INK, label=label)
    for places, word, rise in ((points, "point", -14), (sites, "site", 10)):
        for name, place in enumerate(places):
            style.annotate(ax, f"{word} {name}", place, rise)
    ax.set_title("\n".join(style.literal(line, 200) for line in title.splitlines()), fontsize=10)
    places = np.vstack([points, sites])
    middle = (places.min(axis=0) + places.max(axis=0)) / 2
    half = 0.62 * np.ptp(places, axis=0).max()
    ax.set(xlim=middle[0] + [-half, half], ylim=middle[1] + [-half, half], aspect="equal")
    ax.set(xticks=[], yticks=[])
    style.legend_below(ax)
