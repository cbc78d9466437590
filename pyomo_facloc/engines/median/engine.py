"""The engine for sums of service costs: swaps, a Lagrangian bound, branching and a MIP."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Flags
from pyomo_facloc.core.engine import NEXT_TURN, Engine, Pace, Turn
from pyomo_facloc.engines.median import branching
from pyomo_facloc.engines.median.cost_model import CostModel
from pyomo_facloc.engines.median.lagrangian_bound import ROUND_STEPS, LagrangianBound
from pyomo_facloc.engines.median.swap_search import SwapSearch
from pyomo_facloc.errors import SolverLimitError
from pyomo_facloc.modelling.deferred import is_affordable


@dataclass(frozen=True)
class MedianTuning:
    """Work is counted in operations rather than seconds, so that a seed gives one result."""

    #: The operations in a second, on a modest machine.
    work_rate: float = 2.5e8
    #: The first turn's work for each point. Each turn gets `growth` times that of the last.
    first_work: float = 300.0
    growth: float = 2.0
    #: Turns stop growing here, so that the bound keeps up; covers repay far longer ones.
    most_turn_work: float = 5e8
    most_cover_work: float = 1e11
    #: The candidates for each open site: in the first descent, and in those that follow it.
    descent_sites: tuple[int, int] = (6, 30)
    #: Descents go on for as long as each leaves less than this share of the cost.
    descent_gain: float = 0.85
    #: The share of the time left that the bound at the root may take.
    bound_share: float = 0.6
    #: The last cooling ends at this share of the time left, so that its descent can finish.
    cooling_share: float = 0.97
    #: Branching lists every pair that is left, so it needs them to be fewer than this.
    most_branched: int = 8_000_000
    #: A MIP of this size is always tried; a larger one only if the gap is below `narrow_gap`.
    small_mip: int = 300_000
    narrow_gap: float = 0.002
    #: The solver is asked after so many fruitless turns of so many seconds. Where opening costs
    #: rule, its cuts often close the gap at once, so it is asked sooner.
    stuck: tuple[int, float] = (2, 0.25)
    stuck_cover: tuple[int, float] = (1, 0.02)
    #: Its share of the time left; and that for a small MIP with a narrow gap, which it may prove.
    mip_share: float = 0.25
    likely_proof_share: float = 0.6
    #: A cover by at most so many sites is soon found, so its time goes to the proof.
    few_sites: int = 12


class RestrictedMip(NamedTuple):
    """The MIP on what the bound leaves: its size, and a function that solves it for a time."""

    size: int
    solve: Callable[[float], None]


class MedianEngine(Engine):
    """Each point goes to its cheapest open site. Subclasses say what that costs."""

    tuning = MedianTuning()
    is_guided_by_bound = True
    #: The engine is spent after so much work, which only its use as a subroutine limits.
    most_work = math.inf
    #: Whether opening costs rule, as in set covering.
    is_cover = False

    def prepare(self, cost_model: CostModel, useful: Flags | None = None) -> None:
        """Set the costs, and the sites among which an optimal plan is known to lie."""
        self.cost_model = cost_model
        self.useful = np.ones(self.rules.n_sites, dtype=bool) if useful is None else useful
        self.swaps = SwapSearch(self.incumbent, cost_model, self.useful, self.rng)
        self._bound: LagrangianBound | None = None
        self._tree: branching.Tree | None = None
        self._effort = self.tuning.first_work * len(cost_model.weights)
        self._proof_work = self._next_mip = 0.0

    def restricted_mip(self, bound: LagrangianBound) -> RestrictedMip | None:
        """The MIP on the sites that the bound has not ruled out, unless it is far too large."""
        return None

    def descend(self) -> None:
        """Find a first plan, in time that is nearly linear in the points."""
        (sites_each, later), before = self.tuning.descent_sites, math.inf
        self.swaps.descend(sites_each)
        while not self._is_over and self.incumbent.value < self.tuning.descent_gain * before:
            before = self.incumbent.value
            self.swaps.descend(later)

    def improve(self, turn: Turn) -> None:
        self.is_spent = self._is_over or self.incumbent.best is None
        if self.is_spent:
            return
        if self._bound is None:
            self.swaps.anneal(min(3 * self._effort, self.most_work / 4))
        else:
            self._search(self.swaps, min(self._effort, self.most_work / 4), self._bound)
            self._bound.fix_sites()

    def prove(self, turn: Turn) -> Pace:
        """Raise the bound at first. After that branch, and now and then ask the solver."""
        if self.is_spent or self._is_over:
            return NEXT_TURN
        if (bound := self._bound) is None:
            self._raise_bound()
            return NEXT_TURN
        is_narrow = self._gap(bound) < self.tuning.narrow_gap
        if self.resources.seeks_proof:
            self._branch(bound, turn.fruitless > 0, is_narrow)
        self._effort = self._grown(self._effort)
        turns, seconds = self.tuning.stuck_cover if self.is_cover else self.tuning.stuck
        is_stuck = turn.fruitless >= turns and self._effort > seconds * self.tuning.work_rate
        is_due = self.resources.seeks_proof and self.clock.elapsed >= self._next_mip
        if is_stuck and is_due and not self.incumbent.finished:
            self._ask_solver(self.restricted_mip(bound), is_narrow)
        return NEXT_TURN

    def assist(self, rng: Generator) -> None:
        swaps, effort = SwapSearch(self.incumbent, self.cost_model, self.useful, rng), self._effort
        while self.incumbent.best is not None and not self.incumbent.finished:
            effort = self._grown(effort)
            if self._bound is None:
                swaps.anneal(effort)
            else:
                self._search(swaps, effort, self._bound)

    @property
    def _is_over(self) -> bool:
        return self.incumbent.finished or self.swaps.work + self._proof_work >= self.most_work

    def _gap(self, bound: LagrangianBound) -> float:
        """The gap as a share of the cost or, for a cover, of the whole weight."""
        value = self.incumbent.value
        scale = value if self.cost_model.rate else float(self.cost_model.unserved.sum())
        return (value - bound.value) / (scale or 1.0)

    def _raise_bound(self) -> None:
        is_whole = self.cost_model.is_whole(self.incumbent.scorer.distances)
        bound = LagrangianBound(
            self.incumbent, self.cost_model, self.useful, is_whole, self.is_cover
        )
        if self.most_work < math.inf and bound.entries(1.0) * ROUND_STEPS > self.most_work:
            self.swaps.anneal(self.most_work / 4)  # even one round of steps is too much
            self.is_spent = True
            return
        deadline, rounds = self.clock.deadline(self.tuning.bound_share), 0
        while not (
            self._is_over or bound.has_converged or (rounds and self.clock.elapsed > deadline)
        ):
            self._proof_work += bound.advance(self.rng, self.most_work / 4)
            self._bound, rounds = bound, rounds + 1
            is_near = self._gap(bound) < 5 * self.tuning.narrow_gap
            if is_near and rounds.bit_count() == 1 and not self._is_over:
                self.swaps.improve(self._effort, bound, math.inf)  # a better plan may end it all
                bound.fix_sites()

    @property
    def _cools_slowly(self) -> bool:
        """Whether this is a cover by many sites, which repays long runs of annealing."""
        return self.cost_model.rate == 0 and len(self.incumbent.plan) > self.tuning.few_sites

    def _grown(self, effort: float) -> float:
        most = self.tuning.most_cover_work if self._cools_slowly else self.tuning.most_turn_work
        return min(self.tuning.growth * effort, most)

    def _search(self, swaps: SwapSearch, effort: float, bound: LagrangianBound) -> None:
        """Anneal once. One slow cooling beats two quick ones, so the last takes all the time."""
        growth, left = self.tuning.growth, self.tuning.cooling_share * self.clock.remaining
        is_last = (1 + growth) * growth * effort / self.tuning.work_rate > left > 0.2
        is_last &= self._cools_slowly and math.isinf(self.most_work)
        swaps.improve(1e15 if is_last else effort, bound, max(1e-3, left))

    def _branch(self, bound: LagrangianBound, is_stuck: bool, is_narrow: bool) -> None:
        """Explore the tree, for longer the likelier it is that the best plan is optimal."""
        if self._tree is None:
            if not is_stuck or bound.entries(branching.HEADROOM) >= self.tuning.most_branched:
                return
            self._tree = branching.Tree(bound)
        is_hopeful = is_stuck and (self.cost_model.rate or is_narrow)
        work = min((2.0 if is_hopeful else 0.1) * self._effort, 0.8 * self.tuning.most_turn_work)
        if is_stuck and not (self.cost_model.rate or self._cools_slowly):
            work = 30 * self._effort  # a cover by few sites
        self._proof_work += self._tree.explore(min(work, self.most_work / 4))

    def _ask_solver(self, mip: RestrictedMip | None, is_narrow: bool) -> None:
        """Give the solver about as long as the solve has run, if the MIP is worth that."""
        elapsed, left = self.clock.elapsed, self.clock.remaining
        self._next_mip = 1.5 * elapsed
        if mip is None or not is_affordable(2 * mip.size, left):
            return
        is_small = mip.size < self.tuning.small_mip
        if is_narrow or is_small:
            share = (
                self.tuning.likely_proof_share if is_narrow and is_small else self.tuning.mip_share
            )
            try:
                mip.solve(max(3.0, share * min(left, 20 * elapsed), elapsed))
                self._next_mip = 3 * self.clock.elapsed
            except SolverLimitError as error:  # branching may still give a proof
                self.incumbent.note_no_proof(error)
                self._next_mip = math.inf
