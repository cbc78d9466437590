"""`write_solution`: everything about a solution, in one folder."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from pyomo_facloc.errors import InputError
from pyomo_facloc.reports.csv_and_geojson import as_csv, as_geojson, file_stem, variable_files
from pyomo_facloc.reports.earlier_runs import PLAN_FILES, files_of_earlier_runs
from pyomo_facloc.reports.images import access_geotiff
from pyomo_facloc.reports.page.look import Look
from pyomo_facloc.reports.page.plan_pages import plan_page
from pyomo_facloc.reports.page.sweep_page import sweep_page
from pyomo_facloc.reports.saving import as_document
from pyomo_facloc.results.access import thresholds
from pyomo_facloc.results.comparison import Comparison
from pyomo_facloc.results.explanation import Explanation
from pyomo_facloc.results.solution import Solution, access_table
from pyomo_facloc.results.sweep import Sweep
from pyomo_facloc.writing import check_folder, write_together

#: The text or the bytes of each file, by its name.
Contents = Mapping[str, str | bytes]


def write_solution(
    solution: Solution | Sweep,
    folder: str | PathLike[str],
    *,
    today: Solution | None = None,
    alternatives: Sequence[Solution] = (),
    within: Iterable[float] = (),
    basemap: bool | str = False,
    tiles_credit: str | None = None,
    title: str | None = None,
    noun: str | None = None,
    lines: bool = False,
    explanation: Explanation | None = None,
    note: str | None = None,
    travel_name: str | None = None,
) -> list[Path]:
    """Write `solution.json`, the tables as CSV, GeoJSON and `report.html`; return their paths.

    Once all new files are complete, those of an earlier run are removed. The user's own files stay.

    Args:
        solution: A `Solution` or a `Sweep`. Each of its parts or plans gets a subfolder.
        folder: The folder to write to.
        today: A solution for the report to compare the plan with. It gets a subfolder.
        alternatives: Further solutions to show beside the plan. Each gets a subfolder.
        within: The lengths of trip within which to give the share of the weight.
        basemap: Whether the map loads street tiles from the web. It may be their address, with {z},
            {x} and {y} in it.
        tiles_credit: Whom the map credits for the tiles at that address.
        title: The report's heading.
        noun: What the weights count, such as "calls".
        lines: Whether `plan.geojson` also has a line from each point to its site.
        explanation: What `explain` found for this plan. It gets a section and `explanation.csv`.
        note: Your own words, which follow the heading.
        travel_name: The way of travel for which the sites were chosen, such as "car".
    """
    if not isinstance(solution, Solution | Sweep):
        raise InputError(
            f"Give a Solution or a Sweep, not a {type(solution).__name__}. For a front, give "
            "front.to_solution()."
        )
    check_folder(folder := Path(folder), PLAN_FILES)
    limits, look = thresholds(within), Look.of(title, basemap, tiles_credit)
    look = look._replace(note=str(note or ""), travel_name=str(travel_name or ""))

    def shown(plan: Solution) -> Solution:
        return plan._with_each_part(
            lambda each: replace(each, within=limits or each.within, noun=noun or each.noun)
        )

    if isinstance(solution, Sweep):
        if today is not None or alternatives or explanation is not None:
            raise InputError(
                "A sweep is not set beside today's plan or alternatives, or explained."
            )
        sweep = replace(solution, solutions=tuple(map(shown, solution)))
        return _write_sweep(sweep, folder, look, lines)
    others = [shown(plan) for plan in alternatives if plan is not solution]
    solution, today = shown(solution), today and shown(today)
    _require_comparable(solution, today, others)
    beside = {f"plan-{rank}": plan for rank, plan in enumerate(others, start=2)}
    beside |= ({"today": today} if today else {}) | _part_folders(solution)
    reasons = {} if explanation is None else {"explanation.csv": _reasons(explanation, solution)}
    page = plan_page(solution, today, others, look, explanation)
    return _write_run(folder, _files_of(solution, page, lines, False, reasons), beside, look, lines)


def _part_folders(solution: Solution) -> dict[str, Solution]:
    """Key each part by the name of its subfolder, which any system allows."""
    folders: dict[str, Solution] = {}
    for name, part in solution.parts.items():
        folders[file_stem(f"{solution.overview.columns[0]}-{name}", folders)] = part
    return folders


def _reasons(explanation: Explanation, solution: Solution) -> str:
    """Write an explanation's table, after checking that it is about this plan."""
    if not isinstance(explanation, Explanation):
        raise InputError(
            f"explanation must come from fl.explain, not {type(explanation).__name__}."
        )
    if set(explanation.solution.open) != set(solution.open):
        raise InputError(
            "The explanation is of other sites than this solution's. Make it with "
            "fl.explain(model, solution=solution)."
        )
    return as_csv(explanation.table.reset_index())


