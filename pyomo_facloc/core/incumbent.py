"""The best plan and the best bound of a solve. This is the one place where a plan is checked."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Final, NamedTuple

from pyomo_facloc.arrays import Plan, positions
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.core.scorer import Scorer

if TYPE_CHECKING:
    from pyomo_facloc.engines.algebra.algebra import Completion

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
    """The best plan so far with its value and completion, the best bound, and a solve's clock.

    Only its own methods change those, and each checks what it is given.
    """

    def __init__(
        self,
        scorer: Scorer,
        rules: Rules,
        clock: Clock | None = None,
        gap: float = 0.0,
        on_progress: Callable[[Progress], None] | None = None,
        sense: int = 1,
        unit: float = 1.0,
        offset: float = 0.0,
        target: float | None = None,
    ) -> None:
        """With a `target`, the only question is whether some plan is at least that good."""
        self.scorer: Final = scorer
        self.clock: Final = clock or Clock()
        #: -1 if the objective is maximised. `value` and `bound` are then its negative.
        self.sense: Final = sense
        #: The objective, as a value to minimise, is `unit` times a score plus `offset`.
        self.unit: Final = unit
        self.offset: Final = offset
        self.target: Final = target
        self.notes: list[str] = []
        #: Set to end the searches of other threads.
        self.is_stopped = False
        self._rules, self._gap, self._on_progress = scorer.narrowed(rules), gap, on_progress
        self._value, self._bound = math.inf, -math.inf
        self._best: Plan | None = None
        self._allowed: Plan | None = None
        self._completion: Completion | None = None
        self._why_infeasible: str | None = None
        self._previewed = math.inf, -math.inf

    @property
    def rules(self) -> Rules:
        return self._rules

    @property
    def gap(self) -> float:
        return self._gap

    @property
    def best(self) -> Plan | None:
        return self._best

    @property
    def value(self) -> float:
        return self._value

    @property
    def bound(self) -> float:
        return self._bound

    @property
    def completion(self) -> "Completion | None":
        """The values of all variables under the best plan, if the algebra must judge plans."""
        return self._completion

    @property
    def allowed(self) -> Plan | None:
        """A plan that meets the rules, though it may leave demand unserved."""
        return self._allowed

    @property
    def why_infeasible(self) -> str | None:
        return self._why_infeasible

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
        before, value = self._value, self.scorer.score(plan)
        with SHARING:
            if self._best is None:
                self._allowed = plan.copy()
            if self.scorer.needs_algebra:  # it has offered the plan's completion
                return self._value < before
            if not value < self._value:
                return False
            self._best = self._allowed = plan.copy()
            self._value = value
            self.scorer.hold(plan)
        self._report()
        return True

    def offer_equal(self, plan: Plan) -> None:
        """Take a plan that is no worse in place of the best, as when ties are broken."""
        is_as_good = self._is_as_good(self.scorer.score(plan))
        if not self.offer(plan) and is_as_good and self.rules.violation(plan) == 0:
            self._best = plan

    def offer_completion(self, found: "Completion | None", wins_ties: bool = False) -> bool:
        """Keep values for all the variables, if they are the best so far and satisfy every row."""
        if found is None or not math.isfinite(found.value):
            return False
        is_better = found.value < self._value
        if not ((is_better or (wins_ties and self._is_as_good(found.value))) and found.is_valid):
            return False
        with SHARING:
            self._best = self._allowed = found.plan
            self._value, self._completion = min(self._value, found.value), found
            self._why_infeasible = None
        self._report()
        return True

    def _is_as_good(self, value: float) -> bool:
        return value <= self._value + SUM_ROUNDING * abs(self._value)

    def take_solver_bound(self, bound: float | None, is_proven: bool) -> None:
        """Take a solver's bound unless the best plan refutes it. `is_proven` says it finished."""
        rounding = SOLVER_ROUNDING * abs(self.value) if self.best is not None else 0.0
        if bound is not None and bound > self.value + rounding:
            self.notes.append("The solver's bound contradicts a known plan, so it is not reported.")
        elif bound is not None:
            is_met = is_proven and self.value - bound <= rounding
            self.raise_bound(self.value if is_met else min(bound, self.value))

    def prove_no_better_plan(self, reason: str = "") -> None:
        """Record a proof that nothing beats the best plan; with none, that no plan exists."""
        if self._best is None:
            self._why_infeasible = reason or self.scorer.why_no_plan(self.rules)
        else:
            self.raise_bound(self.value)

    def note_no_proof(self, error: Exception) -> None:
        """Say once that the solver could not be used for a proof, and why."""
        if (note := f"No proof was possible. {error}") not in self.notes:
            self.notes.append(note)

    def raise_bound(self, bound: float) -> None:
        """Keep a proven lower bound if it is the highest so far."""
        if bound > self.bound:
            self._bound = bound
            self._report()

    @contextmanager
    def opening_some_site(self) -> Iterator[None]:
        """Searches open at least one site. Where the rules allow none, weigh that plan apart."""
        rules, nothing = self._rules, positions([])
        may_open_none = rules.fewest == 0 and self.is_valid(nothing)
        self._rules = rules if rules.fewest else replace(rules, fewest=1)
        if self._completion is None and self._best is not None and len(self._best) == 0:
            self._best, self._value = None, math.inf
        try:
            yield
        finally:
            self._rules = rules
            if may_open_none:
                self.offer(nothing)
            if may_open_none and self._why_infeasible is not None:
                self._why_infeasible, self._bound = None, self._value

    @contextmanager
    def settling_for_any_plan(self) -> Iterator[None]:
        gap, self._gap = self._gap, math.inf
        try:
            yield
        finally:
            self._gap = gap

    def preview(self, progress: Progress | None) -> None:
        """Tell the user how an exact reduction fares. `None` says that its answer is here."""
        _, value, bound = progress or (0, None, None)
        self._previewed = (
            math.inf if value is None else value,
            -math.inf if bound is None else bound,
        )
        if progress is not None:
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
            value, bound = self._previewed
            if not math.isclose(self._value, value, rel_tol=SOLVER_ROUNDING):
                value = min(value, self._value)
            bound = max(bound, self._bound)
            objective = self.objective_of(value) if value < math.inf else None
            shown = self.objective_of(min(bound, value)) if math.isfinite(bound) else None
            self._on_progress(Progress(self.clock.elapsed, objective, shown))
