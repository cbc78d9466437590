"""TCLP's front, with the chosen plan marked."""

from matplotlib.axes import Axes

from pyomo_facloc.reports.plots import style
from pyomo_facloc.results.solution import Solution, front_table


def draw_front(solution: Solution, ax: Axes) -> None:
    table = front_table(solution.front or ())
    x, y = table["imbalance"], table["mean_distance"]
    ax.step(x, y, where="post", color=style.MUTED, lw=1)
    ax.scatter(x, y, 28, style.ACCENT, zorder=3, label="plans on the front")
    chosen = [solution.objective or 0.0], [solution.mean_distance]
    ax.scatter(*chosen, 160, "none", edgecolors=style.ALERT, lw=2, zorder=4, label="this plan")
    unit = f" ({solution.unit})" if solution.unit else ""
    ax.set(xlabel="load imbalance", ylabel=f"mean distance{unit}")
    ax.legend(frameon=False)
    style.frame_chart(ax)
