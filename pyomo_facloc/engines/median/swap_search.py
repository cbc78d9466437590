"""The search for better plans: descents at first, then runs that the bound steers."""

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Flags, Ints, Plan
from pyomo_facloc.core.construction import repair
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.engines.median.annealing import Annealer
from pyomo_facloc.engines.median.cost_model import CostModel
from pyomo_facloc.engines.median.diving import dive
from pyomo_facloc.engines.median.lagrangian_bound import LagrangianBound
from pyomo_facloc.engines.median.recombination import recombine

#: First temperatures, as shares of a site's worth: to settle a plan, and to rearrange it.
WARM, HOT = 0.003, 0.045
#: The candidates for each open site: in the run that follows a dive, and in a hot run.
WARM_SITES, HOT_SITES = 8, 60


class SwapSearch:
    """Starts runs of annealing from various plans, and offers their results."""

    def __init__(
        self, incumbent: Incumbent, cost_model: CostModel, useful: Flags, rng: Generator
    ) -> None:
        self.incumbent, self.cost_model, self.rng = incumbent, cost_model, rng
        self._useful = np.flatnonzero(useful & ~incumbent.rules.must_close)
        self._runs = 0
        self.work = 0.0

    def descend(self, sites_each: int) -> None:
        """Swap to a local optimum among a sample of sites, as a poor plan's lists are long."""
        plan = self.incumbent.plan
        sites = self.rng.permutation(self._useful)[: max(100, sites_each * len(plan))]
        self.incumbent.offer(self._anneal_from(plan, sites, 1.3, 0.0, 0.0))

    def anneal(
        self, work: float, bound: LagrangianBound | None = None, seconds: float = np.inf
    ) -> None:
        """Anneal the best plan, among the sites that the bound favours if there is one."""
        best = self.incumbent.plan
        sites = self.rng.permutation(self._useful) if bound is None else bound.promising(self.rng)
        heat = HOT if self.cost_model.rate == 0 else HOT * self.rng.uniform(0.2, 1)
        self._offer_recombined(
            self._anneal_from(
                best, sites[: max(200, HOT_SITES * len(best))], 1.5, heat, work, seconds
            )
        )

    def round_off(self, work: float, bound: LagrangianBound) -> None:
        """Round the Lagrangian relaxation to a plan, and anneal that gently."""
        sites, size = bound.promising(self.rng), len(self.incumbent.plan)
        plan, spent = dive(bound, self.rng, sites)
        plan = repair(self.incumbent, plan, self.rng)
        self.work += spent
        if len(plan) and self.incumbent.rules.violation(plan) == 0:
            self._offer_recombined(
                self._anneal_from(plan, sites[: 50 + WARM_SITES * size], 1.5, WARM, work)
            )

    def improve(self, work: float, bound: LagrangianBound, seconds: float) -> None:
        """Do one run: mostly rounding for travel, and annealing for a loosely bounded cover."""
        self._runs += 1
        if self.cost_model.rate == 0:
            is_tight = self.incumbent.value - bound.value < 1e-3 * self.cost_model.unserved.sum()
            rounds = is_tight and self._runs % 2 == 1
        else:
            rounds = self._runs % 4 > 0
        if rounds and np.isfinite(bound.value):
            self.round_off(min(work, 3e7), bound)
        else:
            self.anneal(work, bound, seconds)

    def _anneal_from(self, start: Plan, sites: Ints, width: float, *cooling: float) -> Plan:
        like = start if self.incumbent.best is None else self.incumbent.best
        annealer = Annealer(
            self.incumbent, self.cost_model, like, np.append(start, sites), width, self.rng
        )
        plan = annealer.run(start, *cooling)
        self.work += annealer.work
        return plan

    def _offer_recombined(self, plan: Plan) -> None:
        if not np.array_equal(plan, self.incumbent.plan):
            if not self.incumbent.clock.expired:
                self.incumbent.offer(
                    recombine(self.incumbent, self.cost_model, self.incumbent.plan, plan)
                )
            if self.incumbent.rules.rows or self.incumbent.clock.expired:
                self.incumbent.offer(plan)


def descended(incumbent: Incumbent, cost_model: CostModel, plan: Plan) -> Plan:
    """Return a plan that hardly any swap improves, much sooner than best swaps would."""
    sites = np.append(plan, np.flatnonzero(incumbent.rules.free))
    return Annealer(incumbent, cost_model, plan, sites, 1.3, np.random.default_rng(0)).run(plan)
