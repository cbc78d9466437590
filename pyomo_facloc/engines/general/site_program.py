"""A MIP over some of the sites, made as arrays. Every subproblem for the solver starts as one."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array

from pyomo_facloc.arrays import Floats, Ints, Plan
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.backends.matrix.program import Program
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.results.solution import Status

#: A gap so wide that the solver stops at its first answer.
ANY_ANSWER = 0.999


class SiteAnswer(NamedTuple):
    """What the solver found for a `SiteProgram`. Without an answer, `x` and `plan` are `None`."""

    status: Status
    bound: float | None = None
    x: Floats | None = None
    plan: Plan | None = None

    def offer_to(self, incumbent: Incumbent) -> None:
        """Hand over the plan and the bound of a MIP whose objective is the scorer's."""
        if self.status == "infeasible" and incumbent.best is None:
            incumbent.prove_no_better_plan()
        if self.plan is not None:
            incumbent.offer(self.plan)
        incumbent.take_solver_bound(self.bound, self.status == "optimal")


class SiteProgram:
    """Its first columns say whether each of `sites` opens, and its first rows are the rules.

    A site that is left out must be fixed closed, or else free and in no row. Such free sites make
    up the number when the MIP opens too few.
    """

    def __init__(
        self, rules: Rules, sites: Ints, costs: ArrayLike, is_relaxed: bool = False
    ) -> None:
        self.rules, self.sites = rules, sites
        self._columns: list[Floats] = []
        self._entries: list[Floats] = []
        self._sides: list[Floats] = []
        lower, upper = rules.must_open[sites], ~rules.must_close[sites]
        opens = self.add_columns(np.broadcast_to(costs, len(sites)), not is_relaxed, lower, upper)
        fewest = rules.fewest - int(rules.closed_candidates(sites).sum())
        self.add_rows(1, fewest if fewest > 0 else -math.inf, rules.most, (0, opens, 1))
        column_of = np.full(rules.n_sites, -1)
        column_of[sites] = opens
        for row in rules.rows:
            columns = column_of[row.sites]
            terms = 0, columns[columns >= 0], row.coefficients[columns >= 0]
            self.add_rows(1, row.lower, row.upper, terms)

    def add_columns(
        self, costs: ArrayLike, is_integer: bool, lower: ArrayLike = 0, upper: ArrayLike = 1
    ) -> Ints:
        """Add a variable for each of `costs`, and return their columns."""
        first = sum(part.shape[1] for part in self._columns)
        self._columns.append(_stacked(costs, is_integer, lower, upper))
        return first + np.arange(self._columns[-1].shape[1])

    def add_rows(
        self, count: int, lower: ArrayLike, upper: ArrayLike, *terms: tuple[ArrayLike, ...]
    ) -> None:
        """Add `count` rows. Each of `terms` has rows among those, columns and coefficients."""
        first = sum(part.shape[1] for part in self._sides)
        self._entries += [_stacked(np.add(rows, first), *rest) for rows, *rest in terms]
        self._sides.append(_stacked(np.zeros(count), lower, upper)[1:])

    def add_shares(self, site_columns: Ints, costs: ArrayLike, is_integer: bool) -> Ints:
        """Add a share of a point at each of these sites, which is 0 unless that site opens."""
        rows = np.arange(len(site_columns))
        shares = self.add_columns(np.broadcast_to(costs, len(rows)), is_integer)
        self.add_rows(len(rows), -math.inf, 0, (rows, shares, 1), (rows, site_columns, -1))
        return shares

    def values_of(self, plan: Plan, *others: ArrayLike) -> Floats:
        """A start for the solver: the plan's sites, and then the values of the other columns."""
        return np.hstack([np.isin(self.sites, plan), *others]).astype(float)

    def solve(
        self,
        backend: Backend,
        seconds: float = math.inf,
        gap: float | None = None,
        start: Floats | None = None,
        is_proof: bool = False,
    ) -> SiteAnswer:
        """Ask the solver. `is_proof` tells it to expect no answer that is better than `start`."""
        status, x, bound, _ = backend.solve_program(self._program(), seconds, gap, start, is_proof)
        plan = None if x is None else self.rules.padded(self.sites[x[: len(self.sites)] > 0.5])
        return SiteAnswer(status, bound, x, plan)

    def _program(self) -> Program:
        costs, is_integer, lower, upper = np.hstack(self._columns)
        (rows, columns, values), (row_lower, row_upper) = map(
            np.hstack, (self._entries, self._sides)
        )
        places = rows.astype(np.int64), columns.astype(np.int64)
        matrix = coo_array((values, places), shape=(len(row_lower), len(costs))).tocsr()
        matrix.eliminate_zeros()
        return Program(
            matrix=matrix,
            row_lower=row_lower,
            row_upper=row_upper,
            lower=lower,
            upper=upper,
            is_integer=is_integer > 0,
            costs=costs,
            units=np.ones(len(costs)),
        )


def _stacked(*parts: ArrayLike) -> Floats:
    """One row for each part, with single numbers repeated to the length of the others."""
    return np.array(np.broadcast_arrays(*map(np.atleast_1d, parts)), dtype=float)
