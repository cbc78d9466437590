"""The LSCP objective: the number of open sites, if they cover every point."""

import math

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints, Plan
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.core.scorer import Rank
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.engines.capacitated.scorer import TakesCapacities
from pyomo_facloc.engines.covering.scorer import CoverageScorer
from pyomo_facloc.precision import ROUNDING


class SetCoverScorer(TakesCapacities):
    """The score of LSCP: the number of sites, or `inf` if too much is left uncovered."""

    def __init__(self, instance: Instance, radius: float, share: float | None = None) -> None:
        super().__init__(instance)
        self.radius, self.share = radius, share
        self.counts_every_point = self.grows_point_subset = share is None
        self.coverage = CoverageScorer(instance, radius)
        self.reach, self.may_leave_out = self.coverage.reach, 0.0
        if share is None:
            self.coverage.weights = np.ones(instance.n_demand)
        elif share < 1:
            self.may_leave_out = (1 - share + ROUNDING) * float(self.weights.sum())

    def on_copy(self, copy: Instance, points: Ints, sites: Ints) -> "SetCoverScorer":
        return SetCoverScorer(copy, self.radius, self.share)

    @property
    def n_pairs(self) -> int:
        return 0 if self.grows_point_subset else self.reach.n_pairs

    def score(self, plan: Plan) -> float:
        return self.rank(plan)[0]

    def rank(self, plan: Plan) -> Rank:
        uncovered = max(0.0, self.coverage.score(plan) - self.may_leave_out)
        return math.inf if uncovered else float(len(plan)), uncovered

    def score_assignment(self, plan: Plan, assignment: Assignment, missing: Floats) -> float:
        return (
            math.inf if self.coverage.weights @ missing > self.may_leave_out else float(len(plan))
        )

    def rank_population(self, opened: Flags) -> Floats:
        return self._ranks_from_coverage(self.coverage.rank_population(opened), opened.sum(axis=1))

    def rank_openings(self, plan: Plan, entering: Ints) -> Floats:
        return self._ranks_from_coverage(self.coverage.rank_openings(plan, entering), len(plan) + 1)

    def rank_swaps(self, plan: Plan, entering: Ints) -> Floats:
        return self._ranks_from_coverage(self.coverage.rank_swaps(plan, entering), len(plan))

    def swap_work(self, plan: Plan) -> int:
        return self.coverage.swap_work(plan)

    def lower_bound(self, rules: Rules) -> float:
        return float(max(1, rules.must_open.sum()))

    def why_infeasible(self, rules: Rules) -> str | None:
        if self.share is None:
            return self.why_out_of_reach(rules, self.radius, "radius")
        if (left := self.coverage.lower_bound(rules)) <= self.may_leave_out:
            return None
        return (
            f"Even with every site open, only {1 - left / self.weights.sum():.4%} of the weight is "
            f"within {self.name_limit(self.radius)}. Lower the share, or raise the radius."
        )

    def why_no_plan(self, rules: Rules) -> str:
        what = "every point" if self.share is None else f"{100 * self.share:g}% of the weight"
        radius = self.name_limit(self.radius)
        return f"No choice of sites within the constraints covers {what} at {radius}."

    def why_unusable(self, plan: Plan) -> str:
        if self.share is not None:
            covered = 1 - self.coverage.score(plan) / self.weights.sum()
            return f"It covers {covered:.4%} of the weight, but needs {100 * self.share:g}%."
        left = np.flatnonzero(self.coverage.uncovered(plan))
        return f"It leaves {self.name_points(left)} uncovered."

    def _ranks_from_coverage(self, coverage_ranks: Floats, size: Ints | int) -> Floats:
        excess = np.maximum(0.0, coverage_ranks[..., 0] - self.may_leave_out)
        excess[excess < ROUNDING / 10 * self.coverage.weights.sum()] = 0.0  # left by subtraction
        return np.stack([np.where(excess > 0, np.inf, size), excess], axis=-1)
