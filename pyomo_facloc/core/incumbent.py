"""The best plan and the best bound of a solve. This is the one place where a plan is checked."""

import math
import threading
from collections.abc import Callable
from typing import NamedTuple

from pyomo_facloc.arrays import Plan
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.core.scorer import Scorer

#: Violation of the rules, then the scorer's rank. Tuples compare in the order that matters.
Merit = tuple[float, float, float]

#: Differences below this share of the objective are rounding in its sum.
SUM_ROUNDING = 1e-12
#: How far, as a share, a re-scored optimum may lie from the solver's own figure for it.
SOLVER_ROUNDING = 1e-6
#: Guards what searches share. One for all, so that they can still be pickled.
SHARING = threading.RLock()


class Progress(NamedTuple):
    """The best objective and bound, so many seconds into a solve."""

    seconds: float
    objective: float | None
    bound: float | None


class Incumbent:
    """The best plan so far with its value, the best bound, and the clock of one solve."""

    def __init__(
        self,
        scorer: Scorer,
        rules: Rules,
        clock: Clock | None = None,
        gap: float = 0.0,
        on_progress: Callable[[Progress], None] | None = None,
        sense: int = 1,
    ) -> None:
        self.scorer, self.rules = scorer, scorer.narrowed(rules)
        self.clock, self.gap = clock or Clock(), gap
        #: -1 if the objective is maximised. `value` and `bound` are then its negative.
        self.sense = sense
        #: The objective, as a value to minimise, is `unit` times a score plus `offset`.
        self.unit, self.offset = 1.0, 0.0
        self.best: Plan | None = None
        self.value = math.inf
        self.bound = -math.inf
        #: A plan that meets the rules, though it may leave demand unserved.
        self.allowed: Plan | None = None
        self.why_infeasible: str | None = None
        self.notes: list[str] = []
        #: Set to end the searches of other threads.
        self.is_stopped = False
        #: If set, the only question is whether some plan is at least this good.
        self.target: float | None = None
        self._on_progress = on_progress

    @property
    def plan(self) -> Plan:
        """The best plan or, until there is one, a plan that at least meets the rules."""
        plan = self.allowed if self.best is None else self.best
        assert plan is not None, "engines start only once a plan meets the rules"
        return plan

    def objective_of(self, score: float) -> float:
        """Turn a score or a bound into the model's own units and sense."""
        return self.sense * (self.unit * score + self.offset) + 0.0

    def count_evaluations(self, count: int) -> None:
        """Note that the scorer was asked about so many plans."""
        if not self.scorer.counts_own_evaluations:
            self.clock.count_evaluations(count)

    def merit(self, plan: Plan) -> Merit:
        """A key by which plans sort from best to worst, with those that break the rules last."""
        self.count_evaluations(1)
        return (self.rules.violation(plan), *self.scorer.rank(plan))

    def is_valid(self, plan: Plan) -> bool:
        return self.rules.violation(plan) == 0 and self.scorer.score(plan) < math.inf

    def offer(self, plan: Plan) -> bool:
        """Re-score a plan, and keep it if it is allowed and the best so far."""
        if self.rules.violation(plan) > 0:
            return False
        self.count_evaluations(1)
        value = self.scorer.score(plan)
        with SHARING:
            if self.best is None or value < self.value:
                self.allowed = plan.copy()
            if not value < self.value:
                return False
            self.best, self.value = self.allowed, value
            self.scorer.hold(plan)
        self._report()
        return True

    def offer_equal(self, plan: Plan) -> None:
        """Take a plan that is no worse in place of the best, as when ties are broken."""
        is_as_good = self.scorer.score(plan) <= self.value + SUM_ROUNDING * abs(self.value)
        if not self.offer(plan) and is_as_good and self.rules.violation(plan) == 0:
            self.best = plan

    def take_solver_bound(self, bound: float | None, is_proven: bool) -> None:
        """Take a solver's bound unless the best plan refutes it. `is_proven` says it finished."""
        rounding = SOLVER_ROUNDING * abs(self.value) if self.best is not None else 0.0
        if bound is not None and bound > self.value + rounding:
            self.notes.append("The solver's bound contradicts a known plan, so it is not reported.")
        elif bound is not None:
            is_met = is_proven and self.value - bound <= rounding
            self.raise_bound(self.value if is_met else min(bound, self.value))

    def prove_no_better_plan(self) -> None:
        """Record a proof that nothing beats the best plan; with none, that no plan exists."""
        if self.best is None:
            self.why_infeasible = self.scorer.why_no_plan(self.rules)
        else:
            self.raise_bound(self.value)

    def note_no_proof(self, error: Exception) -> None:
        """Say once that the solver could not be used for a proof, and why."""
        if (note := f"No proof was possible. {error}") not in self.notes:
            self.notes.append(note)

    def raise_bound(self, bound: float) -> None:
        """Keep a proven lower bound if it is the highest so far."""
        if bound > self.bound:
            self.bound = bound
            self._report()

    @property
    def is_optimal(self) -> bool:
        return self._is_within(0.0)

    @property
    def finished(self) -> bool:
        """Whether work should stop: the gap is closed, no plan exists, or the time is up."""
        is_settled = self.why_infeasible is not None or self._is_within(self.gap)
        if self.target is not None:
            is_settled |= self.value <= self.target or self.bound > self.target
        return is_settled or self.is_stopped or self.clock.expired

    def _is_within(self, gap: float) -> bool:
        if self.best is None or gap == math.inf:
            return self.best is not None
        allowed = gap * abs(self.value + self.offset / self.unit) + SUM_ROUNDING * abs(self.value)
        return self.value - self.bound <= allowed

    def _report(self) -> None:
        if self._on_progress is not None:
            value = None if self.best is None else self.objective_of(self.value)
            bound = min(self.bound, self.value)
            shown = self.objective_of(bound) if math.isfinite(self.bound) else None
            self._on_progress(Progress(self.clock.elapsed, value, shown))
