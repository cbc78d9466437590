"""What a command prints and saves when it has a result.

Printing comes first, so that a file that cannot be written does not take the answer with it.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import typer

from pyomo_facloc.cli import terminal
from pyomo_facloc.cli.flags import DataFlags, OutputFlags, ReportFlags
from pyomo_facloc.cli.lists import listed
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.data.readers.checksums import checksums
from pyomo_facloc.data.readers.files import read_instance
from pyomo_facloc.data.readers.sources import refuse
from pyomo_facloc.errors import InputError
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.deferred import DeferredModel
from pyomo_facloc.reports import reasons
from pyomo_facloc.reports.csv_and_geojson import NOT_DEGREES
from pyomo_facloc.reports.earlier_runs import PLAN_FILES
from pyomo_facloc.reports.page.look import Look
from pyomo_facloc.results import presentation
from pyomo_facloc.results.access import thresholds
from pyomo_facloc.results.comparison import Comparison
from pyomo_facloc.results.explanation import Explanation
from pyomo_facloc.results.solution import Solution, access_table, cell_text
from pyomo_facloc.results.statistics import relative_deviation
from pyomo_facloc.results.sweep import Sweep
from pyomo_facloc.writing import check_folder

MOST_PRINTED_ROWS = 20


def check_paths(output: OutputFlags, export: Path | None = None) -> None:
    """Check that the output paths can be written, before a long solve is spent on them."""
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


class Extras:
    """The thresholds, other travel tables and basemap for a report, checked before the solve."""

    def __init__(
        self,
        model: DeferredModel,
        flags: ReportFlags,
        data: DataFlags,
        output: OutputFlags,
        command: str,
    ) -> None:
        self.command, self._inputs = command, list[dict[str, str]]()
        basemap = flags.tiles or flags.basemap
        #: The keywords for `write_solution`.
        self.writing = {"basemap": basemap} | {
            name: getattr(flags, name)
            for name in ("tiles_credit", "title", "note", "travel_name", "noun", "lines")
        }
        self.explanation: Explanation | None = None
        model = next(iter(getattr(model, "parts", {}).values()), model)  # they have the same places
        places = model.instance if isinstance(model, SiteModel) else getattr(model, "places", None)
        if not isinstance(model, SiteModel) and places is not None:
            refuse(model.problem, also=flags.also)
        elif not isinstance(model, SiteModel):
            others = (
                self.writing
                | {"title": None, "note": None}
                | ({"noun": None} if hasattr(model, "places") else {})
            )
            refuse(model.problem, within=flags.within, also=flags.also, **others)
        if output.out is None and (name := next(filter(self.writing.get, self.writing), None)):
            raise InputError(f"--{name.replace('_', '-')} is for the report, so it needs --out.")
        Look.of(flags.title, basemap, flags.tiles_credit)
        if basemap and not (places and (places.geographic or places.crs)):
            raise InputError(
                "--basemap needs longitude and latitude, or a known coordinate system."
            )
        try:
            self.within = thresholds(map(float, listed([flags.within or ""]) or ()))
        except (ValueError, InputError):
            raise InputError(
                f"--within takes numbers such as 30,45, not {flags.within!r}."
            ) from None
        self.travel = dict[str, Instance]()
        for text in flags.also or ():
            name, equals, path = text.partition("=")
            if not (name and equals and path) or name in self.travel:
                raise InputError(f"Write --also as NAME=FILE, each name once, not {text!r}.")
            self.travel[name] = _other_travel(model._given_data, path, data)
            self.add_inputs(**{f"also {name}": path})

    def add_inputs(self, **files: object) -> None:
        """Note further files for the record of how the solution was made."""
        self._inputs += checksums(**files)

    def added_to(self, solution: Solution) -> Solution:
        """Copy a solution, with the thresholds and its trips by the other travel tables."""
        return solution._with_each_part(self._added_to_one)

    def _added_to_one(self, solution: Solution) -> Solution:
        for name, instance in self.travel.items() if not solution.assignments.empty else ():
            new = [note for note in instance.notes if not note.startswith("The ")]
            solution = replace(solution.with_travel(name, instance), notes=(*solution.notes, *new))
        inputs = [*solution.provenance.get("inputs", ()), *self._inputs]
        return replace(solution, within=self.within)._recording(command=self.command, inputs=inputs)


def _other_travel(instance: Instance, path: str, data: DataFlags) -> Instance:
    """Read another travel table between the same points and sites."""
    points, sites = (pd.DataFrame({"id": ids}) for ids in (instance.demand_ids, instance.site_ids))
    forms = {"no_route": data.no_route, "encoding": data.encoding, "decimal": data.decimal}
    forms["unit"] = instance.unit or None  # cells with other units are converted to it
    return read_instance(points, sites, path, **forms)  # type: ignore[arg-type]


def deliver_solutions(
    solutions: list[Solution], extras: Extras, output: OutputFlags, lists_all: bool
) -> None:
    """Print the best solution, or with `lists_all` every one, and save what was asked for."""
    best, *rest = solutions = list(map(extras.added_to, solutions))
    if output.as_json:
        plans = [solution.to_dict() for solution in solutions if solution.has_answer and lists_all]
        others: dict[str, object] = {"alternatives": plans} if lists_all else {}
        others |= {"explanation": extras.explanation.to_dict()} if extras.explanation else {}
        _print_json(best.to_dict() | others, [best.message])
    else:
        terminal.print_text(best.summary())
        if lists_all and best.has_answer:
            rows = [(rank, s.objective, s.open) for rank, s in enumerate(solutions, start=1)]
            _print_frame(pd.DataFrame(rows, columns=["plan", best.measures, "open"]))
        else:
            _print_frame(_main_table(best))
        for name, plan in ({"": best} | best._part_plans()).items():
            _print_access(plan, name)
        if extras.explanation is not None:
            _print_reasons(extras.explanation)
    _write_folder(output, best, alternatives=rest, explanation=extras.explanation, **extras.writing)
    _plot_or_exit(output, best if best.has_answer else None)


def _print_reasons(explanation: Explanation) -> None:
    sections = [
        *(
            reasons.reasons(explanation, is_open, MOST_PRINTED_ROWS // 2)
            for is_open in (False, True)
        ),
        [reasons.certainty(explanation)],
        reasons.under_noise(explanation),
    ]
    for lines in filter(None, sections):
        terminal.print_text("\n".join(["", *lines]))


def _print_access(solution: Solution, title: str = "") -> None:
    """Print access by group and by other travel tables, which the summary leaves out."""
    if len(table := access_table(solution)) > 1:
        _print_frame(_with_percentages(table).round(2), title)


def _with_percentages(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table in which the shares within each threshold read as percentages."""
    shares = table.filter(regex="^within_")
    return table.assign(**shares.map(lambda share: None if pd.isna(share) else f"{share:.1%}"))


