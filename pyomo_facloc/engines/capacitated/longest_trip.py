"""p-center with capacities: serve everyone within ever shorter limits."""

import math

import numpy as np

from pyomo_facloc.engines.capacitated.engine import Capacitated
from pyomo_facloc.engines.capacitated.region_search import RegionSearch
from pyomo_facloc.engines.capacitated.restricted_mips import Question, ask

#: The share by which the first limit lies under the best plan's longest trip.
FIRST_STEP = 0.04


class CapacitatedCenter(Capacitated):
    plain_share, plain_gap = 0.2, 0.0  # its bound is the first that there is

    def improve(self, region_search: RegionSearch, work: float, seconds: float) -> None:
        incumbent, step = self.incumbent, FIRST_STEP
        while work > 0 and not incumbent.finished:
            best, value = self._best, incumbent.value
            limit = max(incumbent.bound, min(value * (1 - step), np.nextafter(value, 0)))
            region_search.start(
                self.scorer.costs(limit), incumbent.rules, best, self.scorer.assignment(best)
            )
            work -= 1e5 + region_search.run(
                min(work, 3e7) / 4 + 1 if step else work, until_served=True
            )
            step = step if incumbent.value < value else step / 4 * (step > 0.002)

    def raise_bound(self) -> None:
        """The plain problem's bound stands until the solver refutes a limit."""

    def prove(self, seconds: float) -> None:
        incumbent, began = self.incumbent, self.incumbent.clock.elapsed
        status = self._ask_within(float(np.nextafter(incumbent.value, 0)), seconds / 2)
        low, high = incumbent.bound, incumbent.value
        while status == "unknown" and high - low > 0.005 * high and not incumbent.finished:
            if (left := began + seconds - incumbent.clock.elapsed) <= 0:
                break
            middle = (low + high) / 2
            low, high = (
                (middle, high)
                if self._ask_within(middle, left / 3) == "infeasible"
                else (low, middle)
            )

    def _ask_within(self, limit: float, seconds: float) -> str:
        incumbent = self.incumbent
        status = ask(
            incumbent, self.request, Question(incumbent.rules, limit, is_first_enough=True), seconds
        ).status
        if status == "infeasible":
            incumbent.raise_bound(min(incumbent.value, float(np.nextafter(limit, math.inf))))
        return status

    def next_proof(self, has_improved: bool) -> float:
        return 1e-9 if has_improved else super().next_proof(has_improved)

    def longest_allowed(self) -> float:
        return self.incumbent.value
