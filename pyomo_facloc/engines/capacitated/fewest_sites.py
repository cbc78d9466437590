"""Capacities with the number of sites as the objective: close one, and serve its points anew."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Plan
from pyomo_facloc.engines.capacitated.assigning import AssignmentCosts
from pyomo_facloc.engines.capacitated.engine import CapacitatedEngine, CapacitatedTuning
from pyomo_facloc.engines.capacitated.filling import fill_sites_in_turn
from pyomo_facloc.engines.capacitated.region_search import START_WORK, RegionSearch
from pyomo_facloc.engines.capacitated.restricted_mips import Limits
from pyomo_facloc.engines.covering.reach import Reach
from pyomo_facloc.engines.covering.set_cover.fresh_covers import FreshCovers
from pyomo_facloc.engines.covering.set_cover.scorer import SetCoverScorer
from pyomo_facloc.precision import ROUNDING


@dataclass(frozen=True)
class FewestSitesTuning(CapacitatedTuning):
    #: One site is a wide gap, so the plain problem is solved exactly if time allows.
    plain_gap: float = 0.0
    #: Up to this multiple of the plain problem's sites, the radius is the harder limit.
    mostly_covering: float = 1.25
    #: The work for one round of fresh covers and rebuilding the best; and for any other run.
    round_work: float = 3e8
    run_work: float = 1e10
    #: A run for a share does not end by itself, so it gets this part of the work.
    share_run: float = 0.2


class FewestSitesEngine(CapacitatedEngine):
    plain_type = SetCoverScorer
    tuning = FewestSitesTuning()

    def construct(self) -> None:
        scorer = self.scorer
        needed = math.inf if scorer.counts_every_point else scorer.weights.sum()
        found = fill_sites_in_turn(self.incumbent, scorer.costs(), needed - self.most_left_out())
        scorer.offer_with(self.incumbent, *found)

    def first_costs(self) -> AssignmentCosts:
        """A site costs more than shorter trips can save, but less than a point left out."""
        costs = self.scorer.costs()
        return costs._replace(opening=np.full(len(costs.capacities), costs.left_out.min() / 10))

    def search(self, regions: RegionSearch, work: float, seconds: float) -> None:
        incumbent, scorer, tuning = self.incumbent, self.scorer, self.tuning
        while work > 0 and not incumbent.finished:
            best, assignment = incumbent.plan, scorer.assignment(incumbent.plan)
            lightest_first = np.argsort(
                assignment.site_loads(scorer.loads, self.rules.n_sites)[best]
            )
            smaller = (np.delete(best, slot) for slot in lightest_first)
            if (plan := next((p for p in smaller if self.rules.violation(p) == 0), None)) is None:
                self.close_gap(min(seconds, self.clock.remaining))  # no single site may close
                return
            rules, most = replace(self.rules, fewest=len(plan), most=len(plan)), tuning.run_work
            is_mostly_covering = 1 <= len(plan) / self.plain.value <= tuning.mostly_covering
            if is_mostly_covering and scorer.counts_every_point and self._fresh_covers:
                most = min(work, tuning.round_work) / 2
                plan = self._roomiest_cover(plan, most, regions.rng)
                assignment, work = scorer.assignment(plan), work - most
                if len(plan) >= incumbent.value:
                    continue
            regions.start(scorer.costs(), rules, plan, assignment)
            most = max(
                1e6, min(work, most) * (1 if scorer.counts_every_point else tuning.share_run)
            )
            work -= START_WORK + regions.run(most, until_served=scorer.counts_every_point)

    def _roomiest_cover(self, plan: Plan, work: float, rng: Generator) -> Plan:
        """Of `plan` and fresh covers of its size, return the one that leaves out the least load."""
        incumbent, loads = self.incumbent, self.scorer.loads

        def left_out(sites: Plan) -> float:
            return float(self.scorer.assignment(sites).missing(len(loads)) @ loads)

        least = left_out(plan)
        assert self._fresh_covers is not None
        for found in self._fresh_covers.of_size(len(plan), work, rng):
            if found is not None and self.rules.violation(found) == 0:
                incumbent.offer(found)
                least, plan = min((least, plan), (left_out(found), found), key=itemgetter(0))
            if incumbent.finished or incumbent.value <= len(plan):
                break
        return plan

    @cached_property
    def _fresh_covers(self) -> FreshCovers | None:
        reach = Reach(self.scorer.distances, self.scorer.plain.assignment_costs.limit)
        return FreshCovers(reach, self.rules, self.clock) if reach.can_list(self.clock) else None

    def raise_bound(self) -> None:
        """Count how many of the largest sites it takes to hold the load."""
        if self.scorer.counts_every_point:
            held = np.cumsum(np.sort(self.scorer.capacities[~self.rules.must_close])[::-1])
            needed = np.searchsorted(held * (1 + ROUNDING), self.scorer.loads.sum()) + 1
            self.incumbent.raise_bound(float(needed))

    def close_gap(self, seconds: float) -> None:
        """Go on with the plain problem's proof, and then ask the solver for one site fewer."""
        incumbent, deadline = self.incumbent, self.clock.elapsed + seconds
        if self.plain.value > incumbent.bound:
            self.solve_plain(seconds)
        if not incumbent.finished and (left := deadline - self.clock.elapsed) > 0:
            self._seek_fewer(left)

    def solve_whole(self) -> None:
        self.raise_bound()
        if not self.incumbent.finished:
            self._seek_fewer(self.clock.remaining)

    def _seek_fewer(self, seconds: float) -> None:
        """Ask the solver for the fewest sites, among plans with fewer than the best has."""
        incumbent = self.incumbent
        fewer = replace(self.rules, most=int(min(self.rules.most, incumbent.value - 1)))
        limits = Limits(fewer, self.scorer.costs().limit, self.most_left_out())
        answer = self.mips.fewest_sites(limits, seconds, takes_first=False)
        if answer.status == "infeasible":
            incumbent.prove_no_better_plan()
        elif answer.bound is not None:
            incumbent.raise_bound(min(incumbent.value, math.ceil(answer.bound - 1e-6)))

    def most_left_out(self) -> float:
        assert isinstance(self.scorer.plain, SetCoverScorer)
        return self.scorer.plain.may_leave_out
