"""The engine for LSCP with too many pairs to list. It covers a growing subset of the points."""

import math

import numpy as np

from pyomo_facloc.arrays import Plan
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.core.construction import repair
from pyomo_facloc.core.engine import Engine, Turn
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.engines.covering.cover_mip import ENTRY_WORK, cover_by_weighting, find_cover
from pyomo_facloc.engines.covering.point_subset import PointSubset
from pyomo_facloc.engines.covering.set_cover.greedy import greedy_cover
from pyomo_facloc.engines.covering.set_cover.scorer import SetCoverScorer
from pyomo_facloc.engines.covering.tie_break import shorten_trips

#: The share of the sites that it first tries to drop at once: from any start, or a good one.
FIRST_STRIDE, WARM_STRIDE = 0.08, 0.02
#: While it can, it covers the subset at a radius that is less by a margin. Such a cover also
#: reaches most points between those of the subset, which saves many rounds.
FIRST_MARGIN, LAST_MARGIN = 0.08, 0.01
#: A hasty repair has so much work for each entry, and gives up if it moves this share of the sites.
HASTY_WORK, MOST_MOVED = 100, 0.5


class GrowingCoverEngine(Engine):
    """It drops sites and repairs the cover of the subset, to which it adds the points it missed."""

    scorer: SetCoverScorer

    @classmethod
    def accepts(cls, problem: Problem, clock: Clock) -> bool:
        scorer = problem.scorer
        if not (isinstance(scorer, SetCoverScorer) and scorer.counts_every_point):
            return False
        return not scorer.reach.can_list(clock)

    def start(self) -> None:
        incumbent, radius = self.incumbent, self.scorer.radius
        self._subset = PointSubset(self.scorer.distances, self.rules, radius)
        if incumbent.best is None or not self.resources.has_good_start:
            incumbent.offer(repair(incumbent, self._greedy_plan(), self.rng))
        if incumbent.best is None:
            find_cover(incumbent, radius, self.backend, self.rng)
        self.is_spent = incumbent.best is None
        self._stride = WARM_STRIDE if self.resources.has_good_start else FIRST_STRIDE
        self._margin = FIRST_MARGIN
        self._subset.add_missed(incumbent.plan, radius / 2)

    def _greedy_plan(self) -> Plan:
        """Add sites for the points that are missed, until there are none."""
        plan, radius = np.flatnonzero(self.rules.must_open), self.scorer.radius
        while not self.clock.expired:
            missed = PointSubset(self.scorer.distances, self.rules, radius)
            if not missed.add_missed(plan, radius):
                break
            added = greedy_cover(missed.cover(radius), self.rules, np.ones(len(missed)))
            if np.isin(added, plan).all():
                break
            plan = np.union1d(plan, added)
        return plan

    def improve(self, turn: Turn) -> None:
        best = self.incumbent.plan
        free = self.rng.permutation(best[self.rules.free[best]])
        count = math.ceil(self._stride * len(free))
        smaller = (np.setdiff1d(best, free[k : k + count]) for k in range(len(free)))
        plan = next((each for each in smaller if self.rules.violation(each) == 0), None)
        self.is_spent = plan is None and count <= 1
        if plan is not None and self._repair(plan, count > 1):
            return
        if count > 1:
            self._stride /= 2
        else:
            self._margin = self._margin / 2 if self._margin > LAST_MARGIN else 0.0

    def _repair(self, plan: Plan, is_hasty: bool) -> bool:
        """Swap sites until every point is covered, offer that plan, and say whether it came."""
        incumbent, radius, subset = self.incumbent, self.scorer.radius, self._subset
        entry_work = HASTY_WORK if is_hasty or self._margin else ENTRY_WORK
        while subset.add_missed(plan, radius):
            cover = subset.cover(radius * (1 - self._margin), as_flags(plan, self.rules.n_sites))
            work, weights = entry_work * len(cover.columns_of_row.members), subset.faded_weights()
            found = cover_by_weighting(incumbent, cover, plan, work, math.inf, self.rng, weights)
            if found is None or incumbent.finished:
                return False
            if is_hasty and len(np.setdiff1d(found, plan)) > MOST_MOVED * len(plan):
                return False
            plan = found
        return incumbent.offer(plan)

    def break_ties(self) -> None:
        shorten_trips(self, self.scorer.radius, keeps_count=True)
