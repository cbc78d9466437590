"""Backup cover: among the smallest covers, the one with the most weight in reach of two sites."""

import numpy as np

from pyomo_facloc.arrays import Floats, Ints, Plan
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.core.scorer import Rank, Scorer
from pyomo_facloc.engines.covering.set_cover.scorer import SetCoverScorer
from pyomo_facloc.engines.gains.expected_cover import ExpectedCoverScorer

#: The backup of all the weight is worth this much of a site, so that fewer sites always win.
BACKUP_WORTH = 0.5


class BackupScorer(Scorer):
    """The number of sites of a cover, less a fraction of a site for the weight covered twice."""

    def __init__(self, cover: SetCoverScorer) -> None:
        super().__init__(cover.instance)
        self.cover, self.may_leave_out = cover, cover.may_leave_out
        self.counts_every_point = cover.counts_every_point
        #: What the backup of a unit of weight is worth.
        self.worth = BACKUP_WORTH / (float(self.weights.sum()) or 1.0)
        self._twice = ExpectedCoverScorer(cover.instance, cover.radius, np.array([0.0, 0.0, 1.0]))

    def score(self, plan: Plan) -> float:
        return self.rank(plan)[0]

    def rank(self, plan: Plan) -> Rank:
        size, uncovered = self.cover.rank(plan)
        return size + self.worth * self._twice.score(plan), uncovered

    def rank_openings(self, plan: Plan, entering: Ints) -> Floats:
        twice = self._twice.rank_openings(plan, entering)
        return self.cover.rank_openings(plan, entering) + self.worth * twice

    def rank_swaps(self, plan: Plan, entering: Ints) -> Floats:
        twice = self._twice.rank_swaps(plan, entering)
        return self.cover.rank_swaps(plan, entering) + self.worth * twice

    def swap_work(self, plan: Plan) -> int:
        return self.cover.swap_work(plan) + self._twice.swap_work(plan)

    def lower_bound(self, rules: Rules) -> float:
        return self.cover.lower_bound(rules) - BACKUP_WORTH

    def why_infeasible(self, rules: Rules) -> str | None:
        return self.cover.why_infeasible(rules)

    def why_no_plan(self, rules: Rules) -> str:
        return self.cover.why_no_plan(rules)

    def why_unusable(self, plan: Plan) -> str:
        return self.cover.why_unusable(plan)
