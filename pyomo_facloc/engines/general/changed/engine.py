"""The engine for a changed model: the plain problem, then swaps and regions, then the whole."""

import math
from dataclasses import dataclass

import numpy as np

from pyomo_facloc.arrays import Plan
from pyomo_facloc.backends.matrix.checking import STRICT
from pyomo_facloc.core import construction, moves
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.core.engine import NEVER, Engine, Pace, Turn
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.engines.auto import LONG_SOLVE, solve_derived
from pyomo_facloc.engines.general.algebra.enumeration import has_few_plans
from pyomo_facloc.engines.general.algebra.search import AlgebraSearch
from pyomo_facloc.engines.general.changed.algebra import Algebra
from pyomo_facloc.engines.general.changed.cases import Case, hull
from pyomo_facloc.engines.general.changed.neighbourhoods import better_nearby
from pyomo_facloc.engines.general.changed.scorer import CompletingScorer
from pyomo_facloc.engines.general.changed.subproblems import THOROUGH
from pyomo_facloc.engines.recognition.decisions import decisions_first, further_sites, with_columns
from pyomo_facloc.engines.recognition.structure import Structure
from pyomo_facloc.errors import SolverLimitError


@dataclass(frozen=True)
class ChangedTuning:
    """Shares are of the time that is left."""

    #: For the plain problem: at first; with no algebra to search; and if the changes cost nothing.
    plain_share: float = 0.15
    outline_share: float = 0.75
    harmless_share: float = 0.8
    #: Seconds that the first plan's completion on the outline gets, even when the time is up.
    first_completion: float = 1.0
    #: For the first search, and then for the solver on the whole model.
    search_share: float = 0.5
    whole_share: float = 0.7
    #: An algebra with so few entries goes to the solver with no search.
    small_algebra: int = 5000
    #: For a model with so few plans that they can be listed.
    listing_share: float = 0.4
    #: Fruitless rounds before the solver gets the whole model. After that, ten times as many.
    patience: int = 24
    #: The closed sites that the solver may open in a region, at first and at most.
    few_extra: int = 4
    most_extra: int = 10


