"""Changing a program's units, because solvers' tolerances are absolute."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from pyomo_facloc.arrays import Floats
from pyomo_facloc.backends.matrix.program import OBJECTIVE, Program, geometric_means
from pyomo_facloc.precision import unit_for

#: Solvers take smaller costs for 0, and lose precision with larger ones.
LEAST_COST, MOST_COST = 1e-3, 1e8
#: They refuse a row with a much larger entry than this.
MOST_ENTRY = 1e12


def scaled(program: Program, unit: float | None = None) -> tuple[Program, float]:
    """Rescale a program, and return it with its objective's `unit`, chosen unless given."""
    matrix, sizes = program.matrix, program.column_sizes
    units = np.where(program.is_integer, 1.0, unit_for(sizes))
    row_units = unit_for(program.row_sizes(sizes))
    largest = np.abs(matrix.data) * units[matrix.indices] / MOST_ENTRY
    is_huge = largest > row_units[program.entry_rows]
    np.maximum.at(row_units, program.entry_rows[is_huge], 2.0 ** np.ceil(np.log2(largest[is_huge])))
    row_units[program.nonlinear_rows] = 1.0
    unit = unit or _objective_unit(program, np.abs(program.costs * units))
    entries = matrix.data * units[matrix.indices] / row_units[program.entry_rows]
    nonlinear = {k: e / unit if k == OBJECTIVE else e for k, e in program.nonlinear.items()}
    return replace(
        program,
        matrix=csr_array((entries, matrix.indices, matrix.indptr), shape=matrix.shape),
        row_lower=program.row_lower / row_units,
        row_upper=program.row_upper / row_units,
        lower=program.lower / units,
        upper=program.upper / units,
        costs=program.costs * units / unit,
        offset=program.offset / unit,
        units=program.units * units,
        nonlinear=nonlinear,
    ), unit


def spread(program: Program) -> float:
    """Find the largest ratio between two terms of one row, or of the objective."""
    costs = np.abs(program.costs * program.column_sizes)[program.costs != 0]
    return max(row_spread(program), float(costs.max(initial=0) / costs.min(initial=np.inf)))


def row_spread(program: Program) -> float:
    """Find the largest ratio between two terms of one row."""
    terms = np.abs(program.matrix.data) * program.column_sizes[program.matrix.indices]
    starts = program.matrix.indptr[:-1][np.diff(program.matrix.indptr) > 0]
    ratios = np.maximum.reduceat(terms, starts) / np.minimum.reduceat(terms, starts)
    return float(ratios.max(initial=1.0))


def _objective_unit(program: Program, costs: Floats) -> float:
    curved = program.nonlinear_values(program.column_sizes).get(OBJECTIVE, 0.0)
    terms = np.abs(np.append(program.costs * program.column_sizes, curved))
    typical = geometric_means(np.zeros(len(terms), int), terms, 1)
    unit = float(unit_for(typical)[0])
    if costs.any():
        unit = max(min(unit, costs[costs > 0].min() / LEAST_COST), costs.max() / MOST_COST)
    return float(2.0 ** np.round(np.log2(unit)))
