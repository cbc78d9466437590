"""Ceilings for flows: bounds that some best answer keeps to, although others may not."""

import numpy as np
from scipy.sparse import bmat, csr_array
from scipy.sparse.csgraph import connected_components

from pyomo_facloc.arrays import Flags, Floats
from pyomo_facloc.backends.matrix.implied_bounds import as_upper_limits, room_left
from pyomo_facloc.backends.matrix.program import Program

#: Comparing totals with capacities may look at so many times the matrix's entries.
MOST_LOOKUPS = 6


def useful_ceilings(program: Program, first: int) -> Floats:
    """Bound the columns from `first` on, by what their rows allow and by what those can need.

    A flow need never exceed the demand that it serves, nor the room of the depot that it feeds.
    """
    upper, lower, columns = program.upper.copy(), program.lower, program.matrix.indices
    upper[first:] = np.minimum(upper, _without_cycles(program))[first:]
    totals = {sign: _most_in_total(program, sign * program.matrix.data > 0) for sign in (1, -1)}
    for _ in range(2):
        allowed, needed = upper.copy(), np.where(program.costs < 0, np.inf, lower)
        for sign, (entries, side) in zip((1, -1), as_upper_limits(program), strict=True):
            ends = entries * lower[columns], entries * upper[columns]
            is_up, is_down = entries > 0, (entries < 0) & np.isfinite(side)[program.entry_rows]
            least = -_within(program, -np.minimum(*ends), entries < 0, totals[-sign])
            limit = room_left(program, side, least, 0.0) / entries
            np.fmin.at(allowed, columns[is_up], limit[is_up])
            most = _within(program, np.maximum(*ends), is_up, totals[sign])
            limit = room_left(program, side, most, 0.0)[is_down] / entries[is_down]
            np.maximum.at(needed, columns[is_down], np.where(np.isnan(limit), np.inf, limit))
        whole = np.minimum(np.floor(allowed + 1e-6), np.ceil(needed))
        tightest = np.where(program.is_integer, whole, np.minimum(allowed, needed))
        upper[first:] = np.where(np.isfinite(lower), np.maximum(lower, tightest), upper)[first:]
    return upper


def _within(program: Program, terms: Floats, is_member: Flags, totals: Floats) -> Floats:
    """Where the flagged terms of a row add up to more than its total, share that among them."""
    is_over = program.row_sums(np.where(is_member, terms, 0.0)) > totals
    shares = totals / np.maximum(program.row_sums(is_member), 1)
    return np.where(is_member & is_over[program.entry_rows], shares[program.entry_rows], terms)


def _most_in_total(program: Program, is_member: Flags) -> Floats:
    """Bound the size of each row's flagged terms together, by a capacity that holds them all."""
    matrix, columns = program.matrix, program.matrix.indices
    members, loads = abs(only_entries(matrix, is_member)), only_entries(matrix, matrix.data > 0)
    ends = matrix.data * program.lower[columns], matrix.data * program.upper[columns]
    rooms = program.row_upper - program.row_sums(np.where(matrix.data < 0, ends[1], 0.0))
    is_signed = program.row_sums(program.lower[columns] < 0) > 0
    is_signed[program.nonlinear_rows] = True
    capacities = np.flatnonzero(np.isfinite(rooms) & ~is_signed & (np.diff(loads.indptr) > 1))
    rows = np.flatnonzero(np.diff(members.indptr) > 1)
    # A capacity that holds all the members holds the first.
    pairs = loads[capacities].T.tocsr()[members.indices[members.indptr[rows]]].tocoo()
    rows, capacities = rows[pairs.row], capacities[pairs.col]
    sizes, totals = np.diff(members.indptr)[rows], np.full(len(rooms), np.inf)
    is_tried = (rows != capacities) & (sizes <= np.diff(loads.indptr)[capacities])
    is_tried &= np.cumsum(sizes * is_tried) <= MOST_LOOKUPS * matrix.nnz
    if is_tried.any():
        rows, capacities, sizes = rows[is_tried], capacities[is_tried], sizes[is_tried]
        ratios = csr_array(members[rows].multiply(loads[capacities].power(-1.0)))
        is_held = np.diff(ratios.indptr) == sizes
        most = ratios.max(axis=1).toarray().ravel() * rooms[capacities]
        np.minimum.at(totals, rows[is_held], most[is_held])
    return totals


def _without_cycles(program: Program) -> Floats:
    """Bound each arc of a network by all that enters the network, since a cycle gains nothing.

    A node is an equation. An arc leaves at most one and enters at most one, and only burdens its
    other rows.
    """
    matrix, rows, width = program.matrix, program.entry_rows, len(program.costs)
    ceilings, columns = np.full(width, np.inf), matrix.indices
    is_node = program.row_lower == program.row_upper
    frees = np.isinf(np.where(matrix.data > 0, program.row_lower[rows], program.row_upper[rows]))
    at_node = is_node[rows] & (np.abs(matrix.data) == 1)
    n_in, n_out, n_other = (
        np.bincount(columns, each, width)
        for each in (at_node & (matrix.data > 0), at_node & (matrix.data < 0), ~at_node & ~frees)
    )
    is_arc = (n_in <= 1) & (n_out <= 1) & (n_in + n_out > 0) & (n_other == 0)
    is_arc &= (program.costs >= 0) & (program.lower == 0) & ~program.is_integer
    if not (program.is_linear and (is_arc & (n_in == n_out)).any()):
        return ceilings
    graph = only_entries(matrix, is_node[rows] & is_arc[columns])
    labels = connected_components(bmat([[None, graph.T], [graph, None]]))[1]
    of_columns, of_rows = np.split(labels, [width])
    is_impure = program.row_sums(~is_arc[columns]) > 0
    sides = np.where(is_node, np.where(is_impure, np.inf, np.abs(program.row_upper)), 0.0)
    supplies = np.bincount(of_rows, sides, labels.max() + 1)
    is_closed = np.bincount(of_columns, is_arc & (n_in != n_out), len(supplies)) == 0
    ceilings[is_arc] = (supplies / (1 + is_closed))[of_columns[is_arc]]
    return ceilings


def only_entries(matrix: csr_array, is_kept: Flags) -> csr_array:
    """Copy a matrix with only the flagged entries."""
    parts = matrix.data * is_kept, matrix.indices.copy(), matrix.indptr.copy()
    some = csr_array(parts, shape=matrix.shape)
    some.eliminate_zeros()
    return some
