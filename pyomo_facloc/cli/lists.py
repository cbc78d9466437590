"""Flags that hold several values."""

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

from typer.core import TyperOption

from pyomo_facloc.errors import InputError

MOST_SWEPT = 10_000
TAKE_COLUMNS = ("radius", "max_trip", "capacity")
#: It has no leading zeros, so that 1,000 is refused rather than read as two values.
NUMBER = r"((?!0\d)\d*\.?\d+(?:e-?\d{1,2})?)"
#: The flags of `solve` that are repeated for each scenario or phase.
REPEATED = ("weight", "distances")
#: For each flag that has several values, its value in each part.
ByPart = dict[str, list[object]]


def listed(texts: list[str] | None) -> list[str] | None:
    """List the items of a flag that may be repeated, or hold several with commas between."""
    items = (item.strip() for text in texts or () for item in text.split(","))
    return list(filter(None, items)) if texts else None


def sweep_values(texts: Mapping[str, object]) -> tuple[dict[str, float], dict[str, Any]]:
    """Read the numeric flags as the first model's arguments, and the one to sweep with its values.

    A flag that may name a column is left out if it does.
    """
    given = {
        name: _expand_ranges(text, "-p" if name == "p" else f"--{name.replace('_', '-')}")
        for name, text in texts.items()
        if isinstance(text, str) and (name not in TAKE_COLUMNS or _is_like_numbers(text))
    }
    several = [name for name, values in given.items() if len(values) > 1] or list(given)[:1]
    if len(several) != 1:
        raise InputError(
            "Give several values for one flag: either -p or --radius, or another that takes a "
            "number, such as -p 1-10 or --budget 5,10."
        )
    return {name: values[0] for name, values in given.items()}, {several[0]: given[several[0]]}


def _is_like_numbers(text: str) -> bool:
    return re.fullmatch(r"[-+.,:\s\d]*(e\d+[-+.,:\s\d]*)*", text) is not None


def _expand_ranges(text: str, flag: str) -> list[float]:
    values: list[float] = []
    for item in listed([text]) or [""]:
        found = re.fullmatch(rf"{NUMBER}(?:-{NUMBER}(?::{NUMBER})?)?", item)
        texts = (found[1], found[2] or found[1], found[3] or 1) if found else (1, 0, 0)
        first, last, step = map(float, texts)
        if last < first or step == 0 or (last - first) / step > MOST_SWEPT:
            raise InputError(
                f"{flag} takes values such as 3, 1-10, 2,4,8 or 10-50:5, not {item!r}."
            )
        count = int((last - first) / step + 1e-6) + 1
        values += [float(f"{first + k * step:.15g}") for k in range(count)]
    return [int(value) if value.is_integer() else value for value in values]


def split_by_part(args: list[str], options: Iterable[TyperOption]) -> tuple[list[str], ByPart]:
    """For scenarios and phases, set aside all values of a flag, and leave only its first.

    This also gives an empty value to a --phases that has none.
    """
    flags = [word.partition("=")[0] for word in args]
    is_repeated = any(flags.count(f"--{name}") > 1 for name in REPEATED)
    if not (is_repeated or {"--phases", "--aim", "--chances"} & {*flags}):
        return args, {}
    with_value = {flag: each for each in options if not each.is_flag for flag in each.opts}
    kept, words, by_part = list[str](), args[::-1], ByPart()
    while words:
        flag, equals, value = (word := words.pop()).partition("=")
        is_bare = flag == "--phases" and (not words or "," not in words[-1] or words[-1][0] == "-")
        if flag not in with_value or not (equals or is_bare or words):
            kept.append(word)
            continue
        value, name = value if equals or is_bare else words.pop(), str(with_value[flag].name)
        is_number = with_value[flag].rich_help_panel == "Model" and not with_value[flag].multiple
        if name in REPEATED:
            by_part.setdefault(name, []).append(value)
        elif is_number and "," in value and _is_like_numbers(value):
            by_part[name] = [*_numbers_by_part(value, flag, "--phases" in flags)]
            value = str(by_part[name][0])
        kept += [flag, value] if name not in REPEATED or len(by_part[name]) == 1 else []
    return kept, {name: values for name, values in by_part.items() if len(values) > 1}


def _numbers_by_part(text: str, flag: str, has_phases: bool) -> list[float]:
    """Read a number for each part, unless the commas may only mark thousands."""
    is_total = has_phases and flag in ("-p", "--p", "--budget")
    if re.fullmatch(r"\d{1,3}(,\d{3})+", text) and (",0" in text or not is_total):
        raise InputError(
            f"{flag} {text} may be one number or several. Write {text.replace(',', '')}, or "
            f"{text.replace(',', '.0,')}.0."
        )
    return _expand_ranges(text, flag)


def assignments(texts: list[str] | None, flag: str) -> dict[str, Any]:
    """Read NAME=VALUE texts into a dict, with numbers and booleans as such."""
    values = {}
    for text in texts or []:
        name, equals, value = text.partition("=")
        if not name or not equals:
            raise InputError(f"{flag} takes NAME=VALUE, not {text!r}.")
        if name in values:
            raise InputError(f"{flag} gives {name} more than once.")
        try:
            values[name] = json.loads(value.lower())
        except ValueError:
            values[name] = value
    return values
