"""Exact simplifications that bring different spellings of one model to the same rows.

Every column and row keeps its place. A row that is no longer needed is left empty, and a column
that is no longer needed is fixed.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.backends.matrix.program import Program
from pyomo_facloc.core.clock import drop_if_late
from pyomo_facloc.engines.recognition.links import NONE, links_of
from pyomo_facloc.precision import ROUNDING

#: Definitions may be nested so deep, as when a total adds up subtotals.
ROUNDS = 6
#: Substituting may make the matrix so many times larger.
MOST_GROWTH = 3


class Definitions(NamedTuple):
    """Columns that were substituted out: `x[columns] = matrix @ x + constants`."""

    columns: Ints
    matrix: csr_array
    constants: Floats


class Presolved(NamedTuple):
    """A simpler program with the same optimum. Its inequalities all have an upper side."""

    program: Program
    definitions: list[Definitions]

    def restored(self, x: Floats) -> Floats:
        """Give the substituted columns their values, which makes an answer to the first program."""
        x = x.copy()
        for columns, matrix, constants in reversed(self.definitions):
            x[columns] = matrix @ x + constants
        return x


def presolve(program: Program, n_sites: int) -> Presolved:
    """Simplify a linear program whose first `n_sites` columns are the site decisions."""
    definitions: list[Definitions] = []
    for _ in range(ROUNDS):
        drop_if_late()
        size = program.matrix.nnz
        program = _without_settled_columns(_with_upper_sides(program), n_sites)
        if (found := _substitute(program, n_sites)) is not None:
            program = found[0]
            definitions.append(found[1])
        elif program.matrix.nnz == size:
            break
    return Presolved(_with_upper_sides(program), definitions)


def _with_upper_sides(program: Program) -> Program:
    """Negate the rows that have only a lower side."""
    is_flipped = np.isinf(program.row_upper) & np.isfinite(program.row_lower)
    if not is_flipped.any():
        return program
    matrix = program.matrix.copy()
    matrix.data[is_flipped[program.entry_rows]] *= -1
    lower = np.where(is_flipped, -np.inf, program.row_lower)
    upper = np.where(is_flipped, -program.row_lower, program.row_upper)
    return replace(program, matrix=matrix, row_lower=lower, row_upper=upper)


def _term_ranges(program: Program) -> tuple[Floats, Floats]:
    """Return the least and the most that each entry can add to its row."""
    values, columns = program.matrix.data, program.matrix.indices
    at_lower, at_upper = values * program.lower[columns], values * program.upper[columns]
    return np.minimum(at_lower, at_upper), np.maximum(at_lower, at_upper)


def _without_settled_columns(program: Program, n_sites: int) -> Program:
    """Turn lone entries and rows with no room into bounds, and fixed columns into constants."""
    rows, columns, values = program.entry_rows, program.matrix.indices, program.matrix.data
    lower, upper = program.lower.copy(), program.upper.copy()
    is_lone = np.diff(program.matrix.indptr) == 1
    lone = np.flatnonzero(is_lone[rows])
    ends = np.array([program.row_lower[rows[lone]], program.row_upper[rows[lone]]]) / values[lone]
    np.maximum.at(lower, columns[lone], ends.min(axis=0))
    np.minimum.at(upper, columns[lone], ends.max(axis=0))

    is_full = program.row_sums(_term_ranges(program)[0]) == program.row_upper
    down, up = columns[is_full[rows] & (values > 0)], columns[is_full[rows] & (values < 0)]
    upper[down] = np.minimum(upper[down], program.lower[down])
    lower[up] = np.maximum(lower[up], program.upper[up])

    whole = program.is_integer
    lower[whole] = np.ceil(lower[whole] - ROUNDING * np.abs(lower[whole]))
    upper[whole] = np.floor(upper[whole] + ROUNDING * np.abs(upper[whole]))
    if (lower > upper).any():  # whether that is more than rounding is for the solver to say
        return program
    if not (is_lone.any() or (lower == upper)[columns].any()):
        return replace(program, lower=lower, upper=upper)
    # A fixed site stays in its rows, which tell what it serves.
    is_site = np.arange(len(lower)) < n_sites
    rest = _without_rows(program, is_lone).with_bounds(
        np.where(is_site, 0.0, lower), np.where(is_site, 1.0, upper)
    )
    return replace(rest, lower=lower, upper=upper)


def _without_rows(program: Program, is_dropped: Flags) -> Program:
    matrix = program.matrix.copy()
    matrix.data[is_dropped[program.entry_rows]] = 0
    matrix.eliminate_zeros()
    lower = np.where(is_dropped, -np.inf, program.row_lower)
    upper = np.where(is_dropped, np.inf, program.row_upper)
    return replace(program, matrix=matrix, row_lower=lower, row_upper=upper)


def _substitute(program: Program, n_sites: int) -> tuple[Program, Definitions] | None:
    """Replace each variable that a row defines, such as a total or a load, by its definition."""
    entries, is_lower_implied, is_upper_implied = _defining_entries(program, n_sites)
    if len(entries) == 0:
        return None
    matrix, n_columns = program.matrix, len(program.costs)
    rows, columns = program.entry_rows[entries], matrix.indices[entries].astype(np.int64)
    pivots, kept = matrix.data[entries], np.ones(n_columns)
    kept[columns] = 0
    terms = csr_array(diags_array(-1 / pivots) @ matrix[rows] @ diags_array(kept))
    terms.eliminate_zeros()
    constants = program.row_upper[rows] / pivots

    # Each defining row becomes the bounds of its variable, as far as they still restrict anything.
    bounded = _without_rows(program, np.isin(np.arange(matrix.shape[0]), rows))
    is_needed = ~(is_lower_implied & is_upper_implied)
    own = csr_array((1.0 * is_needed, (rows, columns)), shape=matrix.shape)
    bounded.row_lower[rows] = np.where(is_lower_implied, -np.inf, program.lower[columns])
    bounded.row_upper[rows] = np.where(is_upper_implied, np.inf, program.upper[columns])
    uses = (whole := csr_array(bounded.matrix + own))[:, columns]
    replaced = csr_array(whole @ diags_array(kept) + uses @ terms)
    replaced.eliminate_zeros()
    replaced.sort_indices()
    rest = replace(
        program,
        matrix=replaced,
        row_lower=bounded.row_lower - uses @ constants,
        row_upper=bounded.row_upper - uses @ constants,
        lower=np.where(kept > 0, program.lower, 0.0),
        upper=np.where(kept > 0, program.upper, 0.0),
        costs=program.costs * kept + program.costs[columns] @ terms,
        offset=program.offset + float(program.costs[columns] @ constants),
    )
    return rest, Definitions(columns, terms, constants)


def _defining_entries(program: Program, n_sites: int) -> tuple[Ints, Flags, Flags]:
    """Find entries whose row defines their column, and say which of its bounds the row implies."""
    rows, columns, values = program.entry_rows, program.matrix.indices, program.matrix.data
    n_positive, lengths = program.row_sums(values > 0)[rows], np.diff(program.matrix.indptr)[rows]
    # A linked column is a way to serve a point, unless it is the sum of the others, as a load is.
    is_total = np.where(values > 0, n_positive, lengths - n_positive) == 1
    is_total &= (program.row_lower == program.row_upper)[rows]
    is_free = is_total | (links_of(program, n_sites).site_of_column[columns] == NONE)
    # A variable beside a single site that eases its row says that a point is covered.
    is_cover = (lengths == 2) & (program.row_sums((columns < n_sites) & (values < 0))[rows] == 1)
    is_free &= (columns >= n_sites) & ~(is_cover & np.isinf(program.row_lower)[rows] & (values < 0))
    entries = np.flatnonzero(is_free & np.isfinite(program.row_upper)[rows])
    if len(entries) == 0:
        return entries, entries > 0, entries > 0
    rows, columns, values = rows[entries], columns[entries], values[entries]

    others = [_sums_of_others(program, terms, entries) for terms in _term_ranges(program)]
    ends = (program.row_upper[rows] - np.array(others)) / values
    has_lower = ends.min(axis=0) >= program.lower[columns]
    has_upper = ends.max(axis=0) <= program.upper[columns]
    is_equation = (program.row_lower == program.row_upper)[rows] & has_lower
    is_tight = _is_only_limit(program, entries) & np.where(values < 0, has_lower, has_upper)
    is_exact = ~program.is_integer[columns] | _is_whole_sum(program, entries)
    chosen = _independent(program, entries[(is_equation | is_tight) & is_exact])
    places = np.searchsorted(entries, chosen)
    return chosen, has_lower[places], has_upper[places]


def _sums_of_others(program: Program, terms: Floats, entries: Ints) -> Floats:
    """Add up, for each of these entries, the other terms of its row, which may be infinite."""
    is_infinite, rows = np.isinf(terms), program.entry_rows[entries]
    finite = np.where(is_infinite, 0.0, terms)
    sums = program.row_sums(finite)[rows] - finite[entries]
    for infinity in (-np.inf, np.inf):
        is_so = terms == infinity
        sums[program.row_sums(is_so)[rows] > is_so[entries]] = infinity
    return sums


def _is_only_limit(program: Program, entries: Ints) -> Flags:
    """Flag the entries whose inequality alone keeps their column from getting cheaper."""
    rows, columns, values = program.entry_rows, program.matrix.indices, program.matrix.data
    has_two_sides = np.isfinite(program.row_lower)[rows]
    stop_rise, stop_fall = (
        np.bincount(columns, has_two_sides | (sign * values > 0), len(program.costs))
        for sign in (1, -1)
    )
    columns, values = columns[entries], values[entries]
    is_only = np.where(values > 0, stop_rise[columns], stop_fall[columns]) == 1
    return is_only & ~has_two_sides[entries] & (values * program.costs[columns] <= 0)


def _is_whole_sum(program: Program, entries: Ints) -> Flags:
    """Flag the entries of size 1 in rows where all else is a whole number."""
    values, rows = program.matrix.data, program.entry_rows[entries]
    is_broken = ~program.is_integer[program.matrix.indices] | (values != np.round(values))
    side = program.row_upper[rows]
    is_whole = (program.row_sums(is_broken)[rows] == 0) & (side == np.round(side))
    return is_whole & (np.abs(values[entries]) == 1)


def _independent(program: Program, entries: Ints) -> Ints:
    """Choose among defining entries so that no definition uses a column that another replaces."""
    rows, columns = program.entry_rows, program.matrix.indices
    uses, lengths = np.bincount(columns), np.diff(program.matrix.indptr)
    entries = entries[np.argsort(uses[columns[entries]], kind="stable")]
    for owners in (rows, columns):
        entries = entries[np.sort(np.unique(owners[entries], return_index=True)[1])]
    is_replaced = np.isin(columns, columns[entries])
    entries = entries[program.row_sums(is_replaced)[rows[entries]] == 1]
    growth = (uses[columns[entries]] - 1) * (lengths[rows[entries]] - 2)
    return np.sort(entries[np.cumsum(growth) <= (MOST_GROWTH - 1) * len(columns)])
