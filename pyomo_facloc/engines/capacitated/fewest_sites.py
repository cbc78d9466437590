"""LSCP with capacities: close a site, and serve its points from the others."""

import math
from dataclasses import replace
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Plan
from pyomo_facloc.engines.capacitated.engine import Capacitated
from pyomo_facloc.engines.capacitated.filling import fill_sites_in_turn
from pyomo_facloc.engines.capacitated.region_search import RegionSearch
from pyomo_facloc.engines.capacitated.restricted_mips import Question, ask
from pyomo_facloc.engines.covering.set_cover.fresh_covers import FreshCovers
from pyomo_facloc.precision import ROUNDING

#: The work for one round of fresh covers, and of rebuilding the best of them.
ROUND_WORK = 3e8


class CapacitatedCover(Capacitated):
    plain_gap = 0.0

    def construct(self) -> None:
        incumbent, scorer = self.incumbent, self.scorer
        needed = math.inf if scorer.counts_every_point else scorer.weights.sum()
        found = fill_sites_in_turn(incumbent, scorer.costs(), needed - scorer.plain.may_leave_out)
        if incumbent.rules.violation(found[0]) == 0:
            scorer.offer(incumbent, *found)

    def first_costs(self) -> Any:
        """A site costs more than shorter trips can save, but less than a point left out."""
        terms = self.scorer.costs()
        return terms._replace(opening=np.full(len(terms.capacities), terms.left_out.min() / 10))

    def any_plan(self) -> Question:
        return super().any_plan()._replace(most_left_out=self.most_left_out())

    def improve(self, region_search: RegionSearch, work: float, seconds: float) -> None:
        incumbent, scorer = self.incumbent, self.scorer
        while work > 0 and not incumbent.finished:
            best, assignment = self._best, scorer.assignment(self._best)
            lightest_first = np.argsort(
                assignment.site_loads(scorer.loads, incumbent.rules.n_sites)[best]
            )
            smaller = (np.delete(best, slot) for slot in lightest_first)
            if (
                plan := next((p for p in smaller if incumbent.rules.violation(p) == 0), None)
            ) is None:
                self.prove(
                    min(seconds, incumbent.clock.remaining)
                )  # the rules allow no single closing
                return
            rules = replace(incumbent.rules, fewest=len(plan), most=len(plan))
            most = 1e10
            if self._is_mostly_covering(len(plan)):
                most = min(work, ROUND_WORK) / 2
                plan = self._roomiest_cover(plan, most, region_search.rng)
                assignment, work = scorer.assignment(plan), work - most
                if len(plan) >= incumbent.value:
                    continue
            region_search.start(scorer.costs(), rules, plan, assignment)
            share = 1 if scorer.counts_every_point else 0.2  # a share's run does not end by itself
            work -= 1e5 + region_search.run(
                max(1e6, share * min(work, most)), until_served=scorer.counts_every_point
            )

    def _is_mostly_covering(self, count: int) -> bool:
        """Whether the radius, more than the capacities, is why so many sites are needed."""
        fewest = self.plain.value
        return self.scorer.counts_every_point and fewest <= count <= 1.25 * fewest

    def _roomiest_cover(self, plan: Plan, work: float, rng: Generator) -> Plan:
        """Of `plan` and fresh covers of its size, the one whose capacities leave out least."""
        incumbent, loads = self.incumbent, self.scorer.loads

        def left_out(sites: Plan) -> float:
            return float(self.scorer.assignment(sites).missing(len(loads)) @ loads)

        least = left_out(plan)
        for found in self._fresh_covers.of_size(len(plan), work, rng):
            if found is not None and incumbent.rules.violation(found) == 0:
                incumbent.offer(found)
                least, plan = min((least, plan), (left_out(found), found), key=itemgetter(0))
            if incumbent.finished or incumbent.value <= len(plan):
                break
        return plan

    @cached_property
    def _fresh_covers(self) -> FreshCovers:
        incumbent = self.incumbent
        return FreshCovers(
            self.scorer.plain.reach, incumbent.rules, incumbent.clock, self.request.rng
        )

    def raise_bound(self) -> None:
        """At least so many of the largest sites hold the load."""
        incumbent, scorer = self.incumbent, self.scorer
        if scorer.counts_every_point:
            held = np.cumsum(np.sort(scorer.capacities[~incumbent.rules.must_close])[::-1])
            incumbent.raise_bound(
                float(np.searchsorted(held * (1 + ROUNDING), scorer.loads.sum()) + 1)
            )

    def prove(self, seconds: float) -> None:
        incumbent, began = self.incumbent, self.incumbent.clock.elapsed
        if self.plain.value > incumbent.bound:  # so its proof may still raise the bound
            self.resume_plain(seconds)
            incumbent.raise_bound(self.plain.bound)
        if incumbent.finished or (seconds := seconds - (incumbent.clock.elapsed - began)) <= 0:
            return
        fewer = replace(incumbent.rules, most=int(incumbent.value) - 1)
        question = Question(fewer, self.scorer.costs().limit, self.most_left_out())
        outcome = ask(incumbent, self.request, question, seconds)
        if outcome.status == "infeasible":
            incumbent.raise_bound(incumbent.value)
        elif outcome.bound is not None:
            incumbent.raise_bound(min(incumbent.value, math.ceil(outcome.bound - 1e-6)))

    def most_left_out(self) -> float:
        return float(self.scorer.plain.may_leave_out)
