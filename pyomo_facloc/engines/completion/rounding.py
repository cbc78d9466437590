"""Giving the solver what is left of a program: block by block, and near a relaxation's answer."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import bmat
from scipy.sparse.csgraph import connected_components

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.backends.matrix.checking import (
    LENIENT,
    STRICT,
    broken_columns,
    broken_rows,
    satisfies,
    snapped,
)
from pyomo_facloc.backends.matrix.program import Program
from pyomo_facloc.backends.matrix.reduction import Reduced, on_columns, reduced
from pyomo_facloc.backends.verdict import Verdict
from pyomo_facloc.errors import SolverLimitError


class Effort(NamedTuple):
    """How hard to work on one subproblem."""

    #: Rounding may use so many columns besides those of the relaxation, and more if that fails.
    spare_columns: int
    gap: float
    seconds: float

    @property
    def is_exact(self) -> bool:
        return self.gap == 0


ROUGH, USUAL, THOROUGH = Effort(30, 0.01, 1.0), Effort(60, 5e-4, 2.0), Effort(400, 1e-6, 3.0)
EXACT = Effort(400, 0.0, math.inf)
#: Independent blocks are solved apart, in at most so many groups, each of at least so many columns.
MOST_GROUPS, FEWEST_COLUMNS = 50, 100
NEARLY_WHOLE = 1e-7
#: Rounding gets so many more columns for each fractional one, and more again if it ends up this
#: share above the relaxation.
SPARE_PER_FRACTION, FAR = 2, 0.02


def with_fixed(
    program: Program, is_fixed: Flags, x: Floats, backend: Backend, effort: Effort = USUAL
) -> Floats | None:
    """Find the best answer in which the flagged columns have their values from `x`."""
    lower = np.where(is_fixed, np.maximum(x, program.lower), program.lower)
    upper = np.where(is_fixed, np.minimum(x, program.upper), program.upper)
    found = solved(reduced(program, lower, upper), backend, effort).x
    return None if found is None else snapped(program, found)


def rounded(
    program: Program,
    bounds: tuple[Floats, Floats],
    relaxed: Floats,
    spare: Ints,
    backend: Backend,
    effort: Effort,
    start: Floats | None = None,
) -> Floats | None:
    """Make a relaxation's answer whole, by a MIP that has only the first of the `spare` columns."""
    whole = np.where(program.is_integer, np.round(relaxed), relaxed)
    if np.abs(relaxed - whole).max() <= NEARLY_WHOLE and satisfies(program, whole, LENIENT):
        return whole
    clock, spare, best = backend.clock, spare[bounds[1][spare] > 0], None
    n_fractions = np.count_nonzero(np.abs(relaxed - whole) > NEARLY_WHOLE)
    count = effort.spare_columns + SPARE_PER_FRACTION * n_fractions
    widens, least = start is None and effort.gap < 1, program.value(relaxed)
    deadline = clock.elapsed + effort.seconds
    near_enough = least + FAR * abs(least) if widens else math.inf
    while True:
        upper = bounds[1].copy()
        upper[spare[count:]] = 0.0
        left = effort._replace(seconds=deadline - clock.elapsed)
        found = solved(reduced(program, bounds[0], upper), backend, left, relaxed, start).x
        if found is not None and (best is None or program.value(found) < program.value(best)):
            best = start = found
        is_near = best is not None and program.value(best) <= near_enough
        if is_near or count >= len(spare) or clock.elapsed >= deadline or clock.expired:
            return best
        count *= 6


def solved(
    rest: Reduced | None,
    backend: Backend,
    effort: Effort,
    relaxed: Floats | None = None,
    start: Floats | None = None,
) -> Verdict:
    """Solve a reduced program and expand its answer. A block that `relaxed` settles keeps that."""
    if rest is None:
        return Verdict("infeasible", None, math.inf)
    program, clock = rest.program, backend.clock
    x = np.zeros(len(rest.columns)) if relaxed is None else relaxed[rest.columns]
    groups = _open_blocks(program, None if relaxed is None else x)
    is_settled = np.ones(len(x), bool)
    deadline, bound, is_optimal = clock.elapsed + effort.seconds, 0.0, True
    for done, (columns, block) in enumerate(groups):
        seconds = (deadline - clock.elapsed) / (len(groups) - done)
        try:
            hint = None if start is None else start[rest.columns[columns]]
            verdict = backend.solve_program(block, seconds, effort.gap, hint)
        except SolverLimitError as error:
            backend.note, verdict = str(error), Verdict("unknown")
        if verdict.x is None:
            return Verdict(
                verdict.status, None, math.inf if verdict.status == "infeasible" else None
            )
        x[columns], is_settled[columns] = verdict.x, False
        bound += -math.inf if verdict.bound is None else verdict.bound - block.offset
        is_optimal &= verdict.status == "optimal"
    bound += program.offset + float(program.costs[is_settled] @ x[is_settled])
    return Verdict("optimal" if is_optimal else "feasible", rest.expanded(x), bound)


def _open_blocks(program: Program, relaxed: Floats | None) -> list[tuple[Ints, Program]]:
    """Split a program into groups of independent blocks, without those that `relaxed` settles."""
    n_columns, matrix = len(program.costs), program.matrix
    if n_columns < 2 * FEWEST_COLUMNS or not program.is_linear or matrix.nnz == 0:
        return [(np.arange(n_columns), program)] * (n_columns > 0)
    labels = connected_components(bmat([[None, matrix.T], [matrix, None]]))[1]
    of_columns, of_rows = np.split(labels, [n_columns])
    blocks = np.unique(of_columns)
    if relaxed is not None:
        is_broken = broken_columns(program, relaxed, STRICT), broken_rows(program, relaxed, STRICT)
        blocks = np.unique(labels[np.concatenate(is_broken)])
    n_open = int(np.isin(of_columns, blocks).sum())
    n_groups = max(1, min(MOST_GROUPS, len(blocks), n_open // FEWEST_COLUMNS))
    groups = []
    for group in filter(len, np.array_split(blocks, n_groups)):
        columns, rows = (np.flatnonzero(np.isin(of, group)) for of in (of_columns, of_rows))
        groups.append((columns, on_columns(program, columns, rows, matrix[rows][:, columns])))
    return groups
