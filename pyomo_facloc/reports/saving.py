"""`solution.json`: a whole `Solution`, as a superset of what `--json` prints."""

import json
import math
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from shapely.errors import ShapelyError

from pyomo_facloc.data.raster import Raster
from pyomo_facloc.data.readers.formats.text import read_text
from pyomo_facloc.errors import InputError
from pyomo_facloc.results.solution import (
    FORMAT_VERSION,
    SAVED_TABLES,
    FrontPoint,
    Layout,
    Point,
    Solution,
    TradeOff,
)
from pyomo_facloc.solving.specification import specification_named

NUMERIC = ("float64", "int64", "bool")
#: The fields that hold a Series for each name.
SERIES = ("variables", "expressions")


def as_document(solution: Solution) -> dict[str, Any]:
    """Turn a whole solution into the content of `solution.json`."""
    solution = solution if solution.provenance.get("version") else solution._recording()
    special = {
        *SAVED_TABLES,
        "front",
        "layout",
        "also",
        "boundaries",
        "variables",
        "streets",
        "layers",
    }
    special |= {"raster", "parts"}
    document = solution.to_dict() | {
        item.name: getattr(solution, item.name)
        for item in fields(solution)
        if item.name not in special
    }
    document["tables"] = {name: _stored_columns(getattr(solution, name)) for name in SAVED_TABLES}
    document["open"] = list(map(plain_value, solution.open))
    for kind in SERIES:
        document[kind] = {name: _stored_series(v) for name, v in getattr(solution, kind).items()}
    document["labels"] = {
        name: [[plain_value(key), text] for key, text in own.items()]
        for name, own in solution.labels.items()
    }
    if solution.boundaries is not None:
        shapes = np.array(solution.boundaries, dtype=object)
        document["boundaries"] = shapely.to_wkt(shapes, rounding_precision=-1).tolist()
    document["layers"] = {name: as_document(plan) for name, plan in solution.layers.items()}
    for name, part in solution.parts.items():
        document["parts"][str(name)] |= as_document(part) | {"part_name": plain_value(name)}
    if solution.raster is not None:
        document["raster"] = solution.raster._asdict()
    if solution.streets is not None:
        document["streets"] = shapely.to_wkt(solution.streets, rounding_precision=-1)
    if layout := solution.layout:
        zone, *shapes = shapely.to_wkt([layout.zone, *layout.shapes], rounding_precision=-1)
        document["layout"] = {"zone": zone, "shapes": shapes, "zone_area": layout.zone_area}
    return document


def _stored_series(values: pd.Series) -> dict[str, Any]:
    index = list(map(plain_value, values.index.tolist()))
    return {"index": index, "names": list(values.index.names), "values": values.tolist()}


def _restored_series(name: str, stored: dict[str, Any]) -> pd.Series:
    entries = dict(zip(map(_restored_id, stored["index"]), stored["values"], strict=True))
    values = pd.Series(entries, dtype=float, name=name)
    return values.rename_axis(stored["names"]) if any(stored.get("names", ())) else values


def _stored_columns(table: pd.DataFrame) -> dict[str, Any]:
    return {
        name: {"type": str(column.dtype), "values": _plain_values(column)}
        for name, column in table.items()
    }


def _plain_values(column: pd.Series) -> list[object]:
    """List a column's values as JSON can hold them."""
    is_plain = column.dtype.kind in "biuf" and np.isfinite(column).all()
    return column.tolist() if is_plain else list(map(plain_value, column.tolist()))


def plain_value(value: object) -> object:
    """Turn NaN into `None`, and into text whatever else JSON lacks, such as infinity or a date."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    if isinstance(value, tuple):
        return list(map(plain_value, value))
    return value if isinstance(value, str | int | float | list | None) else str(value)


def read_solution(path: str | PathLike[str]) -> Solution:
    """Read a `solution.json`, or the folder that holds one."""
    path = Path(path) / "solution.json" if Path(path).is_dir() else Path(path)
    try:
        document = json.loads(read_text(path))
        version = document["format_version"]
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, but this release reads up to "
                f"{FORMAT_VERSION}. Upgrade pyomo-facloc."
            )
        return _from_document(document)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON ({error.msg}).") from None
    except (LookupError, TypeError, ValueError, AttributeError, ShapelyError) as error:
        raise InputError(f"{path} is not a solution that --out wrote ({error!r}).") from None


def _from_document(document: dict[str, Any]) -> Solution:
    given = {item.name: document[item.name] for item in fields(Solution) if item.name in document}
    given["notes"] = tuple(document["notes"])
    given |= {name: tuple(document.get(name, ())) for name in ("within", "also", "off_street")}
    given["open"] = list(map(_restored_id, document["open"]))
    for kind in SERIES:
        given[kind] = {
            name: _restored_series(name, v) for name, v in document.get(kind, {}).items()
        }
    given["labels"] = {
        name: {_restored_id(key): text for key, text in own}
        for name, own in document.get("labels", {}).items()
    }
    if "boundaries" in document:
        given["boundaries"] = tuple(shapely.from_wkt(document["boundaries"]))
    given["layers"] = {name: _from_document(v) for name, v in document.get("layers", {}).items()}
    parts = document.get("parts", {}).values()
    given["parts"] = {part["part_name"]: _from_document(part) for part in parts}
    if document.get("conditions") is not None:
        given["conditions"] = tuple(document["conditions"])
    if raster := document.get("raster"):
        given["raster"] = Raster(**raster | {"transform": tuple(raster["transform"])})
    if "streets" in document:
        given["streets"] = shapely.from_wkt(document["streets"])
    if "highlights" not in given and (known := specification_named(given["problem"])):
        given["highlights"] = getattr(known.model, "highlights", ())  # older files lack the key
    given["highlights"] = tuple(given.get("highlights", ()))
    for name in SAVED_TABLES:
        columns = document["tables"].get(name, {}).items()  # older files lack some
        given[name] = pd.DataFrame({column: _restored_column(stored) for column, stored in columns})
    if "opens" in given["overview"]:  # lists of sites, which are no pairs
        given["overview"]["opens"] = given["overview"]["opens"].map(
            lambda s: [*map(_restored_id, s)]
        )
    if "front" in document:
        given["front"] = tuple(map(_restored_point, document["front"]))
    if layout := document.get("layout"):
        zone, *shapes = shapely.from_wkt([layout["zone"], *layout["shapes"]])
        given["layout"] = Layout(zone, tuple(shapes), layout["zone_area"])
    return Solution(**given)


def _restored_point(stored: dict[str, Any]) -> Point:
    if "values" not in stored:
        return FrontPoint(**stored)
    return TradeOff(tuple(stored["values"]), list(map(_restored_id, stored["open"])))


def _restored_id(stored: object) -> object:
    """Turn a list back into the pair, such as (site, phase), that it was."""
    return tuple(stored) if isinstance(stored, list) else stored


def _restored_column(stored: dict[str, Any]) -> pd.Series:
    values = pd.Series(list(map(_restored_id, stored["values"])), dtype=object)
    if stored["type"] in NUMERIC:
        return values.astype(stored["type"])
    return values if stored["type"] == "object" else values.infer_objects()
