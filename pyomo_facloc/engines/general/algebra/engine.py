"""The engine for any algebra: what was recognised, then swaps, in turns with the solver."""

import math
from dataclasses import dataclass

from pyomo_facloc.arrays import positions
from pyomo_facloc.backends.matrix.checking import STRICT
from pyomo_facloc.core import moves
from pyomo_facloc.core.engine import NEVER, Engine, Pace, Turn
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.engines.auto import LONG_SOLVE, solve_derived
from pyomo_facloc.engines.general.algebra.enumeration import (
    enumerate_plans,
    has_few_plans,
    offer_best,
)
from pyomo_facloc.engines.general.algebra.scorer import AlgebraScorer
from pyomo_facloc.engines.general.engine import shake_and_descend
from pyomo_facloc.engines.recognition.problems import Recognised
from pyomo_facloc.errors import SolverError, UnboundedError


@dataclass(frozen=True)
class AlgebraTuning:
    """Shares are of the time that is left."""

    #: For the recognised problem: at first, and if the rows left over have cost nothing.
    recognised_share: float = 0.1
    harmless_share: float = 0.8
    #: An algebra with so few entries goes to the solver with no search.
    small_algebra: int = 5000
    enumeration_share: float = 0.4
    #: The first search ends after this share, or after so many fruitless shakes.
    search_share: float = 0.3
    patience: int = 20
    #: For the solver: after a search that was stuck, and after one that the clock ended.
    stuck_share: float = 0.9
    solver_share: float = 0.6
    #: Fruitless shakes after which the last search gives up.
    last_patience: int = 1000


class AlgebraEngine(Engine):
    """Linear programs complete each plan, and their cuts rule out most of its neighbours."""

    scorer_type = AlgebraScorer
    scorer: AlgebraScorer
    counts_evaluations = True
    tuning = AlgebraTuning()

    def start(self) -> None:
        incumbent, tuning, clock = self.incumbent, self.tuning, self.clock
        self.completer, structure = self.scorer.completer, self.scorer.completer.structure
        self._solver_share = tuning.stuck_share
        if (recognised := self.completer.recognised) is not None:
            self._solve_recognised(recognised)
        is_small = structure.written.matrix.nnz <= tuning.small_algebra
        if structure.program.is_linear and (is_small or structure.has_only_sites):
            self._solve_whole(1.0)
        n_points = len(structure.points.rows) if self.completer.uses_lp else 0
        if not (self.is_spent or incumbent.finished) and has_few_plans(structure.rules, n_points):
            share = 1.0 if structure.has_only_sites else tuning.enumeration_share
            with clock.for_at_most(share * clock.remaining):
                enumerate_plans(incumbent, self.completer)

    def improve(self, turn: Turn) -> None:
        incumbent, tuning, clock, is_first = (
            self.incumbent,
            self.tuning,
            self.clock,
            turn.number == 0,
        )
        with clock.for_at_most((tuning.search_share if is_first else 1.0) * clock.remaining):
            moves.interchange(incumbent, incumbent.plan)
            offer_best(incumbent, self.completer)
            shake_and_descend(
                incumbent, self.rng, tuning.patience if is_first else tuning.last_patience
            )
            if clock.expired:
                self._solver_share = tuning.solver_share
        offer_best(incumbent, self.completer)
        self.is_spent = not is_first

    def prove(self, turn: Turn) -> Pace:
        self._solve_whole(1.0 if self.incumbent.best is None else self._solver_share)
        return NEVER

    def _solve_recognised(self, recognised: Recognised) -> None:
        """Solve the problem without the rows left over, for its plan and its bound."""
        incumbent, clock, rules = self.incumbent, self.clock, recognised.rules_for_engines()
        inner = Incumbent(recognised.new_scorer(clock), rules, clock)
        problem = Problem(inner.scorer, inner.rules, self.problem.engines)
        first = self.tuning.recognised_share * min(clock.remaining, LONG_SOLVE)
        for seconds in (first, self.tuning.harmless_share * (clock.remaining - first)):
            solve_derived(problem, inner, self.resources, seconds)
            self._take_from(recognised, inner)
            plain = recognised.unit * inner.value + recognised.offset
            is_harmless = incumbent.value <= plain + STRICT * abs(plain) < math.inf
            if incumbent.finished or inner.is_optimal or not is_harmless:
                return

    def _take_from(self, recognised: Recognised, inner: Incumbent) -> None:
        incumbent, completer = self.incumbent, self.completer
        if (plan := inner.best) is not None:
            if (assignment := inner.scorer.assignment(plan)) is not None:
                x = completer.structure.answer(recognised.values_for(plan, assignment))
                if x is not None:
                    completer.adopt_checked(x)
            incumbent.offer(plan)
        bound = math.inf if inner.why_infeasible else min(inner.bound, inner.value)
        bound = recognised.unit * bound + recognised.offset
        if completer.structure.rules.violation(nothing := positions([])) == 0:
            bound = min(bound, completer.floor_of(nothing))
        if bound == math.inf and completer.best is None:
            incumbent.prove_no_better_plan()
        elif math.isfinite(bound):
            incumbent.take_solver_bound(bound, inner.is_optimal)

    def _solve_whole(self, share: float) -> None:
        """Give the solver the model as written, and the best answer as its start."""
        incumbent, completer = self.incumbent, self.completer
        if incumbent.finished:
            return
        program, seconds = completer.structure.written, share * self.clock.remaining
        try:
            self.backend.require_ability(program)
            verdict = self.backend.solve_program(
                program, seconds, min(incumbent.gap, 1.0), completer.best
            )
        except UnboundedError:
            raise
        except SolverError as error:
            incumbent.note_no_proof(error)
            return
        self.is_spent = verdict.status in ("optimal", "infeasible")
        if verdict.x is not None:
            completer.adopt_checked(verdict.x)
            offer_best(incumbent, completer)
        if verdict.status == "infeasible" and completer.best is None:
            incumbent.prove_no_better_plan()
        incumbent.take_solver_bound(verdict.bound, verdict.status == "optimal")