class ChangedEngine(Engine):
    """The solver completes each plan, and the plain problem gives starts and often a bound."""

    counts_evaluations = True
    tuning = ChangedTuning()

    @classmethod
    def accepts(cls, problem: Problem, clock: Clock) -> bool:
        return problem.needs_algebra

    def start(self) -> None:
        incumbent = self.incumbent
        assert isinstance(incumbent.scorer, CompletingScorer)
        self.changed, self.completer = incumbent.scorer.changed, incumbent.scorer.completer
        changed = self.changed
        # With further site decisions, such as earlier phases, the plain problem is a poor start.
        adds_sites = len(changed.cases) > 1 and self._can_read_whole() and self._has_further_sites()
        if adds_sites:
            self._try_whole_algebra()
        starts = [] if self.is_spent or incumbent.finished else self._solve_plain_problems()
        if not (adds_sites or incumbent.finished) and self._can_read_whole():
            self._try_whole_algebra()
        if not (self.is_spent or incumbent.finished):
            starts = starts or [construction.greedy(incumbent, self.rng)]
            for plan in sorted(starts, key=incumbent.merit):
                self._descend(plan)

    def improve(self, turn: Turn) -> None:
        if turn.number == 0:
            self._search(self.tuning.patience, self.tuning.search_share)
        else:
            self._search(10 * self.tuning.patience, 1.0)
            self.is_spent = True

    def prove(self, turn: Turn) -> Pace:
        if self.changed.whole is not None:
            self._solve_whole(1.0 if self.incumbent.best is None else self.tuning.whole_share)
        return NEVER

    def _can_read_whole(self) -> bool:
        changed = self.changed
        return changed.whole is not None or (
            not changed.stays_on_outline and changed.can_afford_whole()
        )

    def _has_further_sites(self) -> bool:
        overview = self.changed.overview
        return len(further_sites(overview.program, overview.n_known)) > 0

    def _try_whole_algebra(self) -> None:
        """Give a small algebra to the solver, and a larger one to the engine for users' models."""
        if (whole := self.changed.whole) is None:
            whole = self.changed.read_whole()
            self.completer.forget_parts()
        if whole.program.matrix.nnz <= self.tuning.small_algebra:
            self.is_spent = self._solve_whole(1.0)
        elif self.problem.changes:
            self._solve_as_any_algebra(whole)

    def _solve_plain_problems(self) -> list[Plan]:
        """Solve the plain problem in each case of the user's binaries, and return those plans."""
        incumbent, changed, cases = self.incumbent, self.changed, self.changed.cases
        share = self.tuning.outline_share if changed.stays_on_outline else self.tuning.plain_share
        if changed.stays_on_outline and len(cases) > 1:  # there is time for about one solve
            seconds = share * min(self.clock.remaining, LONG_SOLVE)
            self._take_bound([self._solve_case(hull(cases), seconds)])
            if incumbent.best is not None:
                return [incumbent.best]
        seconds = share * min(self.clock.remaining, LONG_SOLVE) / max(1, len(cases))
        solved = [self._solve_case(case, seconds) for case in cases]
        self._take_bound(solved)
        plain = solved[0] if len(solved) == 1 and changed.additions.keeps_the_bound else None
        if plain is not None and incumbent.value <= plain.value * (1 + STRICT) < math.inf:
            # So far the changes cost nothing, so the plain problem is all there is to solve.
            seconds = self.tuning.harmless_share * self.clock.remaining
            solved = [self._solve_case(cases[0], seconds, plain.best) or plain]
            self._take_bound(solved)
        return [each.allowed for each in solved if each is not None and each.allowed is not None]

    def _solve_case(
        self, case: Case, seconds: float, start: Plan | None = None
    ) -> Incumbent | None:
        """Solve the plain problem under one case's rules, and complete its plan."""
        if self.incumbent.finished:
            return None
        if (problem := self.changed.plain_problem(case, self.problem.engines)) is None:
            return None
        plain = Incumbent(problem.scorer, problem.rules, self.clock, self.backend.gap)
        if start is not None:
            plain.offer(start)
        solve_derived(problem, plain, self.resources, seconds)
        if (best := plain.best) is not None and self.rules.violation(best) == 0:
            is_first = self.changed.stays_on_outline and self.completer.best is None
            with self.clock.for_at_least(self.tuning.first_completion if is_first else 0.0):
                self.completer.complete(best, assignment=plain.scorer.assignment(best))
            self.incumbent.offer(best)
        return plain

    def _take_bound(self, solved: list[Incumbent | None]) -> None:
        """Take the least bound over the cases, which holds if the user only added constraints."""
        incumbent, additions = self.incumbent, self.changed.additions
        bounds = [
            -math.inf if plain is None else math.inf if plain.why_infeasible else plain.bound
            for plain in solved
        ]
        bound = min(bounds, default=math.inf)
        if bound == math.inf and incumbent.best is None and (additions.only_adds or not solved):
            incumbent.prove_no_better_plan()
        elif additions.keeps_the_bound and math.isfinite(bound):
            is_met = abs(incumbent.value - bound) <= STRICT * abs(bound)
            incumbent.raise_bound(incumbent.value if is_met else bound)

    def _solve_as_any_algebra(self, algebra: Algebra) -> None:
        """Try the engine for users' own models, if it recognises this one or can list its plans."""
        incumbent, program = self.incumbent, algebra.program
        if not (program.is_linear and self.changed.additions.has_binary_sites):
            return
        sites = np.append(np.arange(algebra.n_sites), further_sites(program, algebra.n_known))
        order = decisions_first(program, sites)
        with self.clock.droppable():
            search = AlgebraSearch(
                Structure(with_columns(program, order), len(sites)), self.backend
            )
        structure = search.structure
        if search.exact is None and not has_few_plans(structure.rules, len(structure.points.rows)):
            return
        inner = search.new_incumbent(for_engines=True, gap=incumbent.gap)
        share = self.tuning.listing_share if search.exact is None else self.tuning.harmless_share
        with self.clock.for_at_most(share * self.clock.remaining), self.clock.not_counting():
            search.run_engines(inner, self.resources)
        if (x := search.answer(inner)) is not None:
            self.completer.adopt(algebra.completion(np.arange(len(x)), x[np.argsort(order)]))
            self.completer.offer_best(incumbent)
            if math.isfinite(inner.bound):
                incumbent.take_solver_bound(
                    inner.objective_of(min(inner.bound, inner.value)), inner.is_optimal
                )

    def _descend(self, plan: Plan) -> None:
        if not self.incumbent.finished:
            self.incumbent.offer(moves.interchange(self.incumbent, plan))
            self.completer.offer_best(self.incumbent)

    def _search(self, patience: float, share: float) -> None:
        """Shake the best plan and have the solver redo its regions, for about as long each."""
        incumbent, clock, fruitless, lead = self.incumbent, self.clock, 0, 0.0
        deadline = clock.deadline(share)
        while fruitless < patience and not incumbent.finished and clock.elapsed < deadline:
            began, before, plan = clock.elapsed, incumbent.value, incumbent.best
            plan = construction.random_plan(incumbent, self.rng) if plan is None else plan
            (self._shake if lead <= 0 else self._solve_region)(plan, fruitless // 2)
            lead += (clock.elapsed - began) * (1 if lead <= 0 else -1)
            fruitless = 0 if incumbent.value < before else fruitless + 1
        if incumbent.best is not None and not incumbent.finished:
            self.completer.complete(incumbent.best, incumbent.value, THOROUGH)
            self.completer.offer_best(incumbent)

    def _shake(self, plan: Plan, strength: int) -> None:
        shaken = moves.shake(self.incumbent, plan, 1 + strength % 4, self.rng)
        self._descend(construction.repair(self.incumbent, shaken, self.rng))

    def _solve_region(self, plan: Plan, strength: int) -> None:
        """Have the solver choose among a few open sites and closed ones near them."""
        if len(plan) == 0 or self.changed.stays_on_outline or not self.changed.suits_solver:
            return
        n_extra = min(self.tuning.most_extra, self.tuning.few_extra + strength)
        if found := better_nearby(self.incumbent, self.completer, plan, n_extra, self.rng):
            self.completer.adopt(found)
            self.completer.complete(found.plan, found.value)
            self.completer.offer_best(self.incumbent)
            self._descend(found.plan)

    def _solve_whole(self, share: float) -> bool:
        """Give the solver the whole model for a share of the time, and say whether it took it."""
        incumbent, algebra = self.incumbent, self.changed.read_whole()
        self.backend.require_ability(program := algebra.program)
        start = self.completer.start_in(algebra)
        if start is not None and self.completer.is_longest and program.is_linear:
            is_longer = algebra.lengths > program.value(start) * (1 + STRICT)
            program = program.with_bounds(program.lower, np.where(is_longer, 0.0, program.upper))
        seconds, gap = share * self.clock.remaining, min(incumbent.gap, 1.0)
        try:
            verdict = self.backend.solve_program(program, seconds, gap, start)
        except SolverLimitError as error:
            incumbent.note_no_proof(error)
            return False
        if verdict.x is not None:
            self.completer.adopt(algebra.completion(np.arange(len(verdict.x)), verdict.x))
            self.completer.offer_best(incumbent)
        if verdict.status == "infeasible" and incumbent.best is None:
            incumbent.prove_no_better_plan()
        incumbent.take_solver_bound(verdict.bound, verdict.status == "optimal")
        return True
