"""LSCP with capacities: close a site, and serve its points from the others."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_facloc.methods.capacities.subproblems import Question, ask
from pyomo_facloc.methods.capacities.turns import Capacitated
from pyomo_facloc.precision import ROUNDING
from pyomo_facloc.search.capacities.rebuilding import Rebuilder


class CapacitatedCover(Capacitated):
    plain_share, plain_gap = 0.35, 0.0  # its bound is the first that there is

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
            rebuilder.start(scorer.terms(), rules, plan, service)
            share = 1 if scorer.counts_every_point else 0.2  # a share's run does not end by itself
            work -= 1e5 + rebuilder.run(
                max(1e6, share * min(work, 1e10)), until_served=scorer.counts_every_point
            )

    def raise_bound(self) -> None:
        """At least so many of the largest sites hold the load."""
        search, scorer = self.search, self.scorer
        if scorer.counts_every_point:
            held = np.cumsum(np.sort(scorer.capacities[~search.rules.must_close])[::-1])
            search.raise_bound(
                float(np.searchsorted(held * (1 + ROUNDING), scorer.loads.sum()) + 1)
            )

    def prove(self, seconds: float) -> None:
        search = self.search
        fewer = replace(search.rules, most=int(search.value) - 1)
        question = Question(fewer, self.scorer.terms().limit, self.most_left_out())
        outcome = ask(search, self.request, question, seconds)
        if outcome.status == "infeasible":
            search.raise_bound(search.value)
        elif outcome.bound is not None:
            search.raise_bound(min(search.value, math.ceil(outcome.bound - 1e-6)))

    def most_left_out(self) -> float:
        return float(self.scorer.plain.may_leave_out)
