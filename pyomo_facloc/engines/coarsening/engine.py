"""The engine for very large problems: a coarse copy first, and then finer ones near the plan."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from pyomo_facloc.arrays import Ints, Plan
from pyomo_facloc.core.clock import Clock, OutOfTime
from pyomo_facloc.core.engine import Engine
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.core.scorer import Scorer
from pyomo_facloc.engines.auto import LONG_SOLVE, solve_derived
from pyomo_facloc.engines.capacitated.scorer import CapacityScorer
from pyomo_facloc.engines.coarsening.bounds import CoarseBound
from pyomo_facloc.engines.coarsening.plane import Plane
from pyomo_facloc.engines.coarsening.reduction import Coarsening, Merger
from pyomo_facloc.engines.coarsening.sites import NEAREST, ON_SPIRAL, SiteChooser
from pyomo_facloc.engines.covering.reach import most_pairs
from pyomo_facloc.engines.covering.set_cover.scorer import SetCoverScorer
from pyomo_facloc.engines.general.feasibility import find_allowed_plan

NOTE = "The search merged nearby points, but the plan is scored on all."
#: A copy's plan that costs this multiple of the best is not worth refining.
MUCH_WORSE = 1.2


@dataclass(frozen=True)
class CoarseningTuning:
    """Sizes are in points, each of which is also a site. Shares are of the time that is left."""

    #: The other engines do well with so many points for each second, or with capacities so many.
    rate: float = 1000.0
    capacitated_rate: float = 400.0
    #: A smaller problem is never coarsened. Time beyond so many seconds counts for no more.
    least_size: int = 4000
    longest: float = 600.0
    #: The other engines take over once a problem is at most this multiple of their size, or the
    #: larger multiple if the copies have stopped helping.
    handed_over: tuple[float, float] = (3.0, 10.0)
    #: The first copy's points, in all and for each open site; its share, and its least seconds.
    first_cells: int = 1500
    first_cells_each: int = 8
    first_share: float = 0.05
    least_seconds: float = 0.3
    #: The main copy's points and its seconds for each open site, and its share at most.
    main_cells_each: int = 80
    main_seconds_each: float = 0.12
    main_share: float = 0.4
    #: Engines that choose their own points must find them anew in each copy, so theirs last longer.
    reach_multiple: float = 1.4
    #: The share for the finer copies after it. Passes after the first get a multiple of both.
    refining_share: float = 0.5
    later_multiple: float = 1.5
    #: A finer copy has this multiple of the last one's points, and at most so many pairs.
    growth: int = 4
    finest_pairs: float = 6e6
    #: Refining ends once a round on the finest copy gains less than this share.
    least_gain: float = 1e-4
    bound_share: float = 0.8
    #: Where capacities leave room, the share for the problem without them.
    plain_share: float = 0.45


class Stage(Enum):
    """Where a copy's sites lie: all over the map with or without a plan, or near the open ones."""

    FIRST, MAIN, NEAR = range(3)


