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

#: Stands for a point with no option, since differences of `inf` would be NaN.
HUGE = 1e100
#: Plans times points that are bounded at once.
CHUNK = 1_000_000
#: The pool keeps so many linear cuts, and so many tables with so many numbers in all.
MOST_LINEAR, MOST_TABLES, MOST_NUMBERS = 100, 40, 10_000_000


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
        return self.as_bounds(totals)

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
        return self.as_bounds(totals)

    def as_bounds(self, totals: Floats) -> Floats:
        """Turn the sums of some plans' terms into bounds on their values."""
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
        most = MOST_LINEAR if cut.is_linear else min(MOST_TABLES, MOST_NUMBERS // cut.table.size)
        kind = cut.is_linear, cut.most_feasible is None
        self._kinds.setdefault(kind, deque(maxlen=max(1, most))).append((self.count, cut))
        self.count += 1

    def since(self, count: int) -> Iterator[Cut]:
        """Yield the cuts that were added once there had been so many."""
        for cuts in self._kinds.values():
            yield from (cut for _, cut in takewhile(lambda each: each[0] >= count, reversed(cuts)))
