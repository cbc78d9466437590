"""The proof half of p-center's `auto`: refuting radii with set-cover subproblems."""

import math
from collections.abc import Iterator

from pyomo_facloc.arrays import Ints, Plan
from pyomo_facloc.backends.backend import Backend, Outcome
from pyomo_facloc.methods.covers.set_cover import ANY_ANSWER, set_cover
from pyomo_facloc.problems.p_center.radius_search import ShrinkingRadius
from pyomo_facloc.search.covering.cover import Cover
from pyomo_facloc.search.covering.cover_branching import FEW_SITES, MANY_PAIRS, explore
from pyomo_facloc.search.state import Search

#: Bisection on the relaxation ends when its interval is this share of the radius.
BISECTED = 0.004
#: A proof is remote if the relaxation covers the points with this many sites to spare.
REMOTE = 1.2
#: The share of the radius by which that first aims lower, to have a bound if time runs out.
FIRST_MARGIN = 0.03
#: With more pairs than this, a first bound comes from only so many witnesses for each site.
HUGE_PAIRS, ROUGH_WITNESSES = 250_000, 20


class RadiusProof:
    def __init__(self, search: Search, shrinking: ShrinkingRadius, backend: Backend) -> None:
        self.search, self.shrinking, self.backend = search, shrinking, backend
        self.witnesses = shrinking.witnesses
        #: Whether the last attempt suggests that branching will take long.
        self.is_remote = False
        self._tree: Iterator[Ints | None] | None = None
        self._tree_radius = math.inf
        self._has_rough_bound = False

    def run(self, seconds: float) -> bool:
        """Try to refute the next better radius. Returns whether the time sufficed."""
        radius, rules = self.shrinking.just_better, self.search.rules
        if self._tree is not None:
            return self._branch(seconds)
        cover = self.witnesses.cover(radius)
        if self._suits_tree(cover):
            return self._branch(seconds)
        if len(cover.rows_of_column.members) > HUGE_PAIRS and not self._has_rough_bound:
            self._bound_roughly()
            return False
        relaxed, _ = self._decide(cover, radius, seconds, relaxed=True)
        if relaxed.status == "infeasible":
            return True
        self.is_remote = relaxed.objective is None or relaxed.objective < rules.most - REMOTE
        if relaxed.status == "unknown":  # the MIP would fare no better
            self._bisect(seconds)
            return False
        outcome, plan = self._decide(cover, radius, seconds)
        if outcome.objective is not None and rules.violation(plan) == 0:
            self.shrinking.take(plan, radius)
        elif outcome.status != "infeasible":
            self._bisect(seconds)
            return False
        return True

    def _suits_tree(self, cover: Cover) -> bool:
        rules = self.search.rules
        is_plain = not rules.rows and not rules.must_open.any() and self.search.best is not None
        is_dense = len(cover.rows_of_column.members) >= MANY_PAIRS
        return is_plain and is_dense and rules.most <= FEW_SITES

    def _branch(self, seconds: float) -> bool:
        """Go on with the last tree, unless a better plan has overtaken its radius."""
        search, deadline = self.search, self.search.clock.elapsed + seconds
        if self._tree is None or self._tree_radius > self.shrinking.just_better:
            has_bound = search.bound >= (1 - FIRST_MARGIN) * search.value
            self._tree_radius = self.shrinking.just_better * (1 if has_bound else 1 - FIRST_MARGIN)
            self._tree = explore(self.witnesses.cover(self._tree_radius), search.rules.most)
        for sites in self._tree:
            if sites is not None:
                self.shrinking.take(search.rules.padded(sites), self._tree_radius)
                break
            if search.finished or search.clock.elapsed >= deadline:
                return False
        else:
            self._refute(self._tree_radius)
        self._tree = None
        return True

    def _bound_roughly(self) -> None:
        self._has_rough_bound = self.is_remote = True
        few = self.witnesses.earliest(ROUGH_WITNESSES * self.search.rules.most)
        for share in (0.9, 0.85, 0.8, 0.7, 0.5):
            radius = share * self.search.value
            if self.search.finished or self.search.bound >= radius:
                return
            self._decide(few.cover(radius), radius, math.inf, relaxed=True)

    def _bisect(self, seconds: float) -> None:
        """Raise the bound as far as linear relaxations can."""
        search, deadline = self.search, self.search.clock.elapsed + seconds
        high = search.value
        while math.isfinite(high) and high - search.bound > BISECTED * high:
            if search.finished or search.clock.elapsed >= deadline:
                return
            # Once there is a good bound, the next is likely to be close to it.
            radius = max(search.bound + (high - search.bound) / 4, 0.92 * high)
            cover = self.witnesses.cover(radius)
            if self._decide(cover, radius, math.inf, relaxed=True)[0].status != "infeasible":
                high = radius

    def _decide(
        self, cover: Cover, radius: float, seconds: float, relaxed: bool = False
    ) -> tuple[Outcome, Plan]:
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
