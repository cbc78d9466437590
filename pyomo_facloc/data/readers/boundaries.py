"""The outlines of the demand points, from a file of their own, joined by id."""

import numpy as np
import shapely

from pyomo_facloc.data.columns import describe
from pyomo_facloc.data.readers import geography
from pyomo_facloc.data.readers.points import Points
from pyomo_facloc.data.readers.table import Table
from pyomo_facloc.errors import InputError, listing, warn


def join_boundaries(table: Table, demand: Points) -> None:
    """By whichever column holds the most ids. Points with no coordinates get the centroids."""
    if table.geometry is None or geography.polygons_of(table.geometry, "") is None:
        raise InputError(
            f"{table.source} has no polygons. Give GeoJSON, a GeoPackage or a shapefile."
        )
    known = set(demand.ids)
    counts = [len(known.intersection(table.distinct(k))) for k in range(len(table.header))]
    if not any(counts):
        raise InputError(
            f"{table.source} has none of the ids of {demand.table.source}, which look like "
            f"{listing(map(repr, demand.ids[:3]))}. {describe(table.header)}"
        )
    column = max(range(len(counts)), key=lambda k: (counts[k], table.header[k] == demand.id_name))
    places = table.positions(column, demand.ids)
    rows = np.full(len(demand.ids), -1)
    rows[places[places >= 0]] = np.flatnonzero(places >= 0)
    if np.count_nonzero(places >= 0) > counts[column]:
        table.unique_ids(column)
    if absent := [repr(demand.ids[point]) for point in np.flatnonzero(rows < 0).tolist()]:
        problem = (
            f"{table.source} has no polygon for {len(absent):,} demand points: {listing(absent)}."
        )
        if demand.xy is None:
            raise InputError(f"{problem} Add them, or give the demand table coordinates.")
        warn(f"{problem} The maps show those as dots.")
    joined = table.geometry._replace(
        shapes=[table.geometry.shapes[k] if k >= 0 else None for k in rows]
    )
    if demand.xy is None:
        numbers = [table.row_numbers[row] for row in rows]
        demand.xy, demand.crs, _ = geography.locate(joined, table.source, table.row_word, numbers)
    elif not demand.crs and joined.crs != geography.UNKNOWN:
        _require_the_same_plane(demand, joined, table.source)
    demand.boundaries = geography.polygons_of(joined, demand.crs)
    demand.note += f" Boundaries from {table.source}, by {table.header[column]!r}."


def _require_the_same_plane(demand: Points, polygons: geography.Geometry, source: str) -> None:
    """x and y in no known system must lie among the polygons as those are written."""
    west, south, east, north = shapely.total_bounds(polygons.shapes)
    x, y = np.median(np.asarray(demand.xy), axis=0)
    if not (west <= x <= east and south <= y <= north):
        raise InputError(
            f"The x and y of {demand.table.source} do not lie among the polygons of {source}. "
            "Give both in one coordinate system, or the points as longitude and latitude."
        )
