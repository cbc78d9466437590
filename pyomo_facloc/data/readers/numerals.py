"""Numbers as people write them, with a decimal point or comma and any digit grouping."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from pyomo_facloc.arrays import Floats
from pyomo_facloc.data.readers.formats.quantities import is_quantity

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-"})
INFINITE = frozenset({"inf", "+inf", "infinity", "∞"})

#: What spreadsheets show for a formula that failed. `#N/A` is their word for a missing value.
ERRORS = frozenset(
    {"#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"}
)
FORMULA = re.compile(r"=.*(\b[A-Z]{1,3}\$?\d+\b|[A-Z]\()")
#: A currency or a word beside a number. Words that multiply it, such as `k` or `million`, are not.
AFFIX = re.compile(
    r"([$€£¥₹]|R\$)\s*[\d.,' ]+"
    r"|[\d.,' ]+?\s*([$€£¥₹]|km|mi|m²|m2|(?!thou|mil(?!es)|mio|bil|bn)[a-z]{3,})",
    re.IGNORECASE,
)

_SPACERS = " \u00a0\u202f\u2009'’"


class Numeral(str):
    """A cell that its file holds as a number. No decimal mark applies to it."""

    __slots__ = ()


def _pattern(mark: str, grouping: str) -> re.Pattern[str]:
    group = f"[{re.escape(grouping + _SPACERS)}]"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{2,3}})*{group}\d{{3}})"
    point = re.escape(mark)
    return re.compile(rf"[-+−]?(?:{whole}(?:{point}\d*)?|{point}\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {
    ".": str.maketrans("−", "-", "," + _SPACERS),
    ",": str.maketrans("−,", "-.", "." + _SPACERS),
}


def parse(text: str, mark: str) -> float | None:
    """The value of `text` with this decimal mark, or `None` if it is not a number."""
    if isinstance(text, Numeral):
        return float(text)
    if _PATTERNS[mark].fullmatch(text):
        return float(text.translate(_TO_PLAIN[mark]))
    return float("inf") if text.casefold() in INFINITE else None


def is_number(text: str) -> bool:
    return any(parse(text, mark) is not None for mark in ".,")


def is_measure(text: str) -> bool:
    """Whether this is a number, a duration, a length with its unit, or a formula that failed."""
    return is_number(text) or is_quantity(text) or is_fault(text)


def is_fault(text: str) -> bool:
    """Whether this is a spreadsheet's error, or a formula in the place of its result."""
    return text in ERRORS or (text[:1] == "=" and (len(text) == 1 or bool(FORMULA.match(text))))


def affix_of(text: str) -> str:
    found = AFFIX.fullmatch(text)
    return (found[1] or found[2]) if found else ""


def is_missing(text: str) -> bool:
    return text.casefold() in MISSING


def has_point_or_comma(cell: str) -> bool:
    """Whether a text cell has a point or a comma. A `Numeral` never counts."""
    return ("." in cell or "," in cell) and not isinstance(cell, Numeral)


def are_bare(cells: Sequence[str]) -> bool:
    """Whether the cells hold nothing but digits, signs and marks, and so no unit."""
    return not "".join(cells).encode().translate(None, b"-+0123456789eE.,")


def parse_plain(cells: Sequence[str], mark: str) -> Floats | None:
    """All at once, with NaN for a blank; `None` unless every cell is blank or a bare number."""
    values, bare = np.empty(len(cells)), f"-+0123456789eE\n{mark}".encode()
    for start in range(0, len(cells), 100_000):
        text = "\n".join(some := cells[start : start + 100_000])
        if text.count("\n") >= len(some) or text.encode().translate(None, bare):
            return None
        parts = some if mark == "." else text.replace(mark, ".").split("\n")
        parts = [part or "nan" for part in parts] if "" in parts else parts
        try:
            values[start : start + len(some)] = np.fromiter(map(float, parts), float, len(some))
        except ValueError:
            return None
    return values


def evident_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first number that can be read only one way."""
    for cell in cells:
        if has_point_or_comma(cell):
            fitting = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(cell)]
            if len(fitting) == 1:
                return fitting[0]
    return None
