"""What the user's rows say about sites and pairs alone, in each case of the user's own binaries.

Every valid plan falls under some case, so the plain problem under that case's rules bounds it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints, positions
from pyomo_facloc.backends.matrix.implied_bounds import implied_bounds
from pyomo_facloc.backends.matrix.program import Program
from pyomo_facloc.core.rules import Row, Rules
from pyomo_facloc.engines.algebra.paired_algebra import PairedAlgebra
from pyomo_facloc.engines.recognition.links import NONE

MOST_CASES = 8


class Case(NamedTuple):
    """The bounds on every column of an algebra when some of the user's binaries are fixed."""

    lower: Floats
    upper: Floats


def added_rows(algebra: PairedAlgebra) -> Program:
    """Keep only the user's linear rows of the algebra."""
    program, is_kept = algebra.program, algebra.is_added.copy()
    is_kept[program.nonlinear_rows] = False
    return program.on_rows(np.flatnonzero(is_kept))


def cases_of(algebra: PairedAlgebra, rows: Program) -> list[Case]:
    """Split on the binaries that share a row with sites or pairs, while the cases are few."""
    has_known = rows.row_sums(rows.matrix.indices < algebra.n_known) > 0
    linked = np.unique(rows.matrix.indices[has_known[rows.entry_rows]])
    is_binary = rows.is_integer & (rows.lower == 0) & (rows.upper == 1)
    cases = _with_implied_bounds(rows, Case(rows.lower, rows.upper))
    for column in linked[is_binary[linked] & (linked >= algebra.n_known)][: 2 * MOST_CASES]:
        finer = [
            c
            for case in cases
            for half in _split_on(case, column)
            for c in _with_implied_bounds(rows, half)
        ]
        if len(finer) > MOST_CASES:
            break
        cases = finer
    return cases


def _split_on(case: Case, column: int) -> list[Case]:
    if case.lower[column] == case.upper[column]:
        return [case]
    lower, upper = case.lower.copy(), case.upper.copy()
    lower[column], upper[column] = 1, 0
    return [Case(lower, case.upper), Case(case.lower, upper)]


def _with_implied_bounds(rows: Program, case: Case) -> list[Case]:
    lower, upper = implied_bounds(replace(rows, lower=case.lower, upper=case.upper))
    return [] if (lower > upper).any() else [Case(lower, upper)]


def hull(cases: list[Case]) -> Case:
    """Return the tightest bounds that hold in all of these cases."""
    return Case(np.min([c.lower for c in cases], axis=0), np.max([c.upper for c in cases], axis=0))


def rules_in(case: Case, algebra: PairedAlgebra, rows: Program, rules: Rules) -> Rules:
    """Add to `rules` what each row asks of the sites, even with its other columns at their best."""
    n_sites, matrix = algebra.n_sites, rows.matrix
    is_site, is_up = matrix.indices < n_sites, matrix.data > 0
    lower, upper = case.lower[matrix.indices], case.upper[matrix.indices]
    least, most = (matrix.data * np.where(is_up, a, b) for a, b in ((lower, upper), (upper, lower)))
    margin = 1e-9 * rows.row_sums(np.abs(np.nan_to_num(most - least, posinf=0)) * ~is_site)
    high = rows.row_upper - rows.row_sums(np.where(is_site, 0.0, least)) + margin
    low = rows.row_lower - rows.row_sums(np.where(is_site, 0.0, most)) - margin
    binds = rows.row_sums(np.where(is_site, most, 0.0)) > high
    binds |= rows.row_sums(np.where(is_site, least, 0.0)) < low
    is_new = binds & (rows.row_sums(~is_site) > 0) & (rows.row_sums(is_site) > 0)
    new = []
    for row in np.flatnonzero(is_new).tolist():
        entries = matrix.indptr[row] + np.flatnonzero(is_site[slice(*matrix.indptr[row : row + 2])])
        sites = positions(matrix.indices[entries])
        new.append(Row("your constraints", sites, matrix.data[entries], low[row], high[row]))
    must_open = rules.must_open | (case.lower[:n_sites] > 0)
    must_open[algebra.sites[(case.lower > 0) & (algebra.points != NONE)]] = True
    must_close = rules.must_close | (case.upper[:n_sites] < 1)
    return replace(rules, must_open=must_open, must_close=must_close, rows=[*rules.rows, *new])


def barred_pairs(case: Case, algebra: PairedAlgebra) -> tuple[Ints, Ints]:
    """The points and sites of the pairs that are ruled out, also by another pair of that point."""
    is_pair = algebra.points != NONE
    barred, forced = is_pair & (case.upper <= 0), np.flatnonzero(is_pair & (case.lower >= 1 - 1e-8))
    rows, others = np.nonzero(np.arange(algebra.n_sites) != algebra.sites[forced, None])
    points = np.append(algebra.points[barred], algebra.points[forced][rows])
    return points, np.append(algebra.sites[barred], others)


def nearer_than_forced(case: Case, algebra: PairedAlgebra) -> Flags:
    """The sites that some point prefers to one that it must use."""
    forced = np.flatnonzero((algebra.points != NONE) & (case.lower > 0))
    lengths = algebra.model.instance.distances.block(algebra.points[forced])
    return np.asarray((lengths < algebra.lengths[forced, None]).any(axis=0))
