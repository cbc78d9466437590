"""Covering rows: those that any one of several sites satisfies."""

from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.backends.matrix.program import Program
from pyomo_facloc.engines.recognition.links import NONE
from pyomo_facloc.engines.recognition.structure import Structure
from pyomo_facloc.precision import ROUNDING


class Covers(NamedTuple):
    """Rows such as `z[i] <= sum of y[j]`, or `sum of y[j] + u[i] >= 1`, each with its variable."""

    rows: Ints
    columns: Ints
    #: The variable's best value with a site open, and with none; NaN if it then has none.
    if_covered: Floats
    if_uncovered: Floats


def covers_of(structure: Structure) -> Covers:
    """Find the covering rows that have one variable besides their sites."""
    program = structure.program
    rows, columns, values = program.entry_rows, program.matrix.indices, program.matrix.data
    is_other = columns >= structure.n_sites
    is_candidate = _is_eased_by_sites(program, is_other) & (program.row_sums(is_other) == 1)
    is_unused = structure.points.point_of_column[columns] == NONE
    entries = np.flatnonzero(is_candidate[rows] & is_other & is_unused)
    entries = np.sort(entries[np.unique(columns[entries], return_index=True)[1]])
    rows, columns, values = rows[entries], columns[entries], values[entries]

    lower, upper, costs = program.lower[columns], program.upper[columns], program.costs[columns]
    # A variable that costs nothing takes the value that says "covered", for other rows to read.
    best = np.where(np.where(costs == 0, values > 0, costs < 0), upper, lower)
    limit = program.row_upper[rows] / values
    whole = np.where(values > 0, np.floor(limit + ROUNDING), np.ceil(limit - ROUNDING))
    limit = np.where(program.is_integer[columns], whole, limit)
    uncovered = np.where(values > 0, np.minimum(best, limit), np.maximum(best, limit))
    uncovered[(uncovered < lower) | (uncovered > upper)] = np.nan
    shortfall = values * best - program.row_upper[rows]
    is_kept = np.isfinite(best) & _one_site_suffices(program, is_other, rows, shortfall)
    return Covers(rows[is_kept], columns[is_kept], best[is_kept], uncovered[is_kept])


def required_covers(structure: Structure) -> Ints:
    """Find the rows such as `sum of y[j] >= 1`, which have no other variable."""
    program = structure.program
    is_other = program.matrix.indices >= structure.n_sites
    is_candidate = structure.is_rule & _is_eased_by_sites(program, is_other)
    rows = np.flatnonzero(is_candidate & (program.row_upper < 0))
    return rows[_one_site_suffices(program, is_other, rows, -program.row_upper[rows])]


def _is_eased_by_sites(program: Program, is_other: Flags) -> Flags:
    """Flag the inequalities that have sites, all of whose opening makes them easier to meet."""
    is_hindering = ~is_other & (program.matrix.data > 0)
    has_sites = (program.row_sums(~is_other) > 0) & (program.row_sums(is_hindering) == 0)
    return has_sites & np.isinf(program.row_lower) & np.isfinite(program.row_upper)


def _one_site_suffices(program: Program, is_other: Flags, rows: Ints, shortfall: Floats) -> Flags:
    """Say for each of these rows whether any one of its sites makes up its shortfall."""
    weakest = np.full(len(program.row_lower), np.inf)
    np.minimum.at(weakest, program.entry_rows[~is_other], -program.matrix.data[~is_other])
    return weakest[rows] >= shortfall * (1 - ROUNDING)
