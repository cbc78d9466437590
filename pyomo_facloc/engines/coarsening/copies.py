"""Searching coarse copies of a problem, each from the plan of the last."""

import math
from contextlib import suppress
from dataclasses import replace
from enum import Enum

import numpy as np

from pyomo_facloc.arrays import Ints, Plan
from pyomo_facloc.core.clock import Clock, OutOfTime
from pyomo_facloc.core.engine import Engine
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.engines.auto import solve_derived
from pyomo_facloc.engines.capacitated.scorer import CapacityScorer
from pyomo_facloc.engines.coarsening.plane import Plane
from pyomo_facloc.engines.coarsening.reduction import Coarsening, Merger
from pyomo_facloc.engines.coarsening.sites import NEAREST, ON_SPIRAL, SiteChooser
from pyomo_facloc.engines.covering.reach import most_pairs

#: A finer copy has this multiple of the last one's points, and at most so many pairs.
GROWTH, FINEST_PAIRS = 4, 6e6
#: Refining ends once a round on the finest copy gains less than this share.
LEAST_GAIN = 1e-4
#: A copy's plan that costs this multiple of the best is not worth refining.
MUCH_WORSE = 1.2


class Stage(Enum):
    """Where a copy's sites lie: all over the map with or without a plan, or near the open ones."""

    FIRST, MAIN, NEAR = range(3)


class CopySearch:
    """Runs the other engines on copies of an engine's problem, and offers it their plans."""

    #: The points of the last copy that was refined.
    finest: Merger

    def __init__(self, engine: Engine, plan: Plan) -> None:
        self.problem, self.incumbent, self.resources = (
            engine.problem,
            engine.incumbent,
            engine.resources,
        )
        self.scorer, self.rules, self.clock = engine.scorer, engine.rules, engine.clock
        #: The last copy's plan. It may be worse than the best, until finer copies have mended it.
        self.plan = plan
        self.plane = Plane(self.scorer.instance)
        self.chooser = SiteChooser(self.plane, self.scorer, self.rules, engine.rng)
        self._scoring_seconds = 0.0

    def finer(self, merger: Merger, n_sites: int) -> Merger:
        """Engines that choose their own points get all of them."""
        n_points = self.scorer.instance.n_demand
        return self.merged(n_points, n_sites) if self.scorer.grows_point_subset else merger

    def refine(self, merger: Merger, seconds: float) -> None:
        """Search the sites around the open ones on ever finer copies, so many seconds each."""
        gain, self.finest = math.inf, merger
        is_finest = merger.is_whole or len(merger.centres) >= 0.9 * self._finest_count()
        while not (self.incumbent.finished or (is_finest and gain < LEAST_GAIN)):
            sites, count = self.chooser.around(self.plan), len(merger.centres)
            if not is_finest:
                finest = max(count, self._finest_count())
                merger = self.merged(min(finest, GROWTH * count), len(sites))
                merger = self.finer(merger, len(sites))
                is_finest = merger.is_whole or GROWTH * count >= finest
            gain, self.finest = self.search(merger, sites, seconds, Stage.NEAR), merger

    def _finest_count(self) -> int:
        """Say how many points a copy may have, given the pairs that each brings."""
        sample = np.arange(0, len(self.scorer.weights), len(self.scorer.weights) // 1000 + 1)
        nearest = self.plane.distances.of_points(sample).nearest(self.plan)
        first, second = (each <= self.scorer.trip_limit for each in (nearest.first, nearest.second))
        pairs = (NEAREST + ON_SPIRAL) * max(0.1, first.mean() + 3 * second.mean())
        return int(FINEST_PAIRS / pairs)

    def merged(self, count: int, n_sites: int) -> Merger:
        """Merge into so many points, or fewer if the engines could not list their pairs."""
        n_points, all_sites = self.scorer.distances.shape
        share = self.scorer.n_pairs / (n_points * all_sites)
        room = most_pairs(Clock(self.clock.remaining / 10)) / max(share, 1e-300)
        is_square = n_sites == count
        most = (
            max(math.sqrt(room), room / all_sites)
            if is_square
            else max(100, room / max(1, n_sites))
        )
        return Merger(self.plane, self.scorer, int(min(count, most)))

    def search(self, merger: Merger, sites: Ints, seconds: float, stage: Stage) -> float:
        """Search one copy from the last plan, and return the share by which that improved."""
        incumbent, clock, before = self.incumbent, self.clock, math.inf
        sites = np.unique(np.concatenate([sites, self.chooser.kept, self.plan]))
        if incumbent.best is None and merger.is_whole:
            sites = self.chooser.with_one_for_each_point(sites, self.scorer.trip_limit)
        coarsening = Coarsening(replace(self.problem, rules=self.rules), merger, sites, self.plan)
        (copy,) = coarsening.apply()
        solved = copy.new_incumbent(clock, max(incumbent.gap, LEAST_GAIN))
        seconds = min(seconds, clock.remaining - self._scoring_seconds)
        with clock.for_at_most(seconds), suppress(OutOfTime):
            if incumbent.best is not None or len(self.plan) > self.rules.fewest:
                solved.offer(coarsening.start)
            if incumbent.best is not None:
                coarsening.hand_down(self.scorer, solved)
                solved.offer(coarsening.start)
            before = solved.value
            if solved.best is None and stage is not Stage.FIRST:
                _complete_share(solved, coarsening.start, np.arange(len(sites)), growth=1.0)
            self._improve(copy, solved, stage)
        if solved.best is None:
            return 0.0
        is_new = solved.value < before
        if is_new and (math.isfinite(before) or solved.value < MUCH_WORSE * incumbent.value):
            began, self.plan = clock.elapsed, sites[solved.best]
            with clock.for_at_least(1.0):
                coarsening.invert(solved, incumbent)
                if not self.scorer.counts_every_point and incumbent.best is None:
                    spread = self.chooser.all_over(4 * len(self.plan), merger.centres)
                    _complete_share(incumbent, self.plan, spread, growth=2.0)
            self._scoring_seconds = clock.elapsed - began
        return (before - solved.value) / abs(solved.value or 1.0)

    def _improve(self, copy: Problem, solved: Incumbent, stage: Stage) -> None:
        """Run the other engines on a copy, unless moving sites a little already helps."""
        before = solved.value
        if stage is Stage.NEAR and solved.best is not None:
            solved.offer(copy.scorer.descend(solved, solved.best))
        if math.isinf(before) or before - solved.value <= LEAST_GAIN * abs(before):
            is_rough = stage is Stage.MAIN and self.scorer.grows_point_subset
            is_good = stage is not Stage.FIRST and not is_rough
            resources = replace(self.resources, seeks_proof=False, has_good_start=is_good)
            solve_derived(copy, solved, resources, math.inf)


def _complete_share(incumbent: Incumbent, plan: Plan, sites: Ints, growth: float) -> None:
    """Add the best of these sites, in growing batches, to a plan that falls short of its share."""
    scorer, rules, batch = incumbent.scorer, incumbent.rules, 1.0
    if scorer.counts_every_point or isinstance(scorer, CapacityScorer):
        return
    while math.isinf(scorer.score(plan)) and not incumbent.clock.expired:
        closed = sites[rules.closed_candidates(plan)[sites]]
        if len(closed) == 0 or len(plan) >= min(rules.most, incumbent.value):
            return
        ranks = scorer.rank_openings(plan, closed)
        plan = np.union1d(plan, closed[np.lexsort(ranks.T[::-1])[: int(batch)]])
        batch *= growth
    incumbent.offer(plan)
