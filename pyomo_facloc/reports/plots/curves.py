"""The trade-off curve of a sweep, and the convergence of compared runs."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pyomo_facloc.reports.plots import style
from pyomo_facloc.results.comparison import Comparison
from pyomo_facloc.results.sweep import Sweep


def draw_sweep(sweep: Sweep, ax: Axes) -> None:
    table = sweep.table.astype({"objective": float, "bound": float}).sort_values(sweep.parameter)
    x, y, is_proven = table[sweep.parameter], table["objective"], table["status"] == "optimal"
    ax.plot(x, y, color=style.ACCENT, lw=1.5)
    for chosen, fill, label in (
        (is_proven, style.ACCENT, "proven optimal"),
        (~is_proven & y.notna(), "white", "best found"),
    ):
        if chosen.any():
            ax.scatter(
                x[chosen], y[chosen], 36, fill, edgecolors=style.ACCENT, zorder=3, label=label
            )
    if (is_open := ~is_proven & table["bound"].notna()).any():
        ax.scatter(x[is_open], table["bound"][is_open], 60, style.MUTED, marker="_", label="bound")
    if y.isna().any():
        on_axis = ax.get_xaxis_transform()
        ax.plot(
            x[y.isna()],
            [0.03] * y.isna().sum(),
            "x",
            color=style.ALERT,
            transform=on_axis,
            label="no plan",
        )
    if sweep.parameter == "p":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    if (y.dropna() % 1 == 0).all():
        ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    unit = f" ({style.literal(sweep[0].unit)})" if sweep[0].unit else ""
    ax.set_xlabel("number of sites, p" if sweep.parameter == "p" else f"radius{unit}")
    ax.set_ylabel(sweep[0].measures + unit * sweep[0]._wording.has_unit)
    _finish(ax)


def draw_figure_by_value(sweep: Sweep, ax: Axes, values: list[float], label: str) -> None:
    """Any figure of the plans, such as the mean trip, with NaN where there is no plan."""
    x, y = zip(*sorted(zip(sweep.values, values, strict=True)), strict=True)
    ax.plot(x, y, color=style.ACCENT, marker="o")
    unit = f" ({style.literal(sweep[0].unit)})" if sweep[0].unit else ""
    ax.set(xlabel="number of sites" if sweep.parameter == "p" else f"reach{unit}")
    ax.set(ylabel=style.literal(label, 60), ylim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(integer=sweep.parameter == "p"))
    _finish(ax)


def draw_convergence(comparison: Comparison, ax: Axes) -> None:
    """A backend reports only its final answer, so `mip` is a single mark."""
    finals = comparison.table["objective"].dropna()
    looks = zip(style.site_colours(len(comparison.table)), cycle("osD^vP*X"))
    for (_, run), history, (colour, marker) in zip(
        comparison.table.iterrows(), comparison.histories, looks, strict=True
    ):
        steps = np.array([step[:2] for step in history if step.objective is not None])
        if len(steps):
            label = " ".join(
                part for part in run[["method", "formulation", "solver"]] if isinstance(part, str)
            )
            seconds = np.maximum(steps[:, 0], 1e-3)
            ax.step(
                seconds,
                steps[:, 1],
                where="post",
                color=colour,
                marker=marker,
                markevery=[-1],
                label=label,
            )
    if len(finals):  # the first plans are so poor that they would flatten the rest
        margin = max(np.ptp(finals), 0.25 * abs(finals.median())) or 1.0
        low, high = ax.get_ylim()
        ax.set_ylim(max(low, finals.min() - margin), min(high, finals.max() + margin))
    ax.set(xscale="log", xlabel="seconds", ylabel=comparison.measures)
    _finish(ax)


def _finish(ax: Axes) -> None:
    ax.yaxis.set_major_formatter("{x:,.10g}")
    ax.grid(alpha=0.25)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize=9)
    style.frame_chart(ax)
