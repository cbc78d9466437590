"""The four tables of a supply network, from a workbook, a folder or DataFrames."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from pyomo_facloc.arrays import Floats
from pyomo_facloc.data.columns import describe, find_coordinates, plain
from pyomo_facloc.data.readers.checksums import checksums
from pyomo_facloc.data.readers.formats.workbooks import sheet_names
from pyomo_facloc.data.readers.numerals import is_fault, is_missing
from pyomo_facloc.data.readers.points import reject_totals
from pyomo_facloc.data.readers.site_columns import NO_LIMIT
from pyomo_facloc.data.readers.sources import WORKBOOKS, Source, read_table
from pyomo_facloc.data.readers.table import Table
from pyomo_facloc.errors import InputError, listing, warn

NetworkSource: TypeAlias = str | PathLike[str] | Mapping[str, Source]

#: For each table: the columns that it needs, and those that it may have.
COLUMNS = {
    "sites": (("id",), ("layer", "cost", "capacity", "minimum", "handling", "existing")),
    "supply": (("site",), ("product", "quantity", "cost")),
    "demand": (("id", "quantity"), ("product", "penalty")),
    "lanes": (("from", "to"), ("product", "cost", "rate", "distance", "capacity")),
}
NAMES = ("id", "site", "from", "to", "layer", "product")
#: Other headers for those columns, without case or spacing.
OTHER_HEADERS = {
    "sites": {"site": "id", "openingcost": "cost", "fixedcost": "cost", "handlingcost": "handling"},
    "supply": {"id": "site", "unitcost": "cost"},
    "demand": {"customer": "id", "demand": "quantity"},
    "lanes": {"origin": "from", "destination": "to", "unitcost": "cost"},
}
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", *WORKBOOKS, ".parquet")


class NetworkTables(dict[str, pd.DataFrame]):
    """The tables `sites`, `supply`, `demand` and `lanes` as DataFrames, which you may change.

    Their columns have the documented names, and their index holds the rows' numbers in the file.
    """

    #: Where each table came from, for messages.
    sources: Mapping[str, str] = {}
    name = ""
    notes: tuple[str, ...] = ()
    inputs: tuple[dict[str, str], ...] = ()

    def place(self, table: str, row: int, column: str = "") -> str:
        """Say where the row at this position stands in the user's file."""
        where = f"{self.sources[table]}, row {self[table].index[row]}"
        return where + f", column {column!r}" * bool(column)


def read_tables(
    source: NetworkSource, encoding: str | None = None, decimal: str | None = None
) -> NetworkTables:
    """Read and check each table by itself."""
    found, tables = _sources(source), NetworkTables()
    notes, sources = list[str](), dict[str, str]()
    for name, given in found.items():
        table = read_table(given, name, encoding, decimal)
        if isinstance(given, pd.DataFrame):
            table = _with_own_rows(table, given, getattr(source, "sources", {}).get(name))
        tables[name], sources[name] = _frame_of(table, name, notes), table.source
    tables.sources, tables.notes = sources, (*getattr(source, "notes", ()), *notes)
    tables.inputs = getattr(source, "inputs", None) or tuple(checksums(**found))
    is_path = isinstance(source, str | PathLike)
    tables.name = Path(str(source)).resolve().stem if is_path else getattr(source, "name", "")
    return tables


def _sources(source: NetworkSource) -> dict[str, Source]:
    """Find each table among a dict's keys, a workbook's sheets or a folder's files."""
    named: Iterable[tuple[str, Source]]
    if isinstance(source, Mapping):
        where, kind, named = "The dict", "key", [(str(key), v) for key, v in source.items()]
    elif not isinstance(source, str | PathLike):
        raise InputError(
            f"A network is a workbook, a folder or a dict of tables, not {type(source).__name__}."
        )
    elif (path := Path(source)).is_dir():
        files = (file for file in sorted(path.iterdir()) if file.suffix.lower() in TABLE_SUFFIXES)
        where, kind, named = str(path), "file", [(file.stem, file) for file in files]
    elif path.suffix.lower() in WORKBOOKS:
        where, kind, named = str(path), "sheet", [(n, f"{path}#{n}") for n in sheet_names(path)]
    else:
        fault = "is neither a workbook nor a folder" if path.exists() else "does not exist"
        raise InputError(f"{path} {fault}. A network has the tables {listing(COLUMNS)}.")
    found = {}
    for table in COLUMNS:
        matches = [each for name, each in named if plain(name) == table]
        if len(matches) != 1:
            has = f"Its {kind}s are {listing((repr(name) for name, _ in named), 20) or 'none'}."
            raise InputError(
                f"{where} needs one {kind} called {table!r}, but has {len(matches)}. {has}"
            )
        found[table] = matches[0]
    return found


