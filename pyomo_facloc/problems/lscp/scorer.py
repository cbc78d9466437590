"""The LSCP objective: the number of open sites, if they cover every point."""

import math

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints, Plan
from pyomo_facloc.data.distances import Neighbours
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.problems.mscp.scorer import MSCPScorer
from pyomo_facloc.search.rules import Rules
from pyomo_facloc.search.scorer import Rank, Scorer


class LSCPScorer(Scorer):
    """A plan that leaves points uncovered scores `inf`, with their number as the tie-breaker."""

    def __init__(self, instance: Instance, radius: float) -> None:
        super().__init__(instance)
        self.radius = radius
        self.coverage = MSCPScorer(instance, radius)
        self.coverage.weights = np.ones(instance.n_demand)

    @property
    def sites_of_point(self) -> Neighbours:
        return self.coverage.sites_of_point

    def score(self, plan: Plan) -> float:
        return self.rank(plan)[0]

    def rank(self, plan: Plan) -> Rank:
        uncovered = self.coverage.score(plan)
        return math.inf if uncovered else float(len(plan)), uncovered

    def rank_population(self, opened: Flags) -> Floats:
        return _counted(self.coverage.rank_population(opened), opened.sum(axis=1))

    def rank_openings(self, plan: Plan, entering: Ints) -> Floats:
        return _counted(self.coverage.rank_openings(plan, entering), len(plan) + 1)

    def rank_swaps(self, plan: Plan, entering: Ints) -> Floats:
        return _counted(self.coverage.rank_swaps(plan, entering), len(plan))

    def swap_work(self, plan: Plan) -> int:
        return self.coverage.swap_work(plan)

    def lower_bound(self, rules: Rules) -> float:
        return float(max(1, rules.must_open.sum()))

    def why_infeasible(self, rules: Rules) -> str | None:
        beyond = self.coverage.beyond_reach(rules)
        if len(beyond) == 0:
            return None
        which = "site that may open" if rules.must_close.any() else "site"
        needed = self.distances.of_points(beyond).nearest(np.flatnonzero(~rules.must_close)).first
        problem = f"No {which} is within {self.radius:g} of {self.name_points(beyond)}."
        if len(cut_off := beyond[np.isinf(needed)]):
            return f"{problem} No radius would do, with no route to {self.name_points(cut_off)}."
        enough = repr(float(needed.max())).removesuffix(".0")  # rounded, it might fall short
        return f"{problem} The smallest radius that would reach every point is {enough}."

    def why_no_plan(self, rules: Rules) -> str:
        return f"No choice of sites within the constraints covers every point at {self.radius:g}."

    def why_unusable(self, plan: Plan) -> str:
        left = np.flatnonzero(self.coverage.uncovered(plan))
        return f"It leaves {self.name_points(left)} uncovered."


def _counted(coverage_ranks: Floats, size: Ints | int) -> Floats:
    uncovered = coverage_ranks[..., 0]
    return np.stack([np.where(uncovered > 0, np.inf, size), uncovered], axis=-1)
