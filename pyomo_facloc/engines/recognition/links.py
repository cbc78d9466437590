"""Linking rows: those that keep some variables at 0 unless one site is open."""

from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.backends.matrix.program import Program

NONE = -1


class Links(NamedTuple):
    """The rows such as `x[i, j] <= y[j]` or `sum of x[i, j] <= M * y[j]`, and their columns."""

    #: For each column, a site whose closing holds it at 0, or `NONE`.
    site_of_column: Ints
    #: For each linking row whose columns all have that site, the site; for any other, `NONE`.
    site_of_row: Ints
    #: For each column, the most that it can be while its site is open.
    ceilings: Floats
    #: The sites that a linking row needs open, because it holds a constant.
    needed: Ints


def links_of(program: Program, n_sites: int) -> Links:
    """Find the linking rows of a program whose inequalities all have an upper side."""
    rows, columns, values = program.entry_rows, program.matrix.indices, program.matrix.data
    is_site = columns < n_sites
    fits = np.where(is_site, values < 0, (values > 0) & (program.lower[columns] == 0))
    is_link = (program.row_sums(is_site) == 1) & (program.row_sums(~fits) == 0)
    is_link &= np.isinf(program.row_lower) & (program.row_upper <= 0)
    is_link &= np.diff(program.matrix.indptr) > 1
    site_of_row = np.where(is_link, program.row_sums(columns * is_site), NONE).astype(np.int64)
    needed = np.unique(site_of_row[is_link & (program.row_upper < 0)])

    entries = np.flatnonzero(is_link[rows] & ~is_site)[::-1]  # so that a column's first row wins
    site_of_column = np.full(len(program.costs), NONE)
    site_of_column[columns[entries]] = site_of_row[rows[entries]]
    room = program.row_upper - program.row_sums(values * is_site)
    ceilings = program.upper.copy()
    np.minimum.at(ceilings, columns[entries], room[rows[entries]] / values[entries])
    site_of_row[rows[entries][site_of_column[columns[entries]] != site_of_row[rows[entries]]]] = (
        NONE
    )
    return Links(site_of_column, site_of_row, ceilings, needed)


def common_label(program: Program, labels: Ints, is_ignored: Flags | None = None) -> Ints:
    """Give each row the label that all its entries have, or `NONE` if they differ.

    `labels` and `is_ignored` are by entry.
    """
    counts = np.ones(len(labels), bool) if is_ignored is None else ~is_ignored
    rows, labels = program.entry_rows[counts], labels[counts]
    common = np.full(len(program.row_lower), NONE)
    common[rows] = labels
    common[rows[labels != common[rows]]] = NONE
    return common
