"""The load of each open site."""

from matplotlib.axes import Axes

from pyomo_facloc.reports.plots import style
from pyomo_facloc.results.solution import Solution

MOST_NAMED = 50


def draw_loads(solution: Solution, ax: Axes) -> None:
    """Bars in the map's colours, the largest on top."""
    sites = solution.facilities
    sites = sites.assign(colour=style.site_colours(len(sites))).sort_values("load", kind="stable")
    ax.barh(range(len(sites)), sites["load"], color=list(sites["colour"]))
    if len(sites) <= MOST_NAMED:
        ax.set_yticks(range(len(sites)), [style.literal(site, 32) for site in sites["site"]])
    else:
        ax.set(yticks=[], ylabel=f"{len(sites)} open sites")
    ax.set(xlabel="load", ylim=(-0.7, len(sites) - 0.3))
    ax.locator_params(axis="x", nbins=4)
    ax.xaxis.set_major_formatter("{x:,.10g}")
    style.frame_chart(ax)
