"""Which plans are allowed: how many sites, which are fixed, and the user's linear rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from pyomo_facloc.arrays import Flags, Floats, FloatTable, Ints, Plan, positions
from pyomo_facloc.compiling import kernel, step
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.precision import ROUNDING

#: Stands for the missing half of a move that only opens or only closes.
NO_SITE = -1


class Row(NamedTuple):
    """`lower <= sum(coefficients * open[sites]) <= upper`."""

    name: str
    sites: Ints
    coefficients: Floats
    lower: float
    upper: float

    @property
    def size(self) -> float:
        """The size of a sum near the row's limits, to which its rounding is proportional."""
        limits = [abs(limit) for limit in (self.lower, self.upper) if np.isfinite(limit)]
        cancelling = min(np.maximum(sign * self.coefficients, 0).sum() for sign in (1, -1))
        smallest = np.abs(self.coefficients).min() if len(self.sites) else 1.0
        return float(max(limits, default=0.0) + cancelling + smallest)


class RowTable(NamedTuple):
    """The rows by site, each scaled to a largest coefficient of 1."""

    starts: Ints
    rows: Ints
    coefficients: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Rules:
    """What any plan must obey: how many sites open, which are fixed, and linear rows."""

    fewest: int
    most: int
    must_open: Flags
    must_close: Flags
    rows: Sequence[Row] = field(default_factory=tuple)

    @property
    def n_sites(self) -> int:
        return len(self.must_open)

    @cached_property
    def free(self) -> Flags:
        """Flags for the sites that are fixed neither open nor closed."""
        return ~(self.must_open | self.must_close)

    @cached_property
    def in_rows(self) -> Flags:
        """The sites that some row mentions, and that are thus not interchangeable."""
        return np.diff(self.table.starts) > 0

    @property
    def largest_size(self) -> int:
        return min(self.most, int(np.count_nonzero(~self.must_close)))

    @cached_property
    def table(self) -> RowTable:
        scales = np.array([np.abs(row.coefficients).max(initial=0) or 1.0 for row in self.rows])
        lengths = positions([len(row.sites) for row in self.rows])
        owners = np.repeat(np.arange(len(self.rows)), lengths)
        sites = np.concatenate([positions([]), *(row.sites for row in self.rows)])
        values = np.concatenate([[], *(row.coefficients for row in self.rows)]) / scales[owners]
        matrix = csc_array((values, (owners, sites)), shape=(len(self.rows), self.n_sites))
        slack = ROUNDING * np.array([row.size for row in self.rows]) / scales
        lower = np.array([row.lower for row in self.rows]) / scales - slack
        upper = np.array([row.upper for row in self.rows]) / scales + slack
        starts, rows = positions(matrix.indptr), positions(matrix.indices)
        return RowTable(starts, rows, matrix.data, lower, upper)

    def fixed_to(self, plan: Plan) -> "Rules":
        """The rules that allow only this plan, and that only if it meets the rows."""
        opened = as_flags(plan, self.n_sites)
        return Rules(len(plan), len(plan), opened, ~opened, self.rows)

    def on_sites(self, sites: Ints) -> "Rules":
        """The rules for a choice among only these sites, which include those that must open."""
        place, rows = np.full(self.n_sites, NO_SITE), []
        place[sites] = np.arange(len(sites))
        for row in self.rows:
            kept = place[row.sites] != NO_SITE
            rows += [
                row._replace(sites=place[row.sites[kept]], coefficients=row.coefficients[kept])
            ]
        most = min(self.most, len(sites))
        return Rules(self.fewest, most, self.must_open[sites], self.must_close[sites], rows)

    def closed_candidates(self, plan: Plan) -> Flags:
        """Flag the sites that are closed in this plan and may open."""
        return self.free & ~as_flags(plan, self.n_sites)

    def priced(self, row_multipliers: Floats) -> Floats:
        """Return what each site costs at these Lagrangian multipliers for the rows."""
        owners = np.repeat(np.arange(self.n_sites), np.diff(self.table.starts))
        costs = self.table.coefficients * row_multipliers[self.table.rows]
        return np.bincount(owners, costs, self.n_sites).astype(float)

    def priced_limits(self, row_multipliers: Floats) -> float:
        """Sum each row's multiplier times its limit: the upper if positive, else the lower."""
        limits = np.where(row_multipliers > 0, self.table.upper, self.table.lower)
        return float(row_multipliers[row_multipliers != 0] @ limits[row_multipliers != 0])

    def padded(self, sites: Ints) -> Plan:
        """Add unrestricted sites until there are as many as a plan needs."""
        spare = np.flatnonzero(self.closed_candidates(sites) & ~self.in_rows)
        return np.union1d(sites, spare[: max(0, self.fewest - len(sites))])

    def totals(self, plan: Plan) -> Floats:
        totals = np.zeros(len(self.rows))
        if self.rows:
            _add_sites(self.table, plan, totals)
        return totals

    def row_excess(self, plan: Plan) -> Floats:
        totals = self.totals(plan)
        return np.maximum(0.0, np.maximum(self.table.lower - totals, totals - self.table.upper))

    def violation(self, plan: Plan) -> float:
        """Measure how far a plan breaks the rules, which is 0 exactly when it is allowed."""
        miscount = max(0, self.fewest - len(plan), len(plan) - self.most)
        left_closed = np.count_nonzero(self.must_open) - np.count_nonzero(self.must_open[plan])
        misplaced = left_closed + np.count_nonzero(self.must_close[plan])
        return float(miscount + misplaced + (self.row_excess(plan).sum() if self.rows else 0))

    def violations(self, opened: Flags) -> Floats:
        """`violation` for each row of flags."""
        sizes = np.count_nonzero(opened, axis=1)
        miscount = np.maximum(0, np.maximum(self.fewest - sizes, sizes - self.most))
        misplaced = np.count_nonzero(np.where(opened, self.must_close, self.must_open), axis=1)
        excess = (
            [self.row_excess(np.flatnonzero(row)).sum() for row in opened] if self.rows else 0.0
        )
        return miscount + misplaced + np.asarray(excess)

    def move_violations(self, plan: Plan, entering: Ints, leaving: Ints) -> Floats:
        """The rows' violation after each pair of one site entering and one leaving."""
        violations = np.zeros((len(entering), len(leaving)))
        if self.rows:
            _fill_move_violations(self.table, self.totals(plan), entering, leaving, violations)
            violations[violations < ROUNDING / 10] = 0.0
        return violations


