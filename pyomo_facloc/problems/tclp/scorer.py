"""The TCLP objectives: the gap between the largest and smallest load, and the mean distance.

As one objective it is the imbalance, with the mean distance as a limit and to break ties.
"""

import math

import numpy as np

from pyomo_facloc.arrays import Floats, Ints, Plan
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.engines.balancing.loads import LARGEST, SMALLEST, STRANDED, TRAVEL, LoadScorer

#: Values closer than this share of their scale differ only by rounding in their sums.
SCORE_ROUNDING = 1e-11


class TCLPScorer(LoadScorer):
    def __init__(self, instance: Instance, max_mean_distance: float | None) -> None:
        super().__init__(instance)
        self.total_weight = float(self.weights.sum())
        self.limit = (
            math.inf if max_mean_distance is None else max_mean_distance * (1 + SCORE_ROUNDING)
        )

    def on_copy(self, copy: Instance, points: Ints, sites: Ints) -> "TCLPScorer":
        return TCLPScorer(copy, self.limit)

    def objectives_of(self, figures: Floats) -> Floats:
        """Imbalance and mean distance in the last axis; both `inf` if a point has no route."""
        imbalance = figures[..., LARGEST] - figures[..., SMALLEST]
        both = np.stack([imbalance, figures[..., TRAVEL] / self.total_weight], axis=-1)
        return np.where(figures[..., STRANDED, None] > 0, np.inf, both)

    def objectives(self, plan: Plan) -> Floats:
        return self.objectives_of(self.figures_of(plan))

    def objectives_under(self, plan: Plan, assignment: Assignment) -> tuple[float, float]:
        """Give both objectives for points that need not go to their nearest sites."""
        loads = assignment.site_loads(self.weights, self.instance.n_sites)[plan]
        return float(np.ptp(loads)), assignment.travel(self.weights) / self.total_weight

    def ranks_of(self, figures: Floats) -> Floats:
        ranks, stranded = self.objectives_of(figures), figures[..., STRANDED]
        ranks[..., 0] = np.where(ranks[..., 1] > self.limit, np.inf, ranks[..., 0])
        ranks[..., 1] = np.where(stranded > 0, stranded * 1e100, ranks[..., 1])
        return ranks

    def lower_bound(self, rules: Rules) -> float:
        return 0.0

    def why_unusable(self, plan: Plan) -> str:
        mean = self.objectives(plan)[1]
        if math.isinf(mean):
            return super().why_unusable(plan)
        return f"Its mean distance, {mean:.7g}, is over the limit of {self.limit:.7g}."

    def why_infeasible(self, rules: Rules) -> str | None:
        if (reason := super().why_infeasible(rules)) or math.isinf(self.limit):
            return reason
        least = self.objectives(np.flatnonzero(~rules.must_close))[1]
        if least <= self.limit:
            return None
        return (
            f"The mean distance cannot be as low as {self.limit:.7g}: it is {least:.7g} even with "
            "every site open."
        )

    def why_no_plan(self, rules: Rules) -> str:
        if math.isinf(self.limit):
            return super().why_no_plan(rules)
        return (
            f"No allowed choice of {rules.most} sites serves every point with a mean distance of "
            f"at most {self.limit:.7g}."
        )
