"""The proof half of p-center's `auto`: refuting radii with set-cover subproblems."""

import math

from pyomo_facloc.arrays import Plan
from pyomo_facloc.exact.backend import Backend, Outcome
from pyomo_facloc.exact.set_cover import set_cover
from pyomo_facloc.scoring.search import Search
from pyomo_facloc.scoring.shrinking import ShrinkingRadius

#: A gap so wide that the solver stops at its first answer.
ANY_ANSWER = 0.999
#: Bisection on the relaxation ends when its interval is this share of the radius.
BISECTED = 0.004
#: A proof is remote if the relaxation covers the points with this many sites to spare.
REMOTE = 1.2


class RadiusProof:
    def __init__(self, search: Search, shrinking: ShrinkingRadius, backend: Backend) -> None:
        self.search, self.shrinking, self.backend = search, shrinking, backend
        self.witnesses = shrinking.witnesses
        #: Whether the last attempt suggests that branching will take long.
        self.is_remote = False

    def run(self, seconds: float) -> bool:
        """Try to refute the next better radius. Returns whether the time sufficed."""
        radius, rules = self.shrinking.just_better, self.search.rules
        relaxed, _ = self._decide(radius, seconds, relaxed=True)
        if relaxed.status == "infeasible":
            return True
        self.is_remote = relaxed.objective is None or relaxed.objective < rules.most - REMOTE
        outcome, plan = self._decide(radius, seconds)
        if outcome.objective is not None and rules.violation(plan) == 0:
            self.shrinking.take(plan, radius)
        elif outcome.status != "infeasible":
            self._bisect(seconds)
            return False
        return True

    def _bisect(self, seconds: float) -> None:
        """Raise the bound as far as linear relaxations can."""
        search, deadline = self.search, self.search.clock.elapsed + seconds
        high = search.value
        while math.isfinite(high) and high - search.bound > BISECTED * high:
            if search.finished or search.clock.elapsed >= deadline:
                return
            # Once there is a good bound, the next is likely to be close to it.
            radius = max(search.bound + (high - search.bound) / 4, 0.92 * high)
            if self._decide(radius, math.inf, relaxed=True)[0].status != "infeasible":
                high = radius

    def _decide(self, radius: float, seconds: float, relaxed: bool = False) -> tuple[Outcome, Plan]:
        cover = self.witnesses.cover(radius)
        choice = set_cover(cover, self.search.rules, relaxed)
        outcome = Outcome("infeasible")
        if cover.columns_of_row.sizes.all():
            gap = 0.0 if relaxed else ANY_ANSWER
            outcome = self.backend.solve(choice.model, seconds=seconds, gap=gap, is_proof=True)
        if outcome.status == "infeasible":
            self._refute(radius)
        return outcome, choice.plan()

    def _refute(self, radius: float) -> None:
        if self.search.best is None:
            self.search.why_infeasible = self.search.scorer.why_no_plan(self.search.rules)
        else:
            self.search.raise_bound(self.witnesses.next_radius(radius))
