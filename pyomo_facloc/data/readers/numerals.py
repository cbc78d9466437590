"""Numbers as people write them, with a decimal point or comma and any digit grouping."""

import re
from collections.abc import Iterable

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-"})
INFINITE = frozenset({"inf", "+inf", "infinity", "∞"})

_SPACERS = " \u00a0\u202f\u2009'’"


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
    if _PATTERNS[mark].fullmatch(text):
        return float(text.translate(_TO_PLAIN[mark]))
    return float("inf") if text.casefold() in INFINITE else None


def is_number(text: str) -> bool:
    return any(parse(text, mark) is not None for mark in ".,")


def is_missing(text: str) -> bool:
    return text.casefold() in MISSING


def evident_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first number that can be read only one way."""
    for cell in cells:
        if "." in cell or "," in cell:
            fitting = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(cell)]
            if len(fitting) == 1:
                return fitting[0]
    return None
