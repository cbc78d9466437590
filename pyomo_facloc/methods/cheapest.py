"""`auto` where each point goes to its cheapest open site: search, bound and proof in turns."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Flags
from pyomo_facloc.clock import OutOfTime
from pyomo_facloc.errors import SolverLimitError
from pyomo_facloc.methods.auto import can_afford
from pyomo_facloc.methods.request import Request
from pyomo_facloc.methods.threads import helped
from pyomo_facloc.search.cheapest import branching
from pyomo_facloc.search.cheapest.bound import PriceBound
from pyomo_facloc.search.cheapest.improving import Improver
from pyomo_facloc.search.cheapest.tariff import Tariff
from pyomo_facloc.search.state import Search

#: Work per second, on a modest machine, and how much more each turn gets than the last.
WORK_RATE, GROWTH = 250_000_000, 2.0
#: The most of the time left that the bound's rounds may take.
BOUND_SHARE = 0.6
#: The most entries for our own tree, and the size of a MIP that is tried whatever the gap.
MOST_BRANCHED, SMALL_MIP = 8_000_000, 300_000
#: A larger MIP is tried if the gap is below this share of the cost, or of the covered weight.
NARROW_GAP = 0.002
FEW_SITES = 12


class Mip(NamedTuple):
    """What the bound leaves, for the solver."""

    size: int
    solve: Callable[[float], None]


class CheapestSites:
    """`useful` sites hold an optimal plan. It stops at `most_work`, or else when `search` does."""

    def __init__(
        self,
        search: Search,
        tariff: Tariff,
        request: Request,
        useful: Flags | None = None,
        most_work: float = math.inf,
    ) -> None:
        self.search, self.tariff, self.request, self.most_work = search, tariff, request, most_work
        self.useful = np.ones(search.rules.n_sites, dtype=bool) if useful is None else useful
        self.improver = Improver(search, tariff, self.useful, request.rng)
        self._bound: PriceBound | None = None
        self._other_work = 0.0

    @property
    def _is_over(self) -> bool:
        return self.search.finished or self.improver.work + self._other_work >= self.most_work

    def start(self) -> None:
        """A first plan, in time that is nearly linear in the points."""
        with suppress(OutOfTime):
            sites_each, before = 6, math.inf
            while not self._is_over and (sites_each == 6 or self.search.value < 0.85 * before):
                before = math.inf if sites_each == 6 else self.search.value
                self.improver.descend(sites_each)
                sites_each = 30

    def finish(self, mip_for: Callable[[PriceBound], Mip] | None = None) -> None:
        if self._is_over or self.search.best is None:
            return
        with helped(self.search, self.request, self._help), suppress(OutOfTime):
            effort = 300.0 * len(self.tariff.weights)
            self.improver.anneal(min(3 * effort, self.most_work / 4))
            if self._is_over:
                return
            is_whole = self.tariff.is_whole(self.search.scorer.distances)
            bound = PriceBound(self.search, self.tariff, self.useful, is_whole)
            if self._can_price(bound):
                self._raise_bound(bound, effort)
                self._take_turns(bound, effort, mip_for)
            else:
                self.improver.anneal(self.most_work / 4)

    def _can_price(self, bound: PriceBound) -> bool:
        """Each round prices every site, which with few open is quadratic in the points."""
        return math.isinf(self.most_work) or bound.entries(1.0) <= self.most_work / 4

    def _raise_bound(self, bound: PriceBound, effort: float) -> None:
        search, clock, rounds = self.search, self.search.clock, 0
        deadline = clock.elapsed + BOUND_SHARE * clock.remaining
        while not (self._is_over or bound.has_converged or clock.elapsed > deadline):
            self._other_work += bound.advance(self.request.rng, self.most_work / 4)
            self._bound, rounds = bound, rounds + 1
            is_near = search.value - bound.value < 5 * NARROW_GAP * self._scale
            if is_near and rounds & (rounds - 1) == 0 and not self._is_over:
                self.improver.improve(effort, bound, math.inf)  # a better plan may end it all
                bound.fix_sites()

    def _take_turns(
        self, bound: PriceBound, effort: float, mip_for: Callable[[PriceBound], Mip] | None
    ) -> None:
        search, clock = self.search, self.search.clock
        tree, stale, next_mip = None, 0, 0.0
        while not self._is_over:
            before = search.value
            self._improve(self.improver, min(effort, self.most_work / 4), bound)
            bound.fix_sites()
            stale = stale + 1 if search.value == before else 0
            if self._is_over:
                return
            if tree is None and stale and bound.entries(branching.HEADROOM) < MOST_BRANCHED:
                tree = branching.Tree(bound)
            is_narrow = search.value - bound.value < NARROW_GAP * self._scale
            if tree is not None:
                work = self._branching_work(effort, stale > 0, is_narrow)
                self._other_work += tree.explore(min(work, self.most_work / 4))
            effort = self._grown(effort)
            is_due = stale >= 2 and effort > WORK_RATE / 4 and clock.elapsed >= next_mip
            if mip_for and is_due and not search.finished:
                next_mip = self._ask_solver(mip_for(bound), is_narrow)

    @property
    def _cools_slowly(self) -> bool:
        """A cover by many sites repays long runs; one by a few is soon found, and needs a proof."""
        best = self.search.best
        return self.tariff.rate == 0 and (best is None or len(best) > FEW_SITES)

    def _branching_work(self, effort: float, is_stale: bool, is_narrow: bool) -> float:
        if is_stale and not (self.tariff.rate or self._cools_slowly):
            return 30 * effort
        is_hopeful = is_stale and (self.tariff.rate or is_narrow)
        return min((2.0 if is_hopeful else 0.1) * effort, 4e8)

    def _grown(self, effort: float) -> float:
        return min(GROWTH * effort, 1e11 if self._cools_slowly else 5e8)

    def _improve(self, improver: Improver, effort: float, bound: PriceBound) -> None:
        """One slow cooling beats two quick ones, so the last takes all the time that is left."""
        left = 0.97 * self.search.clock.remaining
        is_last = self._cools_slowly and (1 + GROWTH) * GROWTH * effort / WORK_RATE > left
        is_last &= math.isinf(self.most_work) and left > 0.2
        improver.improve(1e15 if is_last else effort, bound, max(1e-3, left))

    def _ask_solver(self, mip: Mip, is_narrow: bool) -> float:
        """Returns when to ask again."""
        search, clock = self.search, self.search.clock
        if not ((is_narrow or mip.size < SMALL_MIP) and can_afford(search, 2 * mip.size)):
            return 1.5 * clock.elapsed
        try:
            mip.solve(max(3.0, min(clock.remaining / 4, 5 * clock.elapsed), clock.elapsed))
        except SolverLimitError as error:
            search.notes.append(f"The solver could not help with a proof. {error}")
            return math.inf
        return 3 * clock.elapsed

    @property
    def _scale(self) -> float:
        return self.search.value if self.tariff.rate else float(self.tariff.unserved.sum())

    def _help(self, rng: Generator) -> None:
        improver = Improver(self.search, self.tariff, self.useful, rng)
        effort = 1000.0 * len(self.tariff.weights)
        with suppress(OutOfTime):
            while not self.search.finished:
                if self._bound is None:
                    improver.anneal(effort)
                else:
                    self._improve(improver, effort, self._bound)
                effort = self._grown(effort)