def _with_own_rows(table: Table, frame: pd.DataFrame, source: str | None) -> Table:
    """Number a DataFrame's rows by its index, unless that is a named column such as `id`."""
    if frame.index.nlevels > 1 or frame.index.name is not None:
        return table.with_columns([k for k, name in enumerate(table.header) if name])
    table = table.with_columns(list(range(1, len(table.header))))
    table.row_numbers, table.source = list(frame.index), source or table.source
    return table


def _frame_of(table: Table, name: str, notes: list[str]) -> pd.DataFrame:
    columns, (needed, _) = _columns_of(table, name), COLUMNS[name]
    if missing := [repr(column) for column in needed if column not in columns]:
        raise InputError(
            f"{table.source} needs a column {listing(missing)}. {describe(table.header)}"
        )
    reject_totals(table.with_columns([columns[needed[0]]]))
    values: dict[str, object] = {}
    for column, place in columns.items():
        if column in NAMES:
            values[column] = _names(table, place, column in needed)
        else:
            values[column] = (
                table.flags(place) if column == "existing" else _amounts(table, place, column)
            )
    if "quantity" in needed:
        table.reject(
            ~np.isfinite(_amounts(table, columns["quantity"], "quantity")),
            columns["quantity"],
            "the quantity must be a number",
        )
    axes = find_coordinates(table.header, table.source) if "id" in needed else None
    for axis, place in enumerate(axes[:2] if axes else ()):
        assert axes is not None
        label, most = ((("x", np.inf), ("y", np.inf)), (("lon", 180), ("lat", 90)))[
            axes.geographic
        ][axis]
        values[label] = numbers = table.numbers(place)
        table.reject(
            np.abs(numbers) > min(most, 1e300), place, f"it must lie between -{most} and {most}"
        )
    _note_unused(table, {*columns.values(), *(axes[:2] if axes else ())}, name, notes)
    return pd.DataFrame(values).set_axis(list(table.row_numbers))


def _columns_of(table: Table, name: str) -> dict[str, int]:
    """Find the columns by their names. Another header counts only if the usual one is not there."""
    known, headers = [*COLUMNS[name][0], *COLUMNS[name][1]], list(map(plain, table.header))
    others = {h: column for h, column in OTHER_HEADERS[name].items() if column not in headers}
    found: dict[str, int] = {}
    for place, header in enumerate(headers):
        if (column := others.get(header, header)) in known and found.setdefault(
            column, place
        ) != place:
            both = f"{table.header[found[column]]!r} and {table.header[place]!r}"
            raise InputError(f"{table.source}: both {both} could be the {column}. Keep one.")
    return found


def _names(table: Table, column: int, is_needed: bool) -> pd.Series:
    """Read ids or names. A DataFrame's whole numbers stay numbers, and a blank is empty text."""
    cells = table.labels(column) if is_needed else table.columns[column]
    table.reject(np.array([is_fault(cell) for cell in cells]), column, "it must be a name")
    is_whole = column in table.whole_columns
    return pd.Series([int(cell) if is_whole else str(cell) for cell in cells], dtype=object)


def _amounts(table: Table, column: int, what: str) -> Floats:
    """Read numbers that are not negative, with NaN for a blank or for a word such as unlimited."""
    if what in ("capacity", "quantity"):
        cells = ["" if cell.casefold() in NO_LIMIT else cell for cell in table.columns[column]]
        table = table.with_cells(column, cells)
    words = np.array(
        [cell.casefold() if is_missing(cell) else "" for cell in table.columns[column]]
    )
    table.reject(words == "#n/a", column, f"the {what} must be a number or blank")
    for row in np.flatnonzero((words != "") & (words != "-"))[:1]:
        warn(f"{table.place(row, column)}: {table.columns[column][row]!r} is read as a blank.")
    values = table.without_shared_unit(column).numbers(column)
    table.reject(values < 0, column, f"the {what} must not be negative")
    if what != "penalty":
        table.reject(np.isinf(values), column, f"the {what} must be finite")
    return np.where(np.isinf(values), np.nan, values)


def _note_unused(table: Table, used: set[int], name: str, notes: list[str]) -> None:
    """Warn of numbers that are not read, since their header may be a misspelling."""
    unused = [k for k in range(len(table.header)) if k not in used and not table.is_blank(k)]
    if not unused:
        return
    text = f"{table.source}: {listing((repr(table.header[k]) for k in unused), 20)} is not read."
    notes.append(text)
    needed, others = COLUMNS[name]
    known = [*needed, *others, *["coordinates"] * ("id" in needed)]
    warn(f"{text} The columns of {name} are {listing(known, 20)}.")
