"""The engine for composites: the stacked problem where there is one, and swaps on all parts."""

import math

import numpy as np
from scipy.optimize import linprog

from pyomo_facloc.arrays import Floats, Plan
from pyomo_facloc.core import moves
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.core.engine import NEVER, Pace, Turn
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.problem import Problem, has_few_pairs
from pyomo_facloc.core.reduction import ReducedSolve
from pyomo_facloc.engines.auto import LONG_SOLVE, solve_derived
from pyomo_facloc.engines.general.enumeration import EnumerationEngine, has_few_plans
from pyomo_facloc.engines.general.swap_engine import SwapEngine
from pyomo_facloc.modelling.deferred import is_affordable
from pyomo_facloc.studies.composites.scorer import CombinedScorer
from pyomo_facloc.studies.composites.stacking import Stacking

#: The share of the time left for stacks that only give a bound, and the most of them.
BOUND_SHARE, MOST_STACKS = 0.4, 12
#: No further stack is solved once the bound can rise by less than this share of the gap.
LEAST_RISE = 0.05
#: Where the stack is exact: the share for swaps, which unlike its engine can exchange phases.
EXCHANGE_SHARE = 0.15
#: Scoring a plan in Python takes as long as so many more points would.
PYTHON_POINTS = 1000
#: The solver proves a model with so little algebra sooner than the other engines can start.
SMALL_ALGEBRA = 30_000


class FewPlansEngine(EnumerationEngine):
    """It counts on Python's pace for each part, and leaves phases, whose plans are many, alone."""

    @classmethod
    def accepts(cls, problem: Problem, clock: Clock) -> bool:
        if not isinstance(scorer := problem.scorer, CombinedScorer) or scorer.openings.has_phases:
            return False
        size = sum(len(part.weights) + PYTHON_POINTS for part in scorer.parts)
        return has_few_plans(problem.rules, size) and not scorer.may_be_too_high


class CompositeEngine(SwapEngine):
    """It stops early if the composite's algebra is small enough for the general engine."""

    scorer: CombinedScorer
    counts_evaluations = False

    @classmethod
    def accepts(cls, problem: Problem, clock: Clock) -> bool:
        return isinstance(problem.scorer, CombinedScorer)

    def start(self) -> None:
        aim, clock = self.scorer.combination, self.clock
        if self.problem.algebra_size < SMALL_ALGEBRA and has_few_pairs(self.scorer.parts[0]):
            self._descend(self.incumbent.plan)
            self.is_spent = True
            return
        shares = aim.shares / len(aim.shares) if aim.is_largest else aim.shares
        stack = Stacking(self.scorer, self.rules, shares)
        if not stack.is_exact or self.scorer.openings.has_phases:
            with clock.for_at_most(EXCHANGE_SHARE * clock.remaining):
                self._descend(self.incumbent.plan)
                self._shake(self.rng, self.tuning.first_patience * stack.is_exact)
        if stack.is_exact:
            self._solve(stack, clock.remaining)
        elif stack.accepts():
            self._raise_bound(stack, BOUND_SHARE * min(clock.remaining, LONG_SOLVE))
        if not self.incumbent.finished:
            super().start()

    def prove(self, turn: Turn) -> Pace:
        self.is_spent |= is_affordable(self.problem.algebra_size, self.clock.remaining)
        return NEVER

    def _descend(self, plan: Plan) -> None:
        self.incumbent.offer(moves.interchange(self.incumbent, plan))

    def _solve(self, stack: Stacking, seconds: float) -> list[Plan]:
        def search(problem: Problem, solved: Incumbent) -> None:
            solve_derived(problem, solved, self.resources, math.inf)

        solve = ReducedSolve(stack, self.incumbent, for_engines=True)
        solve.run(search, seconds)
        return solve.plans

    def _raise_bound(self, stack: Stacking, seconds: float) -> None:
        """Solve stacks for their plans and bounds, and shift the shares to the worst parts."""
        incumbent, aim, seen = self.incumbent, self.scorer.combination, list[Floats]()
        deadline = self.clock.elapsed + seconds
        for _ in range(MOST_STACKS):
            share = 1 / 3 if stack.depends_on_shares else 1.0
            plans = self._solve(stack, share * (deadline - self.clock.elapsed))
            for plan in plans if not incumbent.finished else ():
                self._descend(plan)
            if incumbent.finished or incumbent.best is None or not stack.depends_on_shares:
                return
            seen += [stack.scores_of_parts(plan) - aim.offsets for plan in (*plans, incumbent.best)]
            shares, ceiling = hardest_shares(np.array(seen))
            rise, gap = ceiling - incumbent.bound, incumbent.value - incumbent.bound
            if rise < LEAST_RISE * gap < math.inf or self.clock.elapsed > deadline:
                return
            stack = Stacking(self.scorer, self.rules, shares)


def hardest_shares(scores: Floats) -> tuple[Floats, float]:
    """Find the shares under which the best of these plans is worst, and its score under them.

    `scores` has a row for each plan and a column for each part.
    """
    scores = scores[np.isfinite(scores).all(axis=1)]
    (n_plans, n_parts), middle, unit = scores.shape, scores.mean(), np.ptp(scores) or 1.0
    found = linprog(
        np.append(np.zeros(n_parts), -1.0),
        np.column_stack([(middle - scores) / unit, np.ones(n_plans)]),
        np.zeros(n_plans),
        [np.append(np.ones(n_parts), 0.0)],
        [1.0],
        [(0, 1)] * n_parts + [(None, None)],
    )
    shares = found.x[:-1].clip(0)
    return shares / shares.sum(), float(middle + unit * found.x[-1])
