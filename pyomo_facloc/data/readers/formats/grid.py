"""From delimited text to rows of cells, and from rows to a header and columns."""

import csv
import io
import re
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice, repeat
from typing import NamedTuple

import numpy as np

from pyomo_facloc.data.readers.numerals import Numeral, is_number
from pyomo_facloc.errors import InputError
from pyomo_facloc.memory import without_collecting

# The comma is last, because it loses ties: it also occurs inside numbers.
DELIMITERS = "\t;|,"
SAMPLE_ROWS, BATCH_ROWS = 60, 2000


class Row(NamedTuple):
    number: int
    cells: list[str]


class Grid:
    """The cells below the header, by column. Empty rows and any title are skipped."""

    def __init__(self, rows: Iterable[Row], source: str, is_sheet: bool = False) -> None:
        """In a sheet, a cell beyond the header is a note. In text, it is a sign of a fault."""
        filled = [trimmed for row in rows if (trimmed := _trimmed(row)).cells]
        if len(filled) < 2:
            raise InputError(f"{source} needs a header row and at least one row of data.")
        start = _header_position(filled)
        if start == len(filled) - 1:
            raise InputError(
                f"{source} has no data below its header in row {filled[start].number}."
            )
        self.source, self.header, self.row_numbers = (
            source,
            list(map(str, filled[start].cells)),
            array("q"),
        )
        if is_sheet:
            self.header += [""] * (max(len(row.cells) for row in filled[start:]) - len(self.header))
        self.columns: list[list[str]] = [[] for _ in self.header]
        self.add(filled[start + 1 :])

    def add(self, rows: Iterable[Row]) -> None:
        width, padded = len(self.header), []
        for number, cells in map(_trimmed, rows):
            if len(cells) > width:
                raise InputError(
                    f"{self.source}, row {number}: {len(cells)} cells, but the header has "
                    f"{width}. Put quotes around a value that contains the delimiter."
                )
            if cells:
                padded.append(cells + [""] * (width - len(cells)))
                self.row_numbers.append(number)
        for column, more in zip(self.columns, zip(*padded, strict=True), strict=False):
            column.extend(more)

    def add_regular(self, lines: list[str], delimiter: str, first_line: int) -> bool:
        """A quick way for lines that are each a row as wide as the header. Says if they were."""
        text, width = delimiter.join(lines), len(self.header)
        if '"' not in text and set(map(str.count, lines, repeat(delimiter))) == {width - 1}:
            cells: Iterable[str] = text.split(delimiter)
        else:
            try:
                rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
            except csv.Error:
                return False
            if len(rows) != len(lines) or set(map(len, rows)) != {width} or "\n" in rows[-1][-1]:
                return False
            cells = chain.from_iterable(rows)
        flat = list(map(str.strip, cells))
        columns = [flat[k::width] for k in range(width)]
        if all("" in column for column in columns) or "\u200b" in text:
            return False
        for column, more in zip(self.columns, columns, strict=True):
            shared = dict[str, str]().setdefault  # ids repeat, and then need their text only once
            is_measured = "." in more[0] and is_number(more[0])
            column.extend(more if is_measured else map(shared, more, more))
        self.row_numbers.frombytes(
            np.arange(first_line, first_line + len(lines), dtype=np.int64).tobytes()
        )
        return True


@without_collecting()  # the collector would walk the growing columns again and again
def grid_of_text(text: str, source: str) -> tuple[Grid, str]:
    """The cells of a delimited file, and its delimiter."""
    if declared := re.match(r'"?sep=(.)"?.*', text, re.IGNORECASE):
        delimiter, text = declared.group(1), text[declared.end() :]
    else:
        delimiter = max(DELIMITERS, key=lambda candidate: _fit(text, candidate))
    rest, grid, head, line = _lines(text), None, list[Row](), 1
    while lines := list(islice(rest, BATCH_ROWS)):
        if grid is not None and grid.add_regular(lines, delimiter, line):
            line += len(lines)
            continue
        rows, line = _rows(lines, rest, line, delimiter, source)
        if grid is not None:
            grid.add(rows)
        elif len(head := head + [row for row in rows if any(row.cells)]) > SAMPLE_ROWS:
            grid = Grid(head, source)
    return grid or Grid(head, source), delimiter


def _rows(
    lines: list[str], rest: Iterator[str], first_line: int, delimiter: str, source: str
) -> tuple[list[Row], int]:
    """And the number of the next line. The last row may go on in `rest`."""
    reader = csv.reader(chain(lines, rest), delimiter=delimiter, skipinitialspace=True)
    rows, line = [], first_line
    try:
        while reader.line_num < len(lines):
            cells = next(reader)
            if any(cell.count("\n") > 1 and delimiter in cell for cell in cells):
                raise csv.Error
            rows.append(Row(line, cells))
            line = first_line + reader.line_num
    except csv.Error:
        raise InputError(f"{source}, row {line}: a quotation mark is not closed.") from None
    return rows, line


def _lines(text: str) -> Iterator[str]:
    return chain.from_iterable(_pieces(text))


def _pieces(text: str) -> Iterator[io.StringIO]:
    """A `StringIO` of it all would take four times its size."""
    start = 0
    while start < len(text):
        stop = text.find("\n", start + 1_000_000) + 1 or len(text)
        yield io.StringIO(text[start:stop])
        start = stop


def _fit(text: str, delimiter: str) -> int:
    """How many of the first rows split into the same number of cells, if more than one."""
    lines = islice((line for line in _lines(text) if line.strip()), SAMPLE_ROWS)
    try:
        widths = Counter(len(cells) for cells in csv.reader(lines, delimiter=delimiter))
    except csv.Error:
        return 0
    wide = [count for width, count in widths.items() if width > 1]
    if delimiter == ",":
        return max(wide, default=0)
    return sum(wide)  # ragged rows are likelier than this character in most rows by chance


def _trimmed(row: Row) -> Row:
    cells = [c if isinstance(c, Numeral) else c.strip().strip("\u200b") for c in row.cells]
    while cells and not cells[-1]:
        cells.pop()
    return Row(row.number, cells)


def _header_position(rows: list[Row]) -> int:
    """The first row as wide as most, unless that is already data or is one more title."""
    widths = Counter(len(row.cells) for row in rows[1:SAMPLE_ROWS])
    several_cells = [width for width in widths if width > 1]
    width = max(several_cells or [1], key=lambda width: (widths[width], width))
    for position, row in enumerate(rows):
        is_title = row.cells[0].startswith("# ") or _count_filled(row) < min(2, width)
        if len(row.cells) >= width and not is_title:
            above = rows[position - 1]
            follows_header = position > 0 and _count_filled(above) > 1 and _is_text(above)
            is_data = any(map(is_number, row.cells)) and not _is_numbered_header(row, above)
            return position - 1 if follows_header and is_data else position
    return 0


def _is_numbered_header(row: Row, above: Row) -> bool:
    """Site ids can be numbers; a row well wider than the text above it is not that text's data."""
    return len(row.cells) > 2 * len(above.cells) or not row.cells[0]


def _count_filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _is_text(row: Row) -> bool:
    return not any(map(is_number, row.cells))
