"""From geometry in a coordinate system to points that distances can be measured between."""

import re
from typing import Any, NamedTuple

import numpy as np
import shapely

from pyomo_facloc.arrays import Floats
from pyomo_facloc.errors import InputError, warn

DEGREES = "OGC:CRS84"
#: For geometry that names no system. It is taken as planar.
UNKNOWN = ""


class Geometry(NamedTuple):
    shapes: list[Any]
    crs: str | None


class Located(NamedTuple):
    xy: Floats
    crs: str
    note: str


def is_degrees(crs: str | None) -> bool:
    """GeoJSON that names no system is in degrees."""
    return crs is None or re.search(r"(CRS84|\D4326)$", crs) is not None


def geo_module(name: str, purpose: str) -> Any:
    try:
        return __import__(name)
    except ImportError:
        raise InputError(
            f'{purpose} needs {name}. Install the geo extra: pip install ".[geo]" in the clone.'
        ) from None


def _system(crs: str) -> Any:
    pyproj = geo_module("pyproj", f"The coordinate system {crs}")
    try:
        return pyproj.CRS(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f"The coordinate system {crs!r} is not known.") from None


def reprojected(xy: Floats, source: str, target: str) -> Floats:
    if source == target:
        return xy
    systems = _system(source), _system(target)
    transformer = geo_module("pyproj", "").Transformer.from_crs(*systems, always_xy=True)
    return np.column_stack(transformer.transform(*xy.T))


def measurable_system(crs: str | None) -> str:
    """A projected system is kept, except Mercator, which stretches distances."""
    if is_degrees(crs) or crs is None:
        return DEGREES
    if crs == UNKNOWN:
        return UNKNOWN
    system = _system(crs)
    method = system.coordinate_operation.method_name if system.coordinate_operation else ""
    is_stretched = "Mercator" in method and not re.search("Transverse|Oblique", method)
    return DEGREES if system.is_geographic or is_stretched else crs


def unit_of(crs: str) -> str:
    if crs in (DEGREES, UNKNOWN):
        return "km" if crs == DEGREES else ""
    name = str(_system(crs).axis_info[0].unit_name)
    return {"metre": "m", "foot": "ft", "US survey foot": "ft"}.get(name, name)


def locate(geometry: Geometry, source: str, row_word: str, row_numbers: list[int]) -> Located:
    """A point for each shape: itself, or its centroid."""
    for number, shape in zip(row_numbers, geometry.shapes, strict=True):
        if shape is None or shape.is_empty:
            raise InputError(f"{source}, {row_word} {number}: there is no geometry.")
    xy, crs = (
        shapely.get_coordinates(shapely.centroid(geometry.shapes)),
        measurable_system(geometry.crs),
    )
    if geometry.crs and not is_degrees(geometry.crs):
        xy = reprojected(xy, geometry.crs, crs)
    if crs == UNKNOWN:
        warn(f"{source} names no coordinate system, so it is taken as planar.")
    is_outside = ~np.isfinite(xy) | (np.abs(xy) > (180, 90)) if crs == DEGREES else ~np.isfinite(xy)
    if is_outside.any():
        row = int(is_outside.any(axis=1).argmax())
        raise InputError(
            f"{source}, {row_word} {row_numbers[row]}: ({xy[row, 0]:.10g}, {xy[row, 1]:.10g}) "
            "is not a longitude and latitude. Give the file its coordinate system."
        )
    kind = "points" if (shapely.get_type_id(geometry.shapes) == 0).all() else "centroids"
    system = {DEGREES: "longitude and latitude", UNKNOWN: "a plane"}.get(crs) or _system(crs).name
    return Located(xy, crs, f"{kind} in {system}")
