"""p-center with capacities: serve everyone within ever shorter limits."""

import math

import numpy as np

from pyomo_facloc.methods.capacities.subproblems import Question, ask
from pyomo_facloc.methods.capacities.turns import Capacitated
from pyomo_facloc.search.capacities.rebuilding import Rebuilder

#: The share by which the first limit lies under the best plan's longest trip.
FIRST_STEP = 0.04


class CapacitatedCenter(Capacitated):
    plain_share, plain_gap = 0.2, 0.0  # its bound is the first that there is

    def improve(self, rebuilder: Rebuilder, work: float, seconds: float) -> None:
        search, step = self.search, FIRST_STEP
        while work > 0 and not search.finished:
            best, value = self._best, search.value
            limit = max(search.bound, min(value * (1 - step), np.nextafter(value, 0)))
            rebuilder.start(self.scorer.terms(limit), search.rules, best, self.scorer.service(best))
            work -= 1e5 + rebuilder.run(min(work, 3e7) / 4 + 1 if step else work, until_served=True)
            step = step if search.value < value else step / 4 * (step > 0.002)

    def raise_bound(self) -> None:
        """The plain problem's bound stands until the solver refutes a limit."""

    def prove(self, seconds: float) -> None:
        search, began = self.search, self.search.clock.elapsed
        status = self._ask_within(float(np.nextafter(search.value, 0)), seconds / 2)
        low, high = search.bound, search.value
        while status == "unknown" and high - low > 0.005 * high and not search.finished:
            if (left := began + seconds - search.clock.elapsed) <= 0:
                break
            middle = (low + high) / 2
            low, high = (
                (middle, high)
                if self._ask_within(middle, left / 3) == "infeasible"
                else (low, middle)
            )

    def _ask_within(self, limit: float, seconds: float) -> str:
        search = self.search
        status = ask(
            search, self.request, Question(search.rules, limit, is_first_enough=True), seconds
        ).status
        if status == "infeasible":
            search.raise_bound(min(search.value, float(np.nextafter(limit, math.inf))))
        return status

    def next_proof(self, has_improved: bool) -> float:
        return 1e-9 if has_improved else super().next_proof(has_improved)

    def longest_allowed(self) -> float:
        return self.search.value
