"""A table of text cells that knows where each came from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain

import numpy as np

from pyomo_facloc.arrays import Flags, Floats
from pyomo_facloc.data.readers import numerals
from pyomo_facloc.data.readers.geography import Geometry
from pyomo_facloc.data.readers.grid import Row, split_header, split_text
from pyomo_facloc.errors import InputError, warn

YES = frozenset({"y", "yes", "true", "t", "1", "1.0", "x"})
NO = frozenset({"n", "no", "false", "f", "0", "0.0", ""})


@dataclass
class Table:
    """Cells stay text until a caller asks for numbers, so ids are never altered."""

    source: str
    header: list[str]
    columns: list[Sequence[str]]
    row_numbers: list[int]
    delimiter: str = ","
    decimal: str | None = None
    row_word: str = "row"
    geometry: Geometry | None = None
    # From a DataFrame: where ids were whole numbers, and whether its index holds ids.
    whole_columns: set[int] = field(default_factory=set)
    whole_headers: set[str] = field(default_factory=set)
    index_is_id: bool = False

    def __len__(self) -> int:
        return len(self.row_numbers)

    def place(self, row: int, column: int) -> str:
        name = repr(self.header[column]) if self.header[column] else column + 1
        return f"{self.source}, {self.row_word} {self.row_numbers[row]}, column {name}"

    def is_numeric(self, column: int) -> bool:
        cells = [cell for cell in self.columns[column] if not numerals.is_missing(cell)]
        return bool(cells) and all(map(numerals.is_number, cells))

    def labels(self, column: int) -> Sequence[str]:
        cells = self.columns[column]
        if "" in cells:
            raise InputError(f"{self.place(cells.index(''), column)}: the id is blank.")
        return cells

    def unique_ids(self, column: int) -> list[str]:
        first_row: dict[str, int] = {}
        for row, cell in enumerate(self.labels(column)):
            if first_row.setdefault(cell, row) != row:
                raise InputError(
                    f"{self.place(row, column)}: the id {cell!r} is already used in "
                    f"{self.row_word} {self.row_numbers[first_row[cell]]}."
                )
        return list(first_row)

    def numbers(self, column: int) -> Floats:
        """The column's values, with NaN for blank cells."""
        cells = self.columns[column]
        mark = self._decimal_mark(column)
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            value = numerals.parse(cell, mark)
            if value is not None:
                values[row] = value
            elif not numerals.is_missing(cell):
                detail = f" with {mark!r} as the decimal mark" if numerals.is_number(cell) else ""
                raise InputError(f"{self.place(row, column)}: {cell!r} is not a number{detail}.")
        return values

    def finite_numbers(self, column: int, what: str) -> Floats:
        values = self.numbers(column)
        self.reject(~np.isfinite(values), column, f"the {what} must be a number")
        return values

    def amounts(self, column: int, what: str) -> Floats:
        values = self.finite_numbers(column, what)
        self.reject(values < 0, column, f"the {what} must not be negative")
        return values

    def flags(self, column: int) -> Flags:
        """Yes or no in each row; blank is no."""
        words = [cell.casefold() for cell in self.columns[column]]
        self.reject(
            np.array([word not in YES | NO for word in words]), column, "expected yes or no"
        )
        return np.array([word in YES for word in words])

    def reject(self, wrong: Flags, column: int, rule: str) -> None:
        """Raise for the first row marked wrong."""
        if wrong.any():
            row = int(np.argmax(wrong))
            cell = self.columns[column][row]
            found = repr(cell) if cell else "blank"
            raise InputError(f"{self.place(row, column)}: {rule}, but is {found}.")

    def _decimal_mark(self, column: int) -> str:
        cells = self.columns[column]
        if mark := self.decimal or numerals.evident_mark(cells):
            return mark
        unclear = next((k for k, cell in enumerate(cells) if _reads_two_ways(cell)), None)
        if unclear is None:
            return "."
        if self._mark_elsewhere:
            return self._mark_elsewhere
        cell = cells[unclear]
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
        return numerals.evident_mark(chain.from_iterable(self.columns[1:]))


def _reads_two_ways(cell: str) -> bool:
    has_mark = "." in cell or "," in cell
    return has_mark and all(numerals.parse(cell, mark) is not None for mark in ".,")


def table_from_text(text: str, source: str, decimal: str | None = None) -> Table:
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    rows, delimiter = split_text(text, source)
    return table_from_rows(rows, source, delimiter, decimal)


def table_from_rows(
    rows: Iterable[Row], source: str, delimiter: str = ",", decimal: str | None = None
) -> Table:
    header, body = split_header(rows, source)
    padded = (row.cells + [""] * (len(header) - len(row.cells)) for row in body)
    columns = list(zip(*padded, strict=True))
    used = [index for index, name in enumerate(header) if name or any(columns[index])]
    return Table(
        source,
        [header[index] for index in used],
        [columns[index] for index in used],
        [row.number for row in body],
        delimiter,
        decimal,
    )
