"""The engine for a target share. It asks whether so many sites can win that much."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pyomo_facloc.arrays import Plan
from pyomo_facloc.core import construction
from pyomo_facloc.core.clock import OutOfTime
from pyomo_facloc.core.engine import Engine, Pace, Turn
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.plans import with_site
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.engines.auto import solve_derived
from pyomo_facloc.engines.gains.engine import GainEngine
from pyomo_facloc.problems.market_share.scorer import FewestStoresScorer

#: The greedy start prices again only so many of the sites that were best when last priced.
REPRICED = 20
#: The most seconds for winning more with the same number of sites.
TIE_SECONDS = 2.0


class FewestStoresEngine(Engine):
    scorer_type = FewestStoresScorer
    scorer: FewestStoresScorer
    first_proof_seconds = 0.5

    def start(self) -> None:
        self.incumbent.offer(
            self.rules.padded(np.flatnonzero(self.rules.free | self.rules.must_open))
        )
        self.incumbent.offer(construction.repair(self.incumbent, self._greedy_plan(), self.rng))

    def _greedy_plan(self) -> Plan:
        market, plan = self.scorer.market, np.flatnonzero(self.rules.must_open)
        totals, gains = market.totals(plan), np.where(self.rules.free, np.inf, -np.inf)
        while self.scorer.weights @ market.gain.shares(totals) < self.scorer.needed:
            if gains.max() == -np.inf or self.clock.expired:
                break
            sites = np.argsort(-gains, kind="stable")[:REPRICED]
            sites = sites[gains[sites] > -np.inf]
            gains[sites] = market.gains_of(totals, sites)
            if (best := int(gains.argmax())) in sites:  # gains only fall, so the others' are bounds
                plan, gains[best] = with_site(plan, best), -np.inf
                totals += market.totals(np.array([best]))
        return plan

    def improve(self, turn: Turn) -> None:
        before = math.nan
        while self.incumbent.value != before and not self.incumbent.finished:
            before = self.incumbent.value
            self._ask(int(min(before - 1, self.rules.largest_size)), turn.proof_seconds)

    def prove(self, turn: Turn) -> Pace:
        """Bisect between the bound and the plan, since far too few sites are soon refuted."""
        high = int(min(self.incumbent.value - 1, self.rules.largest_size))
        while (low := int(self.incumbent.bound)) < high and not self.incumbent.finished:
            self._ask(count := (low + high) // 2, turn.proof_seconds / 2)
            high = high if self.incumbent.bound > count else count
        return Pace(growth=2.0)

    def _ask(self, count: int, seconds: float) -> None:
        """Offer a plan of at most so many sites that wins enough, or try to refute that."""
        inner = self._most_weight(count, seconds, -self.scorer.needed)
        if inner.best is not None:
            self.incumbent.offer(inner.best)
        if inner.why_infeasible is not None or inner.bound > -self.scorer.needed:
            if count >= self.rules.largest_size:
                self.incumbent.prove_no_better_plan()
            self.incumbent.raise_bound(count + 1.0)

    def _most_weight(self, count: int, seconds: float, target: float | None) -> Incumbent:
        market, best = self.scorer.market, self.incumbent.best
        rules = replace(self.rules, fewest=1 if self.rules.rows else count, most=count)
        inner = Incumbent(market, rules, self.clock, target=target)
        if best is not None and len(best) <= 2 * count:
            inner.offer(construction.repair(inner, best, self.rng))
        with suppress(OutOfTime):
            solve_derived(Problem(market, rules, (GainEngine,)), inner, self.resources, seconds)
        return inner

    def break_ties(self) -> None:
        """Among plans of the same size, prefer the one that wins most."""
        inner = self._most_weight(len(self.incumbent.plan), TIE_SECONDS, None)
        if inner.best is not None:
            self.incumbent.offer_equal(inner.best)
