"""Whole figures: which plots a solution gets, and saving them."""

from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Final, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from pyomo_facloc.errors import InputError, ModelError, listing
from pyomo_facloc.reports.plots import style
from pyomo_facloc.reports.plots.charts import (
    draw_convergence,
    draw_distances,
    draw_distributions,
    draw_front,
    draw_loads,
    draw_sweep,
)
from pyomo_facloc.reports.plots.coverage import draw_coverage
from pyomo_facloc.reports.plots.plan_map import draw_cells, draw_map
from pyomo_facloc.reports.scene import Shades, has_map, shades_for
from pyomo_facloc.results.comparison import Comparison, Distributions
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.results.sweep import Sweep
from pyomo_facloc.writing import check_writable, replacing

#: A function that draws a subject on some axes, and the width that it needs in inches.
Panel = tuple[Callable[[Any, Axes], None], float]
Subject = Solution | Sweep | Comparison | Distributions | tuple[Solution, Solution]
#: A comparison shows the runs on so many of its models.
MOST_PANELS = 4


def figure_of(subject: Subject, path: str | PathLike[str] | None, ax: Axes | None) -> Figure:
    """Draw a solution, a sweep, a comparison, or a pair of today's and the optimised plan."""
    if isinstance(subject, Sweep):
        title = " on ".join(filter(None, [subject[0].problem, subject[0].name]))
        return compose(subject, [(draw_sweep, 7)], style.literal(title, 70), path, ax)
    if isinstance(subject, Comparison):
        models = list(subject.table["model"].unique())
        if ax is not None and len(models) > 1:
            raise InputError("Each model has a panel of its own, so one `ax` is not enough.")
        panels: list[Panel] = [
            (partial(draw_convergence, model), 7 if len(models) == 1 else 5)
            for model in models[:MOST_PANELS]
        ]
        return compose(subject, panels, style.literal(subject.title, 90), path, ax)
    if isinstance(subject, Distributions):
        return compose(
            subject, [(draw_distributions, 7)], style.literal(subject.title, 70), path, ax
        )
    if isinstance(subject, tuple):
        plans = dict(zip(("today", "optimised"), subject, strict=True))
        titles = {f"{name}: {plan.headline}": plan for name, plan in plans.items()}
        figure = side_by_side(titles, 7)
        figure.suptitle(style.literal(subject[1].title, 90), fontsize=12)
        return _saved(figure, path)
    if subject.parts and not any(part.assignments.empty for part in subject.parts.values()):
        if ax is not None:
            raise InputError("Each part has a map of its own, so one `ax` is not enough.")
        figure = side_by_side(
            {f"{k}: {s.headline}": s for k, s in subject._part_plans().items()}, 6
        )
        figure.suptitle(style.literal(f"{subject.title}: {subject.headline}", 120), fontsize=12)
        return _saved(figure, path)
    return _solution_figure(subject, path, ax)


