"""Giving a wide table its usual shape: a row for each demand point, with an id."""

import re
from dataclasses import replace
from itertools import pairwise

from pyomo_facloc.data.columns import plain
from pyomo_facloc.data.readers.numerals import is_number
from pyomo_facloc.data.readers.points import Points
from pyomo_facloc.data.readers.table import Table
from pyomo_facloc.data.readers.travel import matching, wide_table
from pyomo_facloc.errors import InputError, listing, warn

#: The header of a column of demand ids that no file gave a name.
DEMAND_ID = "demand_id"
#: A textbook's table of costs has these beside each site's row.
SITE_FIGURES = {"capacity", "supply", "cost", "fixedcost", "openingcost"}


def transposed(table: Table, demand: Points | None, sites: Points | None) -> Table:
    """Turn a table with a row for each site. A row called `Demand` becomes the weights."""
    known = {name for points in (demand, sites) if points for name in points.ids}
    label = wide_table.label_column(table, sites, known)
    names, columns = table.unique_ids(label), wide_table.distance_columns(table, label, known)
    columns = [k for k in columns if plain(table.header[k]) not in SITE_FIGURES]
    if not columns:
        raise InputError(f"{table.source} has no column of distances to a demand point.")

    def origin_of(row: int, name: str) -> str:
        if name in names:
            return table.place(names.index(name), columns[row])
        return f"{table.source}, header, column {columns[row] + 1}"

    cells = [
        [table.header[k] for k in columns],
        *zip(*(table.columns[k] for k in columns), strict=True),
    ]
    turned = Table(table.source, [DEMAND_ID, *names], cells, [k + 1 for k in columns])
    turned.delimiter, turned.decimal, turned.row_word = table.delimiter, table.decimal, "column"
    turned.whole_columns = {0} if table.whole_headers >= set(cells[0]) else set()
    turned.whole_headers = set(names) if label in table.whole_columns else set()
    turned.origin_of = origin_of
    return turned


def lacks_row_ids(table: Table, rows: Points | None, columns: Points | None) -> bool:
    """Whether the first column of a wide table already holds distances."""
    header, first = table.header, table.columns[0]
    if not all(name and wide_table.holds_lengths(table, k) for k, name in enumerate(header)):
        return False
    if len(table) < 2 or any(map(_names_no_place, header)):
        return False
    if columns is not None and header[0] in columns.ids:
        return True
    if is_number(header[0]):
        return _counts_columns(header)
    if rows is not None:
        is_fitting = matching.Fit(table.distinct(0), rows).is_plausible
        return len(rows.ids) == len(table) and not is_fitting
    return not all(map(str.isdigit, first)) or any(a >= b for a, b in pairwise(map(int, first)))


def _names_no_place(name: str) -> bool:
    is_kind = matching.names_demand(name) or matching.names_destinations(name)
    return wide_table.describes(name) or (is_kind and not re.search(r"\d", name))


def with_column_ids(table: Table, rows: Points | None, columns: Points | None) -> Table | None:
    """Name the columns of a bare block of numbers that has a row for each of `rows`.

    Its first line is data, or else only counts the columns. `None` if it is no such block.
    """
    header = table.header
    if rows is None or not all(map(is_number, header)) or len(rows.ids) - len(table) not in (0, 1):
        return None
    if len(rows.ids) > len(table):
        cells = [[name, *column] for name, column in zip(header, table.columns, strict=True)]
        numbers = [table.row_numbers[0] - 1, *table.row_numbers]
        table = replace(table, columns=list(cells), row_numbers=numbers, _distinct={})
    elif columns is None or set(header) <= set(columns.ids) or not _counts_columns(header):
        return None
    if columns is not None and len(columns.ids) != len(header):
        return None
    names = columns.ids if columns else [str(k + 1) for k in range(len(header))]
    warn(f"{table.source} does not name its columns, so they are taken as {listing(names)}.")
    return replace(table, header=list(names))


def _counts_columns(header: list[str]) -> bool:
    return any(header == [str(k + start) for k in range(len(header))] for start in (0, 1))


def with_row_ids(table: Table, rows: Points | None) -> Table:
    """Add the ids of `rows` by position, or else number the rows, and warn of it."""
    if rows is not None and len(rows.ids) != len(table):
        raise InputError(
            f"{table.source} has no column of ids, and its {len(table):,} rows cannot be the "
            f"{len(rows.ids):,} of {rows.table.source}. Add the ids as its first column."
        )
    start = 0 if table.header[0] == "0" else 1
    ids = rows.ids if rows else [str(start + row) for row in range(len(table))]
    how = f"joined to those of {rows.table.source} in order" if rows else f"numbered from {start}"
    warn(
        f"{table.source} has no column of ids, so its rows are {how}. If {table.header[0]!r} holds "
        "ids, head it 'id'."
    )
    return replace(table, header=["id", *table.header], columns=[ids, *table.columns], _distinct={})
