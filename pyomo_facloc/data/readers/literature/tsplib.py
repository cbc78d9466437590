"""TSPLIB files, read as demand points that are also the sites."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from pyomo_facloc.arrays import Floats
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.errors import InputError, listing
from pyomo_facloc.memory import require_matrix

METRIC_OF_TYPE = {
    "EUC_2D": "euclidean",
    "CEIL_2D": "tsplib-ceil-2d",
    "ATT": "tsplib-att",
    "GEO": "tsplib-geo",
}
# One triangle by columns lists the same numbers as the other by rows.
TRIANGLES = {
    "UPPER_ROW": (np.triu_indices, 1),
    "LOWER_COL": (np.triu_indices, 1),
    "LOWER_ROW": (np.tril_indices, -1),
    "UPPER_COL": (np.tril_indices, -1),
    "UPPER_DIAG_ROW": (np.triu_indices, 0),
    "LOWER_DIAG_COL": (np.triu_indices, 0),
    "LOWER_DIAG_ROW": (np.tril_indices, 0),
    "UPPER_DIAG_COL": (np.tril_indices, 0),
}

Section = list[tuple[int, list[float]]]


def is_tsplib(text: str) -> bool:
    return re.search(r"^\s*(EDGE_WEIGHT_TYPE|DIMENSION)\s*:", text[:20_000], re.M) is not None


def read_tsplib(text: str, path: Path, metric: str | None = None) -> Instance:
    fields, sections = _split(text, path)
    if not fields.get("DIMENSION", "").isdecimal() or int(fields["DIMENSION"]) < 1:
        raise InputError(f"{path}: DIMENSION must be given, as a positive whole number.")
    size, kind = int(fields["DIMENSION"]), fields.get("EDGE_WEIGHT_TYPE")
    ids = range(1, size + 1)
    details: dict[str, Any] = {"demand_ids": ids, "name": path.stem}
    details["notes"] = [f"{path}: TSPLIB file of type {kind}."]
    if kind == "EXPLICIT":
        if metric is not None:
            raise InputError(f"{path} lists its distances, so a metric does not apply.")
        matrix = _matrix(fields, sections, size, path)
        shown = [
            name for name in ("DISPLAY_DATA_SECTION", "NODE_COORD_SECTION") if name in sections
        ]
        xy = _coordinates(sections, shown[0], size, path) if shown else None
        return Instance(matrix, _demands(sections, size, path), site_ids=ids, **details | _map(xy))
    if kind not in METRIC_OF_TYPE:
        raise InputError(
            f"{path}: EDGE_WEIGHT_TYPE {kind} is not supported. "
            f"Use {listing(METRIC_OF_TYPE)} or EXPLICIT."
        )
    xy = _coordinates(sections, "NODE_COORD_SECTION", size, path)
    if kind == "GEO":
        xy, details["unit"] = xy[:, ::-1], "km"  # the file puts latitude first
    weights = _demands(sections, size, path)
    return Instance.from_points(xy, None, weights, metric or METRIC_OF_TYPE[kind], **details)


def _map(xy: Floats | None) -> dict[str, Any]:
    return {"demand_xy": xy, "site_xy": xy}


def _split(text: str, path: Path) -> tuple[dict[str, str], dict[str, Section]]:
    fields: dict[str, str] = {}
    sections: dict[str, Section] = {}
    current: Section | None = None
    for number, line in enumerate(map(str.strip, text.split("\n")), start=1):
        key, colon, value = map(str.strip, line.partition(":"))
        if key == "EOF":
            break
        if key.endswith("_SECTION"):
            current = sections.setdefault(key, [])
        elif colon:
            fields[key], current = value, None
        elif line and current is not None:
            current.append((number, [_number(word, path, number) for word in line.split()]))
        elif line:
            raise InputError(f"{path}, line {number}: expected 'KEY : value', not {line!r}.")
    return fields, sections


def _number(word: str, path: Path, line: int) -> float:
    try:
        if math.isfinite(value := float(word)):
            return value
    except ValueError:
        pass
    raise InputError(f"{path}, line {line}: {word!r} is not a number.")


def _by_node(sections: dict[str, Section], name: str, width: int, size: int, path: Path) -> Floats:
    lines = sections.get(name, [])
    if len(lines) != size:
        raise InputError(f"{path}: DIMENSION is {size}, but {name} has {len(lines)} lines.")
    table = np.full((size, width), np.nan)
    for number, (node, *values) in lines:
        if len(values) != width:
            raise InputError(f"{path}, line {number}: expected a node and {width} number(s).")
        if not (node.is_integer() and 1 <= node <= size and np.isnan(table[int(node) - 1, 0])):
            raise InputError(
                f"{path}, line {number}: node {node:g} repeats or is not in 1..{size}."
            )
        table[int(node) - 1] = values
    return table


def _coordinates(sections: dict[str, Section], name: str, size: int, path: Path) -> Floats:
    return _by_node(sections, name, 2, size, path)


def _demands(sections: dict[str, Section], size: int, path: Path) -> Floats | None:
    if "DEMAND_SECTION" not in sections:
        return None
    return _by_node(sections, "DEMAND_SECTION", 1, size, path)[:, 0]


def _matrix(fields: dict[str, str], sections: dict[str, Section], size: int, path: Path) -> Floats:
    layout = fields.get("EDGE_WEIGHT_FORMAT")
    values = [value for _, line in sections.get("EDGE_WEIGHT_SECTION", []) for value in line]
    require_matrix(size, size)
    if layout == "FULL_MATRIX":
        expected = size * size
    elif layout in TRIANGLES:
        expected = size * (size + (1 if "DIAG" in layout else -1)) // 2
    else:
        raise InputError(f"{path}: EDGE_WEIGHT_FORMAT {layout} is not supported.")
    if len(values) != expected:
        raise InputError(
            f"{path}: a {layout} of {size} nodes has {expected} distances; found {len(values)}."
        )
    matrix = np.zeros((size, size))
    if layout == "FULL_MATRIX":
        matrix.flat[:] = values
    else:
        triangle, offset = TRIANGLES[layout]
        rows, columns = triangle(size, offset)
        matrix[rows, columns] = matrix[columns, rows] = values
    np.fill_diagonal(matrix, 0.0)  # asymmetric files put a large number there to forbid loops
    return matrix
