"""Coordinates that share one column: WKT, or pairs such as `(41.6, -4.7)`."""

import re
from typing import NamedTuple

import numpy as np
import shapely

from pyomo_facloc.data.columns import plain
from pyomo_facloc.data.readers import geography
from pyomo_facloc.data.readers.formats.features import is_wkt
from pyomo_facloc.data.readers.table import Table
from pyomo_facloc.errors import warn

SRID = re.compile(r"SRID=(\d+);", re.IGNORECASE)
#: Two numbers with decimal points. One number with a decimal comma never fits.
PAIR = re.compile(r"[(\[]?\s*([-+]?\d+\.\d+)°?(?:\s*[,;]\s*|\s+)([-+]?\d+\.\d+)°?\s*[)\]]?")
#: In brackets, whole numbers are coordinates too.
BRACKETED = re.compile(r"[(\[]\s*([-+]?[\d.]+)\s*[,;]\s*([-+]?[\d.]+)\s*[)\]]")


class GeometryColumn(NamedTuple):
    column: int
    geometry: geography.Geometry


def find_geometry(table: Table, in_degrees: bool, is_needed: bool) -> GeometryColumn | None:
    """Read the first column that holds coordinates. Unless they are needed, gaps rule it out."""
    for column, cells in enumerate(table.columns):
        first = next(filter(None, cells[:50]), "")
        is_text = is_wkt(SRID.sub("", first))
        if not is_text and not _pair(first):
            continue
        shapes = _from_wkt(table, column) if is_text else _from_pairs(table, column)
        if (is_missing := shapely.is_missing(shapes)).any() and not is_needed:
            continue
        table.reject(is_missing, column, f"expected coordinates like {first[:40]!r}")
        if not is_text:
            return GeometryColumn(column, _in_order(table, column, shapes))
        system = f"EPSG:{code[1]}" if (code := SRID.match(first)) else geography.UNKNOWN
        system = system or (geography.DEGREES if in_degrees else geography.UNKNOWN)
        return GeometryColumn(column, geography.Geometry(list(shapes), system))
    return None


def _pair(cell: str) -> re.Match[str] | None:
    return PAIR.fullmatch(cell) or BRACKETED.fullmatch(cell)


def _from_wkt(table: Table, column: int) -> np.ndarray:
    return shapely.from_wkt([SRID.sub("", c) for c in table.columns[column]], on_invalid="ignore")


def _from_pairs(table: Table, column: int) -> np.ndarray:
    pairs = map(_pair, table.columns[column])
    return np.array([pair and shapely.Point(float(pair[1]), float(pair[2])) for pair in pairs])


def _in_order(table: Table, column: int, points: np.ndarray) -> geography.Geometry:
    """Put the longitude first, going by the header, or else by which number can be a latitude."""
    xy, name = shapely.get_coordinates(points), table.header[column]
    reach, words = np.abs(xy).max(axis=0), re.findall("lat|lon|lng", name.casefold())
    if not words and (plain(name) == "xy" or reach.max() > 180 or reach.min() > 90):
        return geography.Geometry(list(points), geography.UNKNOWN)
    if not words and reach.max() <= 90:
        warn(
            f"{table.source}: the pairs in {name!r} are taken as latitude, then longitude. If they "
            "are not, call the column 'lon_lat' or 'xy'."
        )
    starts_with_latitude = words[0] == "lat" if words else reach[0] <= 90
    shapes = shapely.points(xy[:, ::-1] if starts_with_latitude else xy)
    return geography.Geometry(list(shapes), geography.DEGREES)
