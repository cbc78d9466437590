"""How far the demand travels."""

import numpy as np
from matplotlib.axes import Axes

from pyomo_facloc.reports import wording
from pyomo_facloc.reports.plots import style
from pyomo_facloc.results.solution import Solution


def draw_distances(solution: Solution, ax: Axes, longest: float | None = None) -> None:
    served = solution.assignments[np.isfinite(solution.assignments["distance"])]
    span = (0, longest or served["distance"].max() or 1) if len(served) else None
    ax.hist(
        served["distance"],
        24,
        range=span,
        weights=served["weight"],
        color=style.ACCENT,
        rwidth=0.92,
    )
    if "covered" in served:
        ax.axvline(solution.parameters["radius"], color=style.ALERT, ls="--", label="radius")
        ax.legend(frameon=False)
    unit = f" ({style.literal(solution.unit)})" if solution.unit else ""
    ax.set(
        xlabel=f"{wording.trip_word(solution)} to the site{unit}",
        ylabel=wording.crowd_word(solution),
    )
    ax.yaxis.set_major_formatter("{x:,.10g}")
    style.frame_chart(ax)
