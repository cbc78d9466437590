"""Point tables: an id, and perhaps coordinates and a weight, in each row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyomo_facloc.arrays import Floats
from pyomo_facloc.data.columns import (
    CoordinateColumns,
    find_column,
    find_coordinates,
    how_to_choose,
    named_column,
    plain,
)
from pyomo_facloc.data.readers import geography
from pyomo_facloc.data.readers.coordinate_column import find_geometry
from pyomo_facloc.data.readers.numerals import is_number
from pyomo_facloc.data.readers.repeats import summed
from pyomo_facloc.data.readers.table import Table
from pyomo_facloc.errors import InputError, listing, warn

TOTALS = {"total", "totals", "sum", "grandtotal", "totalgeneral"}
#: As the first cell of a last row, these also mark figures about the rows above.
OTHER_SUMMARIES = {"all", "average", "mean", "fixedcost", "openingcost", "capacity", "supply"}
REPEATS = "To add up the rows that share an id, pass --sum-repeats."
#: GIS tools add such a column, which only counts rows.
ROW_COUNTERS = {"objectid", "fid", "oid", "ogcfid", "gid", "index"}
#: The names of codes, such as `TRACT_ID`, `ZCTA5CE10`, `FIPS` or `zipcode`.
CODE = re.compile(
    r"(id|code|fips|zip|key|ce(?=\d)|cd|(_|\b)(no|nr))_?\d*$|^(cd|cod|id)_", re.IGNORECASE
)


@dataclass
class Points:
    table: Table
    ids: list[str]
    id_column: int | None
    xy: Floats | None
    crs: str
    weights: Floats | None
    note: str
    loads: Floats | None = None
    groups: Sequence[str] | None = None
    boundaries: list[Any] | None = None
    #: The files that these sites were joined from, if there are several.
    parts: Sequence["Points"] = ()
    #: The status that all these sites have, if their file was given as `existing` or `competitor`.
    status: str | None = None

    @property
    def geographic(self) -> bool:
        return self.crs == geography.DEGREES

    @property
    def id_name(self) -> str:
        return "" if self.id_column is None else self.table.header[self.id_column]

    def own_ids(self, ids: list[str]) -> list[Any]:
        """Ids as the user had them: a DataFrame's whole numbers stay numbers."""
        return [int(name) for name in ids] if self.id_column in self.table.whole_columns else ids

    def place(self, row: int) -> str:
        if self.id_column is None:
            return f"{self.table.source}, {self.table.row_word} {self.table.row_numbers[row]}"
        return self.table.place(row, self.id_column)


def read_points(
    table: Table,
    *,
    id: str | None = None,
    x: str | None = None,
    y: str | None = None,
    weight: str | None = None,
    load: str | None = None,
    group: str | None = None,
    id_flag: str = "--id",
    weighted: bool = True,
    geographic: bool | None = None,
    sum_repeats: bool = False,
    needs_coordinates: bool = False,
) -> Points:
    """Interpret a table. `geographic` overrides what the column names suggest."""
    header, source = table.header, table.source
    if _is_data(header) and id is None:
        raise InputError(f"{source} has no header row. Add one, such as id,x,y,demand.")
    uses_geometry = table.geometry is not None and x is None and y is None
    axes = None if uses_geometry else find_coordinates(header, source, x, y)
    if axes is not None and geographic is not None:
        axes = axes._replace(geographic=geographic)
    place_columns = set(axes[:2] if axes else ())
    is_unplaced = axes is None and not uses_geometry
    if shared := is_unplaced and find_geometry(table, bool(geographic), needs_coordinates):
        table, uses_geometry = replace(table, geometry=shared.geometry), True
        place_columns = {shared.column}
    weight_column = find_column(header, "weight", source, weight) if weighted else None
    load_column = None if load is None else named_column(header, load, source)
    group_column = None if group is None else named_column(header, group, source)
    taken = {weight_column, load_column, group_column, *place_columns}
    id_column = _id_column(table, id, taken)
    if weighted and weight_column is None:
        _warn_of_unused_numbers(table, taken | {id_column}, sum_repeats)
    reject_totals(table)
    if sum_repeats and id_column is None:
        raise InputError(f"{source} has no ids to add up its rows by. Name them with --id.")
    if sum_repeats and id_column is not None:
        amounts = {k for k in (weight_column, load_column) if k is not None}
        alike = place_columns | ({group_column} if group_column is not None else set())
        table = summed(table, id_column, amounts, alike)
        weight_column = len(header) if weighted and weight_column is None else weight_column
    numbered = [str(count + 1) for count in range(len(table))]
    advice = f"If the ids are in another column, name it with {id_flag}."
    advice += f" {REPEATS}" * (id_flag == "--id")
    located = None
    if uses_geometry and table.geometry is not None:
        place = source, table.row_word, table.row_numbers
        located = geography.locate(table.geometry, *place, expects_system=not shared)
    elif axes is not None:
        located = _locate_by_columns(table, axes)
    return Points(
        table,
        numbered if id_column is None else table.unique_ids(id_column, advice),
        id_column,
        located.xy if located else None,
        located.crs if located else geography.UNKNOWN,
        None if weight_column is None else table.amounts(weight_column, "weight"),
        _describe(table, id_column, located, weight_column, weighted)
        + " Rows with the same id are added up." * sum_repeats,
        None if load_column is None else table.amounts(load_column, "load"),
        None if group_column is None else list(map(str, table.columns[group_column])),
        geography.polygons_of(table.geometry, located.crs)
        if table.geometry and located and (uses_geometry or located.crs)
        else None,
    )


