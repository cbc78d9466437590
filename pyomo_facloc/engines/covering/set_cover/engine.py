"""The engine for LSCP: covers with ever fewer sites, and then a MIP without dominated ones."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Floats, Plan, positions
from pyomo_facloc.core import construction
from pyomo_facloc.core.clock import Clock, OutOfTime
from pyomo_facloc.core.engine import NEVER, Engine, Pace, Turn
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.moves import BATCH_WORK
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.core.random_numbers import new_random_state
from pyomo_facloc.engines.covering.cover import Cover, reduced_cover, without_implied_rows
from pyomo_facloc.engines.covering.cover_branching import FEW_SITES, MANY_PAIRS
from pyomo_facloc.engines.covering.cover_mip import (
    ENTRY_WORK,
    cover_by_weighting,
    cover_program,
)
from pyomo_facloc.engines.covering.reach import FEW_PAIRS, MOST_LISTED, Reach
from pyomo_facloc.engines.covering.set_cover import row_weighting
from pyomo_facloc.engines.covering.set_cover.few_sites import refute_fewer
from pyomo_facloc.engines.covering.set_cover.greedy import greedy_cover
from pyomo_facloc.engines.covering.set_cover.scorer import SetCoverScorer
from pyomo_facloc.engines.covering.set_cover.share_search import bisect_the_bound, can_cover
from pyomo_facloc.engines.covering.tie_break import shorten_trips
from pyomo_facloc.engines.median.cost_model import CostModel
from pyomo_facloc.engines.median.lagrangian_bound import LagrangianBound
from pyomo_facloc.modelling.deferred import is_affordable


@dataclass(frozen=True)
class SetCoverTuning:
    """Shares are of the time that is left."""

    #: A good start is unlikely to shrink below this share of its sites.
    good_start: float = 0.85
    #: For the first search.
    search_share: float = 0.2
    #: A cover by few sites first gets a hasty search, with so much work for each entry, and then
    #: a hasty proof. Each has this share at most.
    hasty_patience: float = 30.0
    hasty_share: float = 0.05
    #: For branching on a cover by few sites, and for Lagrangian bounds.
    branching_share: float = 0.8
    bound_share: float = 0.5
    #: With more entries than this, a solver is slow to give its first bound.
    slow_relaxation: int = 50_000
    #: Up to so many pairs, the relaxation is solved before the first search.
    quick_relaxation: int = 150_000
    #: For the solver's first try; and for more search if that leaves a gap that is not narrow.
    first_mip_share: float = 0.15
    second_search_share: float = 0.55
    #: Gaps as a number of sites and a share of the plan. A solver may close a narrow one, and is
    #: not tried on a wide one while the time is limited.
    narrow_gap: tuple[int, float] = (2, 0.03)
    wide_gap: tuple[int, float] = (4, 0.25)
    #: The work for each question to MSCP in a bisection.
    question_work: float = 1e9
    #: Under a wide gap, row weighting gets this multiple of the other search's work, on a core
    #: that has so many sites for each open one.
    row_weighting_multiple: float = 8.0
    core_sites: int = 60


class SetCoverEngine(Engine):
    scorer_type = SetCoverScorer
    scorer: SetCoverScorer
    tuning = SetCoverTuning()
    #: Whether a relaxation has given a bound, without which the gap says nothing of the problem.
    _has_bound = False
    #: By site, what opening it adds to the Lagrangian bound, once there is one.
    _penalties: Floats | None = None

    @classmethod
    def accepts(cls, problem: Problem, clock: Clock) -> bool:
        scorer = problem.scorer
        if not (isinstance(scorer, SetCoverScorer) and scorer.counts_every_point):
            return False
        return scorer.reach.can_list(clock)

    def start(self) -> None:
        incumbent, scorer = self.incumbent, self.scorer
        if self.rules.rows and scorer.reach.n_pairs <= FEW_PAIRS:  # this one minds the user's rows
            with self.clock.for_at_most(self.tuning.search_share * self.clock.remaining):
                incumbent.offer(construction.greedy(incumbent, self.rng))
        self._listed = ListedCover(incumbent, scorer.reach)
        self._size = len(self._listed.cover.columns_of_row.members)
        weights, may_leave_out = scorer.coverage.weights, scorer.may_leave_out
        first = greedy_cover(self._listed.cover, self.rules, weights, may_leave_out)
        incumbent.offer(construction.repair(incumbent, first, self.rng))

    def improve(self, turn: Turn) -> None:
        if turn.number == 0:
            self._raise_lp_bound()
            if self._may_branch(2 * FEW_SITES):  # the proof often takes far less than the search
                self._shrink(
                    self.rng, self.tuning.hasty_patience * self._size, self.tuning.hasty_share
                )
                self._branch(self.tuning.hasty_share)
            self._shrink(self.rng, ENTRY_WORK * self._size, self.tuning.search_share)
        else:
            self._search_at_length(self.rng)
            self.is_spent = True

    def prove(self, turn: Turn) -> Pace:
        """Branch if the sites are few, bound a large cover, and give the solver the rest."""
        incumbent, clock, size, tuning = self.incumbent, self.clock, self._size, self.tuning
        self._branch(tuning.branching_share)
        if size > tuning.slow_relaxation and incumbent.best is not None:
            with clock.for_at_most(tuning.bound_share * clock.remaining), suppress(OutOfTime):
                self._raise_lagrangian_bound()
        self._solve_mip(tuning.first_mip_share)
        if self._has_gap_over(*tuning.narrow_gap):
            with clock.for_at_most(tuning.second_search_share * clock.remaining):
                self._search_at_length(self.rng)
        self._solve_mip(1.0)
        return NEVER

    def _may_branch(self, most_sites: int) -> bool:
        is_few = self.incumbent.value <= most_sites and not self.rules.must_open.any()
        return is_few and self._size >= MANY_PAIRS

    def _branch(self, share: float) -> None:
        if self._may_branch(FEW_SITES + 1):
            with self.clock.for_at_most(share * self.clock.remaining):
                refute_fewer(self.incumbent, self.scorer.radius, self.rng)

    def _has_gap_over(self, n_sites: int, share: float) -> bool:
        """Say whether there is a plan, a bound, a time limit, and more than this gap."""
        value, bound = self.incumbent.value, self.incumbent.bound
        is_known = math.isfinite(value + self.clock.remaining) and self._has_bound
        return is_known and value - bound > max(n_sites, share * value)

    def _solve_mip(self, share: float) -> None:
        incumbent, before = self.incumbent, self.incumbent.bound
        seconds = share * self.clock.remaining
        is_worth = not self._has_gap_over(*self.tuning.wide_gap)
        size = self._size + 20 * len(self.scorer.weights)
        if is_worth and not incumbent.finished and is_affordable(size, seconds):
            best = as_flags(
                positions([]) if incumbent.best is None else incumbent.best, self.rules.n_sites
            )
            cover = without_implied_rows(self._listed.with_best_plan(), self.rules, best)
            mip = cover_program(cover, self.rules)
            start = None if incumbent.best is None else mip.values_of(incumbent.best)
            # With one site between the plan and the bound, the first try only seeks a proof.
            is_proof = share < 1 and incumbent.value - before <= 1
            mip.solve(self.backend, seconds, start=start, is_proof=is_proof).offer_to(incumbent)
            self._has_bound |= incumbent.bound > before
            self.is_spent = share == 1

    def _raise_lp_bound(self) -> None:
        """Bound a small cover first, since the search often reaches that bound and can stop."""
        if self._size <= self.tuning.quick_relaxation:
            lp = cover_program(self._listed.cover, self.rules, is_relaxed=True)
            answer = lp.solve(self.backend, self.tuning.bound_share * self.clock.remaining)
            if answer.status == "optimal" and answer.bound is not None:
                self.incumbent.raise_bound(math.ceil(answer.bound - 1e-5))
                self._has_bound = True

    def _raise_lagrangian_bound(self) -> None:
        """Bound the cover as fixed charge, in which each site costs 1 and travel nothing."""
        n_points, n_sites = self.scorer.distances.shape
        costs = CostModel.for_travel(
            self.scorer.distances, np.zeros(n_points), np.ones(n_sites), self.scorer.radius
        )
        bound = LagrangianBound(
            self.incumbent,
            costs._replace(has_gaps=True),
            ~self.rules.must_close,
            True,
            is_cover=True,
        )
        while not (self.incumbent.finished or bound.has_converged):
            bound.advance(self.rng, self.tuning.question_work)
        self._has_bound, self._penalties = bound.has_converged, bound.opening_penalties

    def assist(self, rng: Generator) -> None:
        self._search_at_length(rng)

    def break_ties(self) -> None:
        shorten_trips(self, self.scorer.radius, self.scorer.may_leave_out, keeps_count=True)

    def _search_at_length(self, rng: Generator) -> None:
        """Use the time that is left. A wide gap marks a cover that is unlike those of a map.

        On such a one, row weighting's cheap moves mostly do better, so it gets most of the work.
        """
        incumbent, work = self.incumbent, float(ENTRY_WORK * self._size)
        if self.rules.rows or not self._has_gap_over(*self.tuning.wide_gap):
            self._shrink(rng, math.inf, 1.0)
            return
        cover, ones = self._core(), np.ones(self.rules.n_sites)
        state = row_weighting.start_state(cover, ones, self.rules.must_open, incumbent.plan)
        stream = new_random_state(rng)
        while not incumbent.finished:
            for _ in range(math.ceil(self.tuning.row_weighting_multiple * work / BATCH_WORK)):
                row_weighting.advance(cover, state, incumbent.value - 0.5, BATCH_WORK, stream)
                if row_weighting.is_cover_below(state, incumbent.value - 0.5):
                    incumbent.offer(row_weighting.plan_of(cover, state))
                if incumbent.finished:
                    return
            self._shrink(rng, work, 1.0)

    def _core(self) -> Cover:
        """Keep the best plan's sites, and those that the Lagrangian bound finds cheapest."""
        cover, plan = self._listed.with_best_plan(), self.incumbent.plan
        if self._penalties is None:
            return cover
        cheapest = np.argsort(self._penalties[cover.sites], kind="stable")
        columns = cheapest[: self.tuning.core_sites * len(plan)]
        return cover.of_columns(np.union1d(columns, np.flatnonzero(np.isin(cover.sites, plan))))

    def _shrink(self, rng: Generator, patience: float, share: float) -> None:
        """Drop a site from the best plan and repair the cover, until that fails for too long."""
        incumbent, deadline = self.incumbent, self.clock.deadline(share)
        while (plan := self._one_site_fewer(rng)) is not None:
            cover = self._listed.with_best_plan()
            if np.isin(plan, cover.sites).all():  # unless another thread has just found a better
                found = cover_by_weighting(incumbent, cover, plan, patience, deadline, rng)
                if found is None:
                    return
                incumbent.offer(found)

    def _one_site_fewer(self, rng: Generator) -> Plan | None:
        if (best := self.incumbent.best) is None or self.incumbent.finished:
            return None
        smaller = (best[best != site] for site in rng.permutation(best))
        return next((plan for plan in smaller if self.rules.violation(plan) == 0), None)


