"""The proof half of p-center's `auto`: refuting radii with set-cover subproblems."""

import math
from collections.abc import Iterator

from pyomo_facloc.arrays import Ints
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.engines.covering.center.radius_search import ShrinkingRadius
from pyomo_facloc.engines.covering.cover import Cover
from pyomo_facloc.engines.covering.cover_branching import FEW_SITES, MANY_PAIRS, explore
from pyomo_facloc.engines.covering.cover_mip import cover_program
from pyomo_facloc.engines.general.site_program import ANY_ANSWER, SiteAnswer

#: Bisection on the relaxation ends when its interval is this share of the radius.
BISECTED = 0.004
#: A proof is remote if the relaxation covers the points with this many sites to spare.
REMOTE = 1.2
#: The share of the radius by which that first aims lower, to have a bound if time runs out.
FIRST_MARGIN = 0.03
#: With more pairs than this, a first bound comes from only so many sampled points per site.
HUGE_PAIRS, ROUGH_POINTS = 250_000, 20


class RadiusProof:
    """Raises p-center's bound by showing that a subset of the points has no cover."""

    def __init__(self, incumbent: Incumbent, shrinking: ShrinkingRadius, backend: Backend) -> None:
        self.incumbent, self.shrinking, self.backend = incumbent, shrinking, backend
        self.subset = shrinking.subset
        #: Whether the last attempt suggests that branching will take long.
        self.is_remote = False
        self._tree: Iterator[Ints | None] | None = None
        self._tree_radius = math.inf
        self._has_rough_bound = False

    def run(self, seconds: float) -> bool:
        """Try to refute the next better radius. Returns whether the time sufficed."""
        radius, rules = self.shrinking.just_better, self.incumbent.rules
        if self._tree is not None:
            return self._branch(seconds)
        cover = self.subset.cover(radius)
        if self._suits_tree(cover):
            return self._branch(seconds)
        if len(cover.rows_of_column.members) > HUGE_PAIRS and not self._has_rough_bound:
            self._bound_on_few_points()
            return False
        relaxed = self._solve_cover(cover, radius, seconds, relaxed=True)
        if relaxed.status == "infeasible":
            return True
        self.is_remote = relaxed.x is None or relaxed.x.sum() < rules.most - REMOTE
        if relaxed.status == "unknown":  # the MIP would fare no better
            self._bisect(seconds)
            return False
        answer = self._solve_cover(cover, radius, seconds)
        if answer.plan is not None and rules.violation(answer.plan) == 0:
            self.shrinking.take(answer.plan, radius)
        elif answer.status != "infeasible":
            self._bisect(seconds)
            return False
        return True

    def _suits_tree(self, cover: Cover) -> bool:
        """Say whether our own branching would beat the solver on this cover."""
        rules = self.incumbent.rules
        is_plain = not rules.rows and not rules.must_open.any() and self.incumbent.best is not None
        is_dense = len(cover.rows_of_column.members) >= MANY_PAIRS
        return is_plain and is_dense and rules.most <= FEW_SITES

    def _branch(self, seconds: float) -> bool:
        """Go on with the last tree, unless a better plan has overtaken its radius."""
        incumbent, deadline = self.incumbent, self.incumbent.clock.elapsed + seconds
        if self._tree is None or self._tree_radius > self.shrinking.just_better:
            has_bound = incumbent.bound >= (1 - FIRST_MARGIN) * incumbent.value
            self._tree_radius = self.shrinking.just_better * (1 if has_bound else 1 - FIRST_MARGIN)
            self._tree = explore(self.subset.cover(self._tree_radius), incumbent.rules.most)
        for sites in self._tree:
            if sites is not None:
                self.shrinking.take(incumbent.rules.padded(sites), self._tree_radius)
                break
            if incumbent.finished or incumbent.clock.elapsed >= deadline:
                return False
        else:
            self._refute(self._tree_radius)
        self._tree = None
        return True

    def _bound_on_few_points(self) -> None:
        self._has_rough_bound = self.is_remote = True
        few = self.subset.earliest(ROUGH_POINTS * self.incumbent.rules.most)
        for share in (0.9, 0.85, 0.8, 0.7, 0.5):
            radius = share * self.incumbent.value
            if self.incumbent.finished or self.incumbent.bound >= radius:
                return
            self._solve_cover(few.cover(radius), radius, math.inf, relaxed=True)

    def _bisect(self, seconds: float) -> None:
        """Raise the bound as far as linear relaxations can."""
        incumbent, deadline = self.incumbent, self.incumbent.clock.elapsed + seconds
        high = incumbent.value
        while math.isfinite(high) and high - incumbent.bound > BISECTED * high:
            if incumbent.finished or incumbent.clock.elapsed >= deadline:
                return
            # Once there is a good bound, the next is likely to be close to it.
            radius = max(incumbent.bound + (high - incumbent.bound) / 4, 0.92 * high)
            cover = self.subset.cover(radius)
            if self._solve_cover(cover, radius, math.inf, relaxed=True).status != "infeasible":
                high = radius

    def _solve_cover(
        self, cover: Cover, radius: float, seconds: float, relaxed: bool = False
    ) -> SiteAnswer:
        """Ask the solver whether the cover exists, and raise the bound if it does not."""
        answer = SiteAnswer("infeasible")
        if cover.columns_of_row.sizes.all():
            mip = cover_program(cover, self.incumbent.rules, relaxed)
            answer = mip.solve(self.backend, seconds, 0.0 if relaxed else ANY_ANSWER, is_proof=True)
        if answer.status == "infeasible":
            self._refute(radius)
        return answer

    def _refute(self, radius: float) -> None:
        """Record that no cover exists at this radius."""
        if self.incumbent.best is None:
            self.incumbent.prove_no_better_plan()
        else:
            self.incumbent.raise_bound(self.subset.next_radius(radius))
