"""How far the demand travels."""

import numpy as np
from matplotlib.axes import Axes

from pyomo_facloc.reports.plots import style
from pyomo_facloc.results.solution import Solution


def draw_distances(solution: Solution, ax: Axes) -> None:
    served = solution.assignments[np.isfinite(solution.assignments["distance"])]
    ax.hist(served["distance"], 24, weights=served["weight"], color=style.ACCENT, rwidth=0.92)
    if "covered" in served:
        ax.axvline(solution.parameters["radius"], color=style.ALERT, ls="--", label="radius")
        ax.legend(frameon=False)
    unit = f" ({solution.unit})" if solution.unit else ""
    ax.set(xlabel=f"distance to the site{unit}", ylabel="weight")
    ax.yaxis.set_major_formatter("{x:,.10g}")
    style.frame_chart(ax)
