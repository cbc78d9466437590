"""The general engine, for any model whose plans must be completed in its algebra."""

import math
from dataclasses import dataclass

from pyomo_facloc.arrays import Plan
from pyomo_facloc.core import construction, moves
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.core.engine import NEVER, Engine, Pace, Turn
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.core.reduction import ReducedSolve, Reduction
from pyomo_facloc.engines.auto import LONG_SOLVE, solve_derived
from pyomo_facloc.engines.completion.rounding import THOROUGH
from pyomo_facloc.engines.completion.scorer import completer_of
from pyomo_facloc.engines.general.feasibility import find_allowed_plan
from pyomo_facloc.engines.general.listing import can_list_plans, go_through_plans
from pyomo_facloc.engines.general.neighbourhoods import solve_region
from pyomo_facloc.engines.general.whole_mip import solve_whole
from pyomo_facloc.errors import SolverError, UnboundedError


@dataclass(frozen=True)
class GeneralTuning:
    """Shares are of the time that is left."""

    #: For a reduction: at first; with no algebra to search; and if what it drops costs nothing.
    reduction_share: float = 0.15
    outline_share: float = 0.75
    harmless_share: float = 0.8
    #: An algebra with so few entries goes to the solver with no search.
    small_algebra: int = 5000
    #: For a model with so few plans that they can be listed.
    listing_share: float = 0.4
    #: The first search ends after this share, or after so many fruitless rounds.
    search_share: float = 0.4
    patience: int = 20
    #: For the solver: after a search that was stuck, and after one that the clock ended.
    stuck_share: float = 0.9
    solver_share: float = 0.6
    #: Fruitless rounds after which the last search gives up.
    last_patience: int = 300


class GeneralEngine(Engine):
    """Solves the reductions, and then searches by swaps and regions, in turns with the solver."""

    counts_evaluations = True
    tuning = GeneralTuning()

    @classmethod
    def accepts(cls, problem: Problem, clock: Clock) -> bool:
        return problem.needs_algebra

    def start(self) -> None:
        incumbent, self.completer = self.incumbent, completer_of(self.incumbent)
        self.reading, self._solver_share = self.completer.reading, self.tuning.stuck_share
        was_whole, starts = self.reading.whole is not None, list[Plan]()
        for reduction in self.problem.reductions:
            is_new = reduction is not self.problem.exact_reduction
            if is_new and not incumbent.finished and reduction.accepts():
                starts += self._solve_reduced(reduction)
        if not incumbent.finished and self.reading.can_read_whole:
            self.reading.read_whole()
            if not was_whole:
                self.completer.forget_parts()
            self._try_to_prove()
        if not (self.is_spent or incumbent.finished):
            for plan in sorted(starts or self._first_plans(), key=incumbent.merit):
                self._descend(plan)

    def improve(self, turn: Turn) -> None:
        if turn.number == 0:
            self._search(self.tuning.patience, self.tuning.search_share)
        else:
            self._search(self.tuning.last_patience, 1.0)
            self.is_spent = True

    def prove(self, turn: Turn) -> Pace:
        if self.reading.whole is not None:
            self._solve_whole(1.0 if self.incumbent.best is None else self._solver_share)
        return NEVER

    def _solve_reduced(self, reduction: Reduction) -> list[Plan]:
        """Solve a reduction for its plans and its bound, and go on if that may settle all."""
        tuning, clock = self.tuning, self.clock

        def search(problem: Problem, solved: Incumbent) -> None:
            solve_derived(problem, solved, self.resources, math.inf)

        solve = ReducedSolve(reduction, self.incumbent, for_engines=True)
        share = tuning.outline_share if self.reading.stays_on_outline else tuning.reduction_share
        if not reduction.is_exact:
            solve.run(search, share * min(clock.remaining, LONG_SOLVE))
        if reduction.is_exact or solve.is_harmless:
            solve.run(search, tuning.harmless_share * clock.remaining)
        return [plan[plan < self.rules.n_sites] for plan in solve.plans]

    def _try_to_prove(self) -> None:
        """Give a small algebra to the solver, and go through the plans if they are few."""
        incumbent, whole = self.incumbent, self.reading.read_whole()
        subproblems = self.completer.subproblems_of(whole)
        is_small = whole.program.matrix.nnz <= self.tuning.small_algebra
        if whole.program.is_linear and (is_small or subproblems.has_only_sites):
            self._solve_whole(1.0)
        if not (self.is_spent or incumbent.finished) and can_list_plans(self.completer):
            share = 1.0 if subproblems.has_only_sites else self.tuning.listing_share
            with self.clock.for_at_most(share * self.clock.remaining):
                go_through_plans(incumbent, self.completer)

    def _first_plans(self) -> list[Plan]:
        incumbent = self.incumbent
        if incumbent.best is not None and len(incumbent.best):
            return [incumbent.best]
        if self.completer.guide is not None:
            return [construction.greedy(incumbent, self.rng)]
        allowed = find_allowed_plan(incumbent, self.backend, self.rng)
        return [] if allowed is None else [allowed]

    def _descend(self, plan: Plan) -> None:
        if len(plan) and not self.incumbent.finished:
            moves.interchange(self.incumbent, plan)

    def _search(self, patience: float, share: float) -> None:
        """Shake the best plan and have the solver redo its regions, for about as long each."""
        incumbent, clock, fruitless, lead = self.incumbent, self.clock, 0, 0.0
        deadline = clock.deadline(share)
        with clock.for_at_most(deadline - clock.elapsed):
            while fruitless < patience and not incumbent.finished:
                began, before, plan = clock.elapsed, incumbent.value, incumbent.best
                if plan is None or len(plan) == 0:
                    plan = construction.random_plan(incumbent, self.rng)
                (self._shake if lead <= 0 else self._solve_region)(plan, fruitless // 2)
                lead += (clock.elapsed - began) * (1 if lead <= 0 else -1)
                fruitless = 0 if incumbent.value < before else fruitless + 1
            if clock.expired:
                self._solver_share = self.tuning.solver_share
        if (best := incumbent.best) is not None and not (
            incumbent.finished or self.completer.is_settled(best)
        ):
            self.completer.complete(best, incumbent.value, THOROUGH)

    def _shake(self, plan: Plan, strength: int) -> None:
        shaken = moves.shake(self.incumbent, plan, 1 + strength % 4, self.rng)
        self._descend(construction.repair(self.incumbent, shaken, self.rng))

    def _solve_region(self, plan: Plan, strength: int) -> None:
        if self.completer.guide is None or not self.reading.has_subproblems:
            self._shake(plan, strength)
        elif found := solve_region(self.incumbent, self.completer, plan, strength, self.rng):
            self.completer.complete(found.plan, found.value)
            self._descend(found.plan)

    def _solve_whole(self, share: float) -> None:
        """Give the solver the whole model for a share of the time."""
        if self.incumbent.finished:
            return
        try:
            status = solve_whole(self.incumbent, self.completer, share * self.clock.remaining)
        except UnboundedError:
            raise
        except SolverError as error:
            self.incumbent.note_no_proof(error)
        else:
            self.is_spent = status in ("optimal", "infeasible")