def _is_data(header: list[str]) -> bool:
    """Whether a header is really a row of data. Columns may be named by a run of years."""
    numbers = list(filter(is_number, header))
    years = [int(name) for name in numbers if re.fullmatch(r"(19|20)\d\d", name)]
    is_run = years in (sorted(set(years)), sorted(set(years), reverse=True))
    return len(numbers) >= 2 and not (is_run and len(years) == len(numbers) < len(header))


def _id_column(table: Table, chosen: str | None, taken: set[int | None]) -> int | None:
    """Find the ids. A primary key comes after any other, since it may only count rows."""
    if table.index_is_id and chosen is None and 0 not in table.whole_columns:
        return 0
    header = [name if chosen or name != table.key_name else "" for name in table.header]
    header = [re.sub(r"(?i)^(geoid)\d+$", r"\1", name) if not chosen else name for name in header]
    if header.count("GEOID") > 1:  # several censuses: the first is as good as another
        return header.index("GEOID")
    named = find_column(header, "id", table.source, chosen)
    return _unnamed_id_column(table, taken) if named is None else named


def _code_column(table: Table, free: list[int]) -> int | None:
    """Find a layer's ids among its numbers: a code such as `FIPS`, or else its key."""
    keys = [
        k
        for k in free
        if (CODE.search(table.header[k]) or table.header[k] == table.key_name)
        and len(set(table.distinct(k)) - {""}) == len(table)
    ]
    return min(keys, key=lambda k: plain(table.header[k]) in ROW_COUNTERS, default=None)


def _unnamed_id_column(table: Table, taken: set[int | None]) -> int | None:
    """The first column of text, or else a first column that is a code or an index."""
    if table.index_is_id:
        return 0
    free = [column for column in range(len(table.header)) if column not in taken]
    for column in free:
        is_key = column == 0 or len(set(table.columns[column])) == len(table)
        if is_key and not table.is_numeric(column) and any(table.columns[column]):
            return column
    if table.whole_columns:
        return 0  # a DataFrame's own row numbers
    if table.geometry is not None and table.row_word == "feature":
        return _code_column(table, free)
    named = [column for column in free if column <= 1 and not _is_index(table.header[column])]
    if named and all(_is_index(name) for name in table.header[: named[0]]):
        return named[0]
    return 0 if 0 in free else None


def reject_totals(table: Table) -> None:
    last = len(table) - 1
    for column, cells in enumerate(table.columns):
        if last and plain(cells[last]) in (TOTALS if column else TOTALS | OTHER_SUMMARIES):
            raise InputError(
                f"{table.place(last, column)}: {cells[last]!r} looks like a row of totals, which "
                "would count as one more entry. Delete the row, or rename it if it is one."
            )


def _is_index(name: str) -> bool:
    return plain(name) in ("", "unnamed0", "index")


def _locate_by_columns(table: Table, axes: CoordinateColumns) -> geography.Located:
    x, y = ("longitude", "latitude") if axes.geographic else ("x", "y")
    note = f"{x} {table.header[axes.x]!r}, {y} {table.header[axes.y]!r}"
    crs = geography.DEGREES if axes.geographic else geography.UNKNOWN
    return geography.Located(read_coordinates(table, axes), crs, note)


def read_coordinates(table: Table, axes: CoordinateColumns) -> Floats:
    x, y = (table.finite_numbers(column, "coordinate") for column in axes[:2])
    if axes.geographic:
        table.reject(np.abs(x) > 180, axes.x, "a longitude must lie between -180 and 180")
        table.reject(np.abs(y) > 90, axes.y, "a latitude must lie between -90 and 90")
    return np.column_stack([x, y])


def _warn_of_unused_numbers(table: Table, taken: set[int | None], counts_rows: bool) -> None:
    unused = [
        repr(name)
        for column, name in enumerate(table.header)
        if column not in taken
        and not _is_index(name)
        and name != table.key_name
        and table.is_numeric(column)
    ]
    if unused:
        each = "row" if counts_rows else "point"
        warn(
            f"{table.source}: no column is taken as the weight, so every {each} counts 1. "
            f"Numeric columns: {listing(unused, most=20)}. {how_to_choose('weight')}"
        )


def _describe(
    table: Table,
    id_column: int | None,
    located: geography.Located | None,
    weight_column: int | None,
    weighted: bool,
) -> str:
    names = [repr(name) if name else "the unnamed column" for name in table.header]
    parts = ["ids by row" if id_column is None else f"id {names[id_column]}"]
    if located:
        parts.append(located.note)
    if weighted:
        parts.append("no weights" if weight_column is None else f"weight {names[weight_column]}")
    return f"{table.source}: {', '.join(parts)}."
