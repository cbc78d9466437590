"""A Lagrangian bound for p-median and MSCP, which approaches the LP bound without a solver.

Each point pays a price instead of having to be served. Every site then earns what its points would
pay above their cost, and the best `p` sites open. The user's rows are left out, so the bound stays
valid under them.
"""

import math
from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints, Plan
from pyomo_facloc.compiling import kernel
from pyomo_facloc.search.state import Search

#: Steps without a better bound before the step length halves, and the length at which to stop.
PATIENCE, SHORTEST_STEP = 25, 2e-4
#: Each direction keeps this much of the last, which damps the zigzag of plain subgradients.
MOMENTUM = 0.7


class Costs(NamedTuple):
    """Each point's sites, cheapest first. Any other way of serving it costs at least `ceiling`."""

    starts: Ints
    sites: Ints
    costs: Floats
    ceiling: Floats


class LagrangianBound:
    def __init__(self, search: Search, costs: Costs, prices: Floats, scales: Floats) -> None:
        """`scales` is how far each point's price moves, relative to the others'."""
        self.search, self.costs, self._scales = search, costs, scales
        self.prices, self.value = np.minimum(prices, costs.ceiling), -math.inf
        finite = np.append(costs.costs, costs.ceiling[np.isfinite(costs.ceiling)])
        self._is_whole = bool((finite == np.round(finite)).all())
        self._step = 1.0

    @property
    def has_converged(self) -> bool:
        return self._step < SHORTEST_STEP

    def advance(self, steps: int) -> Plan:
        """Take subgradient steps and raise the bound; return the sites it then opens."""
        search, prices = self.search, self.prices.copy()
        direction, fruitless = np.zeros(len(prices)), 0
        for _ in range(steps):
            value, opened, _ = self._relax(prices)
            fruitless = 0 if value > self.value + 1e-9 * abs(value) else fruitless + 1
            if value > self.value:
                self.value, self.prices = value, prices.copy()
                safe = value - 1e-13 * float(np.abs(prices).sum())
                search.raise_bound(math.ceil(safe) if self._is_whole else safe)
            if fruitless == PATIENCE:
                self._step, fruitless = self._step / 2, 0
            direction = MOMENTUM * direction + (1 - MOMENTUM) * self._shortage(prices, opened)
            direction[
                ((prices >= self.costs.ceiling) & (direction > 0))
                | ((prices <= 0) & (direction < 0))
            ] = 0
            size = float((self._scales * direction**2).sum())
            if size < 1e-200:
                self._step = 0.0
            if search.finished or self.has_converged:
                break
            stride = self._step * (1 - MOMENTUM) * (search.value - value) / size
            prices = np.clip(prices + stride * self._scales * direction, 0, self.costs.ceiling)
        return np.flatnonzero(self._relax(self.prices)[1])

    def site_penalties(self) -> Floats:
        """The least by which opening each site would raise the bound."""
        _, opened, earnings = self._relax(self.prices)
        displaced = earnings[opened & self.search.rules.free].min(initial=math.inf)
        return np.where(
            opened, 0.0, np.where(self.search.rules.must_close, np.inf, displaced - earnings)
        )

    @property
    def slack(self) -> float:
        """Whatever would raise the bound by more than this is in no plan as good as the best."""
        return self.search.value * (1 + 1e-9) - self.value + 1e-12 * float(self.prices.sum())

    def _relax(self, prices: Floats) -> tuple[float, Flags, Floats]:
        rules, earnings = self.search.rules, np.zeros(self.search.rules.n_sites)
        _add_earnings(self.costs, prices, earnings)
        order = np.where(rules.must_open, -np.inf, np.where(rules.must_close, np.inf, -earnings))
        opened = np.zeros(rules.n_sites, dtype=bool)
        opened[np.argpartition(order, rules.largest_size - 1)[: rules.largest_size]] = True
        return float(prices.sum() - earnings[opened].sum()), opened, earnings

    def _shortage(self, prices: Floats, opened: Flags) -> Floats:
        shortage = np.ones(len(prices))
        _subtract_servers(self.costs, prices, opened, shortage)
        return shortage


@kernel
def _add_earnings(costs: Costs, prices: Floats, earnings: Floats) -> None:
    for point in range(len(prices)):
        for entry in range(costs.starts[point], costs.starts[point + 1]):
            if costs.costs[entry] >= prices[point]:
                break
            earnings[np.uint64(costs.sites[entry])] += prices[point] - costs.costs[entry]


@kernel
def _subtract_servers(costs: Costs, prices: Floats, opened: Flags, shortage: Floats) -> None:
    for point in range(len(prices)):
        servers = 0
        for entry in range(costs.starts[point], costs.starts[point + 1]):
            if costs.costs[entry] > prices[point]:
                break
            servers += opened[np.uint64(costs.sites[entry])]
        shortage[point] -= servers
