"""LSCP with capacities: close a site, and serve its points from the others."""

import math
from dataclasses import replace
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Plan
from pyomo_facloc.methods.capacities.subproblems import Question, ask
from pyomo_facloc.methods.capacities.turns import Capacitated
from pyomo_facloc.precision import ROUNDING
from pyomo_facloc.search.capacities.filling import fill_sites_in_turn
from pyomo_facloc.search.capacities.rebuilding import Rebuilder
from pyomo_facloc.search.covering.fresh_covers import FreshCovers

#: The work for one round of fresh covers, and of rebuilding the best of them.
ROUND_WORK = 3e8


class CapacitatedCover(Capacitated):
    plain_gap = 0.0

    def construct(self) -> None:
        search, scorer = self.search, self.scorer
        needed = math.inf if scorer.counts_every_point else scorer.weights.sum()
        found = fill_sites_in_turn(search, scorer.terms(), needed - scorer.plain.may_leave_out)
        if search.rules.violation(found[0]) == 0:
            scorer.offer(search, *found)

    def first_terms(self) -> Any:
        """A site costs more than shorter trips can save, but less than a point left out."""
        terms = self.scorer.terms()
        return terms._replace(opening=np.full(len(terms.capacities), terms.left_out.min() / 10))

    def any_plan(self) -> Question:
        return super().any_plan()._replace(most_left_out=self.most_left_out())

    def improve(self, rebuilder: Rebuilder, work: float, seconds: float) -> None:
        search, scorer = self.search, self.scorer
        while work > 0 and not search.finished:
            best, service = self._best, scorer.service(self._best)
            lightest_first = np.argsort(
                service.site_loads(scorer.loads, search.rules.n_sites)[best]
            )
            smaller = (np.delete(best, slot) for slot in lightest_first)
            if (plan := next((p for p in smaller if search.rules.violation(p) == 0), None)) is None:
                self.prove(
                    min(seconds, search.clock.remaining)
                )  # the rules allow no single closing
                return
            rules = replace(search.rules, fewest=len(plan), most=len(plan))
            most = 1e10
            if self._is_mostly_covering(len(plan)):
                most = min(work, ROUND_WORK) / 2
                plan = self._roomiest_cover(plan, most, rebuilder.rng)
                service, work = scorer.service(plan), work - most
                if len(plan) >= search.value:
                    continue
            rebuilder.start(scorer.terms(), rules, plan, service)
            share = 1 if scorer.counts_every_point else 0.2  # a share's run does not end by itself
            work -= 1e5 + rebuilder.run(
                max(1e6, share * min(work, most)), until_served=scorer.counts_every_point
            )

    def _is_mostly_covering(self, count: int) -> bool:
        """Whether the radius, more than the capacities, is why so many sites are needed."""
        fewest = self.plain.value
        return self.scorer.counts_every_point and fewest <= count <= 1.25 * fewest

    def _roomiest_cover(self, plan: Plan, work: float, rng: Generator) -> Plan:
        """Of `plan` and fresh covers of its size, the one whose capacities leave out least."""
        search, loads = self.search, self.scorer.loads

        def left_out(sites: Plan) -> float:
            return float(self.scorer.service(sites).missing(len(loads)) @ loads)

        least = left_out(plan)
        for found in self._fresh_covers.of_size(len(plan), work, rng):
            if found is not None and search.rules.violation(found) == 0:
                search.offer(found)
                least, plan = min((least, plan), (left_out(found), found), key=itemgetter(0))
            if search.finished or search.value <= len(plan):
                break
        return plan

    @cached_property
    def _fresh_covers(self) -> FreshCovers:
        search = self.search
        return FreshCovers(self.scorer.plain.reach, search.rules, search.clock, self.request.rng)

    def raise_bound(self) -> None:
        """At least so many of the largest sites hold the load."""
        search, scorer = self.search, self.scorer
        if scorer.counts_every_point:
            held = np.cumsum(np.sort(scorer.capacities[~search.rules.must_close])[::-1])
            search.raise_bound(
                float(np.searchsorted(held * (1 + ROUNDING), scorer.loads.sum()) + 1)
            )

    def prove(self, seconds: float) -> None:
        search, began = self.search, self.search.clock.elapsed
        if self.plain.value > search.bound:  # so its proof may still raise the bound
            self.resume_plain(seconds)
            search.raise_bound(self.plain.bound)
        if search.finished or (seconds := seconds - (search.clock.elapsed - began)) <= 0:
            return
        fewer = replace(search.rules, most=int(search.value) - 1)
        question = Question(fewer, self.scorer.terms().limit, self.most_left_out())
        outcome = ask(search, self.request, question, seconds)
        if outcome.status == "infeasible":
            search.raise_bound(search.value)
        elif outcome.bound is not None:
            search.raise_bound(min(search.value, math.ceil(outcome.bound - 1e-6)))

    def most_left_out(self) -> float:
        return float(self.scorer.plain.may_leave_out)
