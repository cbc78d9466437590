"""`auto` where each point goes to its cheapest open site: search, bound and proof in turns."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Flags
from pyomo_facloc.core.clock import OutOfTime
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.schedule import helped
from pyomo_facloc.engines.general.engine import can_afford
from pyomo_facloc.engines.median import branching
from pyomo_facloc.engines.median.cost_model import CostModel
from pyomo_facloc.engines.median.lagrangian_bound import LagrangianBound
from pyomo_facloc.engines.median.swap_search import SwapSearch
from pyomo_facloc.errors import SolverLimitError
from pyomo_facloc.solving.request import Request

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
    """`useful` sites hold an optimal plan. It stops at `most_work`, or else when `incumbent` does."""

    def __init__(
        self,
        incumbent: Incumbent,
        cost_model: CostModel,
        request: Request,
        useful: Flags | None = None,
        most_work: float = math.inf,
    ) -> None:
        self.incumbent, self.cost_model, self.request, self.most_work = (
            incumbent,
            cost_model,
            request,
            most_work,
        )
        self.useful = np.ones(incumbent.rules.n_sites, dtype=bool) if useful is None else useful
        self.swap_search = SwapSearch(incumbent, cost_model, self.useful, request.rng)
        self._bound: LagrangianBound | None = None
        self._other_work = 0.0

    @property
    def _is_over(self) -> bool:
        return self.incumbent.finished or self.swap_search.work + self._other_work >= self.most_work

    def start(self) -> None:
        """A first plan, in time that is nearly linear in the points."""
        with suppress(OutOfTime):
            sites_each, before = 6, math.inf
            while not self._is_over and (sites_each == 6 or self.incumbent.value < 0.85 * before):
                before = math.inf if sites_each == 6 else self.incumbent.value
                self.swap_search.descend(sites_each)
                sites_each = 30

    def finish(self, mip_for: Callable[[LagrangianBound], Mip] | None = None) -> None:
        if self._is_over or self.incumbent.best is None:
            return
        with helped(self.incumbent, self.request, self._help), suppress(OutOfTime):
            effort = 300.0 * len(self.cost_model.weights)
            self.swap_search.anneal(min(3 * effort, self.most_work / 4))
            if self._is_over:
                return
            is_whole = self.cost_model.is_whole(self.incumbent.scorer.distances)
            bound = LagrangianBound(self.incumbent, self.cost_model, self.useful, is_whole)
            if self._can_price(bound):
                self._raise_bound(bound, effort)
                self._take_turns(bound, effort, mip_for)
            else:
                self.swap_search.anneal(self.most_work / 4)

    def _can_price(self, bound: LagrangianBound) -> bool:
        """Each round prices every site, which with few open is quadratic in the points."""
        return math.isinf(self.most_work) or bound.entries(1.0) <= self.most_work / 4

    def _raise_bound(self, bound: LagrangianBound, effort: float) -> None:
        incumbent, clock, rounds = self.incumbent, self.incumbent.clock, 0
        deadline = clock.elapsed + BOUND_SHARE * clock.remaining
        while not (self._is_over or bound.has_converged or clock.elapsed > deadline):
            self._other_work += bound.advance(self.request.rng, self.most_work / 4)
            self._bound, rounds = bound, rounds + 1
            is_near = incumbent.value - bound.value < 5 * NARROW_GAP * self._scale
            if is_near and rounds & (rounds - 1) == 0 and not self._is_over:
                self.swap_search.improve(effort, bound, math.inf)  # a better plan may end it all
                bound.fix_sites()

    def _take_turns(
        self,
        bound: LagrangianBound,
        effort: float,
        mip_for: Callable[[LagrangianBound], Mip] | None,
    ) -> None:
        incumbent, clock = self.incumbent, self.incumbent.clock
        tree, stale, next_mip = None, 0, 0.0
        while not self._is_over:
            before = incumbent.value
            self._improve(self.swap_search, min(effort, self.most_work / 4), bound)
            bound.fix_sites()
            stale = stale + 1 if incumbent.value == before else 0
            if self._is_over:
                return
            if tree is None and stale and bound.entries(branching.HEADROOM) < MOST_BRANCHED:
                tree = branching.Tree(bound)
            is_narrow = incumbent.value - bound.value < NARROW_GAP * self._scale
            if tree is not None:
                work = self._branching_work(effort, stale > 0, is_narrow)
                self._other_work += tree.explore(min(work, self.most_work / 4))
            effort = self._grown(effort)
            is_due = stale >= 2 and effort > WORK_RATE / 4 and clock.elapsed >= next_mip
            if mip_for and is_due and not incumbent.finished:
                next_mip = self._ask_solver(mip_for(bound), is_narrow)

    @property
    def _cools_slowly(self) -> bool:
        """A cover by many sites repays long runs; one by a few is soon found, and needs a proof."""
        best = self.incumbent.best
        return self.cost_model.rate == 0 and (best is None or len(best) > FEW_SITES)

    def _branching_work(self, effort: float, is_stale: bool, is_narrow: bool) -> float:
        if is_stale and not (self.cost_model.rate or self._cools_slowly):
            return 30 * effort
        is_hopeful = is_stale and (self.cost_model.rate or is_narrow)
        return min((2.0 if is_hopeful else 0.1) * effort, 4e8)

    def _grown(self, effort: float) -> float:
        return min(GROWTH * effort, 1e11 if self._cools_slowly else 5e8)

    def _improve(self, swap_search: SwapSearch, effort: float, bound: LagrangianBound) -> None:
        """One slow cooling beats two quick ones, so the last takes all the time that is left."""
        left = 0.97 * self.incumbent.clock.remaining
        is_last = self._cools_slowly and (1 + GROWTH) * GROWTH * effort / WORK_RATE > left
        is_last &= math.isinf(self.most_work) and left > 0.2
        swap_search.improve(1e15 if is_last else effort, bound, max(1e-3, left))

    def _ask_solver(self, mip: Mip, is_narrow: bool) -> float:
        """Returns when to ask again."""
        incumbent, clock = self.incumbent, self.incumbent.clock
        if not ((is_narrow or mip.size < SMALL_MIP) and can_afford(incumbent, 2 * mip.size)):
            return 1.5 * clock.elapsed
        try:
            mip.solve(max(3.0, min(clock.remaining / 4, 5 * clock.elapsed), clock.elapsed))
        except SolverLimitError as error:
            incumbent.notes.append(f"The solver could not help with a proof. {error}")
            return math.inf
        return 3 * clock.elapsed

    @property
    def _scale(self) -> float:
        return (
            self.incumbent.value if self.cost_model.rate else float(self.cost_model.unserved.sum())
        )

    def _help(self, rng: Generator) -> None:
        swap_search = SwapSearch(self.incumbent, self.cost_model, self.useful, rng)
        effort = 1000.0 * len(self.cost_model.weights)
        with suppress(OutOfTime):
            while not self.incumbent.finished:
                if self._bound is None:
                    swap_search.anneal(effort)
                else:
                    self._improve(swap_search, effort, self._bound)
                effort = self._grown(effort)