def _main_table(solution: Solution) -> pd.DataFrame:
    """Choose the table to print under the summary: the front, the placements or the sites."""
    if solution.front:
        return solution._front_texts
    if solution.layout is not None or solution.parts:
        return solution.placements
    facilities = solution.facilities.drop(columns=["x", "y"], errors="ignore")
    if "customers" in facilities:  # they do not all go to the nearest store
        facilities = facilities.drop(
            columns=["points", "load", "mean_distance", "longest_distance"]
        )
    return facilities if len(facilities) <= MOST_PRINTED_ROWS else facilities[:0]


def deliver_sweep(sweep: Sweep, extras: Extras, output: OutputFlags) -> None:
    """Print a sweep, and save what was asked for."""
    sweep = replace(sweep, solutions=tuple(map(extras.added_to, sweep)))
    messages = [f"{name}: {s.message}" for name, s in sweep._by_name().items() if s.message]
    if output.as_json:
        _print_json(sweep.to_dict(), messages)
    else:
        terminal.print_text(
            "\n".join([f"{sweep[0].problem}: {sweep[0].measures}", *sweep[0].notes])
        )
        table = _with_percentages(sweep.table).round({"seconds": 2})
        _print_frame(table[[*table.columns.drop("open"), "open"]])
        terminal.print_text("\n".join(messages))
    has_answer = any(solution.has_answer for solution in sweep)
    _write_folder(output, sweep, **extras.writing)
    _plot_or_exit(output, sweep if has_answer else None)


def deliver_evaluation(
    today: Solution, best: Solution, extras: Extras, output: OutputFlags
) -> None:
    """Print today's plan beside the optimised one, and save what was asked for."""
    today, best = extras.added_to(today), extras.added_to(best)
    both = {"today": today, "optimised": best}
    messages = [f"{name}: {plan.message}" for name, plan in both.items() if plan.message]
    if output.as_json:
        _print_json(best.to_dict() | {"today": today.to_dict()}, messages)
    else:
        terminal.print_text("\n".join([best.title, *best.notes]))
        facts = {name: _named_facts(plan) for name, plan in both.items()}
        labels = dict.fromkeys([*facts["optimised"], *facts["today"]])
        terminal.print_text("")
        rows = [[label, *(each.get(label, "") for each in facts.values())] for label in labels]
        terminal.print_table(["", *facts], rows)
        _print_access(today, "today")
        _print_access(best, "optimised")
        if today.objective and best.objective is not None:
            change = relative_deviation(best.objective, today.objective, offset=0)
            messages.append(f"The {best.measures} changes by {change:+.1f}%.")
        terminal.print_text("\n".join(["", *messages]))
    _write_folder(output, best, today=today, **extras.writing)
    _plot_or_exit(output, (today, best) if best.has_answer else None)


def _named_facts(solution: Solution) -> dict[str, str]:
    return {"open" if name.startswith("open (") else name: text for name, text in solution.facts()}


def deliver_comparison(comparison: Comparison, output: OutputFlags) -> None:
    """Print the compared runs, and save what was asked for."""
    table = comparison.table
    if output.as_json:
        _print_json(comparison.to_dict(), [])
    else:
        terminal.print_text(f"{comparison.title}: {comparison.measures}")
        _print_frame(
            table.drop(columns=["note", "model", "seed", "seconds_to_best", "evaluations"]).round(
                {"seconds": 2, "gap": 4}
            )
        )
        for _, run in table[table["status"] == "not run"].iterrows():
            label = " ".join(filter(None, map(cell_text, run[["method", "formulation", "solver"]])))
            terminal.print_text(f"{label}: {run['note']}")
    has_answer = table["objective"].notna().any()
    if output.out is not None:
        from pyomo_facloc.reports.folder import write_comparison

        write_comparison(comparison, output.out)
        terminal.tell(f"Saved {output.out}")
    _plot_or_exit(output, comparison if has_answer else None)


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


def _write_folder(output: OutputFlags, result: Solution | Sweep, **options: Any) -> None:
    if output.out is None:
        return
    from pyomo_facloc.reports.folder import write_solution

    names = {path.name for path in write_solution(result, output.out, **options)}
    terminal.tell(f"Saved {output.out}")
    plan = result[0] if isinstance(result, Sweep) else result
    if "plan.geojson" in names and not (plan.crs or plan.geographic):
        terminal.tell(f"plan.geojson: {NOT_DEGREES}")


def _plot_or_exit(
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