@step
def shift_totals(table: RowTable, totals: Floats, site: int, sign: float) -> float:
    """Open (+1) or close (-1) a site in the row totals; return the change in violation."""
    change = 0.0
    if site == NO_SITE:
        return change
    for entry in range(table.starts[site], table.starts[site + 1]):
        row = table.rows[entry]
        change -= _excess(table, row, totals[row])
        totals[row] += sign * table.coefficients[entry]
        change += _excess(table, row, totals[row])
    return change


@step
def move_change(table: RowTable, totals: Floats, entering: int, leaving: int) -> float:
    """The change in violation that a move would bring, with `totals` left as they are."""
    change = shift_totals(table, totals, entering, 1.0) + shift_totals(table, totals, leaving, -1.0)
    shift_totals(table, totals, leaving, 1.0)
    shift_totals(table, totals, entering, -1.0)
    return change


@step
def total_excess(table: RowTable, totals: Floats) -> float:
    excess = 0.0
    for row in range(len(totals)):
        excess += _excess(table, row, totals[row])
    return excess


@step
def _excess(table: RowTable, row: int, total: float) -> float:
    return max(0.0, table.lower[row] - total, total - table.upper[row])


@kernel
def _add_sites(table: RowTable, plan: Plan, totals: Floats) -> None:
    for site in plan:
        shift_totals(table, totals, site, 1.0)


@kernel
def _fill_move_violations(
    table: RowTable, totals: Floats, entering: Ints, leaving: Ints, violations: FloatTable
) -> None:
    current = total_excess(table, totals)
    for first in range(len(entering)):
        for second in range(len(leaving)):
            change = move_change(table, totals, entering[first], leaving[second])
            violations[first, second] = current + change