class CoarseningEngine(Engine):
    """It does all its work at the start, and leaves any time that is left to the other engines."""

    makes_first_plan = True
    tuning = CoarseningTuning()

    @classmethod
    def accepts(cls, problem: Problem, clock: Clock) -> bool:
        scorer = problem.scorer
        if type(scorer).on_copy is Scorer.on_copy or problem.needs_algebra:
            return False
        return cls._is_beyond_others(scorer, clock, 1.0)

    @classmethod
    def _affordable(cls, scorer: Scorer, seconds: float) -> float:
        """Say how many points the other engines do well with in so many seconds."""
        tuning = cls.tuning
        rate = tuning.capacitated_rate if isinstance(scorer, CapacityScorer) else tuning.rate
        return max(tuning.least_size, rate * min(seconds, tuning.longest))

    @classmethod
    def _is_beyond_others(cls, scorer: Scorer, clock: Clock, multiple: float) -> bool:
        n_points, n_sites = scorer.distances.shape
        by_points = n_points if isinstance(scorer, CapacityScorer) else n_points / 8
        size = max(math.sqrt(n_points * n_sites), by_points)
        is_large = size > multiple * cls._affordable(scorer, clock.remaining)
        return is_large or scorer.n_pairs > most_pairs(clock)

    def start(self) -> None:
        incumbent, self.is_spent = self.incumbent, True
        plan = incumbent.best
        if plan is None or len(plan) == 0:
            with self.clock.for_at_least(1.0):
                plan = find_allowed_plan(incumbent, self.backend, self.rng, is_scored=False)
        if plan is None:
            raise OutOfTime  # the other engines would have no plan to start from
        incumbent.raise_bound(self.scorer.lower_bound(self.rules))
        incumbent.notes.append(NOTE)
        #: The last copy's plan. It may be worse than the best, until finer copies have mended it.
        self._plan: Plan = plan
        self._plane = Plane(self.scorer.instance)
        self._chooser = SiteChooser(self._plane, self.scorer, self.rules, self.rng)
        self._scoring_seconds, self._main_count = 0.0, 0
        try:
            if not self._start_from_a_net():
                self._search_first_copy()
            if isinstance(self.scorer, CapacityScorer) and self._has_room_to_spare(self.scorer):
                self._search_without_capacities(self.scorer.plain)
            self._search_in_passes()
        finally:
            if incumbent.best is None and not incumbent.offer(self._plan):
                self._offer_any_plan()

    def _offer_any_plan(self) -> None:
        """Fall back on a plan with many sites, if no copy's plan serves all the points."""
        with self.clock.for_at_least(1.0):
            if (plan := find_allowed_plan(self.incumbent, self.backend, self.rng)) is not None:
                self.incumbent.offer(plan)

    def _has_room_to_spare(self, scorer: CapacityScorer) -> bool:
        """Say whether the first plan's sites could each take the points nearest to them."""
        nearest = self._plane.distances.nearest(self._plan)
        is_served = np.isfinite(nearest.first) & (nearest.first <= scorer.trip_limit)
        loads = np.bincount(nearest.slot[is_served], scorer.loads[is_served], len(self._plan))
        return bool((loads <= scorer.capacities[self._plan]).all())

    def _search_without_capacities(self, scorer: Scorer) -> None:
        """Search the far quicker problem without capacities, for as long as its plans fit."""
        incumbent, clock = self.incumbent, self.clock
        problem = Problem(scorer, self.rules, self.problem.engines)
        plain = problem.new_incumbent(clock, incumbent.gap)
        plain.offer(self._plan)
        for share, seeks_proof in (self.tuning.plain_share, False), (0.95, True):
            resources = replace(self.resources, seeks_proof=seeks_proof)
            solve_derived(problem, plain, resources, share * min(clock.remaining, LONG_SOLVE))
            incumbent.raise_bound(plain.bound)
            if plain.best is None:
                return
            incumbent.offer(plain.best)
            # A count of sites falls in steps, so that one fit says little of the next.
            if incumbent.value > plain.value * (1 + 1e-9) or isinstance(scorer, SetCoverScorer):
                return

    def _search_in_passes(self) -> None:
        """Search ever larger copies, until the other engines can take over."""
        incumbent, tuning, scale = self.incumbent, self.tuning, 1
        while not incumbent.finished:
            before, is_first = incumbent.value, scale == 1
            self._search_main_copy(scale, 1.0 if is_first else tuning.later_multiple)
            if is_first and self.resources.seeks_proof and incumbent.best is not None:
                self._raise_bound()
            is_stuck = not incumbent.value < before
            if not self._is_beyond_others(self.scorer, self.clock, tuning.handed_over[is_stuck]):
                return
            if is_stuck and math.isinf(self.clock.limit):
                return
            scale *= 2

    def _search_first_copy(self) -> None:
        """Find a first plan, which also tells how many sites open, however short the time."""
        tuning, scorer, n_open = self.tuning, self.scorer, len(self._plan)
        if isinstance(scorer, CapacityScorer) and scorer.counts_every_point:
            n_open = max(n_open, int(scorer.loads.sum() / (scorer.capacities.mean() or 1.0)))
        count = max(tuning.first_cells, tuning.first_cells_each * n_open)
        if scorer.counts_every_point:
            count = max(count, self._plane.count_cells_of_width(scorer.trip_limit / 2))
        seconds = tuning.first_share * min(self.clock.remaining, count / 100)
        with self.clock.for_at_least(2 * tuning.least_seconds):
            merger = self._finest = self._merged(count, count)
            self._main_count = len(merger.centres)
            sites = self._chooser.all_over(len(merger.centres), merger.centres)
        with self.clock.for_at_least(2 * tuning.least_seconds):
            self._search(merger, sites, max(tuning.least_seconds, seconds), Stage.FIRST)

    def _start_from_a_net(self) -> bool:
        """For a cover, offer sites so close together that they reach everyone. Say if that held."""
        scorer, plane = self.scorer, self._plane
        if not (
            isinstance(scorer, SetCoverScorer) and scorer.grows_point_subset and plane.is_measured
        ):
            return False
        cells = plane.point_tree.cells(plane.count_cells_of_width(scorer.radius), None)
        net = np.union1d(self._plan, self._chooser.nearest_to(plane.centres(cells, None)))
        with self.clock.for_at_least(2 * self.tuning.least_seconds):
            return self.incumbent.offer(self._chooser.with_one_for_each_point(net, scorer.radius))

    def _search_main_copy(self, scale: int, multiple: float) -> None:
        """Search a copy with sites all over the map, and then finer ones near the plan's."""
        tuning, clock = self.tuning, self.clock
        self._plan = self._plan if self.incumbent.best is None else self.incumbent.best
        n_free = scale * max(5, int(np.count_nonzero(self.rules.free[self._plan])))
        seconds = multiple * tuning.main_share * clock.remaining
        seconds = min(seconds, tuning.main_seconds_each * n_free)
        longer = tuning.reach_multiple if self.scorer.grows_point_subset else 1.0
        most = self._affordable(self.scorer, 2.5 * seconds)
        count = int(min(max(tuning.first_cells, tuning.main_cells_each * n_free), most))
        if count < self._main_count:  # a coarser copy would only mislead
            self._refine(self._finest, max(tuning.least_seconds, seconds))
            return
        merger, self._main_count = self._merged(count, count), count
        sites = self._chooser.all_over(len(merger.centres), merger.centres)
        self._search(merger := self._finer(merger, len(sites)), sites, longer * seconds, Stage.MAIN)
        with clock.for_at_most(multiple * tuning.refining_share * clock.remaining):
            self._refine(merger, max(tuning.least_seconds, longer**2 * seconds / 4))

    def _finer(self, merger: Merger, n_sites: int) -> Merger:
        """Engines that choose their own points get all of them."""
        n_points = self.scorer.instance.n_demand
        return self._merged(n_points, n_sites) if self.scorer.grows_point_subset else merger

    def _refine(self, merger: Merger, seconds: float) -> None:
        tuning, gain, self._finest = self.tuning, math.inf, merger
        is_finest = merger.is_whole or len(merger.centres) >= 0.9 * self._finest_count()
        while not (self.incumbent.finished or (is_finest and gain < tuning.least_gain)):
            sites, count = self._chooser.around(self._plan), len(merger.centres)
            if not is_finest:
                finest = max(count, self._finest_count())
                merger = self._merged(min(finest, tuning.growth * count), len(sites))
                merger = self._finer(merger, len(sites))
                is_finest = merger.is_whole or tuning.growth * count >= finest
            gain, self._finest = self._search(merger, sites, seconds, Stage.NEAR), merger

    def _finest_count(self) -> int:
        """Say how many points a copy may have, given the pairs that each brings."""
        sample = np.arange(0, len(self.scorer.weights), len(self.scorer.weights) // 1000 + 1)
        nearest = self._plane.distances.of_points(sample).nearest(self._plan)
        first, second = (each <= self.scorer.trip_limit for each in (nearest.first, nearest.second))
        pairs = (NEAREST + ON_SPIRAL) * max(0.1, first.mean() + 3 * second.mean())
        return int(self.tuning.finest_pairs / pairs)

    def _merged(self, count: int, n_sites: int) -> Merger:
        """Merge into so many points, or fewer if the engines could not list their pairs."""
        n_points, all_sites = self.scorer.distances.shape
        share = self.scorer.n_pairs / (n_points * all_sites)
        room = most_pairs(Clock(self.clock.remaining / 10)) / max(share, 1e-300)
        is_square = n_sites == count
        most = max(math.sqrt(room), room / all_sites) if is_square else max(100, room / n_sites)
        return Merger(self._plane, self.scorer, int(min(count, most)))

    def _search(self, merger: Merger, sites: Ints, seconds: float, stage: Stage) -> float:
        """Search one copy from the last plan, and return the share by which that improved."""
        incumbent, clock, before = self.incumbent, self.clock, math.inf
        sites = np.unique(np.concatenate([sites, self._chooser.kept, self._plan]))
        if incumbent.best is None and merger.is_whole:
            sites = self._chooser.with_one_for_each_point(sites, self.scorer.trip_limit)
        coarsening = Coarsening(replace(self.problem, rules=self.rules), merger, sites, self._plan)
        (copy,) = coarsening.apply()
        solved = copy.new_incumbent(clock, max(incumbent.gap, self.tuning.least_gain))
        seconds = min(seconds, clock.remaining - self._scoring_seconds)
        with clock.for_at_most(seconds), suppress(OutOfTime):
            if incumbent.best is not None or len(self._plan) > self.rules.fewest:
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
            began, self._plan = clock.elapsed, sites[solved.best]
            with clock.for_at_least(1.0):
                coarsening.invert(solved, incumbent)
                if not self.scorer.counts_every_point and incumbent.best is None:
                    spread = self._chooser.all_over(4 * len(self._plan), merger.centres)
                    _complete_share(incumbent, self._plan, spread, growth=2.0)
            self._scoring_seconds = clock.elapsed - began
        return (before - solved.value) / abs(solved.value or 1.0)

    def _improve(self, copy: Problem, solved: Incumbent, stage: Stage) -> None:
        """Run the other engines on a copy, unless moving sites a little already helps."""
        before = solved.value
        if stage is Stage.NEAR and solved.best is not None:
            solved.offer(copy.scorer.descend(solved, solved.best))
        if solved.value >= before * (1 - self.tuning.least_gain):
            is_rough = stage is Stage.MAIN and self.scorer.grows_point_subset
            is_good = stage is not Stage.FIRST and not is_rough
            resources = replace(self.resources, seeks_proof=False, has_good_start=is_good)
            solve_derived(copy, solved, resources, math.inf)

    def _raise_bound(self) -> None:
        seconds = self.tuning.bound_share * self.clock.remaining
        most_cells = int(8 * self.tuning.rate * min(seconds, self.tuning.longest))
        scorer = getattr(self.scorer, "plain", self.scorer)
        plain = Problem(scorer, self.rules, self.problem.engines)
        with self.clock.for_at_most(seconds), suppress(OutOfTime):
            if self.accepts(plain, self.clock):
                CoarseBound(self.incumbent, self._plane, most_cells, self.rng).run()
            else:  # it is only the capacities that make the problem too large
                solved = plain.new_incumbent(self.clock, self.tuning.least_gain)
                solved.offer(self.incumbent.plan)
                solve_derived(plain, solved, self.resources, math.inf)
                self.incumbent.raise_bound(solved.bound)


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