def side_by_side(plans: dict[str, Solution], width: float) -> Figure:
    """Draw each plan's map, or without coordinates its trips, on one scale and in one palette."""
    solutions, columns = list(plans.values()), min(len(plans), 2 if len(plans) <= 4 else 3)
    rows, is_map = -(-len(plans) // columns), has_map(solutions[0])
    height = (0.85 if is_map else 0.55) * width * rows + 0.5
    figure = Figure((width * columns, height), layout="constrained")
    axes, shades = figure.subplots(rows, columns, squeeze=False).ravel(), shades_for(solutions)
    longest = max(s.access()["longest"] or 0 for s in solutions)
    for ax, (title, solution) in zip(axes, plans.items(), strict=False):
        if is_map:
            draw_map(solution, ax, shades)
        else:
            draw_distances(solution, ax, longest)
        ax.set_title(style.literal(title, int(10 * width)), fontsize=10)
    used = axes[: len(plans)]
    limits = np.array([[ax.get_xlim(), ax.get_ylim()] for ax in used])
    for ax in used:
        ax.set_xlim(limits[:, 0].min(), limits[:, 0].max())
        ax.set_ylim(limits[:, 1].min(), limits[:, 1].max())
        ax.set_adjustable("box")
    for ax in axes[len(plans) :]:
        ax.remove()
    entries = {
        label: h for ax in used for h, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    if is_map:
        place: Final = "outside lower center"
        figure.legend(entries.values(), entries, loc=place, ncols=5, frameon=False, fontsize=9)
    return figure


def _solution_figure(
    solution: Solution, path: str | PathLike[str] | None, ax: Axes | None
) -> Figure:
    if solution.assignments.empty and solution.layout is None and not solution.front:
        if solution.has_answer:
            raise ModelError(
                "There are no trips to plot. Lend the model data: fl.adopt(model, instance=...)."
            )
        raise ModelError(f"There is no plan to plot: the status is {solution.status}.")
    result = f"{solution.headline} ({solution.status})"
    if solution.front:
        kind = "complete front" if solution.status == "optimal" else "front found"
        result = f"{kind}: {len(solution.front)} plans; shown: {solution.headline}"
    title = f"{style.literal(solution.title, 90)}\n{style.literal(result, 200)}"
    return compose(solution, _panels(solution), title, path, ax)


def _panels(solution: Solution) -> list[Panel]:
    """Choose the plots that suit a solution. Without coordinates, charts stand in for the map."""
    if solution.layout is not None:
        return [(draw_coverage, 9)]
    if solution.assignments.empty:
        return [(draw_front, 7)]
    if solution.front:
        return [(draw_front, 6), (draw_plan, 8) if has_map(solution) else (draw_loads, 4)]
    if not has_map(solution):
        return [(draw_distances, 6), (draw_loads, 4)]
    if "x" not in solution.assignments:
        return [(draw_plan, 7), (draw_distances, 5)]
    if "loads" in solution.highlights:
        return [(draw_plan, 9), (draw_loads, 3.5)]
    return [(draw_plan, 9)]


def draw_plan(solution: Solution, ax: Axes, shades: Shades | None = None) -> None:
    """Draw a plan's map with its legend, and its Voronoi cells if it asks for them."""
    draw_map(solution, ax, shades)
    has_places = "x" in solution.facilities and "x" in solution.assignments
    if has_places and "cells" in solution.highlights:
        draw_cells(solution, ax)
    style.legend_below(ax)


def compose(
    subject: object,
    panels: list[Panel],
    title: str,
    path: str | PathLike[str] | None,
    ax: Axes | None,
) -> Figure:
    """Draw the panels side by side, or only the first if the caller gave the axes."""
    if path is not None:
        check_picture_path(Path(path))
    if ax is None:
        widths = [width for _, width in panels]
        figure = _new_figure((sum(widths), min(7.5, 0.8 * max(widths))), is_shown=path is None)
        axes = figure.subplots(1, len(panels), width_ratios=widths, squeeze=False)[0]
        figure.suptitle(title, fontsize=12)
    else:
        figure, axes = cast(Figure, ax.get_figure()), [ax]
        ax.set_title(title, fontsize=10)
    for (draw, _), panel_ax in zip(panels, axes, strict=False):
        draw(subject, panel_ax)
    return _saved(figure, path)


def _saved(figure: Figure, path: str | PathLike[str] | None) -> Figure:
    """Save the figure if a path is given, and return it."""
    if path is not None:
        with replacing(Path(path)) as temporary:
            figure.savefig(temporary, format=Path(path).suffix[1:].lower(), dpi=130)
    return figure


def _new_figure(size: tuple[float, float], is_shown: bool) -> Figure:
    if not is_shown:
        return Figure(size, layout="constrained")  # needs no display, and is freed after use
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def check_picture_path(path: Path) -> None:
    formats = FigureCanvasBase.get_supported_filetypes()
    if path.suffix[1:].lower() not in formats:
        raise InputError(
            f"Cannot save a picture as {path}. End it in one of: {listing(formats, 20)}."
        )
    check_writable(path)
