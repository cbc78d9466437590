"""The Lagrangian bound for all sites, from steps on a core of them (Avella et al., 2012).

Each round lists the core's points a little beyond their prices, so lists grow only where a price
reaches their end. Pricing every site then makes the bound valid, and chooses the next core.
"""

import math

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.search.cheapest import volume
from pyomo_facloc.search.cheapest.lists import Scanner
from pyomo_facloc.search.cheapest.tariff import Tariff
from pyomo_facloc.search.state import Search

#: A core has about this many entries, or this many sites for each open one.
CORE_ENTRIES, CORE_SITES = 1_000_000, 20
#: In covering many sites are nearly as good, and prices that suit a part of them suit no others.
COVER_CORE_ENTRIES = 12_000_000
#: Lists reach this far beyond the prices.
HEADROOM = 1.2
ROUND_STEPS, BATCH_WORK = 150, 20_000_000
#: Costs that are not whole numbers are proven to this share.
PRECISION = 1e-9


class PriceBound:
    def __init__(self, search: Search, tariff: Tariff, useful: Flags, is_whole: bool) -> None:
        """Some optimal plan has only `useful` sites. `is_whole` is that of the tariff."""
        assert search.best is not None, "the steps aim at a plan's cost"
        self.search, self.tariff, self.is_whole = search, tariff, is_whole
        rules = search.rules
        #: The sites that a better plan than the best may open, and those that it must.
        self.alive, self.needed = useful & ~rules.must_close, rules.must_open.copy()
        first, second = tariff.two_cheapest(search.scorer.distances, search.best)
        second = np.maximum(first, tariff.bearable(first, second))
        usual = tariff.unserved if tariff.rate == 0 else (first + second) / 2
        floor = 0.02 * usual.mean() + 0.1 * tariff.opening[search.best].sum() / len(usual)
        usual = np.minimum(usual + floor * (tariff.rate > 0), tariff.unserved)
        self._counts = tariff.reach(usual) >= 0
        row_scales = np.full(len(rules.rows), usual.sum() / len(search.best) ** 2)
        self._scales = np.append(usual * self._counts, row_scales)
        start = usual / 2 if tariff.rate == 0 else first + 0.3 * (second - first)
        self.prices = np.append(start * self._counts, 0 * row_scales)
        #: By site: its share in the relaxation, and the least that reversing its part would add.
        self.shares, self.penalties = np.zeros(rules.n_sites), np.zeros(rules.n_sites)
        self.shares[search.best] = 1.0
        self.value, self.stalls = -math.inf, 0
        self._opens = np.zeros(rules.n_sites, dtype=bool)
        self._ascent = volume.start_ascent(self.prices, self.shares, stride=0.1, blend=0.1)
        self._surplus = np.zeros(rules.n_sites)

    @property
    def enough(self) -> float:
        """A bound this high leaves no room for a better plan."""
        value = self.search.value
        return value - 1 + 1e-6 + 1e-12 * value if self.is_whole else value * (1 - PRECISION)

    @property
    def has_converged(self) -> bool:
        return self.stalls >= 3

    @property
    def opening_penalties(self) -> Floats:
        """By site, the least that having it open adds to the bound."""
        return np.where(self._opens, 0.0, self.penalties)

    def report(self, bound: float) -> None:
        """`bound` holds for the plans that are better than the best."""
        if bound >= self.enough:
            self.search.raise_bound(self.search.value)
        elif math.isfinite(bound):
            safe = bound - 1e-12 * abs(bound)
            self.search.raise_bound(math.ceil(safe - 1e-6) if self.is_whole else safe)

    def market(self, sites: Ints, prices: Floats, headroom: float) -> volume.Market:
        rules, table, ceiling = (
            self.search.rules,
            self.search.rules.table,
            self._ceiling(prices, headroom),
        )
        lowest = np.append(0 * ceiling, np.where(np.isfinite(table.lower), -np.inf, 0.0))
        highest = np.append(ceiling, np.where(np.isfinite(table.upper), np.inf, 0.0))
        lists = self._scanner(ceiling).lists(sites)
        count = max(1, rules.fewest), rules.most
        opening = self.tariff.opening[sites]
        return volume.Market(
            sites,
            lists,
            opening,
            table,
            *count,
            lowest,
            highest,
            self._scales,
            self.tariff.loads,
            self.tariff.capacities,
        )

    def entries(self, headroom: float) -> float:
        """About how many the lists of all living sites have."""
        alive = np.flatnonzero(self.alive)
        return len(alive) * self._scanner(self._ceiling(self.prices, headroom)).mean_size(alive)

    def advance(self, rng: Generator, most_work: float) -> float:
        """One round. Returns the work done."""
        search, old = self.search, self._ascent
        market = self.market(core := self._core(rng), old.prices, HEADROOM)
        ascent = old._replace(shares=self.shares[core], net=np.zeros(len(core)))
        columns, n_fixed = np.argsort(~self.needed[core], kind="stable"), int(self.needed.sum())
        ascent.trial[:] = ascent.prices
        if ascent.figures[volume.VALUE] > -math.inf:
            ascent.figures[volume.VALUE] = volume.relax(market, ascent, columns, n_fixed)[0]
        step_work = len(market.lists.members) + 10 * len(ascent.prices) + 20 * len(core)
        batch, steps = min(ROUND_STEPS, int(min(BATCH_WORK, most_work) // step_work) + 1), 0
        while steps < min(ROUND_STEPS, most_work / step_work) and not search.finished:
            target = search.value + 0.05 * (search.value - max(self.value, 0.99 * search.value))
            volume.climb(market, ascent, columns, n_fixed, target, self.enough, batch)
            steps += batch
        if steps == 0:  # the clock ran out, and the core's sites have no reduced costs yet
            return step_work
        self.shares[:] = 0
        self.shares[core] = ascent.shares
        self._price_all(market, ascent)
        return (steps + 10) * step_work + 300_000

    def _price_all(self, market: volume.Market, ascent: volume.Ascent) -> None:
        rules, prices, n_points = self.search.rules, ascent.prices, len(self._counts)
        net = self.tariff.opening + rules.priced(prices[n_points:])
        net[market.sites] = ascent.net
        if len(rest := np.setdiff1d(np.flatnonzero(self.alive), market.sites)):
            net[rest] -= self._scanner(prices[:n_points]).earnings(rest, prices)
        count = int(self.needed.sum()), market.fewest, market.most
        opens, penalties, total = volume.penalties(net, self.alive & ~self.needed, *count)
        value = total + net[self.needed].sum() + prices[:n_points].sum()
        value -= rules.priced_limits(prices[n_points:])
        self._surplus = np.where(opens, penalties, -penalties)
        gain, gap = value - self.value, self.search.value - value
        self.stalls = self.stalls + 1 if gain < 0.02 * gap else 0
        if gain < 0.1 * gap:
            ascent.figures[volume.BLEND] = max(0.005, 0.7 * ascent.figures[volume.BLEND])
        if gain > 0:
            self.value, self.prices, self.penalties, self._opens = (
                value,
                prices.copy(),
                penalties,
                opens,
            )
        self.fix_sites()

    def fix_sites(self) -> None:
        """Drop the sites that no better plan opens, and report the bound."""
        is_settled = self.value + self.penalties >= self.enough
        self.alive &= ~is_settled | self._opens | self.needed
        self.needed |= is_settled & self._opens & self.alive
        rules = self.search.rules
        is_exhausted = self.needed.sum() > rules.most or self.alive.sum() < max(1, rules.fewest)
        self.report(math.inf if is_exhausted else self.value)

    def promising(self, rng: Generator) -> Ints:
        """The living sites, from the most to the least promising, with some chance in the order."""
        alive = np.flatnonzero(self.alive)
        by_surplus = np.argsort(
            np.argsort(-self._surplus[alive] * rng.uniform(0.5, 1.5, len(alive)))
        )
        place = np.where(self.shares[alive] > 1e-3, -self.shares[alive], by_surplus)
        return alive[np.argsort(np.where(self.needed[alive], -2, place), kind="stable")]

    def _core(self, rng: Generator) -> Ints:
        """The promising sites, and others at random so that no region is left without."""
        assert self.search.best is not None
        alive = np.flatnonzero(self.alive)
        entries = CORE_ENTRIES if self.tariff.rate else COVER_CORE_ENTRIES
        size = int(len(alive) * entries / self.entries(HEADROOM)) if len(alive) else 0
        size = max(size, CORE_SITES * len(self.search.best), self.search.rules.fewest)
        if size >= 0.7 * len(alive):
            return alive
        n_best = 0 if self.value == -math.inf else size * 3 // 4
        chosen = [self.promising(rng)[:n_best], rng.permutation(alive)[: size - n_best]]
        kept = np.flatnonzero(self.alive & (self.needed | (self.shares > 0.02)))
        return np.unique(np.concatenate([*chosen, kept]))

    def _ceiling(self, prices: Floats, headroom: float) -> Floats:
        n_points = len(self._counts)
        ceiling = headroom * prices[:n_points] + (headroom - 1) * self._scales[:n_points] / 2
        return (
            self.tariff.unserved
            if self.tariff.rate == 0
            else np.minimum(ceiling, self.tariff.unserved)
        )

    def _scanner(self, ceiling: Floats) -> Scanner:
        return Scanner(self.search.scorer.distances, self.tariff, ceiling, self.search.clock)