class ShareCoverEngine(SetCoverEngine):
    """For a share of the weight, it asks MSCP whether so many sites can cover that much."""

    @classmethod
    def accepts(cls, problem: Problem, clock: Clock) -> bool:
        is_share = (
            isinstance(problem.scorer, SetCoverScorer) and not problem.scorer.counts_every_point
        )
        return is_share and problem.scorer.n_pairs <= MOST_LISTED

    def start(self) -> None:
        super().start()
        del self._listed  # the questions list their own pairs
        if self.incumbent.best is None:  # the user's rows may allow no such plan
            if can_cover(self, self.rules.largest_size, math.inf) is False:
                self.incumbent.prove_no_better_plan()
            self.is_spent = self.incumbent.best is None

    def improve(self, turn: Turn) -> None:
        """Try quickly for ever fewer sites at first, and later at length for one fewer."""
        incumbent, low = self.incumbent, int(self.incumbent.bound)
        if self.resources.has_good_start:
            low = max(low, int(self.tuning.good_start * incumbent.value))
        while turn.number == 0 and low < (high := int(incumbent.value)) and not incumbent.finished:
            count = max(low, high - 1 - (high - low) // 8)
            low = low if can_cover(self, count, self.tuning.question_work) else count + 1
        if turn.number > 0:
            can_cover(self, int(incumbent.value) - 1, math.inf)

    def prove(self, turn: Turn) -> Pace:
        bisect_the_bound(self, self.tuning.question_work)
        return NEVER

    def assist(self, rng: Generator) -> None:
        """Each question runs on all the threads by itself."""


class ListedCover:
    """LSCP's set-cover problem, without the dominated sites that the best plan does not use."""

    def __init__(self, incumbent: Incumbent, reach: Reach) -> None:
        self.incumbent, self.reach = incumbent, reach
        self.cover = self._with_sites(np.flatnonzero(incumbent.rules.must_open))

    def with_best_plan(self) -> Cover:
        """Return the cover problem, listed again if it lacks a site of the best plan."""
        best = self.incumbent.best
        if best is not None and not np.isin(best, self.cover.sites).all():
            self.cover = self._with_sites(best)
        return self.cover

    def _with_sites(self, plan: Plan) -> Cover:
        rules = self.incumbent.rules
        sites_of_point = self.reach.sites_of_points(~rules.must_close, self.incumbent.clock)
        return reduced_cover(sites_of_point, rules, as_flags(plan, rules.n_sites))
