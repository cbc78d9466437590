"""Whole figures: which plots a solution gets, and saving them."""

from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from pyomo_facloc.errors import InputError, ModelError, listing
from pyomo_facloc.reports.plots import style
from pyomo_facloc.reports.plots.cells import draw_cells
from pyomo_facloc.reports.plots.coverage import draw_coverage
from pyomo_facloc.reports.plots.curves import draw_convergence, draw_sweep
from pyomo_facloc.reports.plots.distances import draw_distances
from pyomo_facloc.reports.plots.front import draw_front
from pyomo_facloc.reports.plots.loads import draw_loads
from pyomo_facloc.reports.plots.plan_map import draw_map, has_map
from pyomo_facloc.results.comparison import Comparison
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.results.sweep import Sweep
from pyomo_facloc.writing import check_writable, replacing

Panel = tuple[Callable[[Any, Axes], None], float]


def figure_of(subject: Any, path: str | PathLike[str] | None, ax: Axes | None) -> Any:
    """For a solution, a sweep, a comparison, or a pair of today's and the optimised plan."""
    if isinstance(subject, Sweep):
        name = f" on {style.literal(subject[0].name)}" if subject[0].name else ""
        return compose(subject, [(draw_sweep, 7)], subject[0].problem + name, path, ax)
    if isinstance(subject, Comparison):
        return compose(subject, [(draw_convergence, 7)], style.literal(subject.title, 90), path, ax)
    if isinstance(subject, tuple):
        panels: list[Panel] = [(partial(_draw_one_of, index), 7) for index in (0, 1)]
        return compose(subject, panels, style.literal(subject[1].title, 90), path, ax)
    return _solution_figure(subject, path, ax)


def _draw_one_of(index: int, pair: tuple[Solution, Solution], ax: Axes) -> None:
    (draw_plan if has_map(pair[index]) else draw_distances)(pair[index], ax)
    ax.set_title(f"{('today', 'optimised')[index]}: {pair[index].headline}", fontsize=10)


def _solution_figure(solution: Solution, path: str | PathLike[str] | None, ax: Axes | None) -> Any:
    if solution.assignments.empty and solution.layout is None:
        raise ModelError(f"There is no plan to plot: the status is {solution.status}.")
    result = f"{solution.headline} ({solution.status})"
    if solution.front:
        kind = "complete front" if solution.status == "optimal" else "front found"
        result = f"{kind}: {len(solution.front)} plans; shown: {solution.headline}"
    title = f"{style.literal(solution.title, 90)}\n{result}"
    return compose(solution, _panels(solution), title, path, ax)


def _panels(solution: Solution) -> list[Panel]:
    """Each plot with its width in inches. Without coordinates, charts stand in for the map."""
    if solution.layout is not None:
        return [(draw_coverage, 9)]
    if solution.front:
        return [(draw_front, 6), (draw_plan, 8) if has_map(solution) else (draw_loads, 4)]
    if not has_map(solution):
        return [(draw_distances, 6), (draw_loads, 4)]
    if "loads" in solution.highlights:
        return [(draw_plan, 9), (draw_loads, 3.5)]
    return [(draw_plan, 9)]


def draw_plan(solution: Solution, ax: Axes) -> None:
    draw_map(solution, ax)
    if "cells" in solution.highlights:
        draw_cells(solution, ax)
    style.legend_below(ax)


def compose(
    subject: Any, panels: list[Panel], title: str, path: str | PathLike[str] | None, ax: Axes | None
) -> Any:
    """Draw the panels side by side, or only the first if the caller gave the axes."""
    if path is not None:
        check_picture_path(Path(path))
    if ax is None:
        widths = [width for _, width in panels]
        figure = _new_figure((sum(widths), min(7.5, 0.8 * max(widths))), is_shown=path is None)
        axes = figure.subplots(1, len(panels), width_ratios=widths, squeeze=False)[0]
        figure.suptitle(title, fontsize=12)
    else:
        figure, axes = ax.get_figure(), [ax]
        ax.set_title(title, fontsize=10)
    for (draw, _), panel_ax in zip(panels, axes, strict=False):
        draw(subject, panel_ax)
    if path is not None:
        with replacing(Path(path)) as temporary:
            figure.savefig(temporary, format=Path(path).suffix[1:].lower(), dpi=130)
    return figure


def _new_figure(size: tuple[float, float], is_shown: bool) -> Any:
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
