"""The non-dominated plans found so far in one search for TCLP's front."""

import math

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Plan, positions
from pyomo_facloc.core.incumbent import SHARING, Incumbent
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.core.scorer import Scorer
from pyomo_facloc.problems.tclp.scorer import SCORE_ROUNDING, TCLPScorer
from pyomo_facloc.solving.fronts.dominance import non_dominated


class ParetoSet:
    """The incumbent of a search for a front: the allowed plans that no other dominates."""

    def __init__(self, incumbent: Incumbent, scorer: Scorer | None = None) -> None:
        scorer = scorer or incumbent.scorer
        assert isinstance(scorer, TCLPScorer)
        self.incumbent, self.scorer = incumbent, scorer
        #: Includes plans over the limit on mean distance, which still lead a search to others.
        self.opened = np.zeros((0, incumbent.rules.n_sites), dtype=bool)
        self.objectives = np.zeros((0, 2))
        self.improvements = 0
        self.is_complete = False
        #: The front is proven complete up to this mean distance.
        self.proven_mean = -math.inf

    def emptied(self) -> "ParetoSet":
        return ParetoSet(self.incumbent)

    def judge(self, opened: Flags, objectives: Floats) -> tuple[Floats, Floats]:
        """The objectives under the user's changes, and by how much each plan breaks those."""
        return objectives, np.zeros(len(opened))

    def offer(self, plans: list[Plan]) -> None:
        """Re-score plans, and keep the allowed ones that nothing dominates."""
        n_sites = self.incumbent.rules.n_sites
        opened = np.array([as_flags(plan, n_sites) for plan in plans], bool).reshape(-1, n_sites)
        opened = opened[self.incumbent.rules.violations(opened) == 0]
        self.take(opened, self.scorer.objectives_of(self.scorer.figures(opened)))

    def take(self, opened: Flags, objectives: Floats) -> None:
        """Keep those of some allowed, freshly scored plans that nothing dominates."""
        with SHARING:
            self._merge(opened, objectives)

    def _merge(self, opened: Flags, objectives: Floats) -> None:
        known = len(self.objectives)
        merged = np.concatenate([self.objectives, objectives])
        kept = non_dominated(merged, SCORE_ROUNDING * self.scorer.total_weight)
        if (kept >= known).any():
            self.improvements += 1
            self.opened, self.objectives = np.concatenate([self.opened, opened])[kept], merged[kept]
            for plan in self.plans()[:1]:
                self.incumbent.offer(plan)

    def plans(self) -> list[Plan]:
        """The front within the limit on mean distance, by rising imbalance."""
        within = self.objectives[:, 1] <= self.scorer.limit
        return [positions(np.flatnonzero(row)) for row in self.opened[within]]
