"""From delimited text to rows of cells, and from rows to a header and a body."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

from pyomo_facloc.data.readers.numerals import is_number
from pyomo_facloc.errors import InputError

# The comma is last, because it loses ties: it also occurs inside numbers.
DELIMITERS = "\t;|,"
SAMPLE_ROWS = 60


class Row(NamedTuple):
    number: int
    cells: list[str]


def split_text(text: str, source: str) -> tuple[list[Row], str]:
    """The rows of a delimited file, and its delimiter."""
    if declared := re.match(r'"?sep=(.)"?.*', text, re.IGNORECASE):
        delimiter, text = declared.group(1), text[declared.end() :]
    else:
        delimiter = max(DELIMITERS, key=lambda candidate: _fit(text, candidate))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, first_line = [], 1
    try:
        for cells in reader:
            if any(cell.count("\n") > 1 and delimiter in cell for cell in cells):
                raise csv.Error
            rows.append(Row(first_line, cells))
            first_line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{source}, row {first_line}: a quotation mark is not closed.") from None
    return rows, delimiter


def _fit(text: str, delimiter: str) -> int:
    """How many of the first rows split into the same number of cells, if more than one."""
    lines = islice((line for line in io.StringIO(text) if line.strip()), SAMPLE_ROWS)
    try:
        widths = Counter(len(cells) for cells in csv.reader(lines, delimiter=delimiter))
    except csv.Error:
        return 0
    wide = [count for width, count in widths.items() if width > 1]
    if delimiter == ",":
        return max(wide, default=0)
    return sum(wide)  # ragged rows are likelier than this character in most rows by chance


def split_header(rows: Iterable[Row], source: str) -> tuple[list[str], list[Row]]:
    """Skip empty rows and any title, and check the rest against the header."""
    filled = [trimmed for row in rows if (trimmed := _trimmed(row)).cells]
    if len(filled) < 2:
        raise InputError(f"{source} needs a header row and at least one row of data.")
    start = _header_position(filled)
    header, body = filled[start].cells, filled[start + 1 :]
    if not body:
        raise InputError(f"{source} has no data below its header in row {filled[start].number}.")
    for row in body:
        if len(row.cells) > len(header):
            raise InputError(
                f"{source}, row {row.number}: {len(row.cells)} cells, but the header has "
                f"{len(header)}. Put quotes around a value that contains the delimiter."
            )
    return header, body


def _trimmed(row: Row) -> Row:
    cells = [cell.strip().strip("\u200b") for cell in row.cells]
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
