"""Rewriting a program so that its first columns are binary, and do nothing but open sites."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pyomo.core.base import VarData
from scipy.sparse import csr_array, diags_array, eye_array, vstack

from pyomo_facloc.arrays import Ints
from pyomo_facloc.backends.matrix.ceilings import useful_ceilings
from pyomo_facloc.backends.matrix.program import Program

#: A count of units gets an indicator only if it need never exceed this.
MOST_UNITS = 10_000


def decisions_first(program: Program, decisions: Ints) -> Ints:
    """Order a program's columns with the decisions first."""
    return np.append(decisions, np.setdiff1d(np.arange(len(program.costs)), decisions))


def with_columns(program: Program, order: Ints) -> Program:
    """Put a program's columns into this order."""
    place = np.zeros(len(program.costs), np.int64)
    place[order] = np.arange(len(order))
    old = program.matrix
    matrix = csr_array(
        (old.data.copy(), place[old.indices], old.indptr), (old.shape[0], len(order))
    )
    matrix.sort_indices()
    return replace(
        program,
        matrix=matrix,
        lower=program.lower[order],
        upper=program.upper[order],
        is_integer=program.is_integer[order],
        costs=program.costs[order],
        units=program.units[order],
        variables=[program.variables[column] for column in order.tolist()],
        ordered_sets=[each._replace(columns=place[each.columns]) for each in program.ordered_sets],
    )


def with_service_columns(program: Program, n_sites: int) -> Program:
    """Give a copy to each site that is also a way to serve a point, as `x[j, j]` is.

    The copy takes the site's place in the demand row, and two more rows keep them equal.
    """
    columns, values, rows = program.matrix.indices, program.matrix.data, program.entry_rows
    is_site, lengths = columns < n_sites, np.diff(program.matrix.indptr)
    is_demand = (program.row_sums(is_site) == 1) & (lengths > 2)
    is_demand &= ((program.row_sums(values > 0) == lengths) & (program.row_lower > 0)) | (
        (program.row_sums(values < 0) == lengths) & (program.row_upper < 0)
    )
    entries = np.flatnonzero(is_site & is_demand[rows])
    if not program.is_linear or not np.array_equal(np.sort(columns[entries]), np.arange(n_sites)):
        return program
    n_rows, n_columns = program.matrix.shape
    moved = columns.copy()
    moved[entries] += n_columns
    width, sites = n_columns + n_sites, np.arange(n_sites)
    equal = csr_array(eye_array(n_sites, width, k=n_columns) - eye_array(n_sites, width))
    written = csr_array((values.copy(), moved, program.matrix.indptr), (n_rows, width))
    matrix = csr_array(vstack([written, equal, -equal]))
    matrix.sort_indices()
    order = np.append(np.arange(n_columns), sites)
    demand_rows = rows[entries[np.argsort(columns[entries])]].tolist()
    return replace(
        program,
        matrix=matrix,
        row_lower=np.append(program.row_lower, np.full(2 * n_sites, -np.inf)),
        row_upper=np.append(program.row_upper, np.zeros(2 * n_sites)),
        lower=np.append(program.lower, np.zeros(n_sites)),
        upper=np.append(program.upper, np.ones(n_sites)),
        is_integer=np.append(program.is_integer, np.zeros(n_sites, bool)),
        costs=np.append(program.costs, np.zeros(n_sites)),
        units=program.units[order],
        variables=[program.variables[column] for column in order.tolist()],
        constraints=program.constraints + 2 * [program.constraints[row] for row in demand_rows],
    )


def with_indicators(program: Program, units: Ints, indicators: Sequence[VarData]) -> Program | None:
    """Append a binary column for each count of units, which says whether there is any.

    Returns `None` if no modest bound is known for some count.
    """
    most, count = np.maximum(useful_ceilings(program, 0)[units], 1.0), len(units)
    if (most > MOST_UNITS).any() or (program.lower[units] < 0).any() or not program.is_linear:
        return None
    n_rows, width = len(program.row_lower), len(program.costs) + count
    counts = csr_array((np.ones(count), (np.arange(count), units)), shape=(count, width))
    flags = csr_array(eye_array(count, width, k=width - count))
    old, zeros, ones = program.matrix, np.zeros(count), np.ones(count)
    wider = replace(
        program,
        matrix=csr_array((old.data, old.indices, old.indptr), (n_rows, width)),
        lower=np.append(program.lower, program.lower[units] > 0),
        upper=np.append(program.upper, program.upper[units] >= 1),
        is_integer=np.append(program.is_integer, ones > 0),
        costs=np.append(program.costs, zeros),
        units=np.append(program.units, ones),
        variables=[*program.variables, *indicators],
    )
    ties = vstack([flags - counts, counts - diags_array(most) @ flags])
    return wider.with_rows(ties, np.full(2 * count, -np.inf), np.zeros(2 * count))
