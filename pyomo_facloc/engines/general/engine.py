"""The general engine, for any model whose plans must be completed in its algebra."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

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
from pyomo_facloc.engines.general.neighbourhoods import solve_doubtful, solve_region
from pyomo_facloc.engines.general.root import FRACTIONAL, Root
from pyomo_facloc.engines.general.screening import Screening
from pyomo_facloc.engines.general.whole_mip import solve_whole
from pyomo_facloc.errors import SolverError, UnboundedError

#: Tries to improve a plan, with more of a change after each round of failures.
Step = Callable[[Plan, int], None]


@dataclass(frozen=True)
class GeneralTuning:
    """Shares are of the time that is left."""

    #: For a reduction: at first; if the whole algebra is at hand but not screened; if there is no
    #: time to build any; and if what the reduction drops costs nothing.
    reduction_share: float = 0.15
    short_share: float = 0.03
    outline_share: float = 0.75
    harmless_share: float = 0.8
    #: An algebra with so few entries goes to the solver with no search.
    small_algebra: int = 5000
    #: One with so few is relaxed about as fast as a reduction that is not exact is solved.
    quickly_relaxed: int = 400_000
    #: For the relaxation, at first and before the proof. The dive gets a multiple of the first.
    #: A bound that is still rising gets a third of the first again, up to so many times.
    root_share: float = 0.25
    root_extensions: int = 4
    last_root_share: float = 0.6
    dive_multiple: float = 0.4
    descent_share: float = 0.35
    #: An algebra that is not quickly relaxed starts from a reduction's plan, if it has one.
    #: Its relaxation would take most of the time, and so would each jump to a distant plan.
    large_root_seconds: float = 2.0
    large_descent_share: float = 0.9
    #: For a model with so few plans that they can be listed.
    listing_share: float = 0.4
    #: The first search ends after this share, or once it is stuck: after so many fruitless steps,
    #: which have taken this multiple of the time until its last gain. Past the `settling_share`
    #: of the time limit it also ends once it has made no gain of `notable_gain` for that long.
    search_share: float = 0.5
    patience: int = 6
    fruitless_multiple: float = 0.7
    settling_share: float = 0.4
    notable_gain: float = 0.001
    #: With a gap this wide a proof is far off, and the first search may take this share instead.
    wide_gap: float = 0.15
    wide_gap_share: float = 0.85
    #: For the solver: after a search that was stuck, and after one that the clock ended.
    stuck_share: float = 1.0
    solver_share: float = 0.7
    #: Fruitless steps after which the last search gives up.
    last_patience: int = 300
    #: The sites that the solver decides on in a neighbourhood, at first.
    doubtful_sites: int = 14


class GeneralEngine(Engine):
    """Solves the reductions, and then searches by swaps and regions, in turns with the solver."""

    counts_evaluations = True
    tuning = GeneralTuning()
    #: These need the whole algebra, and a linear program that says something of its objective.
    root: Root | None = None
    screening: Screening | None = None

    @classmethod
    def accepts(cls, problem: Problem, clock: Clock) -> bool:
        return problem.needs_algebra

    def start(self) -> None:
        incumbent, self.completer = self.incumbent, completer_of(self.incumbent)
        self.reading, self._solver_share = self.completer.reading, self.tuning.stuck_share
        self._size = self.tuning.doubtful_sites
        was_whole, starts = self.reading.whole is not None, list[Plan]()
        is_quick = self._is_screened and self._n_entries <= self.tuning.quickly_relaxed
        is_quick &= not any(reduction.is_known for reduction in self.problem.reductions)
        for reduction in self.problem.reductions:
            is_new = reduction is not self.problem.exact_reduction
            if is_new and not (incumbent.finished or is_quick) and reduction.accepts():
                starts += self._solve_reduced(reduction)
        if not incumbent.finished and self.reading.can_read_whole:
            self.reading.read_whole()
            if not was_whole:
                self.completer.forget_parts()
            self._try_solver()
        if not (self.is_spent or incumbent.finished):
            self._descend_from(starts)

    def improve(self, turn: Turn) -> None:
        if turn.number > 0:
            self._search(self.tuning.last_patience, 1.0, may_settle=False)
            self.is_spent = True
            return
        if self.reading.whole is not None and can_list_plans(self.completer):
            has_only_sites = self.completer.subproblems_of(self.reading.whole).has_only_sites
            share = 1.0 if has_only_sites else self.tuning.listing_share
            with self.clock.for_at_most(share * self.clock.remaining):
                go_through_plans(self.incumbent, self.completer)
        if self._has_wide_gap:
            self._search(3 * self.tuning.patience, self.tuning.wide_gap_share, may_settle=False)
        else:
            self._search(self.tuning.patience, self.tuning.search_share)

    def prove(self, turn: Turn) -> Pace:
        if self.root is not None and not self.root.is_solved:
            self.root.solve(self.tuning.last_root_share * self.clock.remaining)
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
        if not (self.reading.whole is None or reduction.is_known or self._is_screened):
            share = tuning.short_share
        if not reduction.is_exact:
            solve.run(search, share * min(clock.remaining, LONG_SOLVE))
        if reduction.is_exact or solve.is_harmless:
            solve.run(search, tuning.harmless_share * clock.remaining)
        return [plan[plan < self.rules.n_sites] for plan in solve.plans]

    @property
    def _n_entries(self) -> int:
        return int(self.reading.read_whole().program.matrix.nnz)

    @property
    def _is_screened(self) -> bool:
        """Whether the whole algebra is at hand, and its relaxation says what a plan is worth."""
        whole, guide = self.reading.whole, self.completer.guide
        if whole is None or self.problem.checker or (guide and guide.is_longest_trip):
            return False
        return self.completer.subproblems_of(whole).has_relaxation

    @property
    def _has_wide_gap(self) -> bool:
        """Whether the relaxation is so weak that its duals say little of other plans."""
        value, bound = self.incumbent.value, self.incumbent.bound
        return self.screening is not None and value - bound > self.tuning.wide_gap * abs(value)

    def _try_solver(self) -> None:
        """Hand a small algebra, or one that has nothing but sites, straight to the solver."""
        whole = self.reading.read_whole()
        is_small = self._n_entries <= self.tuning.small_algebra
        has_only_sites = self.completer.subproblems_of(whole).has_only_sites
        if whole.program.is_linear and (is_small or has_only_sites):
            self._solve_whole(1.0)

    def _descend_from(self, starts: list[Plan]) -> None:
        """Improve the reductions' plans, and the one that a dive in the relaxation ends at."""
        guide, is_screened = self.completer.guide, self._is_screened
        if not is_screened or (guide and guide.estimator):
            for plan in sorted(starts or self._first_plans(), key=self.incumbent.merit):
                self._descend(plan)
        if not is_screened or self.incumbent.finished:
            return
        self.root = root = Root(self.incumbent, self.completer)
        self.screening = screening = Screening(root, self.rng)
        if starts and self._n_entries > self.tuning.quickly_relaxed:
            root.solve(self.tuning.large_root_seconds)
            if math.isfinite(screening.value_of(plan := screening.with_enough_room(starts[0]))):
                self._screen_from(screening, plan, self.tuning.large_descent_share)
                return
        self._screen_from(screening, self._dive(root, screening), self.tuning.descent_share)

    def _dive(self, root: Root, screening: Screening) -> Plan:
        """Solve the relaxation, and round it to a plan that has room for the flows."""
        seconds = self.tuning.root_share * min(self.clock.remaining, LONG_SOLVE)
        began = self.clock.elapsed
        root.solve(seconds)
        spent = self.clock.elapsed - began
        for _ in range(self.tuning.root_extensions):
            if root.is_rising and not root.is_solved:
                root.solve(seconds / 3)
        plan = root.dive(self.tuning.dive_multiple * spent + 0.1)
        plan = screening.with_enough_room(construction.repair(self.incumbent, plan, self.rng))
        return (
            self._rounded_up(root, screening, plan)
            if math.isinf(screening.value_of(plan))
            else plan
        )

    def _screen_from(self, screening: Screening, plan: Plan, share: float) -> None:
        with self.clock.for_at_most(self.tuning.root_share * self.clock.remaining):
            screening.round_next()
        with self.clock.for_at_most(share * self.clock.remaining):
            screening.descend(plan)
            if self.incumbent.value < screening.lowest:
                screening.descend(self.incumbent.plan)
        screening.round_next()

    def _rounded_up(self, root: Root, screening: Screening, plan: Plan) -> Plan:
        """Open every site that the relaxation uses, which leaves room for its flows, if allowed."""
        used = np.flatnonzero(root.sites > FRACTIONAL)
        is_better = self.rules.violation(used) == 0 and screening.value_of(used) < math.inf
        return used if is_better else plan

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

    def _search(self, patience: int, share: float, may_settle: bool = True) -> None:
        """Give each kind of step its turns, and more of the time to those that have just gained."""
        incumbent, clock, tuning, fruitless = self.incumbent, self.clock, self.tuning, 0
        spent, gained_at = dict.fromkeys(self._steps(), 0.0), clock.elapsed
        settles_at = max(tuning.settling_share * clock.limit, 1.2 * clock.elapsed)
        settles_at = settles_at if may_settle and self.screening else math.inf
        with clock.for_at_most(share * clock.remaining):
            while not incumbent.finished and clock.elapsed < settles_at:
                is_long = clock.elapsed - gained_at >= tuning.fruitless_multiple * gained_at
                if fruitless >= patience and (is_long or fruitless >= 10 * patience):
                    break
                began, before, value = clock.elapsed, self._standing(), incumbent.value
                step = min(spent, key=spent.__getitem__)
                step(self._plan_to_improve(), fruitless // len(spent))
                has_gained = self._standing() < before
                spent[step] += (clock.elapsed - began) / (4 if has_gained else 1)
                fruitless = 0 if has_gained else fruitless + 1
                gained_at = clock.elapsed if has_gained else gained_at
                if not math.isclose(value, incumbent.value, rel_tol=tuning.notable_gain):
                    settles_at = max(settles_at, (1 + tuning.fruitless_multiple) * clock.elapsed)
            if clock.expired or clock.elapsed >= settles_at:
                self._solver_share = self.tuning.solver_share
        best = incumbent.best
        if best is not None and not (incumbent.finished or self.completer.is_settled(best)):
            self.completer.complete(best, incumbent.value, THOROUGH)

    def _plan_to_improve(self) -> Plan:
        for plan in (self.incumbent.best, self.screening.best if self.screening else None):
            if plan is not None and len(plan):
                return plan
        return construction.random_plan(self.incumbent, self.rng)

    def _standing(self) -> tuple[float, float]:
        return self.incumbent.value, self.screening.lowest if self.screening else 0.0

    def _steps(self) -> list[Step]:
        guide = self.completer.guide
        has_guide = guide is not None and (guide.estimator is not None or self.screening is None)
        steps: list[Step] = [self._screen, self._solve_doubtful] if self.screening else []
        if self._has_wide_gap:
            steps = [self._shake, self._screen]
        elif has_guide or not steps:
            steps.append(self._shake)
        return steps + [self._solve_region] * (has_guide and self.reading.has_subproblems)

    def _screen(self, plan: Plan, strength: int) -> None:
        screening = self.screening
        assert screening is not None
        takes_lowest = strength % 2 == 0 and len(screening.best) > 0
        screening.shake_and_descend(screening.best if takes_lowest else plan, strength)
        screening.round_next()

    def _solve_doubtful(self, plan: Plan, strength: int) -> None:
        """Free more sites after a neighbourhood that was quick to solve, and else fewer."""
        assert self.root is not None and self.screening is not None
        began, before = self.clock.elapsed, self.incumbent.value
        found = solve_doubtful(self.root, plan, self._size, self.rng)
        self._size = max(4, self._size + (2 if self.clock.elapsed - began < 1.0 else -2))
        if found is not None and found.value < before:
            self.screening.descend(found.plan)

    def _shake(self, plan: Plan, strength: int) -> None:
        shaken = moves.shake(self.incumbent, plan, 1 + strength % 4, self.rng)
        self._descend(construction.repair(self.incumbent, shaken, self.rng))

    def _solve_region(self, plan: Plan, strength: int) -> None:
        if found := solve_region(self.incumbent, self.completer, plan, strength, self.rng):
            self.completer.complete(found.plan, found.value)
            self._descend(found.plan)

    def _solve_whole(self, share: float) -> None:
        """Give the solver the whole model for a share of the time."""
        if self.incumbent.finished:
            return
        incumbent, deadline = self.incumbent, self.clock.deadline(share)
        if self.root is not None:
            with suppress(SolverError):  # a licence may still take the model without its links
                if self.root.solve_strengthened(deadline - self.clock.elapsed) == "feasible":
                    return
        if incumbent.finished:
            return
        try:
            status = solve_whole(incumbent, self.completer, deadline - self.clock.elapsed)
        except UnboundedError:
            raise
        except SolverError as error:
            incumbent.note_no_proof(error)
        else:
            self.is_spent = status in ("optimal", "infeasible")
