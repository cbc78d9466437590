"""Durations and lengths that are written with their units, such as `1h 28 min` or `3.2 km`."""

import re

#: Each unit's usual name, with its size in minutes or in km, and its spellings.
TIMES = {
    "d": (1440.0, "d|days?"),
    "h": (60.0, "h|[Hh]rs?|[Hh]ours?|[Hh]eures?|[Hh]oras?|[Ss]tunden?"),
    "min": (1.0, "[Mm]ins?|[Mm]inut(?:es?|en|os?|i|er|y)"),
    "s": (1 / 60, "s|[Ss]ecs?|[Ss]e[ck][ou]nd(?:s|es?|en|i|er|y)?|[Ss]egundos?"),
}
LENGTHS = {
    "km": (1.0, "[Kk][Mm]s?|[Kk]il[oó]m[eè]t(?:re|er|ro)s?"),
    "m": (0.001, "m|[Mm][eè]t(?:re|er|ro)s?"),
    "mi": (1.609344, "mi|[Mm]iles?"),
    "ft": (0.0003048, "ft|feet|foot"),
}
UNIT_SIZES = {name: size for name, (size, _) in (TIMES | LENGTHS).items()}
UNIT_WORDS = {"h": "hours", "min": "minutes", "s": "seconds"}
UNIT_WORDS |= {"km": "km", "m": "metres", "mi": "miles", "ft": "feet"}

_UNIT = "|".join(f"(?P<{name}>{words})" for name, (_, words) in (TIMES | LENGTHS).items())
_UNIT_NAME = re.compile(rf"(?:{_UNIT})\.?")
_WITH_UNIT = re.compile(rf"(?P<number>\d[\d.,' ]*?)\s*(?:{_UNIT})\.?")
_PART = r"(\d+(?:[.,]\d+)?)"
#: The groups of each are days, hours, minutes and seconds.
_DURATIONS = [
    re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)"),
    re.compile(rf"P(?:{_PART}D)?(?:T(?:{_PART}H)?(?:{_PART}M)?(?:{_PART}S)?)"),
    re.compile(
        "".join(
            rf"(?:{_PART}\s*(?:{words}{'|m' * (name == 'min')})\.?,?\s*)?"
            for name, (_, words) in TIMES.items()
        )
    ),
    re.compile(r"()(\d+)\s*h\s*([0-5]\d)()"),
]
#: Such as `12:30`, which is hours and minutes to some, and minutes and seconds to others.
SHORT_CLOCK = re.compile(r"(\d+):([0-5]\d)")


def unit_named(name: str) -> str | None:
    """Give the usual name of a unit, such as `min` for `minutes`."""
    found = _UNIT_NAME.fullmatch(name.strip())
    return found.lastgroup if found else None


def number_and_unit(text: str) -> tuple[str, str] | None:
    """Split a cell that has one number and one unit."""
    found = _WITH_UNIT.fullmatch(text)
    return (found["number"], str(found.lastgroup)) if found else None


def minutes_in(text: str) -> float | None:
    """Read a duration in several parts: `0:54:00`, `1h 28 min`, `1h28` or `PT1H28M`."""
    for pattern in _DURATIONS:
        if (found := pattern.fullmatch(text)) and any(found.groups()):
            days, hours, minutes, seconds = (
                float((part or "0").replace(",", ".")) for part in found.groups()
            )
            return 1440 * days + 60 * hours + minutes + seconds / 60
    return None


def is_quantity(text: str) -> bool:
    return bool(number_and_unit(text) or SHORT_CLOCK.fullmatch(text)) or (
        minutes_in(text) is not None
    )
