"""The scorers of market share: the weight that a plan wins, or the sites that win enough."""

import math
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from pyomo_facloc.arrays import Floats, Ints, Plan
from pyomo_facloc.core.clock import Clock, OutOfTime
from pyomo_facloc.core.incidence import starts_of
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.core.scorer import Rank, Scorer
from pyomo_facloc.data.distances import BLOCK_ENTRIES
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.engines.covering.reach import FEW_PAIRS
from pyomo_facloc.engines.gains.curve import Gain
from pyomo_facloc.engines.gains.scorer import GainScorer
from pyomo_facloc.engines.median.cost_lists import CostLists
from pyomo_facloc.precision import ROUNDING

#: The logarithm of d^(-beta) at d = 0. Beside it, that of any other distance vanishes.
LOG_AT_ZERO = 4096.0
#: The logarithm of the largest ratio to the competitors. Such a ratio already wins the whole point.
LOG_LARGEST_RATIO = 60.0
#: The check that a share can be won starts with so many pairs, and gives up beyond so many.
FIRST_PAIRS, MOST_PAIRS = 1_000_000, 30_000_000


class MarketScorer(GainScorer):
    """A site adds its pull on a point, as a multiple of that of all the competitors together.

    Pulls are kept as logarithms until they are divided, so that none overflows or vanishes.
    """

    def __init__(self, instance: Instance, decay: str, beta: float) -> None:
        super().__init__(instance)
        self.gain, self.decay, self.beta = Gain.of(self.weights), decay, beta
        self.competitors = instance.plan_of(instance.competitors)
        given = np.ones(instance.n_sites) if instance.attractions is None else instance.attractions
        with np.errstate(divide="ignore"):
            self._log_attractions = np.log(given)

    def on_copy(self, copy: Instance, points: Ints, sites: Ints) -> "MarketScorer":
        return MarketScorer(copy, self.decay, self.beta)

    @property
    def n_pairs(self) -> int:
        return math.prod(self.distances.shape)

    def log_pulls(self, sites: Ints, points: Ints | None = None) -> Floats:
        """Return, by point and site, the logarithm of attraction times decay."""
        lengths = self.distances.block(points, sites)
        with np.errstate(divide="ignore", invalid="ignore"):
            decays = -self.beta * (np.log(lengths) if self.decay == "power" else lengths)
        decays[lengths == 0] = LOG_AT_ZERO if self.decay == "power" and self.beta else 0.0
        decays[np.isinf(lengths)] = -np.inf
        return decays + self._log_attractions[sites]

    def score(self, plan: Plan) -> float:
        return super().score(plan) if self.n_pairs <= FEW_PAIRS else -self.weight_won(plan)

    def _in_blocks(self, sites: Ints) -> list[Ints]:
        width = max(1, BLOCK_ENTRIES // self.instance.n_demand)
        return np.array_split(sites, range(width, len(sites), width))

    @cached_property
    def _log_competition(self) -> Floats:
        parts = [logsumexp(self.log_pulls(some), 1) for some in self._in_blocks(self.competitors)]
        return np.asarray(logsumexp(parts, axis=0))

    def ratios(self, sites: Ints) -> Floats:
        """Return, by point and site, the site's pull over that of the competitors."""
        pulls = self.log_pulls(sites)
        with np.errstate(invalid="ignore"):
            logs = np.minimum(pulls - self._log_competition[:, None], LOG_LARGEST_RATIO)
        return np.where(pulls > -np.inf, np.exp(logs), 0.0)

    def list_amounts(self, sites: Ints, clock: Clock) -> CostLists:
        sizes, members, amounts = [], [], []
        for some in self._in_blocks(sites):
            if clock.expired:
                raise OutOfTime
            is_listed = (by_site := self.ratios(some).T) > 0
            is_listed[is_listed.mean(axis=1) > 0.5] = True  # a full list is quicker to price
            sizes.append(is_listed.sum(axis=1))
            members.append(is_listed.nonzero()[1].astype(np.uint32))
            amounts.append(by_site[is_listed])
        starts = starts_of(np.concatenate(sizes))
        return CostLists(starts, np.concatenate(members), np.concatenate(amounts))

    def weight_won(self, sites: Ints) -> float:
        """Return what these sites win together, however many they are."""
        totals = np.sum([self.ratios(some).sum(axis=1) for some in self._in_blocks(sites)], axis=0)
        return float(self.weights @ self.gain.shares(totals))

    def shares_by_store(self, plan: Plan, points: Ints | None = None) -> Floats:
        """Divide each point among the plan's sites and then the competitors."""
        pulls = self.log_pulls(np.append(plan, self.competitors), points)
        strongest = pulls.max(axis=1, keepdims=True)
        pulls = np.exp(pulls - np.where(strongest > -np.inf, strongest, 0.0))
        return pulls / np.maximum(1.0, pulls.sum(axis=1, keepdims=True))


class FewestStoresScorer(Scorer):
    """The score is the number of sites, or `inf` if they win too little. Weight breaks ties."""

    counts_every_point = False

    def __init__(self, market: MarketScorer, share: float) -> None:
        super().__init__(market.instance)
        self.market, self.share = market, share
        self.needed = share * (1 - ROUNDING) * float(self.weights.sum())

    def on_copy(self, copy: Instance, points: Ints, sites: Ints) -> "FewestStoresScorer":
        return FewestStoresScorer(self.market.on_copy(copy, points, sites), self.share)

    @property
    def n_pairs(self) -> int:
        return self.market.n_pairs

    def score(self, plan: Plan) -> float:
        return self.rank(plan)[0]

    def rank(self, plan: Plan) -> Rank:
        lost = self.market.score(plan)
        return float(len(plan)) if -lost >= self.needed else math.inf, lost

    def rank_openings(self, plan: Plan, entering: Ints) -> Floats:
        return self._with_sizes(self.market.rank_openings(plan, entering), len(plan) + 1)

    def rank_swaps(self, plan: Plan, entering: Ints) -> Floats:
        return self._with_sizes(self.market.rank_swaps(plan, entering), len(plan))

    def _with_sizes(self, ranks: Floats, size: int) -> Floats:
        scores = ranks[..., 0]
        return np.stack([np.where(-scores >= self.needed, size, np.inf), scores], axis=-1)

    def swap_work(self, plan: Plan) -> int:
        return self.market.swap_work(plan)

    def lower_bound(self, rules: Rules) -> float:
        return float(max(1, rules.must_open.sum()))

    def why_infeasible(self, rules: Rules) -> str | None:
        """Try ever more of the sites, as long as their pairs are few enough to go through."""
        sites, won, count = np.flatnonzero(~rules.must_close), 0.0, 0
        while count < len(sites):
            count = 8 * count or FIRST_PAIRS // len(self.weights) + 1
            if min(count, len(sites)) * len(self.weights) > MOST_PAIRS:
                return None
            won = self.market.weight_won(sites[:: -(-len(sites) // count)])
            if won >= self.needed * (1 - ROUNDING):
                return None
        return f"Even with every site open, the share is only {won / self.weights.sum():.4%}."

    def why_no_plan(self, rules: Rules) -> str:
        return f"No choice of sites within the constraints wins {100 * self.share:g}%."

    def why_unusable(self, plan: Plan) -> str:
        won = -self.market.score(plan) / self.weights.sum()
        return f"It wins {won:.4%} of the weight, but needs {100 * self.share:g}%."
