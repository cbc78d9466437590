"""`auto` for a changed model: the plain problem, then swaps and neighbourhoods, then the whole."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pyomo_facloc.arrays import Flags, Plan
from pyomo_facloc.backends.matrix.checking import STRICT
from pyomo_facloc.changes.algebra import Algebra
from pyomo_facloc.changes.cases import Case
from pyomo_facloc.changes.reading import nearest_flags
from pyomo_facloc.changes.scorer import CompletingScorer
from pyomo_facloc.changes.subproblems import THOROUGH, USUAL, Subproblem
from pyomo_facloc.errors import SolverLimitError
from pyomo_facloc.methods.mip import SOLVER_ROUNDING
from pyomo_facloc.methods.options import AUTO_SECONDS
from pyomo_facloc.methods.request import Request
from pyomo_facloc.search import construction, moves
from pyomo_facloc.search.capacities.scorer import CapacityScorer
from pyomo_facloc.search.plans import as_flags
from pyomo_facloc.search.state import Search

#: Solves a plain model for at most so many seconds, from a start if there is one.
PlainSolver = Callable[[Any, float, Plan | None], Search]

#: Shares of the time left: for the plain problem, for the search, and for the whole model.
PLAIN_SHARE, SEARCH_SHARE, WHOLE_SHARE = 0.15, 0.5, 0.7
#: An algebra with so few entries goes to the solver with no search.
SMALL = 5000
#: Fruitless rounds of search before the solver gets the whole model.
PATIENCE = 24
#: A neighbourhood has up to so many further sites, and so many of its sites for each point.
MOST_EXTRA, NEAR_SITES = 10, 5


class ChangedAuto:
    def __init__(self, search: Search, request: Request, solve_plain: PlainSolver) -> None:
        assert isinstance(search.scorer, CompletingScorer)
        self.search, self.scorer, self.reading = search, search.scorer, search.scorer.reading
        self.request, self.solve_plain, self.rng = request, solve_plain, request.rng
        self._rounds = 0

    def solve(self) -> None:
        search, reading = self.search, self.reading
        starts = self._start_from_the_plain_problem()
        if not search.finished and reading.can_afford_whole():
            self._read_whole()
        is_small = reading.whole is not None and reading.whole.program.matrix.nnz <= SMALL
        if not is_small:
            for start in sorted(starts, key=search.merit):
                self._descend(start)
            self._keep_searching(PATIENCE, SEARCH_SHARE)
        while not search.finished:
            share = 1.0 if is_small or search.best is None else WHOLE_SHARE
            has_tried = reading.whole is not None and self._solve_whole(share)
            if has_tried and is_small:
                return
            self._keep_searching(math.inf if not is_small else PATIENCE, 1.0)
            if is_small:
                return

    def _start_from_the_plain_problem(self) -> list[Plan]:
        """If the user only added constraints, its bound holds, and its optimum may be the answer."""
        search, cases = self.search, self.reading.cases
        seconds = PLAIN_SHARE * min(search.clock.remaining, AUTO_SECONDS) / max(1, len(cases))
        solved = [self._solve_case(case, seconds, None) for case in cases]
        self._take_bound(solved)
        for place, plain in enumerate(solved):
            is_all_there_is = plain is not None and search.value == plain.value and len(cases) == 1
            if plain is not None and is_all_there_is and not search.finished:
                solved[place] = self._solve_case(
                    cases[place], 0.8 * search.clock.remaining, plain.best
                )
                self._take_bound(solved)
        plans = [
            plain.allowed for plain in solved if plain is not None and plain.allowed is not None
        ]
        return plans or [construction.greedy(search, self.rng)] * (not search.finished)

    def _solve_case(self, case: Case, seconds: float, start: Plan | None) -> Search | None:
        if (twin := self.reading.twin(case)) is None or self.search.finished:
            return None
        plain = self.solve_plain(twin, seconds, start)
        if plain.best is not None and self.search.rules.violation(plain.best) == 0:
            has_loads = isinstance(scorer := plain.scorer, CapacityScorer)
            service = scorer.service(plain.best) if has_loads else None  # type: ignore[attr-defined]
            self.scorer.complete(plain.best, service=service)
            self.search.offer(plain.best)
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
        elif additions.keeps_the_bound and bound < math.inf:
            is_met = abs(search.value - bound) <= STRICT * abs(bound)
            search.raise_bound(search.value if is_met else bound)

    def _read_whole(self) -> None:
        if self.reading.whole is None:
            self.reading.read_whole()
            self.scorer.forget_parts()

    def _descend(self, plan: Plan) -> bool:
        if self.search.finished:
            return False
        before = self.search.value
        self.search.offer(moves.interchange(self.search, plan))
        self.scorer.offer_best(self.search)
        return self.search.value < before

    def _keep_searching(self, patience: float, share: float) -> None:
        """Shakes and neighbourhoods get about as much time each."""
        search, fruitless, lead = self.search, 0, 0.0
        deadline = search.clock.elapsed + share * search.clock.remaining
        while fruitless < patience and not search.finished and search.clock.elapsed < deadline:
            began, before, is_shake = search.clock.elapsed, search.value, lead <= 0
            self._rounds += 1
            self._shake(fruitless) if is_shake else self._widen(fruitless)
            lead += (search.clock.elapsed - began) * (1 if is_shake else -1)
            fruitless = 0 if search.value < before else fruitless + 1
        if search.best is not None and not search.finished:
            self.scorer.complete(search.best, search.value, THOROUGH)
            self.scorer.offer_best(search)

    def _centre(self) -> Plan:
        best = self.search.best
        return construction.random_plan(self.search, self.rng) if best is None else best

    def _shake(self, fruitless: int) -> None:
        search = self.search
        shaken = moves.shake(search, self._centre(), 1 + fruitless // 2 % 4, self.rng)
        self._descend(construction.repair(search, shaken, self.rng))

    def _widen(self, fruitless: int) -> None:
        """The solver chooses among the plan's sites in one region, and others near them."""
        search, scorer, plan = self.search, self.scorer, self._centre()
        extra, is_free = self._region(plan, min(MOST_EXTRA, 4 + fruitless // 2))
        sites, n_sites = np.union1d(plan, extra), search.rules.n_sites
        service = None if scorer.best is None else scorer.best.service
        algebra = self.reading.algebra_for(sites, service, NEAR_SITES)
        part = algebra.part(as_flags(sites, n_sites), self._near_pairs(algebra, sites))
        if part is None:
            return
        opened = as_flags(plan[~is_free & (search.best is not None)], n_sites)
        problem = Subproblem(part, opened, self.reading.backend, scorer.weights)
        effort = USUAL._replace(spare_pairs=200)
        if scorer.is_longest:
            x = problem.any_shorter(search.value, effort)
        else:
            x = problem.cheapest(search.value - 1e-6 * min(abs(search.value), 1e300), effort).x
        if x is not None:
            scorer.adopt(found := algebra.completion(part.columns, x))
            scorer.complete(found.plan, found.value)
            scorer.offer_best(search)
            self._descend(found.plan)

    def _region(self, plan: Plan, size: int) -> tuple[Plan, Flags]:
        """Closed sites that would serve the points of a few open ones well, and those few."""
        distances, rng = self.scorer.distances, self.rng
        sample = distances.block(rng.permutation(distances.shape[0])[:200])
        order = np.argsort(sample[0, plan] * rng.uniform(1, 1.5, len(plan)))
        is_free = as_flags(order[: rng.integers(3, 9)], len(plan))
        closed = np.flatnonzero(self.search.rules.closed_candidates(plan))
        owners, offers = sample[:, plan].argmin(axis=1), []
        sample = np.minimum(sample, 2 * sample[np.isfinite(sample)].max(initial=0))
        for slot in np.flatnonzero(is_free):
            totals = sample[owners == slot][:, closed].sum(axis=0)
            offers.append(
                closed[
                    np.argsort(
                        totals * rng.uniform(1, 1.5, len(closed)) + rng.random(len(closed)) * 1e-300
                    )
                ]
            )
        ranked = dict.fromkeys(
            np.array(offers)[rng.permutation(len(offers)), :size].T.ravel().tolist()
        )
        return np.array(list(ranked)[:size], dtype=np.int64), is_free

    def _near_pairs(self, algebra: Algebra, sites: Plan) -> Flags | None:
        """Each point's nearest sites, and the best plan's pairs. With no plan yet, all."""
        best = self.scorer.best
        if best is None or not algebra.is_whole:
            return None
        is_near = np.zeros(self.scorer.distances.shape, bool)
        is_near[:, sites] = nearest_flags(self.scorer.distances.block(sites=sites), NEAR_SITES)
        is_near[best.service.points, best.service.sites] = True
        is_near[algebra.touched_points] |= len(algebra.touched_points) < len(is_near) / 10
        return np.asarray(is_near[algebra.points, algebra.sites])

    def _solve_whole(self, share: float) -> bool:
        """Returns whether the solver took it."""
        search, scorer, algebra = self.search, self.scorer, self.reading.read_whole()
        program, start = algebra.program, scorer.start_in(algebra)
        if start is not None and program.is_linear:
            program = _narrowed(algebra, search.value, scorer.is_longest)
        try:
            verdict = self.reading.backend.solve_program(
                program, share * search.clock.remaining, search.gap, start
            )
        except SolverLimitError as error:
            search.notes[:] = [f"No proof was possible. {error}"]
            return False
        if verdict.x is not None:
            scorer.adopt(algebra.completion(np.arange(len(verdict.x)), verdict.x))
            scorer.offer_best(search)
        search.notes += filter(None, [verdict.note])
        if verdict.status == "infeasible" and search.best is None:
            search.why_infeasible = self.reading.additions.why_no_plan
        elif verdict.bound is not None and verdict.bound <= search.value + SOLVER_ROUNDING * abs(
            search.value
        ):
            search.raise_bound(
                search.value if verdict.status == "optimal" else min(verdict.bound, search.value)
            )
        return True


def _narrowed(algebra: Algebra, value: float, is_longest: bool) -> Any:
    """Without the pairs that are longer than the best plan's longest trip."""
    program = algebra.program
    if not is_longest:
        return program
    upper = np.where(algebra.lengths > value * (1 + STRICT), 0.0, program.upper)
    return program.with_bounds(program.lower, upper)
