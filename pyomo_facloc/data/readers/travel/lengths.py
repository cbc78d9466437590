"""The cells of a travel table as numbers in one unit, whatever units they are written with."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from pyomo_facloc.arrays import Floats
from pyomo_facloc.data.columns import words_in
from pyomo_facloc.data.readers import numerals
from pyomo_facloc.data.readers.formats import quantities
from pyomo_facloc.data.readers.formats.quantities import TIMES, UNIT_SIZES, UNIT_WORDS
from pyomo_facloc.data.readers.table import Table
from pyomo_facloc.errors import InputError, warn

CLOCK_UNITS = "Pass --unit h if it is hours and minutes, or --unit min if minutes and seconds."


class Lengths:
    """Reads some columns of a table. Durations come out in minutes, unless `unit` names another.

    Bare numbers are converted to `unit` if their `heading` states another one.
    """

    def __init__(
        self,
        table: Table,
        columns: Sequence[int],
        no_route: float | None,
        unit: str | None,
        heading: str = "",
    ) -> None:
        self._table, self._no_route = table, no_route
        self._given_unit = quantities.unit_named(unit or "")
        others = (table.distinct(k) for k in columns if not numerals.are_bare(table.columns[k]))
        written = set(filter(None, map(_unit_in, set(chain.from_iterable(others)))))
        self._are_times = bool(written & TIMES.keys())
        #: The unit of the results, if the cells have any.
        self.unit = self._common_unit(written) if written else ""
        self._factor = 1.0 if written else conversion(table.source, heading, unit)

    def _common_unit(self, written: set[str]) -> str:
        if self._given_unit and (self._given_unit in TIMES) == self._are_times:
            return self._given_unit
        if self._given_unit and written != {"m"}:
            kind = "times" if self._are_times else "lengths"
            raise InputError(
                f"{self._table.source} holds {kind}, so the unit cannot be {self._given_unit!r}."
            )
        self._are_times |= bool(self._given_unit)  # so `m` stands for minutes
        if self._are_times:
            return self._given_unit or "min"
        return min(written) if len(written) == 1 else "mi" if "mi" in written else "km"

    def signed(self, column: int) -> Floats:
        """Read a column, with NaN for a blank and `inf` for the stand-in for no route."""
        values = self._with_units(column) if self.unit else self._table.numbers(column)
        values[values == self._no_route] = np.inf
        return values if self._factor == 1 else np.round(values * self._factor, 12)

    def of(self, column: int) -> Floats:
        values, advice = self.signed(column), "If that means no route, pass it as --no-route."
        self._table.reject(values < 0, column, "a distance must not be negative", advice)
        return values

    def _with_units(self, column: int) -> Floats:
        table, cells = self._table, self._table.columns[column]
        parts = {cell: self._number_and_unit(cell, column) for cell in table.distinct(column)}
        units = [parts[cell][1] for cell in cells]
        numbers = [
            parts[cell][0] if unit else cell for cell, unit in zip(cells, units, strict=True)
        ]
        values, named = table.with_cells(column, numbers).numbers(column), np.array(units)
        is_bare = (named == "") & np.isfinite(values) & (values != 0) & (values != self._no_route)
        if not self._given_unit:
            rule = "other cells have a unit, so this one must too"
            table.reject(is_bare, column, rule, "To give it one, pass --unit.")
        for unit in set(units) - {"", self.unit}:
            size = UNIT_SIZES["min" if unit == "m" and self._are_times else unit]
            is_foreign = (named == unit) & (unit != "m" and (unit in TIMES) != self._are_times)
            table.reject(is_foreign, column, "other cells hold times, so this one must too")
            values[named == unit] = np.round(
                values[named == unit] * size / UNIT_SIZES[self.unit], 12
            )
        return values

    def _number_and_unit(self, cell: str, column: int) -> tuple[str, str]:
        if parts := quantities.number_and_unit(cell):
            return parts
        if (minutes := quantities.minutes_in(cell)) is not None:
            return numerals.Numeral(repr(minutes)), "min"
        if clock := quantities.SHORT_CLOCK.fullmatch(cell):
            if self._given_unit not in ("h", "min"):
                place = self._table.place(self._table.columns[column].index(cell), column)
                raise InputError(f"{place}: {cell!r} can be read in two ways. {CLOCK_UNITS}")
            return numerals.Numeral(repr(int(clock[1]) + int(clock[2]) / 60)), self._given_unit
        return cell, ""


def conversion(source: str, heading: str, unit: str | None) -> float:
    """Give the factor from the unit that a column's name states to `unit`, with a warning."""
    stated, wanted = _unit_in_name(heading), quantities.unit_named(unit or "")
    if stated is None or wanted in (None, stated) or {stated, wanted} == {"m", "min"}:
        return 1.0
    problem = f"{source}: the name {heading!r} says {UNIT_WORDS[stated]}"
    if (stated in TIMES) != (wanted in TIMES):
        warn(f"{problem}, but its numbers are taken as {unit}. Check the column, and --unit.")
        return 1.0
    warn(f"{problem}, so its numbers are converted to {unit}. If they are in {unit}, rename it.")
    return UNIT_SIZES[stated] / UNIT_SIZES[str(wanted)]


def limit_conversion(source: str, heading: str, unit: str | None) -> float:
    """Give the `conversion` for a column of limits, and warn if the distances have no unit."""
    if not unit and (stated := _unit_in_name(heading)):
        warn(
            f"{source}: the name {heading!r} says {UNIT_WORDS[stated]}, but its numbers are "
            "compared with the distances as they stand. Name the distances' unit with --unit."
        )
    return conversion(source, heading, unit)


def _unit_in_name(name: str) -> str | None:
    """Find the unit in a name such as `duration_s`. `min_time` and `time_foot` state none."""
    words = [word for word in words_in(name) if word != "foot"]
    units = {
        quantities.unit_named(word)
        for place, word in enumerate(words, start=1)
        if (place == len(words) and len(name) > 1) or (len(word) > 1 and word != "min")
    }
    stated = units & UNIT_WORDS.keys()
    return stated.pop() if len(stated) == 1 else None


def _unit_in(cell: str) -> str:
    if cell[-1:].isdigit() and ":" not in cell and "h" not in cell:
        return ""
    parts = quantities.number_and_unit(cell)
    return parts[1] if parts else "min" * quantities.is_quantity(cell)
