"""Demand rows: those that have a point served once, by a choice among some columns."""

from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.backends.matrix.program import Program
from pyomo_facloc.engines.recognition.links import NONE, common_label


class Points(NamedTuple):
    """The points of a program. Each column of a point's row is an *option* for serving it."""

    #: For each point: its row, and whether that allows less or more than its demand.
    rows: Ints
    may_get_less: Flags
    may_get_more: Flags
    #: For each column: its point or `NONE`, and the value with which it serves all of that point.
    point_of_column: Ints
    full_values: Floats

    @property
    def options(self) -> Ints:
        """The columns that serve some point."""
        return np.flatnonzero(self.point_of_column != NONE)


def points_of(program: Program, n_sites: int, site_of_column: Ints) -> Points:
    """Find rows such as `sum of x[i, j] == 1` or `>= demand[i]`. No two share a column."""
    rows, columns, values = program.entry_rows, program.matrix.indices, program.matrix.data
    lengths, sites = np.diff(program.matrix.indptr), site_of_column[columns]
    n_positive = program.row_sums(values > 0)
    least = np.where(n_positive > 0, program.row_lower, -program.row_upper)
    most = np.where(n_positive > 0, program.row_upper, -program.row_lower)
    demand = np.where(least > 0, least, most)

    is_candidate = program.row_sums((columns < n_sites) | (program.lower[columns] != 0)) == 0
    is_candidate &= (n_positive == 0) | (n_positive == lengths)
    is_candidate &= (demand > 0) & np.isfinite(demand) & ((demand == most) | np.isinf(most))
    # A row over the columns of one site is a capacity.
    is_candidate &= (program.row_sums(sites != NONE) > 0) & (common_label(program, sites) == NONE)
    kinds = np.where(least == most, 0, np.where(least > 0, 1, 2))
    chosen = _disjoint_rows(program, is_candidate, sites, kinds)

    point_of_row = np.full(len(lengths), NONE)
    point_of_row[chosen] = np.arange(len(chosen))
    entries = np.flatnonzero(point_of_row[rows] != NONE)
    point_of_column, full_values = np.full(len(program.costs), NONE), np.zeros(len(program.costs))
    point_of_column[columns[entries]] = point_of_row[rows[entries]]
    full_values[columns[entries]] = demand[rows[entries]] / np.abs(values[entries])
    return Points(chosen, least[chosen] <= 0, np.isinf(most[chosen]), point_of_column, full_values)


def _disjoint_rows(program: Program, is_candidate: Flags, sites: Ints, kinds: Ints) -> Ints:
    """Keep the candidates that are the likeliest demand row of each of their columns."""
    entries = np.flatnonzero(is_candidate[program.entry_rows])
    rows, columns = program.entry_rows[entries], program.matrix.indices[entries]
    sites, values, n_rows = sites[entries], program.matrix.data[entries], len(kinds)

    width = int(sites.max(initial=0)) + 1
    pairs = np.sort((rows * width + sites)[sites != NONE])
    repeats_a_site = np.bincount(pairs[1:][np.diff(pairs) == 0] // width, minlength=n_rows) > 0
    firsts = program.matrix.data[program.matrix.indptr[rows]]
    is_uneven = np.bincount(rows, values != firsts, n_rows) > 0
    order = np.lexsort((-np.diff(program.matrix.indptr), is_uneven, kinds, repeats_a_site))
    places = np.argsort(order)

    best = np.full(len(program.costs), n_rows)
    np.minimum.at(best, columns, places[rows])
    return np.flatnonzero(
        is_candidate & (np.bincount(rows, best[columns] < places[rows], n_rows) == 0)
    )
