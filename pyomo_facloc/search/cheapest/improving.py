"""The search for better plans: descents at first, then runs that the bound steers."""

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Flags, Ints, Plan
from pyomo_facloc.search.cheapest.annealing import Annealer
from pyomo_facloc.search.cheapest.blending import blend
from pyomo_facloc.search.cheapest.bound import PriceBound
from pyomo_facloc.search.cheapest.diving import dive
from pyomo_facloc.search.cheapest.tariff import Tariff
from pyomo_facloc.search.construction import repair
from pyomo_facloc.search.state import Search

#: First temperatures, as shares of a site's worth: to settle a plan, and to rearrange it.
WARM, HOT = 0.003, 0.045
#: Sites in play for each open one: in a dive, in the run that follows it, and in a hot run.
DIVE_SITES, WARM_SITES, HOT_SITES = 4, 8, 60


class Improver:
    def __init__(self, search: Search, tariff: Tariff, useful: Flags, rng: Generator) -> None:
        self.search, self.tariff, self.rng = search, tariff, rng
        self._useful = np.flatnonzero(useful & ~search.rules.must_close)
        self._runs = 0
        self.work = 0.0

    def descend(self, sites_each: int) -> None:
        """Among a random part of the sites, since a poor plan's lists are long."""
        plan = self.search.allowed
        assert plan is not None, "solve() finds a plan that meets the rules"
        sites = self.rng.permutation(self._useful)[: max(100, sites_each * len(plan))]
        self.search.offer(self._run(plan, sites, 1.3, 0.0, 0.0))

    def anneal(self, work: float, bound: PriceBound | None = None, seconds: float = np.inf) -> None:
        """Rearrange the best plan, among the most promising sites."""
        best = self._best
        sites = self.rng.permutation(self._useful) if bound is None else bound.promising(self.rng)
        heat = HOT if self.tariff.rate == 0 else HOT * self.rng.uniform(0.2, 1)
        self._take(
            self._run(best, sites[: max(200, HOT_SITES * len(best))], 1.5, heat, work, seconds)
        )

    def round_off(self, work: float, bound: PriceBound) -> None:
        """Make a plan of the relaxation, and settle it."""
        sites, size = bound.promising(self.rng), len(self._best)
        market = bound.market(np.sort(sites[: 20 + DIVE_SITES * size]), bound.prices, 1.5)
        plan, spent = dive(bound, market, self.rng)
        plan = repair(self.search, plan, self.rng)
        self.work += spent
        if len(plan) and self.search.rules.violation(plan) == 0:
            self._take(self._run(plan, sites[: 50 + WARM_SITES * size], 1.5, WARM, work))

    def improve(self, work: float, bound: PriceBound, seconds: float) -> None:
        """Covering's relaxation is too fractional to round, unless it is nearly tight."""
        self._runs += 1
        if self.tariff.rate == 0:
            is_tight = self.search.value - bound.value < 1e-3 * self.tariff.unserved.sum()
            rounds = is_tight and self._runs % 2 == 1
        else:
            rounds = self._runs % 4 > 0
        if rounds and np.isfinite(bound.value):
            self.round_off(min(work, 3e7), bound)
        else:
            self.anneal(work, bound, seconds)

    @property
    def _best(self) -> Plan:
        assert self.search.best is not None
        return self.search.best

    def _run(self, start: Plan, sites: Ints, width: float, *cooling: float) -> Plan:
        like = start if self.search.best is None else self.search.best
        annealer = Annealer(
            self.search, self.tariff, like, np.append(start, sites), width, self.rng
        )
        plan = annealer.run(start, *cooling)
        self.work += annealer.work
        return plan

    def _take(self, plan: Plan) -> None:
        if not np.array_equal(plan, self._best):
            if not self.search.clock.expired:
                self.search.offer(blend(self.search, self.tariff, self._best, plan))
            if self.search.rules.rows or self.search.clock.expired:
                self.search.offer(plan)


def descended(search: Search, tariff: Tariff, plan: Plan) -> Plan:
    """At or near a plan that no swap improves, much sooner than by best swaps."""
    sites = np.append(plan, np.flatnonzero(search.rules.free))
    return Annealer(search, tariff, plan, sites, 1.3, np.random.default_rng(0)).run(plan)
