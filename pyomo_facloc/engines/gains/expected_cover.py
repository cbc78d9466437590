"""The scorer for expected cover, in which a point gains less from each further unit in reach."""

import math
from dataclasses import replace

import numpy as np

from pyomo_facloc.arrays import Floats, Ints, Plan
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.core.scorer import Scorer
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.engines.covering.reach import Reach
from pyomo_facloc.engines.gains.curve import Gain
from pyomo_facloc.engines.gains.scorer import GainScorer
from pyomo_facloc.engines.median.cost_lists import CostLists, PairFinder
from pyomo_facloc.precision import ROUNDING

#: The plans whose spread of units is kept, so that scoring one again is quick.
MOST_KEPT_PLANS = 20_000


class ExpectedCoverScorer(GainScorer):
    """Each open site has one unit. `levels` has the share that 0, 1, 2, ... units in reach win."""

    def __init__(self, instance: Instance, radius: float, levels: Floats) -> None:
        super().__init__(instance)
        rising = levels[: np.searchsorted(levels, levels[-1]) + 1]
        self.levels = np.append(rising, [0.0] * (len(rising) < 2))
        self.gain = Gain.of(self.weights, self.levels)
        self.radius, self.reach = radius, Reach(self.distances, radius)

    def on_copy(self, copy: Instance, points: Ints, sites: Ints) -> "ExpectedCoverScorer":
        return ExpectedCoverScorer(copy, self.radius, self.levels)

    @property
    def n_pairs(self) -> int:
        return self.reach.n_pairs

    def list_amounts(self, sites: Ints, clock: Clock) -> CostLists:
        lists = PairFinder.within(self.distances, self.radius, clock).lists(sites)
        lists.costs[:] = 1.0
        return lists


class SharedSitesScorer(ExpectedCoverScorer):
    """A site may have several units. A plan's score is that of its best known spread of them."""

    is_slow = may_be_too_high = True

    def __init__(
        self, instance: Instance, radius: float, levels: Floats, n_units: int, per_site: int
    ) -> None:
        super().__init__(instance, radius, levels)
        self.n_units, self.per_site = n_units, per_site
        self._adopted: dict[bytes, Ints] = {}
        self._recent: dict[bytes, Ints] = {}

    def on_copy(self, copy: Instance, points: Ints, sites: Ints) -> "SharedSitesScorer":
        return SharedSitesScorer(copy, self.radius, self.levels, self.n_units, self.per_site)

    def narrowed(self, rules: Rules) -> Rules:
        fewest = max(rules.fewest, math.ceil(self.n_units / self.per_site))
        return replace(rules, fewest=fewest, most=min(rules.most, self.n_units))

    def score(self, plan: Plan) -> float:
        fits = len(plan) <= self.n_units <= len(plan) * self.per_site
        return super().score(plan) if fits or plan.tobytes() in self._adopted else math.inf

    def rank_swaps(self, plan: Plan, entering: Ints) -> Floats:
        return Scorer.rank_swaps(self, plan, entering)

    def rank_openings(self, plan: Plan, entering: Ints) -> Floats:
        if (len(plan) + 1) * self.per_site < self.n_units:  # a plan that is still being built
            return super().rank_openings(plan, entering)
        return Scorer.rank_openings(self, plan, entering)

    @property
    def scores_each_swap(self) -> bool:
        return True

    def swap_work(self, plan: Plan) -> int:
        return len(plan) * (self.n_units * len(plan) * super().swap_work(plan) + 200_000)

    def why_unusable(self, plan: Plan) -> str:
        return f"These sites cannot hold {self.n_units} units, with 1 to {self.per_site} each."

    def adopt_units(self, units: Ints) -> None:
        plan = np.unique(units)
        if self.gain.value(*self.lists_for(units)) >= -self.score(plan):
            self.impose_units(units)

    def impose_units(self, units: Ints) -> None:
        """Score these sites by this spread of units, even if another is better."""
        self._adopted[np.unique(units).tobytes()] = np.sort(units)

    def units_of(self, plan: Plan) -> Ints:
        if (known := self._adopted.get(key := plan.tobytes(), self._recent.get(key))) is None:
            if len(self._recent) > MOST_KEPT_PLANS:
                self._recent.clear()
            self._recent[key] = known = self._spread_units(plan)
        return known

    def _spread_units(self, plan: Plan) -> Ints:
        """Give each site a unit, add the rest greedily, and move them while that gains."""
        counts, n_units = np.ones(len(plan), np.int64), min(self.n_units, len(plan) * self.per_site)
        while counts.sum() < n_units:
            gains = self.gains_of(self.gain.totals(*self.lists_for(plan.repeat(counts))), plan)
            counts[np.where(counts < self.per_site, gains, -1).argmax()] += 1
        while (counts > 1).any() and (counts < self.per_site).any():
            values = self.swap_values(plan.repeat(counts), plan)[:, counts.cumsum() - 1]
            standing = values[0, 0]
            values[counts == self.per_site] = values[:, counts == 1] = -np.inf
            to, away = np.unravel_index(values.argmax(), values.shape)
            if values[to, away] <= standing * (1 + ROUNDING):
                break
            counts[to] += 1
            counts[away] -= 1
        return plan.repeat(counts)
