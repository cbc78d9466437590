"""Zones, service areas and the regions of a study, from files."""

from collections.abc import Hashable
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
import shapely

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.data.checks import unique_ids
from pyomo_facloc.data.columns import describe, find_column, find_coordinates, plain
from pyomo_facloc.data.readers import geography, sources
from pyomo_facloc.data.readers.coordinate_column import find_geometry
from pyomo_facloc.data.readers.formats import features
from pyomo_facloc.data.readers.formats.text import read_text
from pyomo_facloc.data.readers.points import Points, read_coordinates, reject_totals
from pyomo_facloc.data.readers.table import Table, table_from_text
from pyomo_facloc.data.shapes import Circle, Ellipse, Zone, checked_region
from pyomo_facloc.errors import InputError


def read_zone(
    path: str | PathLike[str],
    geographic: bool | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Zone:
    """Read a table of vertices, GeoJSON or WKT. Several polygons are joined into one zone.

    Args:
        path: The file to read.
        geographic: Whether the coordinates are degrees. By default GeoJSON and `lon`, `lat` columns
            are degrees, and the rest is planar.
        x: The column of x or longitude, if its name is not a usual one.
        y: The column of y or latitude, if its name is not a usual one.
        encoding: The code page, where a file leaves it unclear.
        decimal: The decimal mark, where a file leaves it unclear.
    """
    source, found = str(path), _features_or_table(path, encoding, decimal)
    if not isinstance(found, Table):
        if x or y:
            raise InputError(f"{source} is not a table, so --x and --y do not apply.")
        system = geography.measurable_system(found.crs)
        in_degrees = system == geography.DEGREES
        shapes = geography.in_system(np.array(found.geometries, dtype=object), found.crs, system)
        is_globe = in_degrees if geographic is None else geographic
        parts = [
            checked_region(f"{source}, feature {k},", s, is_globe) for k, s in enumerate(shapes, 1)
        ]
        geometry = parts[0] if len(parts) == 1 else shapely.union_all(parts)
    else:
        table, system = found, geography.UNKNOWN
        axes = find_coordinates(table.header, source, x, y)
        if axes is None or len(table) < 3:
            raise InputError(
                f"{source} needs x and y for 3 or more vertices. {describe(table.header)}"
            )
        in_degrees = axes.geographic
        axes = axes if geographic is None else axes._replace(geographic=geographic)
        xy = read_coordinates(table, axes)
        if geographic is None and not in_degrees:
            geography.warn_if_like_degrees(xy, source)
        geometry = checked_region(f"{source}: the zone", shapely.Polygon(xy), axes.geographic)
    geographic = in_degrees if geographic is None else geographic
    kind = "longitude and latitude, so sizes are in km" if geographic else "planar coordinates"
    crs = "" if geographic or in_degrees else system
    return Zone(geometry, geographic, Path(path).stem, (f"{source}: {kind}.",), crs)


def read_areas(
    path: str | PathLike[str], *, encoding: str | None = None, decimal: str | None = None
) -> dict[Hashable, shapely.Geometry]:
    """Read the shapes for `AreaCoverage`, and return them by id in the file's order.

    Args:
        path: A table with `radius`, or with `a` and `b`; or polygons as GeoJSON or WKT.
        encoding: The code page, where a file leaves it unclear.
        decimal: The decimal mark, where a file leaves it unclear.
    """
    source, found = str(path), _features_or_table(path, encoding, decimal)
    if isinstance(found, Table):
        return _areas_in_table(found)
    ids, shapes = [], []
    for number, geometry in enumerate(found.geometries, start=1):
        row = {plain(key): values[number - 1] for key, values in found.columns.items()}
        named = {key: value for key, value in row.items() if value is not None}
        ids.append(str(named.get("id", named.get("name", number))))
        shapes.append(checked_region(f"{source}, feature {number},", geometry))
    return dict(zip(unique_ids("service area", ids, len(ids)), shapes, strict=True))


def _features_or_table(
    source: str | PathLike[str], encoding: str | None, decimal: str | None
) -> features.Features | Table:
    path, part = sources.split_part(source)
    if path.suffix.lower() in sources.GIS_FILES:
        return features.read_gis_file(path, part)
    if not sources.is_text_file(source):
        return sources.read_table(source, decimal=decimal)
    text = read_text(path, encoding)
    if features.is_geojson(text):
        return features.read_geojson(text, str(path))
    if features.is_wkt(text):
        return features.read_wkt(text, str(path))._replace(crs=geography.UNKNOWN)
    return table_from_text(text, str(path), decimal)


def _areas_in_table(table: Table) -> dict[Hashable, shapely.Geometry]:
    """A row gives a radius, or both semi-axes."""
    reject_totals(table)
    columns = {role: find_column(table.header, role, table.source) for role in ("radius", "a", "b")}
    if columns["radius"] is None and None in (columns["a"], columns["b"]):
        raise InputError(f"{table.source} needs a radius, or a and b. {describe(table.header)}")
    sizes = {}
    for role, column in columns.items():
        if column is not None:
            sizes[role] = values = table.numbers(column)
            table.reject(
                (values <= 0) | (values == float("inf")), column, "a size must be positive"
            )
    id_column = find_column(table.header, "id", table.source)
    numbered = [str(row + 1) for row in range(len(table))]
    areas: dict[Hashable, shapely.Geometry] = {}
    for row, name in enumerate(numbered if id_column is None else table.unique_ids(id_column)):
        given = {role: float(values[row]) for role, values in sizes.items() if values[row] > 0}
        if given.keys() not in ({"radius"}, {"a", "b"}):
            raise InputError(
                f"{table.source}, row {table.row_numbers[row]}: give a radius, or a and b."
            )
        areas[name] = Circle(given["radius"]) if "radius" in given else Ellipse(**given)
    return areas


class Region:
    """The polygons of `--region`, outside which demand is left out."""

    def __init__(self, table: Table) -> None:
        found = None if table.geometry else find_geometry(table, False, is_needed=False)
        self.source, self._geometry = table.source, found.geometry if found else table.geometry
        self._shapes: dict[str, list[shapely.Geometry]] = {}

    def shapes_in(self, crs: str) -> list[shapely.Geometry]:
        if crs not in self._shapes:
            shapes = geography.require_polygons(self._geometry, crs, self.source)[1]
            if not np.isfinite(shapely.get_coordinates(shapes)).all():
                raise InputError(f"{self.source} has a corner with no finite place on this map.")
            self._shapes[crs] = list(shapely.make_valid(list(filter(None, shapes))))
            shapely.prepare(self._shapes[crs])
        return self._shapes[crs]

    def holds(self, xy: Floats, crs: str) -> Flags:
        """Flag the places that lie in any polygon, or on its edge."""
        is_inside, (x, y) = np.zeros(len(xy), bool), xy.T
        for shape in self.shapes_in(crs):
            west, south, east, north = shape.bounds
            near = np.flatnonzero((x >= west) & (x <= east) & (y >= south) & (y <= north))
            is_inside[near] |= shapely.intersects_xy(shape, xy[near])
        return is_inside

    def rows_of(self, points: Points) -> tuple[Ints, str]:
        """Find the points inside, and write a note that counts them."""
        source = points.table.source
        if points.xy is None:
            raise InputError(f"--region needs coordinates, and {source} has none.")
        if len(rows := np.flatnonzero(self.holds(points.xy, points.crs))) == 0:
            raise InputError(
                f"No point of {source} lies within {self.source}. Check that both files say their "
                "coordinate system, or are in the same one."
            )
        return rows, f"{len(rows):,} of the {len(points.ids):,} points lie within {self.source}."

    def cut(self, points: Points) -> Points:
        rows, note = self.rows_of(points)
        columns = {
            name: column[rows] if isinstance(column, np.ndarray) else [column[k] for k in rows]
            for name in ("ids", "xy", "weights", "loads", "groups", "boundaries")
            if (column := getattr(points, name)) is not None
        }
        table = points.table.with_rows(rows)
        return replace(points, table=table, note=f"{points.note} {note}", **columns)  # type: ignore[arg-type]
