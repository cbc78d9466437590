"""Testing an answer against a program's rows, each with a tolerance of its own size."""

import numpy as np
from scipy.sparse import csr_array

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.backends.matrix.program import OBJECTIVE, Program
from pyomo_facloc.precision import ROUNDING

#: Shares of a row by which real numbers may miss it: with no doubt, and at the very most.
STRICT, LENIENT = 1e-9, 1e-6


def tight_bounds(program: Program) -> tuple[Floats, Floats]:
    """Give the least and the most value of each column, which for a whole number are whole."""
    lower = np.where(program.is_integer, np.ceil(program.lower - STRICT), program.lower)
    upper = np.where(program.is_integer, np.floor(program.upper + STRICT), program.upper)
    return lower, upper


def empty_domains(program: Program) -> Flags:
    """Flag the columns whose bounds allow no value of their kind."""
    return np.asarray(np.greater(*tight_bounds(program)))


def snapped(program: Program, x: Floats) -> Floats:
    """Round an answer's whole numbers, clear its noise around 0, and clip it to its bounds."""
    x = np.where(np.abs(x) < ROUNDING / 100 * program.column_sizes, 0.0, x)
    return np.clip(np.where(program.is_integer, np.round(x), x), *tight_bounds(program))


def rows_of_whole_numbers(program: Program) -> Flags:
    """Flag the rows that have only whole-number columns, and so get no tolerance."""
    is_whole = program.row_sums(~program.is_integer[program.matrix.indices]) == 0
    is_whole[program.nonlinear_rows] = False
    return is_whole


def broken_rows(program: Program, x: Floats, tolerance: float) -> Flags:
    matrix = program.matrix
    totals, sizes = matrix @ x, abs(matrix) @ np.abs(x)
    for row, value in program.nonlinear_values(x).items():
        if row != OBJECTIVE:
            totals[row] += value
            sizes[row] += abs(value) + 1
    # A row of zeros still has a size: that of its smallest term at a typical value.
    terms = np.abs(matrix.data) * program.column_sizes[matrix.indices]
    has_terms = np.diff(matrix.indptr) > 0
    sides = np.abs([program.row_lower, program.row_upper])
    least_side = np.where(sides > 0, sides, np.inf).min(axis=0)[has_terms]  # beside a big M
    sizes[has_terms] += np.minimum(
        np.minimum.reduceat(terms, matrix.indptr[:-1][has_terms]), least_side
    )
    slack = sizes * np.where(rows_of_whole_numbers(program), ROUNDING, tolerance)
    return ~((totals >= program.row_lower - slack) & (totals <= program.row_upper + slack))


def broken_sets(program: Program, x: Floats) -> list[str]:
    def span(columns: Ints) -> int:
        used = np.flatnonzero(is_used[columns])
        return int(np.ptp(used)) + 1 if len(used) else 0

    is_used = np.abs(x) > LENIENT * program.column_sizes
    return [name for name, level, columns in program.ordered_sets if span(columns) > level]


def broken_columns(program: Program, x: Floats, tolerance: float) -> Flags:
    """Flag the values that lie outside their bounds, or that should be whole and are not."""
    slack = tolerance * np.maximum(np.abs(x), program.column_sizes)
    is_outside = (x < program.lower - slack) | (x > program.upper + slack)
    return is_outside | (program.is_integer & (np.abs(x - np.round(x)) > slack))


def satisfies(program: Program, x: Floats, tolerance: float) -> bool:
    is_broken = broken_columns(program, x, tolerance).any() or empty_domains(program).any()
    return not (is_broken or broken_rows(program, x, tolerance).any() or broken_sets(program, x))


def with_cuts(program: Program, x: Floats, breaks_real_rows: bool) -> Program | None:
    """Add rows that cut off an answer which passed only by tolerance, or return `None`.

    A broken row of binaries needs a change in one of those that push it out. `breaks_real_rows`
    says that no real numbers complete these binaries, so that any one of them must change.
    """
    is_binary = program.is_integer & (program.lower > -1) & (program.upper < 2)
    broken = np.flatnonzero(broken_rows(program, x, LENIENT) & rows_of_whole_numbers(program))
    rows = program.matrix[broken]
    is_over = np.repeat(rows @ x > program.row_upper[broken], np.diff(rows.indptr))
    pushes = ((rows.data > 0) == (x[rows.indices] > 0)) == is_over
    marked = csr_array((pushes.astype(float), rows.indices, rows.indptr), shape=rows.shape)
    marked = marked[np.flatnonzero(abs(rows) @ ~is_binary == 0)]
    if marked.shape[0] == 0:
        if not breaks_real_rows or (is_binary != program.is_integer).any():
            return None
        marked = csr_array(is_binary[None].astype(float))
    flips = csr_array(marked.multiply(1 - 2 * x))
    flips.eliminate_zeros()
    return program.with_rows(flips, 1 - marked @ x, np.full(marked.shape[0], np.inf))
