"""`write_solution`: everything about a solution, in one folder."""

import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path

from pyomo_facloc.errors import InputError
from pyomo_facloc.reports.csv_and_geojson import as_csv, as_geojson
from pyomo_facloc.reports.page.plan_pages import plan_page
from pyomo_facloc.reports.page.sweep_page import sweep_page
from pyomo_facloc.results.access import thresholds
from pyomo_facloc.results.saving import as_document
from pyomo_facloc.results.solution import Solution, access_table, front_table
from pyomo_facloc.results.sweep import Sweep
from pyomo_facloc.writing import check_folder, write_together

FILES = (
    "solution.json",
    "assignments.csv",
    "facilities.csv",
    "access.csv",
    "placements.csv",
    "front.csv",
    "plan.geojson",
    "report.html",
)


def write_solution(
    solution: Solution | Sweep,
    folder: str | PathLike[str],
    *,
    today: Solution | None = None,
    alternatives: Sequence[Solution] = (),
    within: Iterable[float] = (),
    basemap: bool = False,
) -> list[Path]:
    """Write `solution.json`, the tables as CSV, GeoJSON and `report.html`; return their paths.

    The report sets the plan beside `today`'s or its `alternatives`, each of which also gets a
    folder, as do a sweep's plans. With `basemap`, its map loads street tiles from the web. In each
    folder, no old file is replaced until all new ones are complete.
    """
    check_folder(folder := Path(folder), FILES)
    limits = thresholds(within)

    def shown(plan: Solution) -> Solution:
        return replace(plan, within=limits) if limits else plan

    if isinstance(solution, Sweep):
        if today is not None or alternatives:
            raise InputError("A sweep is not set beside today's plan or alternatives.")
        return _write_sweep(
            replace(solution, solutions=tuple(map(shown, solution))), folder, basemap
        )
    solution, others = (
        shown(solution),
        [shown(plan) for plan in alternatives if plan is not solution],
    )
    today = today and shown(today)
    _require_comparable(solution, today, others)
    beside = {f"plan-{rank}": plan for rank, plan in enumerate(others, start=2)}
    paths = _write(solution, folder, plan_page(solution, today, others, basemap))
    return paths + _write_each(beside | ({"today": today} if today else {}), folder, basemap)


def _require_comparable(solution: Solution, today: Solution | None, others: list[Solution]) -> None:
    if today is not None and others:
        raise InputError("One report answers one question: give today or alternatives, not both.")
    if solution.assignments.empty:
        return

    def subject(plan: Solution) -> tuple[object, ...]:
        points, sites = plan.assignments.get("demand", ()), plan.candidates.get("site", ())
        return list(dict.fromkeys(points)), list(sites), plan.also, "group" in plan.assignments

    if any(subject(plan) != subject(solution) for plan in filter(None, [today, *others])):
        raise InputError(
            "Plans in one report need the same points, sites, groups and travel tables."
        )


def _write_each(plans: dict[str, Solution], folder: Path, basemap: bool) -> list[Path]:
    return [
        path
        for name, plan in plans.items()
        for path in write_solution(plan, folder / name, basemap=basemap)
    ]


def _write_sweep(sweep: Sweep, folder: Path, basemap: bool) -> list[Path]:
    texts = {"sweep.csv": as_csv(sweep.table), "sweep.json": json.dumps(sweep.to_dict())}
    write_together(folder, texts := texts | {"report.html": sweep_page(sweep, basemap)})
    plans = {
        f"{sweep.parameter}-{value:g}": plan
        for value, plan in zip(sweep.values, sweep, strict=True)
    }
    return [folder / name for name in texts] + _write_each(plans, folder, basemap)


def _write(solution: Solution, folder: Path, report: str) -> list[Path]:
    tables = {name: getattr(solution, name) for name in ("assignments", "facilities", "placements")}
    tables |= {"front": front_table(solution.front or ())}
    texts = {f"{name}.csv": as_csv(table) for name, table in tables.items() if len(table)}
    if features := as_geojson(solution):
        texts["plan.geojson"] = json.dumps(features, allow_nan=False)
    texts["report.html"] = report
    if len(access := access_table(solution)):  # last, so that `files` keeps its released order
        texts["access.csv"] = as_csv(access)
    texts["solution.json"] = json.dumps(
        as_document(solution) | {"files": list(texts)}, allow_nan=False
    )
    outdated = _written_before(folder) - texts.keys()
    write_together(folder, texts)
    for name in outdated:  # they would describe another plan
        (folder / name).unlink(missing_ok=True)
    return [folder / name for name in texts]


def _written_before(folder: Path) -> set[str]:
    with suppress(OSError, ValueError, LookupError, TypeError):
        return set(json.loads((folder / "solution.json").read_bytes())["files"]) & set(FILES)
    return set()
