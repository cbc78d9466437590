"""`auto` for a changed model: the plain problem, then swaps and neighbourhoods, then the whole."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Plan
from pyomo_facloc.backends.matrix.checking import STRICT
from pyomo_facloc.backends.verdict import Verdict
from pyomo_facloc.core import construction, moves
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.engines.capacitated.scorer import CapacityScorer
from pyomo_facloc.engines.general.changed.cases import Case, hull
from pyomo_facloc.engines.general.changed.neighbourhoods import better_nearby
from pyomo_facloc.engines.general.changed.scorer import CompletingScorer
from pyomo_facloc.engines.general.changed.subproblems import THOROUGH
from pyomo_facloc.engines.general.whole_mip import SOLVER_ROUNDING
from pyomo_facloc.errors import SolverLimitError
from pyomo_facloc.solving.options import AUTO_SECONDS

#: Solves a plain model for at most so many seconds, from a start if there is one.
PlainSolver = Callable[[Any, Rules, float, Plan | None], Incumbent]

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
    def __init__(self, incumbent: Incumbent, rng: Generator, solve_plain: PlainSolver) -> None:
        assert isinstance(incumbent.scorer, CompletingScorer)
        self.incumbent, self.rng, self.solve_plain = incumbent, rng, solve_plain
        self.changed, self.completer = incumbent.scorer.changed, incumbent.scorer.completer

    def solve(self) -> None:
        incumbent, changed = self.incumbent, self.changed
        starts = self._start_from_the_plain_problem()
        is_wanted = changed.whole is None and not (incumbent.finished or changed.stays_on_outline)
        if is_wanted and changed.can_afford_whole():
            changed.read_whole()
            self.completer.forget_parts()
        if incumbent.finished:
            return
        is_small = changed.whole is not None and changed.whole.program.matrix.nnz <= SMALL
        if is_small and self._solve_whole(1.0):
            return
        for start in sorted(
            starts or [construction.greedy(incumbent, self.rng)], key=incumbent.merit
        ):
            self._descend(start)
        self._keep_searching(PATIENCE, SEARCH_SHARE)
        if changed.whole is not None and not incumbent.finished:
            self._solve_whole(1.0 if incumbent.best is None else WHOLE_SHARE)
        self._keep_searching(10 * PATIENCE, 1.0)

    def _start_from_the_plain_problem(self) -> list[Plan]:
        """If the user only added constraints, its bound holds, and its optimum may do."""
        incumbent, cases = self.incumbent, self.changed.cases
        if self.changed.stays_on_outline and len(cases) > 1:  # there is time for about one solve
            plain = self._solve_case(
                hull(cases), OUTLINE_SHARE * min(incumbent.clock.remaining, AUTO_SECONDS), None
            )
            self._take_bound([plain])
            if incumbent.best is not None:
                return [incumbent.best]
        share = OUTLINE_SHARE if self.changed.stays_on_outline else PLAIN_SHARE
        seconds = share * min(incumbent.clock.remaining, AUTO_SECONDS) / max(1, len(cases))
        solved = [self._solve_case(case, seconds, None) for case in cases]
        self._take_bound(solved)
        plain = solved[0] if len(solved) == 1 and self.changed.additions.keeps_the_bound else None
        if plain is not None and incumbent.value <= plain.value * (1 + STRICT) < math.inf:
            # So far the changes cost nothing, so the plain problem is all there is to solve.
            again = self._solve_case(cases[0], 0.8 * incumbent.clock.remaining, plain.best)
            solved[0] = again or plain
            self._take_bound(solved)
        return [each.allowed for each in solved if each is not None and each.allowed is not None]

    def _solve_case(self, case: Case, seconds: float, start: Plan | None) -> Incumbent | None:
        if self.incumbent.finished or (twin := self.changed.twin(case)) is None:
            return None
        plain = self.solve_plain(*twin, seconds, start)
        if (best := plain.best) is not None and self.incumbent.rules.violation(best) == 0:
            assignment = (
                plain.scorer.assignment(best) if isinstance(plain.scorer, CapacityScorer) else None
            )
            self.completer.complete(best, assignment=assignment)
            self.incumbent.offer(best)
        return plain

    def _take_bound(self, solved: list[Incumbent | None]) -> None:
        incumbent, additions = self.incumbent, self.changed.additions
        bounds = [
            -math.inf if plain is None else math.inf if plain.why_infeasible else plain.bound
            for plain in solved
        ]
        bound = min(bounds, default=math.inf)
        if bound == math.inf and incumbent.best is None and (additions.only_adds or not solved):
            incumbent.why_infeasible = additions.why_no_plan
        elif additions.keeps_the_bound and math.isfinite(bound):
            is_met = abs(incumbent.value - bound) <= STRICT * abs(bound)
            incumbent.raise_bound(incumbent.value if is_met else bound)

    def _descend(self, plan: Plan) -> None:
        if not self.incumbent.finished:
            self.incumbent.offer(moves.interchange(self.incumbent, plan))
            self.completer.offer_best(self.incumbent)

    def _keep_searching(self, patience: float, share: float) -> None:
        """Shakes and neighbourhoods get about as much time each."""
        incumbent, fruitless, lead = self.incumbent, 0, 0.0
        deadline = incumbent.clock.elapsed + share * incumbent.clock.remaining
        while (
            fruitless < patience and not incumbent.finished and incumbent.clock.elapsed < deadline
        ):
            began, before, is_shake = incumbent.clock.elapsed, incumbent.value, lead <= 0
            plan = (
                construction.random_plan(incumbent, self.rng)
                if incumbent.best is None
                else incumbent.best
            )
            (self._shake if is_shake else self._widen)(plan, fruitless // 2)
            lead += (incumbent.clock.elapsed - began) * (1 if is_shake else -1)
            fruitless = 0 if incumbent.value < before else fruitless + 1
        if incumbent.best is not None and not incumbent.finished:
            self.completer.complete(incumbent.best, incumbent.value, THOROUGH)
            self.completer.offer_best(incumbent)

    def _shake(self, plan: Plan, strength: int) -> None:
        shaken = moves.shake(self.incumbent, plan, 1 + strength % 4, self.rng)
        self._descend(construction.repair(self.incumbent, shaken, self.rng))

    def _widen(self, plan: Plan, strength: int) -> None:
        n_extra = min(MOST_EXTRA, FEW_EXTRA + strength)
        is_possible = self.changed.suits_solver and not self.changed.stays_on_outline
        if (
            is_possible
            and len(plan)
            and (found := better_nearby(self.incumbent, self.completer, plan, n_extra, self.rng))
        ):
            self.completer.adopt(found)
            self.completer.complete(found.plan, found.value)
            self.completer.offer_best(self.incumbent)
            self._descend(found.plan)

    def _solve_whole(self, share: float) -> bool:
        """Returns whether the solver took it."""
        incumbent, algebra = self.incumbent, self.changed.read_whole()
        self.changed.backend.require_ability(algebra.program)
        program, start = algebra.program, self.completer.start_in(algebra)
        if start is not None and self.completer.is_longest and program.is_linear:
            is_longer = algebra.lengths > program.value(start) * (1 + STRICT)
            program = program.with_bounds(program.lower, np.where(is_longer, 0.0, program.upper))
        seconds = share * incumbent.clock.remaining
        try:
            verdict = self.changed.backend.solve_program(
                program, seconds, min(incumbent.gap, 1.0), start
            )
        except SolverLimitError as error:
            incumbent.notes[:] = [f"No proof was possible. {error}"]
            return False
        if verdict.x is not None:
            self.completer.adopt(algebra.completion(np.arange(len(verdict.x)), verdict.x))
            self.completer.offer_best(incumbent)
        self._take_verdict(verdict)
        return True

    def _take_verdict(self, verdict: Verdict) -> None:
        incumbent, bound = self.incumbent, verdict.bound
        incumbent.notes += filter(None, [verdict.note])
        if verdict.status == "infeasible" and incumbent.best is None:
            incumbent.why_infeasible = self.changed.additions.why_no_plan
        elif bound is not None and bound <= incumbent.value + SOLVER_ROUNDING * abs(
            incumbent.value
        ):
            is_met = (
                verdict.status == "optimal"
                and incumbent.value <= bound + SOLVER_ROUNDING * abs(bound)
            )
            incumbent.raise_bound(incumbent.value if is_met else min(bound, incumbent.value))
