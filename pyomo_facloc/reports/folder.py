"""`write_solution`: everything about a solution, in one folder."""

import json
from contextlib import suppress
from os import PathLike
from pathlib import Path

from pyomo_facloc.reports.csv_and_geojson import as_csv, as_geojson
from pyomo_facloc.reports.html_report import report_html
from pyomo_facloc.results.saving import as_document
from pyomo_facloc.results.solution import Solution, front_table
from pyomo_facloc.writing import check_folder, write_together

FILES = (
    "solution.json",
    "assignments.csv",
    "facilities.csv",
    "placements.csv",
    "front.csv",
    "plan.geojson",
    "report.html",
)


def write_solution(solution: Solution, folder: str | PathLike[str]) -> list[Path]:
    """Write `solution.json`, the tables as CSV, GeoJSON and `report.html`; return their paths.

    No old file is replaced until all new ones are complete.
    """
    check_folder(folder := Path(folder), FILES)
    tables = {name: getattr(solution, name) for name in ("assignments", "facilities", "placements")}
    tables["front"] = front_table(solution.front or ())
    texts = {f"{name}.csv": as_csv(table) for name, table in tables.items() if len(table)}
    if features := as_geojson(solution):
        texts["plan.geojson"] = json.dumps(features, allow_nan=False)
    texts["report.html"] = report_html(solution)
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
