"""What a command prints and saves when it has a result.

Printing comes first, so that a file that cannot be written does not take the answer with it.
"""

import json
from pathlib import Path
from typing import Any

import pandas as pd
import typer

from pyomo_facloc.cli import terminal
from pyomo_facloc.cli.flags import OutputFlags
from pyomo_facloc.reports.csv_and_geojson import NOT_DEGREES, as_csv
from pyomo_facloc.results.comparison import Comparison
from pyomo_facloc.results.solution import Solution, cell_text, front_table
from pyomo_facloc.results.sweep import Sweep
from pyomo_facloc.writing import check_folder, write_together

MOST_ROWS = 20


def check_paths(output: OutputFlags, export: Path | None = None) -> None:
    """A bad path should not cost the user a long solve."""
    if output.out is not None:
        from pyomo_facloc.reports.folder import FILES

        check_folder(output.out, FILES)
    if output.plot is not None:
        from pyomo_facloc.reports.plots.figures import check_picture_path

        if output.plot.parent == output.out:
            output.out.mkdir(parents=True, exist_ok=True)
        check_picture_path(output.plot)
    if export is not None:
        from pyomo_facloc.backends.model_files import check_model_path

        check_model_path(export)


def deliver_solutions(solutions: list[Solution], output: OutputFlags, lists_all: bool) -> None:
    best = solutions[0]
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
    folders = {"": best} | {f"plan-{rank}": s for rank, s in enumerate(solutions[1:], start=2)}
    _save(output, folders, {}, best if best.has_answer else None)


def _main_table(solution: Solution) -> pd.DataFrame:
    if solution.front:
        return front_table(solution.front)
    if solution.layout is not None:
        return solution.placements
    facilities = solution.facilities.drop(columns=["x", "y"], errors="ignore")
    return facilities if len(facilities) <= MOST_ROWS else facilities[:0]


def deliver_sweep(sweep: Sweep, output: OutputFlags) -> None:
    names = [f"{sweep.parameter}-{value:g}" for value in sweep.values]
    messages = [f"{name}: {s.message}" for name, s in zip(names, sweep, strict=True) if s.message]
    if output.as_json:
        _print_json(sweep.to_dict(), messages)
    else:
        terminal.print_text(
            "\n".join([f"{sweep[0].problem}: {sweep[0].measures}", *sweep[0].notes])
        )
        _print_frame(sweep.table.round({"seconds": 2}))
        terminal.print_text("\n".join(messages))
    has_answer = any(solution.has_answer for solution in sweep)
    texts = {"sweep.csv": as_csv(sweep.table), "sweep.json": json.dumps(sweep.to_dict())}
    _save(output, dict(zip(names, sweep, strict=True)), texts, sweep if has_answer else None)


def deliver_evaluation(today: Solution, best: Solution, output: OutputFlags) -> None:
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
        if today.objective and best.objective is not None:
            messages.append(
                f"The {best.measures} changes by {best.objective / today.objective - 1:+.1%}."
            )
        terminal.print_text("\n".join(["", *messages]))
    _save(output, {"": best, "today": today}, {}, (today, best) if best.has_answer else None)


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
    _save(output, {}, {"comparison.csv": as_csv(table)}, comparison if has_answer else None)


def _print_json(content: dict[str, Any], messages: list[str]) -> None:
    terminal.print_json(content)
    for message in filter(None, messages):
        terminal.tell(message)


def _print_frame(frame: pd.DataFrame) -> None:
    if len(frame):
        terminal.print_text("")
        rows = [[cell_text(value) for value in row] for row in frame.itertuples(index=False)]
        is_numeric = [column.dtype.kind in "if" for _, column in frame.items()]
        terminal.print_table([name.replace("_", " ") for name in frame.columns], rows, is_numeric)


def _save(
    output: OutputFlags, folders: dict[str, Solution], texts: dict[str, str], answer: Any
) -> None:
    """Write the files asked for, and exit with 1 if there is no answer to draw."""
    if output.out is not None:
        from pyomo_facloc.reports.folder import write_solution

        write_together(output.out, texts)
        for name, solution in folders.items():
            write_solution(solution, output.out / name)
        terminal.tell(f"Saved {output.out}")
        if any(
            (output.out / name / "plan.geojson").exists()
            for name, s in folders.items()
            if not (s.crs or s.geographic)
        ):
            terminal.tell(f"plan.geojson: {NOT_DEGREES}")
    if answer is None:
        raise typer.Exit(1)
    if output.plot is not None:
        from pyomo_facloc.reports import plot

        plot(answer, output.plot)
        terminal.tell(f"Saved {output.plot}")
