"""Bounds on a program's columns that follow from its rows."""

import numpy as np

from pyomo_facloc.arrays import Floats
from pyomo_facloc.backends.matrix.program import OBJECTIVE, Program

ROUNDS = 6
#: Implied bounds are widened by this share of their row, to stay clear of rounding.
MARGIN = 1e-9


def narrowed(program: Program, value: float) -> Program:
    """Bound out the choices that cost far more than `value`, such as a stand-in for no route."""
    if OBJECTIVE in program.nonlinear:
        return program
    # Twice the value, so that no bound is near enough to the optimum for tolerances to matter.
    most = value - program.offset + abs(value - program.offset)
    lower, upper = implied_bounds(program.with_rows(program.costs[None], -np.inf, most))
    return program.with_bounds(lower, np.maximum(lower, upper))


def implied_bounds(program: Program) -> tuple[Floats, Floats]:
    lower, upper = program.lower.copy(), program.upper.copy()
    columns = program.matrix.indices
    for _ in range(ROUNDS):
        before = np.array([lower, upper])
        for entries, side in as_upper_limits(program):
            least = entries * np.where(entries > 0, lower[columns], upper[columns])
            limit = room_left(program, side, least, MARGIN) / entries
            np.fmin.at(upper, columns[entries > 0], limit[entries > 0])
            np.fmax.at(lower, columns[entries < 0], limit[entries < 0])
        lower = np.where(program.is_integer, np.ceil(lower), lower)
        upper = np.where(program.is_integer, np.floor(upper), upper)
        if np.array_equal(before, [lower, upper]):
            break
    return lower, upper


def harmless_ceilings(program: Program, lower: Floats, upper: Floats) -> Floats:
    """Find finite upper bounds for columns that neither the objective nor a row pushes far.

    Any answer stays valid, and as good, with such a column lowered to its ceiling.
    """
    upper, columns = upper.copy(), program.matrix.indices
    for _ in range(ROUNDS if not program.nonlinear else 0):
        pushed = np.where(program.costs < 0, np.inf, np.maximum(lower, 0.0))
        for entries, side in as_upper_limits(program):
            most = entries * np.where(entries > 0, upper[columns], lower[columns])
            limit = np.nan_to_num(room_left(program, side, most, 0.0) / entries, nan=np.inf)
            is_pushed = (entries < 0) & np.isfinite(side)[program.entry_rows]
            np.maximum.at(pushed, columns[is_pushed], limit[is_pushed])
        upper = np.where(np.isinf(upper) & (pushed < 1e300), 2 * pushed + program.is_integer, upper)
    return upper


def as_upper_limits(program: Program) -> list[tuple[Floats, Floats]]:
    """Write both sides of the linear rows as `entries @ x <= side`."""
    entries, sides = program.matrix.data, np.stack([program.row_upper, -program.row_lower])
    sides[:, program.nonlinear_rows] = np.inf
    return [(entries, sides[0]), (-entries, sides[1])]


def room_left(program: Program, side: Floats, terms: Floats, margin: float) -> Floats:
    """Compute, for each entry, its row's side less the other terms; NaN if one is unbounded."""
    rows, is_unbounded = program.entry_rows, np.isinf(terms)
    terms = np.where(is_unbounded, 0.0, terms)
    side = np.where(np.isfinite(side), side, np.nan)
    room = side - program.row_sums(terms) + margin * (np.abs(side) + program.row_sums(abs(terms)))
    return np.where(program.row_sums(is_unbounded)[rows] > is_unbounded, np.nan, room[rows] + terms)
