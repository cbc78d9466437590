"""The outlines or the coordinates of the demand points, from a file of their own, joined by id."""

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely

from pyomo_facloc.arrays import Ints
from pyomo_facloc.data.columns import describe, plain
from pyomo_facloc.data.readers import geography
from pyomo_facloc.data.readers.points import ROW_COUNTERS, Points
from pyomo_facloc.data.readers.table import Table
from pyomo_facloc.data.readers.travel.matching import loosely
from pyomo_facloc.errors import InputError, listing, warn

#: A join is wrong unless this share of the points lies within the boxes of their own polygons.
LEAST_INSIDE = 0.3


def join_boundaries(table: Table, demand: Points, read_points: Callable[..., Points]) -> None:
    """Give the demand its polygons, and coordinates if it has none. A layer of points does that."""
    if demand.xy is None and not (table.geometry and geography.polygons_of(table.geometry, "")):
        _join_coordinates(table, demand, read_points)
        return
    geometry, shapes = geography.require_polygons(table.geometry, demand.crs, table.source)
    polygons = np.array([*shapes, None], dtype=object)  # a row of -1 picks the last
    column = _id_column(table, demand, polygons)
    rows = _rows(table, column, demand, is_strict=True)
    _account_for_absent(table, demand, polygons[rows])
    n_extra = len(table) - (rows >= 0).sum()
    demand.note += f" Boundaries from {table.source}, by {table.header[column]!r}"
    demand.note += f", with {n_extra:,} unused" * bool(n_extra)
    if demand.xy is None:
        joined = geometry._replace(shapes=list(polygons[rows]))
        numbers = [table.row_numbers[row] for row in rows]
        demand.xy, demand.crs, _ = geography.locate(joined, table.source, table.row_word, numbers)
        demand.boundaries = geography.polygons_of(joined, demand.crs)
        demand.note += ". Each point stands at its polygon's centroid."
        return
    if _share_inside(demand, polygons[rows]) < LEAST_INSIDE:
        raise InputError(
            f"The points of {demand.table.source} do not lie among their polygons in "
            f"{table.source}, joined by {table.header[column]!r}. Check that those are the ids, "
            "and that both files say their coordinate system or are in the same one."
        )
    demand.boundaries, demand.note = list(polygons[rows]), demand.note + "."


def _join_coordinates(table: Table, demand: Points, read_points: Callable[..., Points]) -> None:
    column = _id_column(table, demand, None)
    rows = _rows(table, column, demand, is_strict=True)
    places = read_points(table, id=table.header[column], weighted=False, needs_coordinates=True)
    if places.xy is None:
        raise InputError(
            f"{table.source} has no polygons, points or coordinates. {describe(table.header)}"
        )
    if absent := [repr(demand.ids[point]) for point in np.flatnonzero(rows < 0)]:
        raise InputError(
            f"{table.source} has no place to join to {listing(absent)} of {demand.table.source}."
        )
    demand.xy, demand.crs = places.xy[rows], places.crs
    n_extra = len(table) - len(rows)
    demand.note += f" Coordinates from {places.note}" + f" {n_extra:,} are unused." * bool(n_extra)


def _id_column(table: Table, demand: Points, polygons: Any) -> int:
    """Of those that hold many of the ids, the one whose polygons hold the points."""
    known, columns = set(map(loosely, demand.ids)), range(len(table.header))
    counts = [len(known.intersection(map(loosely, table.distinct(k)))) for k in columns]
    if not any(counts):
        raise InputError(
            f"{table.source} has none of the ids of {demand.table.source}, which look like "
            f"{listing(map(repr, demand.ids[:3]))}. "
            + (describe(table.header) if table.header else "Its features have no properties.")
        )
    joins = {k: _rows(table, k, demand) for k in columns if counts[k] >= max(counts) / 2}

    def merit(column: int) -> tuple[Any, ...]:
        name = plain(table.header[column])
        inside = 0 if demand.xy is None else _share_inside(demand, polygons[joins[column]])
        is_key = len(table.distinct(column)) > len(table) / 2
        return round(inside, 1), is_key, name == plain(demand.id_name), name not in ROW_COUNTERS

    best = [k for k in joins if merit(k) == max(map(merit, joins))]
    best = [k for k in best if counts[k] == max(counts[other] for other in best)]
    if any(not np.array_equal(joins[k], joins[best[0]]) for k in best):
        raise InputError(
            f"{table.source}: the ids could be in {listing(repr(table.header[k]) for k in best)}. "
            f"Give the right column the name that it has in {demand.table.source}."
        )
    return best[0]


def _rows(table: Table, column: int, demand: Points, is_strict: bool = False) -> Ints:
    """Each point's row, or -1. `is_strict` refuses ids that are repeated or only nearly match."""
    cells = [str(cell).removesuffix(".0") for cell in table.columns[column]]
    exact, loose = ({key(cell): row for row, cell in enumerate(cells)} for key in (str, loosely))
    names = [name.removesuffix(".0") for name in demand.ids]
    rows = np.array([exact.get(name, loose.get(loosely(name), -1)) for name in names])
    for name, row in zip(names, rows, strict=True) if is_strict else ():
        if row >= 0 and name not in exact:
            raise InputError(
                f"{table.place(row, column)}: {cells[row]!r} is nearly the id {name!r} of "
                f"{demand.table.source}. Write them the same way."
            )
    if is_strict and sum(map(set(names).__contains__, cells)) > (rows >= 0).sum():
        table.unique_ids(column)
    return rows


def _account_for_absent(table: Table, demand: Points, polygons: Any) -> None:
    absent = [repr(demand.ids[point]) for point in np.flatnonzero(shapely.is_missing(polygons))]
    whom = "1 demand point" if len(absent) == 1 else f"{len(absent):,} demand points"
    problem = f"{table.source} has no polygon for {whom}: {listing(absent)}."
    if absent and demand.xy is None:
        raise InputError(f"{problem} Add them, or give the demand table coordinates.")
    if absent:
        warn(f"{problem} The maps show those as dots.")


def _share_inside(demand: Points, polygons: Any) -> float:
    boxes, xy = shapely.bounds(polygons), np.asarray(demand.xy)
    is_inside = ((boxes[:, :2] <= xy) & (xy <= boxes[:, 2:])).all(axis=1)
    return float(is_inside.sum() / max(1, np.isfinite(boxes[:, 0]).sum()))
