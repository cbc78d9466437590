"""What a command prints and saves when it has a result.

Printing comes first, so that a file that cannot be written does not take the answer with it.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import typer

from pyomo_facloc.cli import terminal
from pyomo_facloc.cli.flags import OutputFlags
from pyomo_facloc.cli.reporting import Extras
from pyomo_facloc.reports.csv_and_geojson import NOT_DEGREES
from pyomo_facloc.reports.earlier_runs import PLAN_FILES
from pyomo_facloc.results import presentation
from pyomo_facloc.results.comparison import Comparison
from pyomo_facloc.results.deviation import relative_deviation
from pyomo_facloc.results.solution import Solution, access_table, cell_text, front_table
from pyomo_facloc.results.sweep import Sweep
from pyomo_facloc.writing import check_folder

MOST_ROWS = 20


def check_paths(output: OutputFlags, export: Path | None = None) -> None:
    """A bad path should not cost the user a long solve."""
    if output.out is not None:
        check_folder(output.out, PLAN_FILES)
    if output.plot is not None:
        from pyomo_facloc.reports.plots.figures import check_picture_path

        if output.plot.parent == output.out:
            output.out.mkdir(parents=True, exist_ok=True)
        check_picture_path(output.plot)
    if export is not None:
        from pyomo_facloc.backends.model_files import check_model_path

        check_model_path(export)


def deliver_solutions(
    solutions: list[Solution], extras: Extras, output: OutputFlags, lists_all: bool
) -> None:
    best, *rest = solutions = list(map(extras.added_to, solutions))
    if output.as_json:
        others = (
            {"alternatives": [s.to_dict() for s in solutions if s.has_answer]} if lists_all else {}
        )
        _print_json(best.to_dict() | others, [best.message])
    else:
        terminal.print_text(best.summary())
        if lists_all and best.has_answer:
            rows = [(rank, s.objective, s.open) for rank, s in enumerate(solutions, start=1)]
            _print_frame(pd.DataFrame(rows, columns=["plan", best.measures, "open"]))
        else:
            _print_frame(_main_table(best))
        _print_access(best)
    _write(output, best, alternatives=rest, basemap=extras.basemap)
    _finish(output, best if best.has_answer else None)


def _print_access(solution: Solution, title: str = "") -> None:
    """By group and by other travel tables. The summary has the rest."""
    if len(table := access_table(solution)) > 1:
        shares = [name for name in table if name.startswith("within_")]
        table[shares] = table[shares].map(lambda share: None if pd.isna(share) else f"{share:.1%}")
        _print_frame(table.round(2), title)


def _main_table(solution: Solution) -> pd.DataFrame:
    if solution.front:
        return front_table(solution.front)
    if solution.layout is not None:
        return solution.placements
    facilities = solution.facilities.drop(columns=["x", "y"], errors="ignore")
    return facilities if len(facilities) <= MOST_ROWS else facilities[:0]


def deliver_sweep(sweep: Sweep, extras: Extras, output: OutputFlags) -> None:
    sweep = replace(sweep, solutions=tuple(map(extras.added_to, sweep)))
    names = [f"{sweep.parameter}-{value:g}" for value in sweep.values]
    messages = [f"{name}: {s.message}" for name, s in zip(names, sweep, strict=True) if s.message]
    if output.as_json:
        _print_json(sweep.to_dict(), messages)
    else:
        terminal.print_text(
            "\n".join([f"{sweep[0].problem}: {sweep[0].measures}", *sweep[0].notes])
        )
        table = sweep.table.round({"seconds": 2})
        _print_frame(table[[*table.columns.drop("open"), "open"]])
        terminal.print_text("\n".join(messages))
    has_answer = any(solution.has_answer for solution in sweep)
    _write(output, sweep, basemap=extras.basemap)
    _finish(output, sweep if has_answer else None)


def deliver_evaluation(
    today: Solution, best: Solution, extras: Extras, output: OutputFlags
) -> None:
    today, best = extras.added_to(today), extras.added_to(best)
    messages = [
        f"{name}: {s.message}" for name, s in (("today", today), ("optimised", best)) if s.message
    ]
    if output.as_json:
        _print_json(best.to_dict() | {"today": today.to_dict()}, messages)
    else:
        terminal.print_text("\n".join([best.title, *best.notes]))
        facts = {"today": _named_facts(today), "optimised": _named_facts(best)}
        labels = dict.fromkeys([*facts["optimised"], *facts["today"]])
        terminal.print_text("")
        terminal.print_table(
            ["", *facts], [[k, *(f.get(k, "") for f in facts.values())] for k in labels]
        )
        _print_access(today, "today")
        _print_access(best, "optimised")
        if today.objective and best.objective is not None:
            change = relative_deviation(best.objective, today.objective, offset=0)
            messages.append(f"The {best.measures} changes by {change:+.1f}%.")
        terminal.print_text("\n".join(["", *messages]))
    _write(output, best, today=today, basemap=extras.basemap)
    _finish(output, (today, best) if best.has_answer else None)


def _named_facts(solution: Solution) -> dict[str, str]:
    return {"open" if name.startswith("open (") else name: text for name, text in solution.facts()}


def deliver_comparison(comparison: Comparison, output: OutputFlags) -> None:
    table = comparison.table
    if output.as_json:
        _print_json(comparison.to_dict(), [])
    else:
        terminal.print_text(f"{comparison.title}: {comparison.measures}")
        _print_frame(table.drop(columns="note").round({"seconds": 2, "gap": 4}))
        for _, run in table[table["status"] == "not run"].iterrows():
            label = " ".join(filter(None, map(cell_text, run[["method", "formulation", "solver"]])))
            terminal.print_text(f"{label}: {run['note']}")
    has_answer = table["objective"].notna().any()
    if output.out is not None:
        from pyomo_facloc.reports.folder import write_comparison

        write_comparison(comparison, output.out)
        terminal.tell(f"Saved {output.out}")
    _finish(output, comparison if has_answer else None)


def _print_json(content: dict[str, Any], messages: list[str]) -> None:
    terminal.print_json(content)
    for message in filter(None, messages):
        terminal.tell(message)


def _print_frame(frame: pd.DataFrame, title: str = "") -> None:
    if len(frame):
        terminal.print_text(f"\n{title}" if title else "")
        rows = [[cell_text(value) for value in row] for row in frame.itertuples(index=False)]
        is_numeric = [column.dtype.kind in "if" for _, column in frame.items()]
        terminal.print_table([name.replace("_", " ") for name in frame.columns], rows, is_numeric)


def _write(output: OutputFlags, result: Solution | Sweep, **options: Any) -> None:
    if output.out is None:
        return
    from pyomo_facloc.reports.folder import write_solution

    names = {path.name for path in write_solution(result, output.out, **options)}
    terminal.tell(f"Saved {output.out}")
    plan = result[0] if isinstance(result, Sweep) else result
    if "plan.geojson" in names and not (plan.crs or plan.geographic):
        terminal.tell(f"plan.geojson: {NOT_DEGREES}")


def _finish(
    output: OutputFlags, answer: Sweep | Comparison | Solution | tuple[Solution, Solution] | None
) -> None:
    """Draw the picture asked for, or exit with 1 if there is no answer."""
    if answer is None:
        if output.plot is not None:
            terminal.tell(f"There is no plan to draw, so {output.plot} was not written.")
        raise typer.Exit(1)
    if output.plot is not None:
        presentation.plot(answer, output.plot, None)
        terminal.tell(f"Saved {output.plot}")
