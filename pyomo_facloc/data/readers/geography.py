"""From geometry in a coordinate system to points that distances can be measured between."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from pyomo_facloc.arrays import Floats
from pyomo_facloc.data import antimeridian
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
    """A projected system is kept, except those of web maps, which stretch distances."""
    if is_degrees(crs) or crs is None:
        return DEGREES
    if crs == UNKNOWN:
        return UNKNOWN
    system = _system(crs)
    while system.is_compound or system.is_bound:
        system = system.sub_crs_list[0] if system.is_compound else system.source_crs
    method = system.coordinate_operation.method_name if system.coordinate_operation else ""
    is_stretched = "Mercator" in method and not re.search("Transverse|Oblique", method)
    is_stretched |= (
        re.search("Equidistant Cylindrical|Plate Carr|Miller|Cylindrical Equal Area", method)
        is not None
    )
    return DEGREES if system.is_geographic or is_stretched else crs


def unit_of(crs: str) -> str:
    if crs in (DEGREES, UNKNOWN):
        return "km" if crs == DEGREES else ""
    name = str(_system(crs).axis_info[0].unit_name)
    return {"metre": "m", "foot": "ft", "US survey foot": "ft"}.get(name, name)


def locate(
    geometry: Geometry,
    source: str,
    row_word: str,
    row_numbers: Sequence[int],
    expects_system: bool = True,
) -> Located:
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
    if crs == DEGREES:
        _move_centroids_that_cross(xy, geometry)
    if crs == UNKNOWN and expects_system:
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


def _move_centroids_that_cross(xy: Floats, geometry: Geometry) -> None:
    rows = np.flatnonzero(shapely.get_num_coordinates(geometry.shapes) > 1)
    shapes = in_system(np.array(geometry.shapes, dtype=object)[rows], geometry.crs, DEGREES)
    west, _, east, _ = shapely.bounds(shapes).reshape(-1, 4).T
    for place in np.flatnonzero((east - west > 180) | ((east > 180) & (east <= 360))):
        centre = antimeridian.in_one_piece(shapes[place]).centroid
        xy[rows[place]] = antimeridian.around(shapely.get_coordinates(centre), 0)


def in_system(shapes: Any, source: str | None, target: str) -> Any:
    if not source or (is_degrees(source) and target == DEGREES):
        return shapes
    return shapely.transform(shapes, lambda xy: reprojected(xy, source, target))


def warn_if_like_degrees(xy: Floats, source: str) -> None:
    """Degrees are seldom round, and a region lies far from 0 compared with its size."""
    reach, size = np.abs(xy).max(axis=0), np.ptp(xy, axis=0).max()
    is_in_range = reach.max() <= 180 and reach.min() <= 90 and reach.max() > 1.5 * max(size, 2)
    if is_in_range and (np.abs(2 * xy - (2 * xy).round()) > 1e-9).mean() >= 0.5:
        warn(
            f"{source}: x and y look like longitude and latitude, but are taken as planar. If they "
            "are degrees, pass --metric great-circle (metric= in Python); if not, --metric "
            "euclidean."
        )


def polygons_of(geometry: Geometry, target: str) -> list[Any] | None:
    """In the target system, with `None` for any other shape; `None` if there are no polygons."""
    shapes = np.array(geometry.shapes, dtype=object)
    for row in np.flatnonzero(
        shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    ):
        parts = shapely.get_parts(shapely.get_parts(shapes[row]))
        shapes[row] = shapely.MultiPolygon([part for part in parts if part.geom_type == "Polygon"])
    is_polygon = np.isin(shapely.get_type_id(shapes), (3, 6)) & ~shapely.is_empty(shapes)
    if not is_polygon.any():
        return None
    shapes[~is_polygon] = None
    shapes = shapely.force_2d(shapes)
    return list(
        in_system(shapes, DEGREES if geometry.crs is None else geometry.crs, target)
        if target
        else shapes
    )


def require_polygons(
    geometry: Geometry | None, target: str, source: str
) -> tuple[Geometry, list[shapely.Geometry]]:
    """Return a file's geometry and its polygons in the target system, or refuse the file."""
    if geometry is None or (shapes := polygons_of(geometry, target)) is None:
        raise InputError(f"{source} has no polygons. Give GeoJSON, a GeoPackage or a shapefile.")
    return geometry, shapes
