"""Cuts: lower bounds on every plan, from the dual values of one linear program.

A linear cut adds up what each open site is worth. A table cut leaves the demand rows unpriced, so
that each point takes its cheapest open option, as in p-median. That is stronger if room is ample.
"""

from collections import deque
from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Floats, Ints, Plan
from pyomo_facloc.core.rules import NO_SITE
from pyomo_facloc.engines.recognition.structure import Structure
from pyomo_facloc.precision import ROUNDING

#: Stands for a point with no option, since differences of `inf` would be NaN.
HUGE = 1e100
#: With more pairs of a point and a site than this, the demand rows are priced too.
MOST_PAIRS = 4_000_000
#: Plans times points that are bounded at once.
CHUNK = 1_000_000
#: The pool keeps so many linear cuts, and so many tables with so many numbers in all.
MOST_LINEAR, MOST_TABLES, MOST_ENTRIES = 100, 40, 10_000_000


class Cut(NamedTuple):
    """A plan's bound is a constant, its sites' `opening` costs, and its points' least costs."""

    constant: float
    #: By site, and by site and point. Both end with a row for no site.
    opening: Floats
    table: Floats
    #: If set, a plan whose bound is above this has no answer, and nothing is known of the others.
    most_feasible: float | None = None

    @property
    def is_linear(self) -> bool:
        return self.table.shape[1] == 0

    def of_plans(self, plans: Ints) -> Floats:
        """Bound rows of sites, in which shorter plans are filled up with the number of sites."""
        totals, height = self.opening[plans].sum(axis=1), CHUNK // (self.table.shape[1] + 1) + 1
        for start in range(0, len(plans), height):
            least = self.table[-1]
            for sites in plans[start : start + height].T:
                least = np.minimum(least, self.table[sites])
            totals[start : start + height] += least.sum(axis=-1)
        return self._as_bounds(totals)

    def of_moves(self, plan: Plan, entering: Ints, leaving: Ints) -> Floats:
        """Bound each pair of an entering and a leaving site. Either may be `NO_SITE`."""
        opening = self.opening
        totals = opening[plan].sum() + opening[entering][:, None] - opening[leaving]
        if not self.is_linear:
            sites = np.append(plan, [NO_SITE, NO_SITE])
            nearest = sites[self.table[sites].argmin(axis=0)]
            first, second = np.partition(self.table[sites], 1, axis=0)[:2]
            kept = np.minimum(self.table[entering], first)
            losses = np.minimum(self.table[entering], second) - kept
            totals += losses @ ((nearest[:, None] == leaving) & (leaving != NO_SITE))
            totals += kept.sum(axis=1)[:, None]
        return self._as_bounds(totals)

    def _as_bounds(self, totals: Floats) -> Floats:
        bounds = totals + self.constant
        if self.most_feasible is not None:
            return np.where(bounds > self.most_feasible, np.inf, -np.inf)
        return np.where(totals > HUGE / 2, np.inf, bounds)


class CutPool:
    """The newest cuts of each kind."""

    def __init__(self) -> None:
        #: How many cuts were ever added.
        self.count = 0
        self._kinds: dict[tuple[bool, bool], deque[tuple[int, Cut]]] = {}

    def add(self, cut: Cut) -> None:
        most = MOST_LINEAR if cut.is_linear else min(MOST_TABLES, MOST_ENTRIES // cut.table.size)
        kind = cut.is_linear, cut.most_feasible is None
        self._kinds.setdefault(kind, deque(maxlen=max(1, most))).append((self.count, cut))
        self.count += 1

    def since(self, count: int) -> Iterator[Cut]:
        """Yield the cuts that were added once there had been so many."""
        for cuts in self._kinds.values():
            yield from (cut for _, cut in takewhile(lambda each: each[0] >= count, reversed(cuts)))


class TableCuts:
    """Makes table cuts for one program, from costs in which the other rows are already priced."""

    def __init__(self, structure: Structure) -> None:
        program, points, links = structure.program, structure.points, structure.links
        self._n_sites, self._lower, self._upper = structure.n_sites, program.lower, links.ceilings
        self._sites, options = links.site_of_column, points.options
        is_short = links.ceilings[options] < points.full_values[options] * (1 - ROUNDING)
        is_kept = np.bincount(points.point_of_column[options], is_short, len(points.rows)) == 0
        is_kept &= len(points.rows) * structure.n_sites <= MOST_PAIRS
        #: The demand rows that stay in a cut, and so must not be priced.
        self.demand_rows = points.rows[is_kept]
        self._options = options[is_kept[points.point_of_column[options]]]
        self._points = (np.cumsum(is_kept) - 1)[points.point_of_column[self._options]]
        self._full_values = points.full_values[self._options]
        self._may_get_more = points.may_get_more[is_kept][self._points]
        self._unserved = np.where(points.may_get_less[is_kept], 0.0, HUGE)

    def cut(self, costs: Floats, constant: float, noise: Floats | float) -> Cut | None:
        """Make a cut, unless a cost beyond its `noise` would take a column to infinity."""
        n_sites, options, free = self._n_sites, self._options, costs.copy()
        # An option with a gain can be used again, if its row allows more than the demand.
        free[options] = np.minimum(costs[options], 0.0) * self._may_get_more
        free[:n_sites] = 0.0
        best = np.where(free > 0, self._lower, self._upper)
        best[(free == 0) | (np.isinf(best) & (np.abs(free) <= noise))] = 0.0
        if np.isinf(best).any():
            return None
        by_site = np.bincount(self._sites % (n_sites + 1), free * best, n_sites + 1)
        opening = np.append(costs[:n_sites] + by_site[:-1], 0.0)

        table = np.full((n_sites + 1, len(self._unserved)), HUGE)
        table[-1] = self._unserved
        prices = (costs - free)[options] * self._full_values
        np.minimum.at(table, (self._sites[options], self._points), prices)
        matters = table[:-1].any(axis=0) | ((table[-1] != 0) & (table[-1] != HUGE))
        return Cut(constant + float(by_site[-1]), opening, np.ascontiguousarray(table[:, matters]))
