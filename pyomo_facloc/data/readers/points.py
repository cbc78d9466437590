"""Point tables: an id, and perhaps coordinates and a weight, in each row."""

from dataclasses import dataclass

import numpy as np

from pyomo_facloc.arrays import Floats
from pyomo_facloc.data.columns import (
    CoordinateColumns,
    find_column,
    find_coordinates,
    how_to_choose,
    plain,
)
from pyomo_facloc.data.readers.numerals import is_number
from pyomo_facloc.data.readers.table import Table
from pyomo_facloc.errors import InputError, listing, warn


@dataclass
class Points:
    table: Table
    ids: list[str]
    id_column: int | None
    xy: Floats | None
    geographic: bool
    weights: Floats | None
    note: str

    def place(self, row: int) -> str:
        return self.table.place(row, self.id_column or 0)


def read_points(
    table: Table,
    *,
    id: str | None = None,
    x: str | None = None,
    y: str | None = None,
    weight: str | None = None,
    weighted: bool = True,
    geographic: bool | None = None,
) -> Points:
    """Interpret a table. `geographic` overrides what the column names suggest."""
    header, source = table.header, table.source
    if sum(map(is_number, header)) >= 2 and id is None:
        raise InputError(f"{source} has no header row. Add one, such as id,x,y,demand.")
    axes = find_coordinates(header, source, x, y)
    if axes is not None and geographic is not None:
        axes = axes._replace(geographic=geographic)
    weight_column = find_column(header, "weight", source, weight) if weighted else None
    taken = {weight_column, *(axes[:2] if axes else ())}
    id_column = find_column(header, "id", source, id)
    if id_column is None:
        id_column = _unnamed_id_column(table, taken)
    if weighted and weight_column is None:
        _warn_of_unused_numbers(table, taken | {id_column})
    _reject_totals(table)
    numbered = [str(count + 1) for count in range(len(table))]
    return Points(
        table,
        numbered if id_column is None else table.unique_ids(id_column),
        id_column,
        read_coordinates(table, axes) if axes else None,
        bool(axes and axes.geographic),
        None if weight_column is None else table.amounts(weight_column, "weight"),
        _describe(table, id_column, axes, weight_column, weighted),
    )


def _unnamed_id_column(table: Table, taken: set[int | None]) -> int | None:
    """The first column of text, or else a first column that is a code or an index."""
    free = [column for column in range(len(table.header)) if column not in taken]
    for column in free:
        is_key = column == 0 or len(set(table.columns[column])) == len(table)
        if is_key and not table.is_numeric(column) and any(table.columns[column]):
            return column
    named = [column for column in free if column <= 1 and not _is_index(table.header[column])]
    if named and all(_is_index(name) for name in table.header[: named[0]]):
        return named[0]
    return 0 if 0 in free else None


def _reject_totals(table: Table) -> None:
    last = len(table) - 1
    for column, cells in enumerate(table.columns):
        if last and plain(cells[last]) in ("total", "totals", "sum", "grandtotal"):
            raise InputError(
                f"{table.place(last, column)}: {cells[last]!r} looks like a row of totals, which "
                "would count as a place. Delete the row, or rename it if it is one."
            )


def _is_index(name: str) -> bool:
    return plain(name) in ("", "unnamed0", "index")


def read_coordinates(table: Table, axes: CoordinateColumns) -> Floats:
    x, y = (table.finite_numbers(column, "coordinate") for column in axes[:2])
    if axes.geographic:
        table.reject(np.abs(x) > 180, axes.x, "a longitude must lie between -180 and 180")
        table.reject(np.abs(y) > 90, axes.y, "a latitude must lie between -90 and 90")
    return np.column_stack([x, y])


def _warn_of_unused_numbers(table: Table, taken: set[int | None]) -> None:
    unused = [
        repr(name)
        for column, name in enumerate(table.header)
        if column not in taken and not _is_index(name) and table.is_numeric(column)
    ]
    if unused:
        warn(
            f"{table.source}: no column is taken as the weight, so every point counts 1. "
            f"Numeric columns: {listing(unused, most=20)}. {how_to_choose('weight')}"
        )


def _describe(
    table: Table,
    id_column: int | None,
    axes: CoordinateColumns | None,
    weight_column: int | None,
    weighted: bool,
) -> str:
    names = [repr(name) if name else "the unnamed column" for name in table.header]
    parts = ["ids by row" if id_column is None else f"id {names[id_column]}"]
    if axes:
        x, y = ("longitude", "latitude") if axes.geographic else ("x", "y")
        parts += [f"{x} {names[axes.x]}", f"{y} {names[axes.y]}"]
    if weighted:
        parts.append("no weights" if weight_column is None else f"weight {names[weight_column]}")
    return f"{table.source}: {', '.join(parts)}."
