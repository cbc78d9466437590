"""Charts of one plan's trips, loads and front, of a sweep, and of compared runs."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pyomo_facloc.arrays import Floats
from pyomo_facloc.reports import swept_values, wording
from pyomo_facloc.reports.plots import style
from pyomo_facloc.results.comparison import Comparison, Distributions
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.results.sweep import Sweep

MOST_TICK_NAMES = 50


def draw_distances(solution: Solution, ax: Axes, longest: float | None = None) -> None:
    """Draw a histogram of how far the demand travels, up to `longest` if given."""
    served = wording.counted_trips(solution).loc[lambda rows: np.isfinite(rows["distance"])]
    span = (0, longest or served["distance"].max() or 1) if len(served) else None
    trips, weights = served["distance"], served["weight"]
    ax.hist(trips, 24, range=span, weights=weights, color=style.ACCENT, rwidth=0.92)
    if (radius := wording.radius_of(solution)) is not None:
        ax.axvline(radius, color=style.ALERT, ls="--", label="radius")
        ax.legend(frameon=False)
    ax.set_xlabel(f"{style.literal(wording.trip_word(solution))} to the site{_in_unit(solution)}")
    ax.set_ylabel(style.literal(wording.crowd_word(solution)))
    ax.yaxis.set_major_formatter("{x:,.10g}")
    style.frame_chart(ax)


def draw_loads(solution: Solution, ax: Axes) -> None:
    """Draw a bar for each open site's load, in the map's colours and with the largest on top."""
    sites = solution.facilities
    sites = sites.assign(colour=style.site_colours(len(sites))).sort_values("load", kind="stable")
    ax.barh(range(len(sites)), sites["load"], color=list(sites["colour"]))
    if len(sites) <= MOST_TICK_NAMES:
        ax.set_yticks(range(len(sites)), [style.literal(site, 32) for site in sites["site"]])
    else:
        ax.set(yticks=[], ylabel=f"{len(sites)} open sites")
    ax.set(xlabel="load", ylim=(-0.7, len(sites) - 0.3))
    ax.locator_params(axis="x", nbins=4)
    ax.xaxis.set_major_formatter("{x:,.10g}")
    style.frame_chart(ax)


def draw_front(solution: Solution, ax: Axes) -> None:
    """Draw the front of a solution, with its own plan marked."""
    table = solution._front_table
    x, y = table.iloc[:, 0], table.iloc[:, 1]
    ax.step(x, y, where="post", color=style.MUTED, lw=1)
    ax.scatter(x, y, 28, style.ACCENT, zorder=3, label="plans on the front")
    _number_points(ax, np.column_stack([x, y]))
    own = [np.abs(x - solution.objective).argmin()]
    chosen = x[own], y[own]
    ax.scatter(
        *chosen,
        160,
        "none",
        edgecolors=style.ALERT,
        lw=2,
        zorder=4,
        label="plan 1" if own == [0] else "this plan",
    )
    first, second = table.columns[:2] if solution.against else ("load imbalance", "mean distance")
    units = (
        _in_unit(solution) * solution._wording.has_unit,
        _in_unit(solution) * second.endswith("distance"),
    )
    ax.set(xlabel=style.literal(first) + units[0], ylabel=style.literal(second, 32) + units[1])
    ax.xaxis.set_major_formatter("{x:,.10g}")
    ax.locator_params(axis="x", nbins=4)
    _add_grid_and_legend(ax)


def _number_points(ax: Axes, xy: Floats) -> None:
    """Number the points from 1, but skip any that lie too near the last that was numbered."""
    scaled, last = xy / np.where(np.ptp(xy, axis=0) > 0, np.ptp(xy, axis=0), 1), np.full(2, np.inf)
    for number, (place, spot) in enumerate(zip(xy, scaled, strict=True), start=1):
        if np.abs(spot - last).max() > 0.05:
            style.annotate(ax, str(number), tuple(place), 0).set(position=(6, 5), ha="left")
            last = spot
    ax.margins(y=0.12)


def draw_sweep(sweep: Sweep, ax: Axes) -> None:
    """Draw the objective against the swept parameter, marking which values are proven."""
    table = sweep.table.astype({"objective": float, "bound": float}).sort_values(sweep.parameter)
    x, y, is_proven = table[sweep.parameter], table["objective"], table["status"] == "optimal"
    ax.plot(x, y, color=style.ACCENT, lw=1.5)
    kinds = ("proven optimal", is_proven, style.ACCENT), ("best found", ~is_proven, "white")
    for label, is_kind, fill in kinds:
        if (shown := is_kind & y.notna()).any():
            ax.scatter(x[shown], y[shown], 36, fill, edgecolors=style.ACCENT, zorder=3, label=label)
    if (is_open := ~is_proven & table["bound"].notna()).any():
        ax.scatter(x[is_open], table["bound"][is_open], 60, style.MUTED, marker="_", label="bound")
    if len(failed := x[y.isna()]):
        low, on_axis = [0.03] * len(failed), ax.get_xaxis_transform()
        ax.plot(failed, low, "x", color=style.ALERT, transform=on_axis, label="no plan")
    if swept_values.has_whole_values(sweep):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    if (y.dropna() % 1 == 0).all():
        ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_xlabel(style.literal(swept_values.axis_label(sweep)) + ", p" * (sweep.parameter == "p"))
    unit = _in_unit(sweep[0]) * sweep[0]._wording.has_unit
    ax.set_ylabel(style.literal(sweep[0].measures, 60) + unit)
    _add_grid_and_legend(ax)


def draw_figure_by_value(sweep: Sweep, ax: Axes, values: list[float], label: str) -> None:
    """Draw one figure of each plan, such as its mean trip, against the swept parameter."""
    x, y = zip(*sorted(zip(sweep.values, values, strict=True)), strict=True)
    ax.plot(x, y, color=style.ACCENT, marker="o")
    ax.set(xlabel=style.literal(swept_values.axis_label(sweep)))
    ax.set(ylabel=style.literal(label, 32), ylim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(integer=swept_values.has_whole_values(sweep)))
    _add_grid_and_legend(ax)


def draw_convergence(model: str, comparison: Comparison, ax: Axes) -> None:
    """Draw each run's best value against time. A backend's run is a single mark, at its end."""
    runs = comparison.table[comparison.table["model"] == model]
    finals = runs["objective"].dropna()
    labels = [
        style.literal(" ".join(run.dropna()))
        for _, run in runs[["method", "formulation", "solver"]].iterrows()
    ]
    kinds = list(dict.fromkeys(labels))
    looks = dict(zip(kinds, zip(style.site_colours(len(kinds)), cycle("osD^vP*X")), strict=True))
    for row, label in zip(runs.index, labels, strict=True):
        history, (colour, marker) = comparison.histories[row], looks[label]
        steps = np.array([step[:2] for step in history if step.objective is not None])
        if len(steps):
            x, y = np.maximum(steps[:, 0], 1e-3), steps[:, 1]
            shown = None if label in ax.get_legend_handles_labels()[1] else label
            ax.step(x, y, where="post", color=colour, marker=marker, markevery=[-1], label=shown)
    if len(runs) < len(comparison.table):
        ax.set_title(style.literal(model), fontsize=10)
    if len(finals):  # the first plans are so poor that they would flatten the rest
        margin = max(np.ptp(finals), 0.25 * abs(finals.median())) or 1.0
        low, high = ax.get_ylim()
        ax.set_ylim(max(low, finals.min() - margin), min(high, finals.max() + margin))
    ax.set(xscale="log", xlabel="seconds", ylabel=style.literal(comparison.measures, 60))
    _add_grid_and_legend(ax)


def draw_distributions(curves: Distributions, ax: Axes) -> None:
    """Draw, for each method, the share of its values that are at most each size."""
    every = np.concatenate(list(curves.by_method.values()))
    finite = every[np.isfinite(every)]
    start, end = (finite.min(), 1.5 * finite.max()) if len(finite) else (1.0, 10.0)
    looks = zip(style.site_colours(len(curves.by_method)), cycle(["-", "--", "-.", ":"]))
    for (name, values), (colour, dashes) in zip(curves.by_method.items(), looks, strict=True):
        reached = values[np.isfinite(values)]
        shares = np.arange(len(reached) + 1) / len(values)
        x, y = [start, *reached, end], [*shares, shares[-1]]
        ax.step(x, y, where="post", color=colour, ls=dashes, lw=2, label=style.literal(name))
    ax.set(xscale="log", xlabel=curves.values_are, ylabel=curves.shares_are, ylim=(-0.03, 1.03))
    _add_grid_and_legend(ax)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_major_formatter("{x:.0%}")


def _in_unit(solution: Solution) -> str:
    """Give the unit in brackets for the end of an axis label, or nothing if there is none."""
    return f" ({style.literal(solution.unit)})" if solution.unit else ""


def _add_grid_and_legend(ax: Axes) -> None:
    ax.yaxis.set_major_formatter("{x:,.10g}")
    ax.grid(alpha=0.25)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize=9)
    style.frame_chart(ax)
