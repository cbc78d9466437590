"""The Lagrangian bound for all sites, from steps on a core of them (Avella et al., 2012).

Each round lists the core's points a little beyond their multipliers, so a list grows only where a
multiplier reaches its end. Pricing every site then makes the bound valid, and chooses the next
core.
"""

import math

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.engines.median import volume
from pyomo_facloc.engines.median.cost_lists import PairFinder, Pairs
from pyomo_facloc.engines.median.cost_model import CostModel

#: A core has about this many entries, or this many sites for each open one.
CORE_ENTRIES, CORE_SITES = 1_000_000, 20
#: In covering many sites are nearly as good, and prices that suit a part of them suit no others.
COVER_CORE_ENTRIES = 12_000_000
#: Lists reach this far beyond the prices.
HEADROOM = 1.2
ROUND_STEPS, BATCH_WORK = 150, 20_000_000
#: Costs that are not whole numbers are proven to this share.
PROVEN_SHARE = 1e-9


class LagrangianBound:
    """The bound from relaxing that each point is served, and the sites that it fixes."""

    def __init__(
        self,
        incumbent: Incumbent,
        cost_model: CostModel,
        useful: Flags,
        is_whole: bool,
        is_cover: bool = False,
    ) -> None:
        """Some optimal plan has only `useful` sites. `is_whole` says costs are whole numbers.

        `is_cover` says that opening costs rule, so that the multipliers must mostly pay for those.
        """
        assert incumbent.best is not None, "the steps aim at a plan's cost"
        self.incumbent, self.cost_model, self.is_whole = incumbent, cost_model, is_whole
        rules = incumbent.rules
        #: The sites that a better plan than the best may open, and those that it must.
        self.is_candidate, self.needed = useful & ~rules.must_close, rules.must_open.copy()
        first, second = cost_model.two_cheapest(incumbent.scorer.distances, incumbent.best)
        second = np.maximum(first, cost_model.typical_second_costs(first, second))
        usual = cost_model.unserved if cost_model.rate == 0 else (first + second) / 2
        floor = 0.02 * usual.mean() + 0.1 * cost_model.opening[incumbent.best].sum() / len(usual)
        if is_cover:
            serving = cost_model.serving(incumbent.scorer.distances, incumbent.best)[0]
            each = cost_model.opening[serving] / np.bincount(serving)[serving]
            second = first + each + each.mean()
            usual, floor = second, 0.0
        usual = np.minimum(usual + floor * (cost_model.rate > 0), cost_model.unserved)
        self._counts = cost_model.reach(usual) >= 0
        row_scales = np.full(len(rules.rows), usual.sum() / len(incumbent.best) ** 2)
        self._scales = np.append(usual * self._counts, row_scales)
        start = usual / 2 if cost_model.rate == 0 else first + 0.3 * (second - first)
        self.multipliers = np.append(start * self._counts, 0 * row_scales)
        #: By site: its share in the relaxation, and the least that reversing its part would add.
        self.shares, self.penalties = np.zeros(rules.n_sites), np.zeros(rules.n_sites)
        self.shares[incumbent.best] = 1.0
        self.value, self.stalls = -math.inf, 0
        self._opens = np.zeros(rules.n_sites, dtype=bool)
        self._ascent = volume.start_dual(self.multipliers, self.shares, stride=0.1, blend=0.1)
        self._surplus = np.zeros(rules.n_sites)

    @property
    def aim(self) -> float:
        """The value that the steps aim at, which no bound can exceed."""
        return self.incumbent.value

    @property
    def enough(self) -> float:
        """A bound this high leaves no room for a better plan than the best."""
        value = self.incumbent.value
        return value - 1 + 1e-6 + 1e-12 * value if self.is_whole else value * (1 - PROVEN_SHARE)

    @property
    def has_converged(self) -> bool:
        return self.stalls >= 3

    @property
    def opening_penalties(self) -> Floats:
        """By site, the least that having it open adds to the bound."""
        return np.where(self._opens, 0.0, self.penalties)

    @property
    def slack(self) -> float:
        """A choice that would raise the bound by more than this is in no better plan."""
        return self.incumbent.value * (1 + PROVEN_SHARE) - self.value

    def least_rise(self, pairs: Pairs, is_split: bool = False) -> Floats:
        """Return the least that using each pair adds to the bound; for a sliver, almost 0."""
        reduced_costs = np.maximum(0, pairs.costs - self.multipliers[pairs.points]) * (not is_split)
        return reduced_costs + self.opening_penalties[pairs.sites][pairs.columns]

    def report(self, bound: float) -> None:
        """Give the incumbent a bound that holds for all plans better than its best."""
        if bound >= self.enough:
            self.incumbent.raise_bound(self.incumbent.value)
        elif math.isfinite(bound):
            safe = bound - 1e-12 * abs(bound)
            self.incumbent.raise_bound(math.ceil(safe - 1e-6) if self.is_whole else safe)

    def relaxation(self, sites: Ints, multipliers: Floats, headroom: float) -> volume.Relaxation:
        """Set up the relaxation on these sites, with lists `headroom` times the multipliers."""
        rules, table, ceiling = (
            self.incumbent.rules,
            self.incumbent.rules.table,
            self._cost_ceiling(multipliers, headroom),
        )
        lowest = np.append(0 * ceiling, np.where(np.isfinite(table.lower), -np.inf, 0.0))
        highest = np.append(ceiling, np.where(np.isfinite(table.upper), np.inf, 0.0))
        lists = self._finder(ceiling).lists(sites)
        count = max(1, rules.fewest), rules.most
        opening = self.cost_model.opening[sites]
        return volume.Relaxation(
            sites,
            lists,
            opening,
            table,
            *count,
            lowest,
            highest,
            self._scales,
            self.cost_model.loads,
            self.cost_model.capacities,
        )

    def entries(self, headroom: float) -> float:
        """Estimate how many entries the lists of all remaining candidate sites would have."""
        is_candidate = np.flatnonzero(self.is_candidate)
        return len(is_candidate) * self._finder(
            self._cost_ceiling(self.multipliers, headroom)
        ).mean_size(is_candidate)

    def advance(self, rng: Generator, most_work: float) -> float:
        """Take a round of subgradient steps and update the bound. Return the work done."""
        incumbent, old = self.incumbent, self._ascent
        relaxation = self.relaxation(core := self._core(rng), old.multipliers, HEADROOM)
        dual = old._replace(shares=self.shares[core], reduced_costs=np.zeros(len(core)))
        columns, n_fixed = np.argsort(~self.needed[core], kind="stable"), int(self.needed.sum())
        dual.trial[:] = dual.multipliers
        if dual.figures[volume.VALUE] > -math.inf:
            dual.figures[volume.VALUE] = volume.relax(relaxation, dual, columns, n_fixed)[0]
        step_work = len(relaxation.lists.members) + 10 * len(dual.multipliers) + 20 * len(core)
        batch, steps = min(ROUND_STEPS, int(min(BATCH_WORK, most_work) // step_work) + 1), 0
        while steps < min(ROUND_STEPS, most_work / step_work) and not incumbent.finished:
            target = self.aim + 0.05 * (self.aim - max(self.value, 0.99 * self.aim))
            volume.raise_dual(relaxation, dual, columns, n_fixed, target, self.enough, batch)
            steps += batch
        if steps == 0:  # the clock ran out, and the core's sites have no reduced costs yet
            return step_work
        self.shares[:] = 0
        self.shares[core] = dual.shares
        self._price_all(relaxation, dual)
        return (steps + 10) * step_work + 300_000

    def _price_all(self, relaxation: volume.Relaxation, dual: volume.Dual) -> None:
        """Price all sites for a valid bound. Keep it if higher, count stalls, and fix sites."""
        multipliers, reduced_costs = dual.multipliers, self._reduced_costs(relaxation, dual)
        rules, n_points = self.incumbent.rules, len(self._counts)
        count = int(self.needed.sum()), relaxation.fewest, relaxation.most
        opens, penalties, total = volume.penalties(
            reduced_costs, self.is_candidate & ~self.needed, *count
        )
        value = total + reduced_costs[self.needed].sum() + multipliers[:n_points].sum()
        value -= rules.priced_limits(multipliers[n_points:])
        self._surplus = np.where(opens, penalties, -penalties)
        gain, gap = value - self.value, self.aim - value
        self.stalls = self.stalls + 1 if gain < 0.02 * gap else 0
        if gain < 0.1 * gap:
            dual.figures[volume.BLEND] = max(0.005, 0.7 * dual.figures[volume.BLEND])
        if gain > 0:
            self.value, self.multipliers, self.penalties, self._opens = (
                value,
                multipliers.copy(),
                penalties,
                opens,
            )
        self.fix_sites()

    def _reduced_costs(self, relaxation: volume.Relaxation, dual: volume.Dual) -> Floats:
        """Give each candidate's reduced cost, which the steps have found for those of the core."""
        rules, multipliers, n_points = self.incumbent.rules, dual.multipliers, len(self._counts)
        reduced_costs = self.cost_model.opening + rules.priced(multipliers[n_points:])
        reduced_costs[relaxation.sites] = dual.reduced_costs
        if len(
            rest := np.flatnonzero(self.is_candidate & ~as_flags(relaxation.sites, rules.n_sites))
        ):
            reduced_costs[rest] -= self._finder(multipliers[:n_points]).earnings(rest, multipliers)
        return reduced_costs

    def fix_sites(self) -> None:
        """Drop the sites that no better plan opens, and report the bound."""
        is_settled = self.value + self.penalties >= self.enough
        self.is_candidate &= ~is_settled | self._opens | self.needed
        self.needed |= is_settled & self._opens & self.is_candidate
        rules = self.incumbent.rules
        is_exhausted = self.needed.sum() > rules.most or self.is_candidate.sum() < max(
            1, rules.fewest
        )
        self.report(math.inf if is_exhausted else self.value)

    def promising(self, rng: Generator) -> Ints:
        """Order the remaining candidates from most to least promising, with some randomness."""
        is_candidate = np.flatnonzero(self.is_candidate)
        by_surplus = np.argsort(
            np.argsort(-self._surplus[is_candidate] * rng.uniform(0.5, 1.5, len(is_candidate)))
        )
        place = np.where(self.shares[is_candidate] > 1e-3, -self.shares[is_candidate], by_surplus)
        return is_candidate[
            np.argsort(np.where(self.needed[is_candidate], -2, place), kind="stable")
        ]

    def _core(self, rng: Generator) -> Ints:
        """Choose a round's sites: the promising ones, and random others for every region."""
        assert self.incumbent.best is not None
        is_candidate = np.flatnonzero(self.is_candidate)
        entries = CORE_ENTRIES if self.cost_model.rate else COVER_CORE_ENTRIES
        size = int(len(is_candidate) * entries / self.entries(HEADROOM)) if len(is_candidate) else 0
        size = max(size, CORE_SITES * len(self.incumbent.best), self.incumbent.rules.fewest)
        if size >= 0.7 * len(is_candidate):
            return is_candidate
        n_best = 0 if self.value == -math.inf else size * 3 // 4
        chosen = [self.promising(rng)[:n_best], rng.permutation(is_candidate)[: size - n_best]]
        kept = np.flatnonzero(self.is_candidate & (self.needed | (self.shares > 0.02)))
        return np.unique(np.concatenate([*chosen, kept]))

    def _cost_ceiling(self, multipliers: Floats, headroom: float) -> Floats:
        n_points = len(self._counts)
        ceiling = headroom * multipliers[:n_points] + (headroom - 1) * self._scales[:n_points] / 2
        return (
            self.cost_model.unserved
            if self.cost_model.rate == 0
            else np.minimum(ceiling, self.cost_model.unserved)
        )

    def _finder(self, ceiling: Floats) -> PairFinder:
        return PairFinder(
            self.incumbent.scorer.distances, self.cost_model, ceiling, self.incumbent.clock
        )