def _require_comparable(solution: Solution, today: Solution | None, others: list[Solution]) -> None:
    if today is not None and others:
        raise InputError("One report answers one question: give today or alternatives, not both.")
    if solution.assignments.empty or solution._is_network:
        return

    def subject(plan: Solution) -> tuple[object, ...]:
        points, sites = plan.assignments.get("demand", ()), plan.candidates.get("site", ())
        return list(dict.fromkeys(points)), list(sites), plan.also, "group" in plan.assignments

    if any(subject(plan) != subject(solution) for plan in filter(None, [today, *others])):
        raise InputError(
            "Plans in one report need the same points, sites, groups and travel tables."
        )


def write_comparison(comparison: Comparison, folder: Path) -> list[Path]:
    return _write_run(folder, {"comparison.csv": as_csv(comparison.table)}, {}, Look(), False)


def _write_sweep(sweep: Sweep, folder: Path, look: Look, lines: bool) -> list[Path]:
    texts = {
        "sweep.csv": as_csv(sweep.table),
        "sweep.json": json.dumps(sweep.to_dict()),
        "report.html": sweep_page(sweep, look),
    }
    return _write_run(folder, texts, sweep._by_name(), look, lines)


def _write_run(
    folder: Path, texts: Contents, plans: dict[str, Solution], look: Look, lines: bool
) -> list[Path]:
    """Put these texts, and a subfolder for each plan, in the place of any earlier run."""
    outdated = files_of_earlier_runs(folder)
    for name in plans:
        check_folder(folder / name, PLAN_FILES)
        outdated |= files_of_earlier_runs(folder / name)

    def files() -> Iterator[tuple[Path, str | bytes]]:
        yield from ((folder / name, text) for name, text in texts.items())
        for subfolder, plan in plans.items():
            title = "How well do today's sites serve?" * (subfolder == "today")
            if subfolder.startswith(("scenario-", "phase-")):
                title = f"How well do the sites serve in {subfolder.replace('-', ' ', 1)}?"
            report = plan_page(plan, None, [], look._replace(title=title))
            own = _files_of(plan, report, lines, is_subfolder=True)
            yield from ((folder / subfolder / name, text) for name, text in own.items())

    return write_together(files(), outdated)


def _files_of(
    solution: Solution, report: str, lines: bool, is_subfolder: bool, more: Contents | None = None
) -> Contents:
    """Make the content of each file in a plan's folder, by its name."""
    tables = {name: getattr(solution, name) for name in ("assignments", "facilities", "placements")}
    tables |= {"front": solution._front_table}
    texts: dict[str, str | bytes] = {
        f"{name}.csv": as_csv(table) for name, table in tables.items() if len(table)
    }
    if features := as_geojson(solution, lines):
        texts["plan.geojson"] = json.dumps(features, allow_nan=False)
    texts["report.html"] = report
    if len(access := access_table(solution)):  # last, so that `files` keeps its released order
        texts["access.csv"] = as_csv(access)
    if len(solution.takings):
        texts["takings.csv"] = as_csv(solution.takings)
    if solution.raster is not None and "x" in solution.assignments:
        texts["access.tif"] = access_geotiff(solution, solution.raster)
    if solution._is_network:
        texts["flows.csv"] = as_csv(solution.flows)
    if len(solution.overview):
        texts["overview.csv"] = as_csv(solution.overview)
    texts |= {**variable_files(solution), **(more or {})}
    document = as_document(solution) | {"files": list(texts), "is_subfolder": is_subfolder}
    return texts | {"solution.json": json.dumps(document, allow_nan=False)}
