"""The engine for very large problems: a coarse copy first, and then finer ones near the plan."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pyomo_facloc.core.clock import Clock, OutOfTime
from pyomo_facloc.core.engine import Engine
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.core.scorer import Scorer
from pyomo_facloc.engines.auto import LONG_SOLVE, solve_derived
from pyomo_facloc.engines.capacitated.scorer import CapacityScorer
from pyomo_facloc.engines.coarsening.bounds import CoarseBound
from pyomo_facloc.engines.coarsening.copies import LEAST_GAIN, CopySearch, Stage
from pyomo_facloc.engines.covering.reach import most_pairs
from pyomo_facloc.engines.covering.set_cover.scorer import SetCoverScorer
from pyomo_facloc.engines.general.feasibility import find_allowed_plan

NOTE = "The search merged nearby points, but the plan is scored on all."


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
    #: They look at all the points in each round, which takes most of their time beyond so many.
    quick_points: int = 300_000
    #: The share for the finer copies after it. Passes after the first get a multiple of both.
    refining_share: float = 0.5
    later_multiple: float = 1.5
    #: The share for the bound: if the other engines take over afterwards, and if they do not.
    bound_shares: tuple[float, float] = (0.2, 0.8)
    #: Where capacities leave room, the share for the problem without them.
    plain_share: float = 0.45


class CoarseningEngine(Engine):
    """It does all its work at the start, and leaves any time that is left to the other engines."""

    makes_first_plan = True
    tuning = CoarseningTuning()

    @classmethod
    def accepts(cls, problem: Problem, clock: Clock) -> bool:
        scorer = problem.scorer
        if type(scorer).on_copy is Scorer.on_copy or problem.needs_algebra:
            return False
        return bool(problem.rules.free.any()) and cls._is_beyond_others(scorer, clock, 1.0)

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
        self._copies, self._main_count = CopySearch(self, plan), 0
        try:
            if not self._start_from_a_net():
                self._search_first_copy()
            if isinstance(self.scorer, CapacityScorer) and self._has_room_to_spare(self.scorer):
                self._search_without_capacities(self.scorer.plain)
            self._search_in_passes()
        finally:
            if incumbent.best is None and not incumbent.offer(self._copies.plan):
                self._offer_any_plan()

    def _offer_any_plan(self) -> None:
        """Fall back on a plan with many sites, if no copy's plan serves all the points."""
        with self.clock.for_at_least(1.0):
            if (plan := find_allowed_plan(self.incumbent, self.backend, self.rng)) is not None:
                self.incumbent.offer(plan)

    def _has_room_to_spare(self, scorer: CapacityScorer) -> bool:
        """Say whether the first plan's sites could each take the points nearest to them."""
        nearest = self._copies.plane.distances.nearest(self._copies.plan)
        is_served = np.isfinite(nearest.first) & (nearest.first <= scorer.trip_limit)
        loads = np.bincount(
            nearest.slot[is_served], scorer.loads[is_served], len(self._copies.plan)
        )
        return bool((loads <= scorer.capacities[self._copies.plan]).all())

    def _search_without_capacities(self, scorer: Scorer) -> None:
        """Search the far quicker problem without capacities, for as long as its plans fit."""
        incumbent, clock = self.incumbent, self.clock
        problem = Problem(scorer, self.rules, self.problem.engines)
        plain = problem.new_incumbent(clock, incumbent.gap)
        plain.offer(self._copies.plan)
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
        tuning, scorer, copies = self.tuning, self.scorer, self._copies
        n_open = len(copies.plan)
        if isinstance(scorer, CapacityScorer) and scorer.counts_every_point:
            n_open = max(n_open, int(scorer.loads.sum() / (scorer.capacities.mean() or 1.0)))
        count = max(tuning.first_cells, tuning.first_cells_each * n_open)
        if scorer.counts_every_point:
            count = max(count, copies.plane.count_cells_of_width(scorer.trip_limit / 2))
        seconds = tuning.first_share * min(self.clock.remaining, count / 100)
        with self.clock.for_at_least(2 * tuning.least_seconds):
            merger = copies.finest = copies.merged(count, count)
            self._main_count = len(merger.centres)
            sites = copies.chooser.all_over(len(merger.centres), merger.centres)
        with self.clock.for_at_least(2 * tuning.least_seconds):
            copies.search(merger, sites, max(tuning.least_seconds, seconds), Stage.FIRST)

    def _start_from_a_net(self) -> bool:
        """For a cover, offer sites so close together that they reach everyone. Say if that held."""
        scorer, plane, chooser = self.scorer, self._copies.plane, self._copies.chooser
        if not (isinstance(scorer, SetCoverScorer) and scorer.share is None and plane.is_measured):
            return False
        shortest = float(np.quantile(plane.distances.limits(scorer.radius), 0.01))
        cells = plane.point_tree.cells(plane.count_cells_of_width(shortest), None)
        net = np.union1d(self._copies.plan, chooser.nearest_to(plane.centres(cells, None)))
        with self.clock.for_at_least(2 * self.tuning.least_seconds):
            return self.incumbent.offer(chooser.with_one_for_each_point(net, scorer.radius))

    def _search_main_copy(self, scale: int, multiple: float) -> None:
        """Search a copy with sites all over the map, and then finer ones near the plan's."""
        tuning, clock, copies = self.tuning, self.clock, self._copies
        copies.plan = copies.plan if self.incumbent.best is None else self.incumbent.best
        n_free = scale * max(5, int(np.count_nonzero(self.rules.free[copies.plan])))
        seconds = multiple * tuning.main_share * clock.remaining
        longer, slower = 1.0, 1.0
        if self.scorer.grows_point_subset:
            longer = tuning.reach_multiple
            slower = math.sqrt(max(1.0, self.scorer.instance.n_demand / tuning.quick_points))
        seconds = min(seconds, slower * tuning.main_seconds_each * n_free)
        most = self._affordable(self.scorer, 2.5 * seconds)
        count = int(min(max(tuning.first_cells, tuning.main_cells_each * n_free), most))
        if count < self._main_count:  # a coarser copy would only mislead
            copies.refine(copies.finest, max(tuning.least_seconds, seconds))
            return
        merger, self._main_count = copies.merged(count, count), count
        sites = copies.chooser.all_over(len(merger.centres), merger.centres)
        copies.search(
            merger := copies.finer(merger, len(sites)), sites, longer * seconds, Stage.MAIN
        )
        with clock.for_at_most(multiple * tuning.refining_share * clock.remaining):
            copies.refine(merger, max(tuning.least_seconds, longer**2 * seconds / 4))

    def _raise_bound(self) -> None:
        is_last = self._is_beyond_others(self.scorer, self.clock, self.tuning.handed_over[0])
        seconds = self.tuning.bound_shares[is_last] * self.clock.remaining
        most_cells = int(8 * self.tuning.rate * min(seconds, self.tuning.longest))
        plain = Problem(self.scorer.without_capacities, self.rules, self.problem.engines)
        with self.clock.for_at_most(seconds), suppress(OutOfTime):
            if self.accepts(plain, self.clock):
                CoarseBound(self.incumbent, self._copies.plane, most_cells, self.rng).run()
            else:  # it is only the capacities that make the problem too large
                solved = plain.new_incumbent(self.clock, LEAST_GAIN)
                solved.offer(self.incumbent.plan)
                solve_derived(plain, solved, self.resources, math.inf)
                self.incumbent.raise_bound(solved.bound)
