"""Solutions and models in the formats of other programs: CSV, GeoJSON, LP and MPS."""

import csv
import re
import unicodedata
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import shapely

from pyomo_facloc.data.readers import geography
from pyomo_facloc.errors import InputError, ModelError
from pyomo_facloc.models.area import NOT_ALGEBRAIC
from pyomo_facloc.models.saving import plain_value
from pyomo_facloc.models.solution import Solution
from pyomo_facloc.writing import check_writable, replacing

#: A spreadsheet runs a cell that begins with one of these as a formula.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
LONGEST_NAME = 200


def as_csv(table: pd.DataFrame) -> str:
    """With a byte-order mark where Excel needs one to show accents."""
    text = (
        table.astype(object)
        .map(_inert)
        .to_csv(index=False, quoting=csv.QUOTE_MINIMAL, lineterminator="\n")
    )
    return text if text.isascii() else "\ufeff" + text


def _inert(cell: Any) -> Any:
    cell = "; ".join(map(str, cell)) if isinstance(cell, list) else cell
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell


def as_geojson(solution: Solution) -> dict[str, Any] | None:
    """Open sites and demand points, or placed areas; `None` if there are no coordinates."""
    features = [
        *_points(solution, solution.facilities, "site"),
        *_points(solution, solution.assignments, "demand"),
    ]
    if solution.layout is not None:
        rows = [
            {"role": "zone"},
            *({"role": "area"} | row for row in solution.placements.to_dict("records")),
        ]
        shapes = shapely.orient_polygons([solution.layout.zone, *solution.layout.shapes])
        features = [
            _feature(shape.__geo_interface__, row) for shape, row in zip(shapes, rows, strict=True)
        ]
    return {"type": "FeatureCollection", "features": features} if features else None


def _points(solution: Solution, table: pd.DataFrame, role: str) -> list[dict[str, Any]]:
    if "x" not in table:
        return []
    xy = table[["x", "y"]].to_numpy()
    if solution.crs:
        xy = geography.reprojected(xy, solution.crs, geography.DEGREES)
    rows = table.drop(columns=["x", "y"]).to_dict("records")
    places = ({"type": "Point", "coordinates": point} for point in xy.tolist())
    return [_feature(place, {"role": role} | row) for place, row in zip(places, rows, strict=True)]


def _feature(geometry: dict[str, Any], row: dict[Any, Any]) -> dict[str, Any]:
    properties = {
        name: None if value == float("inf") else plain_value(value) for name, value in row.items()
    }
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def check_model_path(path: Path) -> None:
    if path.suffix.lower() not in (".lp", ".mps"):
        raise InputError(f"Cannot export a model as {path}. End it in .lp or .mps.")
    check_writable(path)


def export(model: Any, path: str | PathLike[str]) -> None:
    """Write the model as an LP or MPS file, with names such as `assign(Leon,Soria)`."""
    check_model_path(path := Path(path))
    if getattr(model, "formulation", None) == "continuous":
        raise ModelError(NOT_ALGEBRAIC)
    with replacing(path) as temporary:
        model.write(
            str(temporary), format=path.suffix[1:].lower(), io_options={"labeler": _Names()}
        )


class _Names:
    """Names that every solver reads, and that stay distinct when ids differ only in an accent."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def __call__(self, component: Any) -> str:
        name = (
            component.getname(fully_qualified=True)
            .replace("'", "")
            .translate(str.maketrans("[]", "()"))
        )
        letters = (c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
        spelt = "".join(c if c.isascii() else f"u{ord(c):x}" for c in letters)
        label = base = re.sub(r"[^\w(),]", "_", spelt)[:LONGEST_NAME]
        while label in self._taken:
            label = f"{base}_{len(self._taken)}{'_' * (len(label) - len(base))}"
        self._taken.add(label)
        return label
