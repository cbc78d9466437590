"""A table of text cells that knows where each came from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, filterfalse, islice

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.data.readers import numerals
from pyomo_facloc.data.readers.formats.grid import Grid, grid_of_text
from pyomo_facloc.data.readers.geography import Geometry
from pyomo_facloc.errors import InputError, warn
from pyomo_facloc.writing import QUOTED_FORMULA, unquoted

#: So many numbers of a column are looked at for its decimal mark.
MARK_SAMPLE = 20_000
YES = frozenset({"y", "yes", "true", "t", "1", "1.0", "x"})
NO = frozenset({"n", "no", "false", "f", "0", "0.0", ""})


@dataclass
class Table:
    """Cells stay text until a caller asks for numbers, so ids are never altered."""

    source: str
    header: list[str]
    columns: list[Sequence[str]]
    row_numbers: Sequence[int]
    delimiter: str = ","
    decimal: str | None = None
    row_word: str = "row"
    geometry: Geometry | None = None
    # From a DataFrame: where ids were whole numbers, and whether its index holds ids.
    whole_columns: set[int] = field(default_factory=set)
    whole_headers: set[str] = field(default_factory=set)
    index_is_id: bool = False
    #: The column that is a GeoPackage's primary key.
    key_name: str | None = None
    #: Names the place of a cell in the file, for a table that was rearranged after reading.
    origin_of: Callable[[int, str], str] | None = None
    _distinct: dict[int, list[str]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.row_numbers)

    def place(self, row: int, column: int) -> str:
        if self.origin_of is not None:
            return self.origin_of(row, self.header[column])
        name = repr(self.header[column]) if self.header[column] else column + 1
        return f"{self.source}, {self.row_word} {self.row_numbers[row]}, column {name}"

    def is_numeric(self, column: int) -> bool:
        cells = [cell for cell in self.columns[column] if not numerals.is_missing(cell)]
        return bool(cells) and all(map(numerals.is_number, cells))

    def holds_numbers(self, column: int) -> bool:
        """Whether most of a sample do, so that a stray word among them is a typing error."""
        cells = self.columns[column]
        sample = [cell for cell in cells[:: len(cells) // 50 + 1] if not numerals.is_missing(cell)]
        sample = sample or list(islice(filterfalse(numerals.is_missing, cells), 50))
        return bool(sample) and 2 * sum(map(numerals.is_measure, sample)) >= len(sample)

    def is_blank(self, column: int) -> bool:
        return all(map(numerals.is_missing, self.columns[column]))

    def has_second_header(self) -> bool:
        """Whether the first row has no numbers, but has words above a column of them."""
        if len(self) < 2 or any(numerals.is_measure(cells[0]) for cells in self.columns):
            return False
        return any(
            not numerals.is_missing(cells[0]) and all(map(numerals.is_measure, cells[1:4]))
            for cells in self.columns
        )

    def distinct(self, column: int) -> list[str]:
        if column not in self._distinct:
            self._distinct[column] = list(map(str, dict.fromkeys(self.columns[column])))
        return self._distinct[column]

    def positions(self, column: int, ids: Sequence[str]) -> Ints:
        """Where each cell stands among `ids`, or -1."""
        place = dict.fromkeys(self.distinct(column), -1) | {name: k for k, name in enumerate(ids)}
        return np.fromiter(map(place.__getitem__, self.columns[column]), np.int64, len(self))

    def with_columns(self, kept: list[int]) -> "Table":
        return replace(
            self,
            header=[self.header[k] for k in kept],
            columns=[self.columns[k] for k in kept],
            whole_columns={new for new, k in enumerate(kept) if k in self.whole_columns},
            _distinct={},
        )

    def with_rows(self, kept: Ints) -> "Table":
        shapes = self.geometry and [self.geometry.shapes[row] for row in kept]
        return replace(
            self,
            columns=[[cells[row] for row in kept] for cells in self.columns],
            row_numbers=[self.row_numbers[row] for row in kept],
            geometry=self.geometry and self.geometry._replace(shapes=shapes or []),
            _distinct={},
        )

    def labels(self, column: int) -> Sequence[str]:
        cells = self.columns[column]
        if "" in cells:
            raise InputError(
                f"{self.place(cells.index(''), column)}: the id is blank. If the row holds totals "
                "or a note, delete it."
            )
        if fault := next(filter(numerals.is_fault, self.distinct(column)), None):
            raise InputError(
                f"{self.place(cells.index(fault), column)}: {fault!r} is no id. {_advice(fault)}"
            )
        return cells

    def unique_ids(self, column: int, advice: str = "") -> list[str]:
        first_row: dict[str, int] = {}
        for row, cell in enumerate(self.labels(column)):
            if first_row.setdefault(cell, row) != row:
                raise InputError(
                    f"{self.place(row, column)}: the id {cell!r} is already used in "
                    f"{self.row_word} {self.row_numbers[first_row[cell]]}. {advice}".strip()
                )
        return list(map(str, first_row))

    def numbers(self, column: int) -> Floats:
        """The column's values, with NaN for blank cells."""
        cells = self.columns[column]
        mark = self._decimal_mark(column)
        if (plain := numerals.parse_plain(cells, mark)) is not None:
            return plain
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            value = numerals.parse(cell, mark)
            if value is not None:
                values[row] = value
            elif not numerals.is_missing(cell):
                detail = f" with {mark!r} as the decimal mark" if numerals.is_number(cell) else ""
                problem = f"{cell!r} is not a number{detail}. {_advice(cell)}"
                raise InputError(f"{self.place(row, column)}: {problem}".strip())
        return values

    def finite_numbers(self, column: int, what: str) -> Floats:
        values = self.numbers(column)
        self.reject(~np.isfinite(values), column, f"the {what} must be a number")
        return values

    def amounts(self, column: int, what: str) -> Floats:
        values = self.without_shared_unit(column).finite_numbers(column, what)
        self.reject(values < 0, column, f"the {what} must not be negative")
        return values

    def with_cells(self, column: int, cells: Sequence[str]) -> "Table":
        columns = [cells if k == column else old for k, old in enumerate(self.columns)]
        return replace(self, columns=columns, _distinct={})

    def without_shared_unit(self, column: int) -> "Table":
        """Drop a currency or a unit, as in `£1,200` or `40 beds`, if all cells have the same."""
        filled = (cell for cell in self.columns[column] if not numerals.is_missing(cell))
        if not (unit := numerals.affix_of(next(filled, ""))):
            return self
        if any(numerals.affix_of(cell) != unit for cell in filled):
            return self
        return self.with_cells(column, [c.replace(unit, "").strip() for c in self.columns[column]])

    def flags(self, column: int) -> Flags:
        """Yes or no in each row; blank is no."""
        words = [cell.casefold() for cell in self.columns[column]]
        self.reject(
            np.array([word not in YES | NO for word in words]), column, "expected yes or no"
        )
        return np.array([word in YES for word in words])

    def reject(self, wrong: Flags, column: int, rule: str, advice: str = "") -> None:
        """Raise for the first row marked wrong."""
        if wrong.any():
            row = int(np.argmax(wrong))
            cell = self.columns[column][row]
            found = repr(cell) if cell else "blank"
            problem = f"{rule}, but is {found}. {_advice(cell) or advice}"
            raise InputError(f"{self.place(row, column)}: {problem}".strip())

    def _decimal_mark(self, column: int) -> str:
        cells = self.columns[column]
        sample = list(islice(filter(numerals.has_point_or_comma, cells), MARK_SAMPLE))
        evident = numerals.evident_mark(sample)
        if evident or not (cell := next(filter(_reads_two_ways, sample), "")):
            return self.decimal or evident or "."
        unclear = cells.index(cell)
        if mark := self.decimal or self._mark_elsewhere:
            if mark == "," == self.delimiter and "." in cell:
                warn(
                    f"{self.place(unclear, column)}: {cell!r} is read as {cell.replace('.', '')}, "
                    "since the decimal mark is a comma. If this file's is a point, save all alike."
                )
            return mark
        if "," not in cell and self.delimiter != ";":
            return "."
        message = (
            f"{self.place(unclear, column)}: {cell!r} could be {numerals.parse(cell, '.'):.10g} "
            f"or {numerals.parse(cell, ','):.10g}."
        )
        if self.delimiter != ",":
            raise InputError(f"{message} Name the decimal mark with --decimal . or --decimal ,")
        warn(f"{message} It is read as the first; for the second, pass --decimal ,")
        return "."

    @cached_property
    def _mark_elsewhere(self) -> str | None:
        # The first column is left out: it tends to hold codes such as 12.01, which prove nothing.
        numeric = (k for k in range(1, len(self.header)) if self.holds_numbers(k))
        samples = (self.columns[k][:MARK_SAMPLE] for k in numeric)
        return numerals.evident_mark(chain.from_iterable(samples))


def _advice(cell: str) -> str:
    if not numerals.is_fault(cell):
        return ""
    if cell.startswith("="):
        return "The file holds no result for this formula. Open it in a spreadsheet, and save it."
    return "Mend the formula that gives this error."


def _reads_two_ways(cell: str) -> bool:
    return all(numerals.parse(cell, mark) is not None for mark in ".,")


def table_from_text(text: str, source: str, decimal: str | None = None) -> Table:
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    grid, delimiter = grid_of_text(text, source)
    if QUOTED_FORMULA.search(text):
        grid.header = list(map(unquoted, grid.header))
        grid.columns = [list(map(unquoted, cells)) for cells in grid.columns]
    return table_of_grid(grid, source, delimiter, decimal)


def table_of_grid(grid: Grid, source: str, delimiter: str, decimal: str | None) -> Table:
    used = [k for k, name in enumerate(grid.header) if name or any(grid.columns[k])]
    table = Table(source, grid.header, list(grid.columns), grid.row_numbers, delimiter, decimal)
    return table.with_columns(used)
