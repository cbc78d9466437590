"""Geometry in files: GeoJSON, WKT, GeoPackage and shapefiles."""

import json
import re
from pathlib import Path
from typing import Any, NamedTuple

import shapely

from pyomo_facloc.arrays import Ints
from pyomo_facloc.data.readers.geography import UNKNOWN, geo_module
from pyomo_facloc.errors import InputError, listing


class Features(NamedTuple):
    geometries: list[Any]
    #: The values of each property, with `None` where a feature lacks it.
    columns: dict[str, Any]
    #: The name of the coordinate system, if the file gives one.
    crs: str | None = None
    #: The name and values of a GeoPackage's primary key.
    key: tuple[str, Ints] | None = None


def is_geojson(text: str) -> bool:
    return re.match(r"\s*(\{|\[\s*[\[{])", text) is not None


def is_wkt(text: str) -> bool:
    return (
        re.match(r"\s*(MULTI)?(POLYGON|POINT|LINESTRING)\s*(Z\s*)?(\(|EMPTY)", text, re.I)
        is not None
    )


def read_geojson(text: str, source: str) -> Features:
    """Numbers among the properties stay as they were typed."""
    try:
        document, as_typed = json.loads(text), json.loads(text, parse_float=str, parse_int=str)
    except json.JSONDecodeError as error:
        raise InputError(f"{source}, line {error.lineno}: not valid JSON ({error.msg}).") from None
    if not isinstance(document, dict) or "type" not in document:
        raise InputError(
            f"{source} is neither GeoJSON nor a travel matrix of OSRM, openrouteservice or "
            "Valhalla. Save it as CSV; for travel, with columns origin, destination and distance."
        )
    geometries, properties = [], []
    pairs = zip(_features_in(document, source), _features_in(as_typed, source), strict=True)
    for number, (feature, typed) in enumerate(pairs, start=1):
        try:
            geometry = feature.get("geometry")
            geometries.append(shapely.geometry.shape(geometry) if geometry else None)
            own_id = {"id": typed["id"]} if "id" in typed else {}
            given = dict(typed.get("properties") or {})
            properties.append(
                given if any(key.lower() == "id" for key in given) else own_id | given
            )
        except (AttributeError, LookupError, TypeError, ValueError, shapely.errors.ShapelyError):
            raise InputError(
                f"{source}, feature {number}: this is not a GeoJSON feature."
            ) from None
    crs = document.get("crs")
    name = (crs.get("properties") or {}).get("name") if isinstance(crs, dict) else crs
    keys = dict.fromkeys(key for row in properties for key in row)
    columns = {key: [row.get(key) for row in properties] for key in keys}
    return Features(geometries, columns, str(name) if name else None)


def _features_in(document: dict[str, Any], source: str) -> list[Any]:
    if document.get("type") == "Feature":
        return [document]
    if document.get("type") != "FeatureCollection":
        return [{"geometry": document}]
    if not isinstance(document.get("features"), list) or not document["features"]:
        raise InputError(f"{source} has no features.")
    return list(document["features"])


def read_gis_file(path: Path, layer: str | None, as_lines: bool = False) -> Features:
    """A GeoPackage, a shapefile or anything else that GDAL reads."""
    pyogrio = geo_module("pyogrio", f"Reading {path}")
    try:
        layers = [name for name, kind in pyogrio.list_layers(path) if kind is not None]
        layers = ["edges"] if sorted(layers) == ["edges", "nodes"] and as_lines else layers  # OSMnx
        if layer is None and len(layers) > 1:
            raise InputError(f"{path} has the layers {listing(layers)}. Choose one as {path}#NAME.")
        layer = layer or next(iter(layers), None)
        about, keys, shapes, fields = pyogrio.raw.read(path, layer=layer, return_fids=True)
        has_key = path.suffix.lower() == ".gpkg"
        key_name = pyogrio.read_info(path, layer=layer)["fid_column"] if has_key else ""
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise InputError(f"Cannot read {path}: {error}") from None
    if shapes is None or len(shapes) == 0:
        raise InputError(f"{path} has no features.")
    columns = dict(zip(about["fields"], fields, strict=True))
    key = (key_name, keys) if key_name and key_name not in columns else None
    return Features(list(shapely.from_wkb(shapes)), columns, about["crs"] or UNKNOWN, key)


def read_wkt(text: str, source: str) -> Features:
    """One geometry after another, each of which may span lines."""
    geometries, start, depth = [], 0, 0
    for bracket in re.finditer(r"[()]|\Z", text):
        depth += {"(": 1, ")": -1, "": -depth}[bracket.group()]
        piece = text[start : bracket.end()].strip(" \t\n;,") if depth == 0 else ""
        if not piece:
            continue
        try:
            geometries.append(shapely.from_wkt(piece))
        except shapely.errors.ShapelyError as error:
            line = text.count("\n", 0, text.index(piece, start)) + 1
            raise InputError(
                f"{source}, line {line}: not valid WKT ({str(error).strip()})."
            ) from None
        start = bracket.end()
    return Features(geometries, {})
