"""The cells of an xlsx sheet that hold an error or an unsaved formula. calamine blanks them."""

import html
import re
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree
from zipfile import ZipFile, is_zipfile

_START, _VALUE = rb"<(?:\w+:)?c( [^>]*)(?<!/)>\s*", rb"<(?:\w+:)?v\b[^>/]*>([^<]*)"
_FORMULA = rb"<(?:\w+:)?f\b[^>]*?(?:/>|>([^<]*)</[^>]*>)\s*"
#: Its groups are the cell's attributes, its formula and any saved value.
FORMULA_CELL = re.compile(_START + _FORMULA + b"(?:" + _VALUE + b")?")
#: Its groups are the cell's attributes and the error.
ERROR_CELL = re.compile(
    rb'<(?:\w+:)?c( [^>]*t="e"[^>]*)>\s*(?:<(?:\w+:)?f\b[^>]*?(?:/>|>[^<]*</[^>]*>)\s*)?' + _VALUE
)


def column_number(letters: str) -> int:
    """Count a spreadsheet's column from 0, so that A is 0 and AA is 26."""
    return sum(26**k * (ord(c) - 64) for k, c in enumerate(reversed(letters.upper()))) - 1


def faulty_cells(path: Path, sheet: str) -> dict[tuple[int, int], str]:
    """Give the text of each, such as `#REF!` or `=B2*2`, by its row and column from 0."""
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
