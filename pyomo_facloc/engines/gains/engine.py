"""The engine for concave gains: annealing, branch and bound, and for whole levels a MIP."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Flags, Ints
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.core.engine import NEXT_TURN, Engine, Pace, Turn
from pyomo_facloc.core.incidence import starts_of
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.engines.covering.reach import MOST_LISTED
from pyomo_facloc.engines.gains.annealing import Annealer, Limits
from pyomo_facloc.engines.gains.level_mip import LevelMip
from pyomo_facloc.engines.gains.scorer import GainScorer
from pyomo_facloc.engines.gains.tree import Tree
from pyomo_facloc.modelling.deferred import is_affordable


@dataclass(frozen=True)
class GainTuning:
    """Work is counted in operations rather than seconds, so that a seed gives one result."""

    #: The first annealing tries each site so often. Each turn gets `growth` times the last's work.
    first_tries: float = 2.0
    growth: float = 1.5
    most_turn_work: float = 3e9
    #: The first temperature of each turn in rotation, as a share of what a site is worth.
    heats: tuple[float, ...] = (0.05, 0.15, 0.02)
    #: The tree's work as a multiple of the search's: after 0, 1 and more fruitless turns.
    tree_multiples: tuple[float, ...] = (2.0, 10.0, 30.0)
    #: It gets this multiple of that if the gain has no whole levels, since no solver will help it.
    lone_tree_multiple: float = 2.0
    #: The solver is asked once, after so many seconds, for this share of the time left.
    mip_after: float = 3.0
    mip_share: float = 0.5


class GainEngine(Engine):
    scorer_type = GainScorer
    scorer: GainScorer
    tuning = GainTuning()
    _tree: Tree | None = None
    _has_asked_solver = False

    @classmethod
    def accepts(cls, problem: Problem, clock: Clock) -> bool:
        return super().accepts(problem, clock) and problem.scorer.n_pairs <= MOST_LISTED

    def start(self) -> None:
        rules, scorer = self.rules, self.scorer
        sizes = (rules.fewest, rules.most) if scorer.per_site == 1 else (scorer.n_units,) * 2
        self._limits = Limits(*sizes, scorer.per_site, rules.must_open, rules.table)
        self._list_sites(allowed := np.flatnonzero(~rules.must_close))
        n_points, n_open = len(scorer.weights), len(self.incumbent.plan)
        size = len(self._annealer.lists.members) / len(allowed)
        self._try_work = 3 * (size * (1 + n_open * size / n_points) + n_open + 20)
        self._work: float = self.tuning.first_tries * self._try_work * len(allowed)
        self._anneal(0.0, 0.0, self.rng)

    def _list_sites(self, allowed: Ints) -> None:
        lists = self.scorer.list_amounts(allowed, self.clock)
        sizes = np.zeros(self.rules.n_sites, np.int64)
        sizes[allowed] = np.diff(lists.starts)
        by_site = lists._replace(starts=starts_of(sizes))
        self._annealer = Annealer(self.incumbent, self.scorer.gain, by_site, self._limits)

    def improve(self, turn: Turn) -> None:
        heats = self.tuning.heats
        self._anneal(heats[turn.number % len(heats)], self._work, self.rng)
        self._work = min(self.tuning.growth * self._work, self.tuning.most_turn_work)

    def assist(self, rng: Generator) -> None:
        while not self.incumbent.finished:
            self._anneal(rng.choice(self.tuning.heats), self._work, rng)

    def _anneal(self, heat: float, work: float, rng: Generator) -> None:
        start = self.scorer.units_of(self.incumbent.plan)
        sites = np.flatnonzero(
            ~self.rules.must_close if self._tree is None else self._tree.candidates
        )
        if len(sites):
            self._offer(self._annealer.run(start, sites, heat, int(work / self._try_work), rng))

    def _offer(self, units: Ints) -> None:
        if self.rules.violation(plan := np.unique(units)) == 0:
            self.scorer.adopt_units(units)
            self.incumbent.offer(plan)

    def prove(self, turn: Turn) -> Pace:
        gain, lists = self.scorer.gain, self._annealer.lists
        if self._tree is None:
            self._tree = Tree(self.incumbent, gain, lists, self._limits, self._offer)
        work = self.tuning.tree_multiples[min(turn.fruitless, 2)] * self._work
        self._tree.explore(work if len(gain.levels) else self.tuning.lone_tree_multiple * work)
        is_due = self._tree.is_past_root and self.clock.elapsed > self.tuning.mip_after
        if is_due and len(gain.levels) and not (self._has_asked_solver or self.incumbent.finished):
            self._has_asked_solver = True
            self._ask_solver(self._tree.candidates)
        return NEXT_TURN

    def _ask_solver(self, candidates: Flags) -> None:
        """Solve the MIP on the sites that the root left, since cuts may do what we cannot."""
        best, rules = self.incumbent.plan, self.rules
        sites = np.union1d(np.flatnonzero(candidates | (rules.in_rows & ~rules.must_close)), best)
        mip = LevelMip(self.scorer.gain, self._annealer.lists, self._limits, sites)
        seconds = self.tuning.mip_share * self.clock.remaining
        if is_affordable(4 * mip.size, seconds) and self.incumbent.target is None:
            answer, units = mip.solve(rules, self.backend, seconds, self.scorer.units_of(best))
            if units is not None:
                self._offer(units)
            self.incumbent.take_solver_bound(answer.bound, answer.status == "optimal")
