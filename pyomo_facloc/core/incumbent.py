"""The state that all parts of one solve share: the best plan, the bound and the clock."""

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
#: Guards what searches share. One for all, so that they can still be pickled.
SHARING = threading.RLock()


class Progress(NamedTuple):
    seconds: float
    objective: float | None
    bound: float | None


class Incumbent:
    def __init__(
        self,
        scorer: Scorer,
        rules: Rules,
        clock: Clock | None = None,
        gap: float = 0.0,
        on_progress: Callable[[Progress], None] | None = None,
    ) -> None:
        self.scorer, self.rules, self.clock, self.gap = (
            scorer,
            scorer.narrowed(rules),
            clock or Clock(),
            gap,
        )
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

    def merit(self, plan: Plan) -> Merit:
        return (self.rules.violation(plan), *self.scorer.rank(plan))

    def is_valid(self, plan: Plan) -> bool:
        return self.rules.violation(plan) == 0 and self.scorer.score(plan) < math.inf

    def offer(self, plan: Plan) -> bool:
        """Re-score a plan, and keep it if it is allowed and the best so far."""
        if self.rules.violation(plan) > 0:
            return False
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

    def raise_bound(self, bound: float) -> None:
        if bound > self.bound:
            self.bound = bound
            self._report()

    @property
    def is_optimal(self) -> bool:
        return self._is_within(SUM_ROUNDING)

    @property
    def finished(self) -> bool:
        is_settled = self.why_infeasible is not None or self._is_within(self.gap + SUM_ROUNDING)
        if self.target is not None:
            is_settled |= self.value <= self.target or self.bound > self.target
        return is_settled or self.is_stopped or self.clock.expired

    def _is_within(self, gap: float) -> bool:
        is_any = gap == math.inf
        return self.best is not None and (
            is_any or self.value - self.bound <= gap * abs(self.value)
        )

    def _report(self) -> None:
        if self._on_progress is not None:
            value = None if self.best is None else self.value
            bound = min(self.bound, self.value) if math.isfinite(self.bound) else None
            self._on_progress(Progress(self.clock.elapsed, value, bound))
