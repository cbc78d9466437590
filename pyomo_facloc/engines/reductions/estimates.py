"""A quick look at many plans: with each point at its nearest site, what breaks, at what cost."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array

from pyomo_facloc.arrays import Floats, Ints, Plan
from pyomo_facloc.data.distances import Distances
from pyomo_facloc.engines.algebra.paired_algebra import PairedAlgebra
from pyomo_facloc.engines.recognition.links import NONE
from pyomo_facloc.engines.reductions.cases import Case

#: With more pairs to look up, or more entries of loose columns, there are no estimates.
MOST_PAIRS, MOST_LOOSE = 20_000_000, 50_000
#: Stands for an infinite bound, as a multiple of the column's size.
FAR = 1e7


class Estimate(NamedTuple):
    #: The sum over the rows, each as a share of its size.
    violation: Floats
    value: Floats


class Estimator:
    """Estimates a plan's violation and value by sending each point to its nearest site."""

    def __init__(
        self, algebra: PairedAlgebra, cases: list[Case], distances: Distances, with_objective: bool
    ) -> None:
        program, n_known = algebra.program, algebra.n_known
        rows = _watched_rows(algebra, with_objective)
        matrix, costs = program.matrix[rows], program.costs * with_objective
        self.low, self.high = program.row_lower[rows, None], program.row_upper[rows, None]
        sides = np.abs(np.nan_to_num(np.hstack([self.low, self.high]), posinf=0, neginf=0))
        largest = abs(matrix).max(axis=1).toarray().ravel() if len(rows) else 0.0
        self.sizes = np.maximum(sides.max(axis=1, initial=1e-300), largest)
        self.known, self.known_costs = csc_array(matrix[:, :n_known]), costs[:n_known]
        is_used = (np.bincount(matrix.indices, minlength=len(costs)) > 0) | (costs != 0)
        self.points = np.setdiff1d(algebra.points[is_used], [NONE])
        loose = n_known + np.flatnonzero(is_used[n_known:])
        self.loose, self.loose_costs = csc_array(matrix[:, loose]), costs[loose]
        far = FAR * program.column_sizes[loose]
        self.boxes = [[np.clip(end[loose], -far, far)[:, None] for end in case] for case in cases]
        self.offset, self.has_objective = program.offset, with_objective
        #: About the operations for one plan.
        self.work = len(cases) * (20 * self.loose.nnz + 5 * len(rows)) + 20 * len(self.points) + 100
        self.is_usable = len(self.points) * algebra.n_sites <= MOST_PAIRS
        self.is_usable &= self.loose.nnz <= MOST_LOOSE
        if self.is_usable:
            self.lengths = np.ascontiguousarray(distances.block(self.points).T)
            self.column_of = np.full(self.lengths.shape, NONE, np.int32)
            pairs = np.flatnonzero(np.isin(algebra.points, self.points))
            place = np.searchsorted(self.points, algebra.points[pairs])
            self.column_of[algebra.sites[pairs], place] = pairs

    def of(self, plans: Ints | Plan) -> Estimate:
        """Estimate rows of equally long plans, with the user's own variables at their best."""
        chosen = self._columns(np.atleast_2d(plans))
        totals, base = (self.known @ chosen).toarray(), self.known_costs @ chosen + self.offset
        found = np.array([self._violation_and_cost(box, totals) for box in self.boxes])
        best = np.lexsort((found[:, 1], found[:, 0]), axis=0)[0]
        violation, value = found[best, :, np.arange(len(best))].T
        return Estimate(np.where(violation < 1e-7, 0.0, violation), value + base)

    def _columns(self, plans: Ints) -> csc_array:
        """Mark, for each plan, its sites and each point's pair with the nearest of them."""
        shortest = np.full((len(plans), len(self.points)), np.inf)
        pairs = np.full(shortest.shape, NONE, np.int32)
        for sites in plans.T:
            is_nearer = (lengths := self.lengths[sites]) < shortest
            np.copyto(shortest, lengths, where=is_nearer)
            np.copyto(pairs, self.column_of[sites], where=is_nearer)
        columns = np.hstack([plans, pairs])
        starts = np.append(0, (columns != NONE).sum(axis=1).cumsum())
        entries = np.ones(starts[-1]), columns[columns != NONE], starts
        return csc_array(entries, shape=(self.known.shape[1], len(plans)))

    def _violation_and_cost(self, box: list[Floats], totals: Floats) -> tuple[Floats, Floats]:
        lower, upper = (np.repeat(end, totals.shape[1], axis=1) for end in box)
        for _ in range(2 if self.loose.nnz else 0):
            lower, upper = self._tightened(lower, upper, totals)
        least, most = self._row_ranges(lower, upper, totals)
        excess = np.maximum(0, np.maximum(least - self.high, self.low - most))
        cheapest = np.where(self.loose_costs[:, None] > 0, lower, upper)
        return (1 / self.sizes) @ excess, self.loose_costs @ cheapest

    def _row_ranges(self, lower: Floats, upper: Floats, totals: Floats) -> tuple[Floats, Floats]:
        ups, downs = self.loose.maximum(0), self.loose.minimum(0)
        return totals + ups @ lower + downs @ upper, totals + ups @ upper + downs @ lower

    def _tightened(self, lower: Floats, upper: Floats, totals: Floats) -> tuple[Floats, Floats]:
        """Tighten the bounds of the user's variables by the rows, but never until they cross."""
        least, most = self._row_ranges(lower, upper, totals)
        rows, entries = self.loose.indices, self.loose.data[:, None]
        above, below = (self.high - least)[rows], (most - self.low)[rows]
        used = np.flatnonzero(np.diff(self.loose.indptr))
        rise, fall = (
            np.minimum.reduceat(np.where(entries > 0, a, b) / abs(entries), self.loose.indptr[used])
            for a, b in ((above, below), (below, above))
        )
        old_lower, old_upper = lower[used], upper[used]
        lower[used] = np.clip(old_upper - fall, old_lower, old_upper)
        upper[used] = np.clip(old_lower + rise, lower[used], old_upper)
        return lower, upper


def _watched_rows(algebra: PairedAlgebra, with_objective: bool) -> Ints:
    """Pick the user's rows, the capacities, and the rows that define a variable they use."""
    program, owners = algebra.program, algebra.row_owners
    is_watched = algebra.is_added | (owners == "within_capacity")
    is_used = (program.costs != 0) & with_objective
    is_used[csr_array(program.matrix[np.flatnonzero(is_watched)]).indices] = True
    is_used[: algebra.n_known] = False
    is_watched |= program.row_sums(is_used[program.matrix.indices]) > 0
    is_watched[program.nonlinear_rows] = False
    return np.flatnonzero(is_watched)
