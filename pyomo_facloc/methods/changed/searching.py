"""`auto` for a changed model: the plain problem, then swaps and neighbourhoods, then the whole."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Plan
from pyomo_facloc.backends.matrix.checking import STRICT
from pyomo_facloc.backends.verdict import Verdict
from pyomo_facloc.changes.cases import Case, hull
from pyomo_facloc.changes.scorer import CompletingScorer
from pyomo_facloc.changes.subproblems import THOROUGH
from pyomo_facloc.errors import SolverLimitError
from pyomo_facloc.methods.changed.neighbourhoods import better_nearby
from pyomo_facloc.methods.mip import SOLVER_ROUNDING
from pyomo_facloc.methods.options import AUTO_SECONDS
from pyomo_facloc.search import construction, moves
from pyomo_facloc.search.capacities.scorer import CapacityScorer
from pyomo_facloc.search.rules import Rules
from pyomo_facloc.search.state import Search

#: Solves a plain model for at most so many seconds, from a start if there is one.
PlainSolver = Callable[[Any, Rules, float, Plan | None], Search]

#: Shares of the time left: for the plain problem, for the search, and for the whole model.
PLAIN_SHARE, SEARCH_SHARE, WHOLE_SHARE = 0.15, 0.5, 0.7
#: With no algebra, the search adds little, so the plain problem gets this share.
OUTLINE_SHARE = 0.75
#: An algebra with so few entries goes to the solver with no search.
SMALL = 5000
#: Fruitless rounds of search before the solver gets the whole model.
PATIENCE = 24
#: The closed sites in a neighbourhood, at first and at most.
FEW_EXTRA, MOST_EXTRA = 4, 10


class ChangedAuto:
    def __init__(self, search: Search, rng: Generator, solve_plain: PlainSolver) -> None:
        assert isinstance(search.scorer, CompletingScorer)
        self.search, self.rng, self.solve_plain = search, rng, solve_plain
        self.reading, self.completer = search.scorer.reading, search.scorer.completer

    def solve(self) -> None:
        search, reading = self.search, self.reading
        starts = self._start_from_the_plain_problem()
        is_wanted = reading.whole is None and not (search.finished or reading.stays_on_outline)
        if is_wanted and reading.can_afford_whole():
            reading.read_whole()
            self.completer.forget_parts()
        if search.finished:
            return
        is_small = reading.whole is not None and reading.whole.program.matrix.nnz <= SMALL
        if is_small and self._solve_whole(1.0):
            return
        for start in sorted(starts or [construction.greedy(search, self.rng)], key=search.merit):
            self._descend(start)
        self._keep_searching(PATIENCE, SEARCH_SHARE)
        if reading.whole is not None and not search.finished:
            self._solve_whole(1.0 if search.best is None else WHOLE_SHARE)
        self._keep_searching(10 * PATIENCE, 1.0)

    def _start_from_the_plain_problem(self) -> list[Plan]:
        """If the user only added constraints, its bound holds, and its optimum may do."""
        search, cases = self.search, self.reading.cases
        if self.reading.stays_on_outline and len(cases) > 1:  # there is time for about one solve
            plain = self._solve_case(
                hull(cases), OUTLINE_SHARE * min(search.clock.remaining, AUTO_SECONDS), None
            )
            self._take_bound([plain])
            if search.best is not None:
                return [search.best]
        share = OUTLINE_SHARE if self.reading.stays_on_outline else PLAIN_SHARE
        seconds = share * min(search.clock.remaining, AUTO_SECONDS) / max(1, len(cases))
        solved = [self._solve_case(case, seconds, None) for case in cases]
        self._take_bound(solved)
        plain = solved[0] if len(solved) == 1 and self.reading.additions.keeps_the_bound else None
        if plain is not None and search.value <= plain.value * (1 + STRICT) < math.inf:
            # So far the changes cost nothing, so the plain problem is all there is to solve.
            again = self._solve_case(cases[0], 0.8 * search.clock.remaining, plain.best)
            solved[0] = again or plain
            self._take_bound(solved)
        return [each.allowed for each in solved if each is not None and each.allowed is not None]

    def _solve_case(self, case: Case, seconds: float, start: Plan | None) -> Search | None:
        if self.search.finished or (twin := self.reading.twin(case)) is None:
            return None
        plain = self.solve_plain(*twin, seconds, start)
        if (best := plain.best) is not None and self.search.rules.violation(best) == 0:
            service = (
                plain.scorer.service(best) if isinstance(plain.scorer, CapacityScorer) else None
            )
            self.completer.complete(best, service=service)
            self.search.offer(best)
        return plain

    def _take_bound(self, solved: list[Search | None]) -> None:
        search, additions = self.search, self.reading.additions
        bounds = [
            -math.inf if plain is None else math.inf if plain.why_infeasible else plain.bound
            for plain in solved
        ]
        bound = min(bounds, default=math.inf)
        if bound == math.inf and search.best is None and (additions.only_adds or not solved):
            search.why_infeasible = additions.why_no_plan
        elif additions.keeps_the_bound and math.isfinite(bound):
            is_met = abs(search.value - bound) <= STRICT * abs(bound)
            search.raise_bound(search.value if is_met else bound)

    def _descend(self, plan: Plan) -> None:
        if not self.search.finished:
            self.search.offer(moves.interchange(self.search, plan))
            self.completer.offer_best(self.search)

    def _keep_searching(self, patience: float, share: float) -> None:
        """Shakes and neighbourhoods get about as much time each."""
        search, fruitless, lead = self.search, 0, 0.0
        deadline = search.clock.elapsed + share * search.clock.remaining
        while fruitless < patience and not search.finished and search.clock.elapsed < deadline:
            began, before, is_shake = search.clock.elapsed, search.value, lead <= 0
            plan = (
                construction.random_plan(search, self.rng) if search.best is None else search.best
            )
            (self._shake if is_shake else self._widen)(plan, fruitless // 2)
            lead += (search.clock.elapsed - began) * (1 if is_shake else -1)
            fruitless = 0 if search.value < before else fruitless + 1
        if search.best is not None and not search.finished:
            self.completer.complete(search.best, search.value, THOROUGH)
            self.completer.offer_best(search)

    def _shake(self, plan: Plan, strength: int) -> None:
        shaken = moves.shake(self.search, plan, 1 + strength % 4, self.rng)
        self._descend(construction.repair(self.search, shaken, self.rng))

    def _widen(self, plan: Plan, strength: int) -> None:
        n_extra = min(MOST_EXTRA, FEW_EXTRA + strength)
        is_possible = self.reading.suits_solver and not self.reading.stays_on_outline
        if (
            is_possible
            and len(plan)
            and (found := better_nearby(self.search, self.completer, plan, n_extra, self.rng))
        ):
            self.completer.adopt(found)
            self.completer.complete(found.plan, found.value)
            self.completer.offer_best(self.search)
            self._descend(found.plan)

    def _solve_whole(self, share: float) -> bool:
        """Returns whether the solver took it."""
        search, algebra = self.search, self.reading.read_whole()
        self.reading.backend.require_ability(algebra.program)
        program, start = algebra.program, self.completer.start_in(algebra)
        if start is not None and self.completer.is_longest and program.is_linear:
            is_longer = algebra.lengths > program.value(start) * (1 + STRICT)
            program = program.with_bounds(program.lower, np.where(is_longer, 0.0, program.upper))
        seconds = share * search.clock.remaining
        try:
            verdict = self.reading.backend.solve_program(
                program, seconds, min(search.gap, 1.0), start
            )
        except SolverLimitError as error:
            search.notes[:] = [f"No proof was possible. {error}"]
            return False
        if verdict.x is not None:
            self.completer.adopt(algebra.completion(np.arange(len(verdict.x)), verdict.x))
            self.completer.offer_best(search)
        self._take_verdict(verdict)
        return True

    def _take_verdict(self, verdict: Verdict) -> None:
        search, bound = self.search, verdict.bound
        search.notes += filter(None, [verdict.note])
        if verdict.status == "infeasible" and search.best is None:
            search.why_infeasible = self.reading.additions.why_no_plan
        elif bound is not None and bound <= search.value + SOLVER_ROUNDING * abs(search.value):
            is_met = verdict.status == "optimal" and search.value <= bound + SOLVER_ROUNDING * abs(
                bound
            )
            search.raise_bound(search.value if is_met else min(bound, search.value))
