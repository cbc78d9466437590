"""Telling the files that an earlier run left in a folder from the user's own.

A name alone never decides: the user may have a `facilities.csv` or a `today` folder too.
"""

import json
import re
from contextlib import suppress
from pathlib import Path

PLAN_FILES = (
    "solution.json",
    "assignments.csv",
    "facilities.csv",
    "access.csv",
    "access.tif",
    "placements.csv",
    "takings.csv",
    "front.csv",
    "flows.csv",
    "overview.csv",
    "explanation.csv",
    "plan.geojson",
    "report.html",
)
VARIABLE_FILE = re.compile(r"variable-[\w.-]+\.csv")
SUBFOLDER_NAME = re.compile(r"today|plan-\d+|(scenario|phase)-[\w.-]*|\w+-([-+.e\d]+|inf)")
REPORT_START = '<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><meta name="viewport"'
COMPARISON_START = "method,formulation,solver,variables,constraints,lp_bound,"


def files_of_earlier_runs(folder: Path) -> set[Path]:
    """Find what any release wrote to this folder, and to the subfolders that went with it."""
    found = _files_directly_in(folder, _document(folder / "solution.json"))
    holds_a_run = bool(found)
    for subfolder in _subfolders_named_like_plans(folder):
        plan = _document(subfolder / "solution.json")
        # A run that was sent to the subfolder itself is kept. Some releases do not say which it is.
        is_old_name = subfolder.name.partition("-")[0] in ("today", "plan", "p", "radius")
        if plan.get("is_subfolder", holds_a_run and is_old_name):
            found |= _files_of_plan(subfolder, plan)
    return found


def _subfolders_named_like_plans(folder: Path) -> list[Path]:
    with suppress(OSError):
        named = (path for path in folder.iterdir() if SUBFOLDER_NAME.fullmatch(path.name))
        return [path for path in named if not path.is_symlink()]
    return []


def _files_directly_in(folder: Path, plan: dict[str, object]) -> set[Path]:
    """Find the files of an earlier plan, sweep or comparison in this folder itself."""
    found = _files_of_plan(folder, plan)
    if "results" in _document(folder / "sweep.json"):
        found |= {folder / "sweep.json", folder / "sweep.csv"}
        if _starts_with(report := folder / "report.html", REPORT_START):
            found.add(report)
    if _starts_with(comparison := folder / "comparison.csv", COMPARISON_START):
        found.add(comparison)
    return found


def _files_of_plan(folder: Path, plan: dict[str, object]) -> set[Path]:
    """Give the files that a saved plan lists as its own."""
    if not isinstance(listed := plan.get("files"), list):
        return set()
    variables = [name for name in listed if VARIABLE_FILE.fullmatch(str(name))]
    return {
        folder / name for name in (*PLAN_FILES, *variables) if name in [*listed, "solution.json"]
    }


def _document(path: Path) -> dict[str, object]:
    """Read a JSON file of ours. Any other file gives an empty result."""
    with suppress(OSError, ValueError):
        document = json.loads(path.read_bytes())
        if isinstance(document, dict) and {"format_version", "problem"} <= document.keys():
            return document
    return {}


def _starts_with(path: Path, start: str) -> bool:
    with suppress(OSError), path.open(encoding="utf-8-sig", errors="replace") as file:
        return file.read(len(start)) == start
    return False
