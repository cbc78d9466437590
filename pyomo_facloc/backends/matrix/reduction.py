"""What is left of a program once the columns that its bounds settle are gone."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array

from pyomo_facloc.arrays import Floats, Ints
from pyomo_facloc.backends.matrix.program import Program, side_less
from pyomo_facloc.precision import ROUNDING

ROUNDS = 8


class Reduced(NamedTuple):
    program: Program
    #: Where its columns stand among those of the program that was reduced, and the others' values.
    columns: Ints
    settled: Floats

    def expanded(self, x: Floats) -> Floats:
        whole = self.settled.copy()
        whole[self.columns] = x
        return whole


def on_columns(program: Program, columns: Ints, rows: Ints, matrix: csr_array) -> Program:
    """Cut some columns and rows out of a linear program, given their `matrix`."""
    part = replace(
        program,
        matrix=matrix,
        row_lower=program.row_lower[rows],
        row_upper=program.row_upper[rows],
        lower=program.lower[columns],
        upper=program.upper[columns],
        is_integer=program.is_integer[columns],
        costs=program.costs[columns],
        units=program.units[columns],
        variables=[],
        constraints=[],
    )
    return part.with_sizes(program.column_sizes[columns])


def reduced(program: Program, lower: Floats, upper: Floats) -> Reduced | None:
    """Drop what these bounds settle, or return `None` if they leave no answer."""
    if not program.is_linear:
        rest = program.with_bounds(lower, upper)
        whole = Reduced(rest, np.arange(len(lower)), 0 * rest.costs)
        return None if (lower > upper).any() else whole
    if 2 * len(columns := np.flatnonzero((lower != 0) | (upper != 0))) < len(lower):
        return _reduced_on(columns, program, lower, upper)
    state = _Propagation(program, lower, upper)
    for _ in range(ROUNDS):
        size = len(state.rows)
        if not state.advance():
            return None
        if len(state.rows) == 0 or (len(state.rows) == size and not state.has_fixed_entries()):
            break
    return state.result()


def _reduced_on(columns: Ints, program: Program, lower: Floats, upper: Floats) -> Reduced | None:
    """Reduce a program of which only these few columns can be other than 0."""
    some = program.by_column[:, columns]
    is_kept = (program.row_lower > 0) | (program.row_upper < 0)
    is_kept[some.indices] = True
    rows = np.flatnonzero(is_kept)
    entries = some.data, np.searchsorted(rows, some.indices), some.indptr
    matrix = csr_array(csc_array(entries, shape=(len(rows), len(columns))))
    rest = reduced(on_columns(program, columns, rows, matrix), lower[columns], upper[columns])
    if rest is None:
        return None
    settled = np.zeros(len(lower))
    settled[columns] = rest.settled
    return Reduced(rest.program, columns[rest.columns], settled)


class _Propagation:
    """The entries that are still in play, as three arrays in the order of the rows."""

    def __init__(self, program: Program, lower: Floats, upper: Floats) -> None:
        self.program, self.lower, self.upper = program, lower.copy(), upper.copy()
        self.rows, self.columns = program.entry_rows, program.matrix.indices
        self.values = program.matrix.data
        self.low, self.high = program.row_lower.copy(), program.row_upper.copy()
        sides = np.abs(np.nan_to_num([self.low, self.high], posinf=0, neginf=0))
        self.noise = ROUNDING * sides.max(axis=0, initial=0)

    def has_fixed_entries(self) -> bool:
        return bool((self.lower == self.upper)[self.columns].any())

    def advance(self) -> bool:
        """Tighten the bounds for one round, and say whether an answer may still exist."""
        if not self._tidy_bounds():
            return False
        self._remove_fixed()
        is_up, lower, upper = self.values > 0, self.lower[self.columns], self.upper[self.columns]
        least = self._row_sums(self.values * np.where(is_up, lower, upper))
        most = self._row_sums(self.values * np.where(is_up, upper, lower))
        if (least > self.high + self.noise).any() or (most < self.low - self.noise).any():
            return False
        self.high[most <= self.high + self.noise] = np.inf
        self.low[least >= self.low - self.noise] = -np.inf
        self._fix_what_does_not_fit(self.high + self.noise - least, is_up)
        self._fix_what_does_not_fit(most - self.low + self.noise, ~is_up)
        self._bound_by_lone_entries()
        self._keep_entries((np.isfinite(self.low) | np.isfinite(self.high))[self.rows])
        return self._tidy_bounds()

    def _tidy_bounds(self) -> bool:
        whole = self.program.is_integer
        for bounds, inwards, sign in ((self.lower, np.ceil, -1), (self.upper, np.floor, 1)):
            bounds[whole] = inwards(bounds[whole] * (1 + sign * 1e-9 * np.sign(bounds[whole])))
        is_crossed = self.lower > self.upper
        lower, upper = self.lower[is_crossed], self.upper[is_crossed]
        self.upper[is_crossed] = lower
        return bool((lower - upper <= 1e-9 * (np.abs(lower) + np.abs(upper))).all())

    def _remove_fixed(self) -> None:
        is_fixed = (self.lower == self.upper)[self.columns]
        terms = np.where(is_fixed, self.lower[self.columns], 0.0) * self.values
        constants = self._row_sums(terms)
        self.low, self.high = side_less(self.low, constants, -1), side_less(self.high, constants, 1)
        self.noise += ROUNDING * self._row_sums(np.abs(terms))
        self._keep_entries(~is_fixed)

    def _fix_what_does_not_fit(self, room: Floats, stays_low: np.ndarray) -> None:
        """Fix a whole number at its bound if one step from there exceeds a row's room."""
        is_stuck = self.program.is_integer[self.columns]
        is_stuck &= np.abs(self.values) * (1 - 1e-9) > room[self.rows]
        low, high = self.columns[is_stuck & stays_low], self.columns[is_stuck & ~stays_low]
        self.upper[low], self.lower[high] = self.lower[low], self.upper[high]

    def _bound_by_lone_entries(self) -> None:
        is_lone = (np.bincount(self.rows, minlength=len(self.low)) == 1)[self.rows]
        rows, columns, values = self.rows[is_lone], self.columns[is_lone], self.values[is_lone]
        noise = self.noise[rows] * self.program.is_integer[columns]
        ends = (self.low[rows] - noise) / values, (self.high[rows] + noise) / values
        np.maximum.at(self.lower, columns, np.minimum(*ends))
        np.minimum.at(self.upper, columns, np.maximum(*ends))
        self.low[rows], self.high[rows] = -np.inf, np.inf

    def _row_sums(self, terms: Floats) -> Floats:
        return np.bincount(self.rows, terms, len(self.low)).astype(float)

    def _keep_entries(self, entries: np.ndarray) -> None:
        self.rows, self.columns = self.rows[entries], self.columns[entries]
        self.values = self.values[entries]

    def result(self) -> Reduced:
        """Make the program that is left, with each column that no row has at its cheapest."""
        program, costs = self.program, self.program.costs
        cheapest = np.where(costs > 0, self.lower, self.upper)
        cheapest = np.where(costs == 0, np.clip(0, self.lower, self.upper), cheapest)
        is_left = np.isinf(cheapest) | (np.bincount(self.columns, minlength=len(costs)) > 0)
        columns, settled = np.flatnonzero(is_left), np.where(is_left, 0.0, cheapest)
        counts = np.bincount(self.rows, minlength=len(self.low))
        rows = np.flatnonzero(counts)
        renumbered = (np.cumsum(is_left) - 1)[self.columns]
        entries = self.values, renumbered, np.append(0, counts[rows].cumsum())
        narrow = replace(
            program,
            row_lower=self.low,
            row_upper=self.high,
            lower=self.lower,
            upper=self.upper,
            offset=program.offset + float(costs @ settled),
        ).with_sizes(program.column_sizes)
        matrix = csr_array(entries, shape=(len(rows), len(columns)))
        return Reduced(on_columns(narrow, columns, rows, matrix), columns, settled)
