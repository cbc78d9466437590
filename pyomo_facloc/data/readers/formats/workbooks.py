"""A table from a sheet of a workbook, or from a range of its cells."""

import html
import re
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path, PurePosixPath
from unicodedata import normalize
from xml.etree import ElementTree
from zipfile import ZipFile, is_zipfile

from pyomo_facloc.data.columns import USUAL_NAMES, plain, usual_names
from pyomo_facloc.data.readers.formats.frames import as_text
from pyomo_facloc.data.readers.formats.grid import Grid, Row
from pyomo_facloc.data.readers.numerals import Numeral
from pyomo_facloc.data.readers.table import Table, table_of_grid
from pyomo_facloc.errors import InputError, listing, warn

#: Such as `Sheet!A:C`, `'My sheet'!$B$2:$D$40` or, for the first sheet, `A1:C9`.
RANGE = re.compile(
    r"(?:'?(.+?)'?!)?\$?([A-Z]{1,3})\$?([1-9]\d*)?:\$?([A-Z]{1,3})\$?([1-9]\d*)?", re.IGNORECASE
)
_START, _VALUE = rb"<(?:\w+:)?c( [^>]*)(?<!/)>\s*", rb"<(?:\w+:)?v\b[^>/]*>([^<]*)"
_FORMULA = rb"<(?:\w+:)?f\b[^>]*?(?:/>|>([^<]*)</[^>]*>)\s*"
#: Its groups are the cell's attributes, its formula and any saved value.
FORMULA_CELL = re.compile(_START + _FORMULA + b"(?:" + _VALUE + b")?")
#: Its groups are the cell's attributes and the error.
ERROR_CELL = re.compile(
    rb'<(?:\w+:)?c( [^>]*t="e"[^>]*)>\s*(?:<(?:\w+:)?f\b[^>]*?(?:/>|>[^<]*</[^>]*>)\s*)?' + _VALUE
)


def read_workbook(path: Path, part: str | None, decimal: str | None) -> Table:
    """Read the sheet or range that `part` names, or else the first visible sheet with data."""
    limits = RANGE.fullmatch(part or "")
    sheet, has_others, values = _sheet_values(path, limits[1] if limits else part)
    rows = [Row(number, list(map(_cell, row))) for number, row in enumerate(values, 1)]
    for (row, column), text in faulty_cells(path, sheet).items():
        rows += [Row(number + 1, []) for number in range(len(rows), row + 1)]
        rows[row].cells.extend([""] * (column + 1 - len(rows[row].cells)))
        rows[row].cells[column] = text
    source = f"{path}#{part or sheet}" if has_others or limits else str(path)
    if limits:
        columns = slice(column_number(limits[2]), column_number(limits[4]) + 1)
        rows = rows[int(limits[3] or 1) - 1 : int(limits[5] or len(rows))]
        rows = [Row(number, cells[columns]) for number, cells in rows]
    grid = Grid(rows, source, is_sheet=True)
    if not limits:
        _check_for_several_tables(grid, f"{path}#{sheet}")
    return table_of_grid(grid, source, ",", decimal)


def sheet_names(path: Path) -> list[str]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with CalamineWorkbook.from_path(path) as workbook:
            return workbook.sheet_names
    except (CalamineError, OSError) as error:
        raise InputError(f"Cannot read {path} as a workbook: {error}") from None


def _sheet_values(path: Path, sheet: str | None) -> tuple[str, bool, Sequence[Sequence[object]]]:
    """Give the sheet's name, whether the workbook has others, and the sheet's rows."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        with CalamineWorkbook.from_path(path) as workbook:
            names = workbook.sheet_names
            if sheet is not None and sheet not in names:
                raise InputError(
                    f"{path} has no sheet {sheet!r}, only {listing(map(repr, names))}."
                )
            visible = [
                s.name for s in workbook.sheets_metadata if s.visible == SheetVisibleEnum.Visible
            ]
            wanted = (visible or names) if sheet is None else [sheet]
            sheets = {
                name: workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
                for name in wanted
            }
    except (CalamineError, OSError) as error:
        raise InputError(f"Cannot read {path} as a workbook: {error}") from None
    filled = [name for name in sheets if len(sheets[name]) > 1] or wanted[:1]
    if len(filled) > 1:
        warn(
            f"{path} has the sheets {listing(map(repr, filled))}, of which the first is read. "
            f"Choose another as {path}#NAME."
        )
    return filled[0], len(names) > 1, sheets[filled[0]]


def _cell(value: object) -> str:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return Numeral(as_text(value)) if is_number else normalize("NFC", as_text(value))


def _check_for_several_tables(grid: Grid, sheet: str) -> None:
    """Offer ranges if blocks with an empty column between them repeat a header."""
    runs = groupby(range(len(grid.header)), lambda k: bool(grid.header[k] or any(grid.columns[k])))
    blocks = [block for is_filled, run in runs if len(block := list(run)) > 1 and is_filled]
    names = [name for block in blocks for name in {plain(grid.header[k]) for k in block} if name]
    if repeated := {name for name in names if names.count(name) > 1}:
        ranges = " or ".join(f"{sheet}!{_letters(b[0])}:{_letters(b[-1])}" for b in blocks)
        message = f"{grid.source} has {len(blocks)} tables side by side. Choose one as {ranges}."
        if repeated & usual_names(*USUAL_NAMES):
            raise InputError(message)
        warn(message)


def _letters(column: int) -> str:
    return ("" if column < 26 else _letters(column // 26 - 1)) + chr(65 + column % 26)


def column_number(letters: str) -> int:
    """Count a spreadsheet's column from 0, so that A is 0 and AA is 26."""
    return sum(26**k * (ord(c) - 64) for k, c in enumerate(reversed(letters.upper()))) - 1


def faulty_cells(path: Path, sheet: str) -> dict[tuple[int, int], str]:
    """Find the cells that hold an error or an unsaved formula, which calamine blanks.

    Give the text of each, such as `#REF!` or `=B2*2`, by its row and column from 0.
    """
    if path.suffix.lower() not in (".xlsx", ".xlsm") or not is_zipfile(path):
        return {}
    with ZipFile(path) as archive:
        book = archive.read("xl/workbook.xml")
        text = archive.read(_part_of(archive, book, sheet))
    formulas = FORMULA_CELL.findall(text) if re.search(rb"<(\w+:)?f[ >/]", text) else []
    # Some libraries save 0 for every formula, and ask Excel to work them all out on opening.
    are_placeholders = b"fullCalcOnLoad" in book and all(v == b"0" for *_, v in formulas)
    found = [
        (attributes, b"=" + formula)
        for attributes, formula, value in formulas
        if are_placeholders or not (value or b't="str"' in attributes)
    ]
    found += ERROR_CELL.findall(text) if b't="e"' in text else []
    return {
        (int(place[2]) - 1, column_number(place[1].decode())): html.unescape(shown.decode())
        for attributes, shown in found
        if (place := re.search(rb'\br="([A-Z]+)(\d+)"', attributes))
    }


def _part_of(archive: ZipFile, book: bytes, sheet: str) -> str:
    """Find the file in the archive that holds a sheet."""
    entry = next(
        each
        for each in ElementTree.fromstring(book).iterfind(".//{*}sheet")
        if each.get("name") == sheet
    )
    link = next(value for name, value in entry.items() if name.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
    return str(PurePosixPath("/xl") / target).lstrip("/")
