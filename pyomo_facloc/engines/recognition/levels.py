"""Rows in which a point fills one level for each open site in reach, as in expected cover."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pyomo_facloc.arrays import Floats, Ints, Plan
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.engines.recognition.structure import Structure
from pyomo_facloc.precision import ROUNDING


class Levels(NamedTuple):
    """Rows `sum of z[i, k] <= sum of y[j]`, whose gains are each point's weight times one curve."""

    structure: Structure
    rows: Ints
    #: By row and site, 1 where the site reaches the point.
    reach: csr_array
    #: For each `z`: its column, its point, and how many of that point's gain more.
    columns: Ints
    points: Ints
    ranks: Ints
    weights: Floats
    #: What each further site adds, as a share of what the first does.
    steps: Floats

    def fill(self, x: Floats, plan: Plan, assignment: Assignment | None) -> None:
        """Set each point's best levels, as far as the plan's sites reach it."""
        x[self.columns] = self.ranks < self.reach[:, plan].sum(axis=1)[self.points]


def levels_of(structure: Structure) -> Levels | None:
    """Find such rows, if they hold the whole objective and some point has several levels."""
    program, n_sites = structure.program, structure.n_sites
    rows = _level_rows(structure)
    points, columns = program.matrix[rows][:, n_sites:].nonzero()
    gains = -program.costs[columns := columns + n_sites]
    is_priced = (program.costs != 0) & (program.lower < program.upper)
    is_priced[columns] = False
    if is_priced.any() or len(np.unique(columns)) < len(columns) or len(columns) == len(rows):
        return None
    order = np.lexsort((-gains, points))
    points, columns, gains = points[order], columns[order], gains[order]
    ranks = np.arange(len(points)) - np.searchsorted(points, points)
    weights, steps = gains[ranks == 0], np.zeros(ranks.max() + 1)
    np.maximum.at(steps, ranks, gains / np.where(weights > 0, weights, 1.0)[points])
    reach = csr_array(program.matrix[rows][:, :n_sites] != 0).astype(float)
    needed = np.minimum(reach.sum(axis=1), min(int(np.count_nonzero(steps)), structure.rules.most))
    has_enough = (np.bincount(points) >= needed) | (weights == 0)
    is_one_curve = np.allclose(gains, weights[points] * steps[ranks], rtol=ROUNDING, atol=0)
    if not (is_one_curve and has_enough.all() and weights.any()):
        return None
    return Levels(structure, rows, reach, columns, points, ranks, weights, steps)


def _level_rows(structure: Structure) -> Ints:
    """Find the rows in which sites allow as many gaining variables between 0 and 1 to be filled."""
    program = structure.program
    columns, values = program.matrix.indices, program.matrix.data
    is_site, firsts = columns < structure.n_sites, values[program.matrix.indptr[program.entry_rows]]
    is_level = (program.lower == 0) & (program.upper == 1) & (program.costs <= 0)
    is_fitting = np.where(is_site, values < 0, (values > 0) & is_level[columns])
    is_fitting &= np.abs(values) == np.abs(firsts)
    is_even = (program.row_sums(~is_fitting) == 0) & (program.row_sums(~is_site) > 0)
    return np.flatnonzero(is_even & (program.row_upper == 0) & np.isinf(program.row_lower))
