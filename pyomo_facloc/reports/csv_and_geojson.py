"""Solutions as CSV and GeoJSON."""

import csv
import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import shapely

from pyomo_facloc.data import antimeridian
from pyomo_facloc.data.readers import geography
from pyomo_facloc.data.route import OSM_COPYRIGHT
from pyomo_facloc.reports.saving import plain_value
from pyomo_facloc.reports.scene import has_map, lane_ends
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.writing import quoted

NOT_DEGREES = "The coordinates are as they were given, in no known system. They are not WGS 84."


def as_csv(table: pd.DataFrame) -> str:
    """Write a table as CSV, with a byte-order mark where Excel needs one to show accents."""
    texts = {
        str(name): pd.Series(list(map(_safe_cell, column)), column.index, object)
        for name, column in table.items()
        if column.dtype.kind not in "biuf"
    }
    table = table.assign(**texts).rename(columns=quoted)
    text = table.to_csv(index=False, quoting=csv.QUOTE_MINIMAL, lineterminator="\n")
    return text if text.isascii() else "\ufeff" + text


def _safe_cell(cell: object) -> object:
    """Join a list into one cell, and quote text that a spreadsheet would run as a formula."""
    return quoted("; ".join(map(str, cell)) if isinstance(cell, list) else cell)


def variable_table(values: pd.Series, labels: Mapping[str, Mapping[Hashable, str]]) -> pd.DataFrame:
    """Give a variable's values with a column for each part of its index, by name where known."""
    indices = [key if isinstance(key, tuple) else (key,) for key in values.index]
    keys = pd.DataFrame(indices, dtype=object).dropna(axis=1, how="all")
    names, table = [*values.index.names, *[None] * keys.shape[1]], pd.DataFrame(index=keys.index)
    for place, (_, column) in enumerate(keys.items()):
        own = labels.get(name := str(names[place] or ""), {})
        name = name or (f"index_{place + 1}" if keys.shape[1] > 1 else "index")
        heading = f"{name}_{place + 1}" if name in (*table, "value") else name
        table[heading] = pd.Series([own.get(key, key) for key in column], dtype=object)
    return table.assign(value=values.to_numpy())


def variable_files(solution: Solution) -> dict[str, str]:
    """Make a CSV file for each of the user's variables, under a name that any system allows."""
    files: dict[str, str] = {}
    for name, values in solution.variables.items():
        stem = file_stem(f"variable-{name}", (file.removesuffix(".csv") for file in files))
        files[f"{stem}.csv"] = as_csv(variable_table(values, solution.labels))
    return files


def file_stem(wish: str, taken: Iterable[str]) -> str:
    """Make a name that any system allows, and that is none of those taken in any letter case."""
    stem, others = re.sub(r"[^\w.-]+|\.$", "_", wish[:89]), set(map(str.casefold, taken))
    while stem.casefold() in others:
        stem += "_"
    return stem


def as_geojson(solution: Solution, has_lines: bool = False) -> dict[str, Any] | None:
    """Give the sites and points, or the placed areas, as GeoJSON; `None` without coordinates."""
    features = _point_features(solution, solution.facilities, "site")
    if solution.raster is None or has_lines:  # access.tif holds a raster's cells
        features += _point_features(solution, solution.assignments, "demand")
    if solution._is_network:
        features += _lane_features(solution)
    elif has_lines:
        features += _trip_features(features)
    if solution.layout is not None:
        rows = [
            {"role": "zone"},
            *({"role": "area"} | row for row in solution.placements.to_dict("records")),
        ]
        shapes = np.array([solution.layout.zone, *solution.layout.shapes])
        if solution.crs:
            shapes = geography.in_system(shapes, solution.crs, geography.DEGREES)
        if solution.crs or solution.geographic:
            shapes = np.array([antimeridian.cut_at_the_edge(shape) for shape in shapes])
        pairs = zip(shapely.orient_polygons(shapes), rows, strict=True)
        features = [_feature(shape.__geo_interface__, row) for shape, row in pairs]
    caveat = {} if solution.crs or solution.geographic else {"note": NOT_DEGREES}
    if solution.credit:
        caveat["attribution"] = f"{solution.credit} {OSM_COPYRIGHT}"
    return {"type": "FeatureCollection", **caveat, "features": features} if features else None


def _point_features(solution: Solution, table: pd.DataFrame, role: str) -> list[dict[str, Any]]:
    if "x" not in table:
        return []
    xy = table[["x", "y"]].to_numpy()
    if solution.crs:
        xy = geography.reprojected(xy, solution.crs, geography.DEGREES)
    rows = table.drop(columns=["x", "y"]).to_dict("records")
    places = ({"type": "Point", "coordinates": point} for point in xy.tolist())
    return [_feature(place, {"role": role} | row) for place, row in zip(places, rows, strict=True)]


def _lane_features(solution: Solution) -> list[dict[str, Any]]:
    """Make a straight line for each flow of a network."""
    if not has_map(solution):
        return []
    pairs = zip(lane_ends(solution).tolist(), solution.flows.to_dict("records"), strict=True)
    lines = (({"type": "LineString", "coordinates": ends}, row) for ends, row in pairs)
    return [_feature(line, {"role": "lane"} | row) for line, row in lines]


def _trip_features(places: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Make a straight line from each demand point to its site."""
    sites = {
        str(each["properties"]["site"]): each["geometry"]["coordinates"]
        for each in places
        if each["properties"]["role"] == "site"
    }
    return [
        _feature(
            {"type": "LineString", "coordinates": [each["geometry"]["coordinates"], end]},
            row | {"role": "trip"},
        )
        for each in places
        if (row := each["properties"])["role"] == "demand" and (end := sites.get(str(row["site"])))
    ]


def _feature(geometry: dict[str, Any], row: dict[Any, Any]) -> dict[str, Any]:
    properties = {
        name: None if value == float("inf") else plain_value(value) for name, value in row.items()
    }
    return {"type": "Feature", "geometry": geometry, "properties": properties}
