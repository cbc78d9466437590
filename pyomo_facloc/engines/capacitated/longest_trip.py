"""Capacities with the longest trip as the objective: serve everyone within ever shorter limits."""

import math
from dataclasses import dataclass

import numpy as np

from pyomo_facloc.core.engine import NEXT_TURN, Pace
from pyomo_facloc.engines.capacitated.engine import CapacitatedEngine, CapacitatedTuning
from pyomo_facloc.engines.capacitated.region_search import START_WORK, RegionSearch
from pyomo_facloc.engines.capacitated.restricted_mips import Limits
from pyomo_facloc.engines.covering.center.scorer import LongestTripScorer


@dataclass(frozen=True)
class LongestTripTuning(CapacitatedTuning):
    #: The plain problem's bound is the first that there is, so it gets more time and no gap.
    plain_share: float = 0.2
    plain_gap: float = 0.0
    #: The limit first lies this share under the best plan's. Below `last_step`, just under it.
    first_step: float = 0.04
    last_step: float = 0.002
    #: The most work for a limit other than the last.
    step_work: float = 7.5e6
    #: Bisection by the solver ends when its interval is this share of the limit.
    bisected: float = 0.005


class LongestTripEngine(CapacitatedEngine):
    plain_type = LongestTripScorer
    tuning = LongestTripTuning()

    def solve_whole(self) -> None:
        """Bisect on the distances that lie between the bound and the best plan's longest trip."""
        incumbent, lengths = self.incumbent, np.unique(self.scorer.distances.block())
        while not incumbent.finished:
            value, bound = incumbent.value, incumbent.bound
            if len(between := lengths[(bound <= lengths) & (lengths < value)]) == 0:
                incumbent.prove_no_better_plan()
                return
            self._solve_within(float(between[len(between) // 2]), self.clock.remaining)
            if (incumbent.value, incumbent.bound) == (value, bound):
                return

    def search(self, regions: RegionSearch, work: float, seconds: float) -> None:
        incumbent, step = self.incumbent, self.tuning.first_step
        while work > 0 and not incumbent.finished:
            best, value = incumbent.plan, incumbent.value
            limit = max(incumbent.bound, min(value * (1 - step), math.nextafter(value, 0)))
            regions.start(self.scorer.costs(limit), self.rules, best, self.scorer.assignment(best))
            most = min(work / 4, self.tuning.step_work) + 1 if step else work
            work -= START_WORK + regions.run(most, until_served=True)
            step = step if incumbent.value < value else step / 4 * (step > self.tuning.last_step)

    def close_gap(self, seconds: float) -> None:
        """Ask for any shorter plan. If that stays open, bisect for a bound."""
        incumbent, deadline = self.incumbent, self.clock.elapsed + seconds
        if self._solve_within(math.nextafter(incumbent.value, 0), seconds / 2) != "unknown":
            return
        low, high = incumbent.bound, incumbent.value
        while high - low > self.tuning.bisected * high and not incumbent.finished:
            if (left := deadline - self.clock.elapsed) <= 0:
                return
            middle = (low + high) / 2
            is_refuted = self._solve_within(middle, left / 3) == "infeasible"
            low, high = (middle, high) if is_refuted else (low, middle)

    def _solve_within(self, limit: float, seconds: float) -> str:
        """Ask the solver for a plan within a limit, and raise the bound if there is none."""
        status = self.mips.fewest_sites(Limits(self.rules, limit), seconds, takes_first=True).status
        if status == "infeasible":
            self.incumbent.raise_bound(min(self.incumbent.value, math.nextafter(limit, math.inf)))
        return status

    def pace_after_proof(self, has_improved: bool) -> Pace:
        return NEXT_TURN if has_improved else super().pace_after_proof(has_improved)

    def longest_allowed(self) -> float:
        return self.incumbent.value
