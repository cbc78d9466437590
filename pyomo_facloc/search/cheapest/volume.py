"""A Lagrangian bound on some sites' lists, by the volume algorithm (Barahona and Anbil, 2000).

Each point pays a price instead of having to be served, and each of the user's rows has one instead
of having to hold. A site earns what its points would pay above their cost, and the best sites open.
Averages over the steps approach the linear relaxation's answer.
"""

from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.compiling import kernel, step
from pyomo_facloc.search.cheapest.knapsack import capped_earnings
from pyomo_facloc.search.cheapest.lists import CostLists
from pyomo_facloc.search.rules import RowTable

VALUE, STRIDE, BLEND, FAILURES = range(4)
#: Steps in a row without a better bound before the stride shortens.
PATIENCE = 15


class Market(NamedTuple):
    """Sites go by their column. Prices are those of the points, then those of the rows."""

    sites: Ints
    lists: CostLists
    opening: Floats
    table: RowTable
    fewest: int
    most: int
    lowest: Floats
    highest: Floats
    #: How far each price moves, relative to the others.
    scales: Floats
    loads: Floats
    capacities: Floats  # by site; empty if there are none


class Ascent(NamedTuple):
    prices: Floats  # those of the best bound so far
    direction: Floats
    shares: Floats  # by column: how often it opened, lately
    figures: Floats
    trial: Floats
    shortage: Floats
    net: Floats  # by column: its cost less its earnings


def start_ascent(prices: Floats, shares: Floats, stride: float, blend: float) -> Ascent:
    figures, zeros = np.array([-np.inf, stride, blend, 0.0]), np.zeros((3, len(prices)))
    return Ascent(
        prices.copy(), zeros[0], shares.copy(), figures, zeros[1], zeros[2], np.zeros(len(shares))
    )


@kernel
def climb(
    market: Market,
    ascent: Ascent,
    columns: Ints,
    n_fixed: int,
    target: float,
    enough: float,
    steps: int,
) -> int:
    """Step towards `target` until the bound is `enough`. The first `n_fixed` columns must open.

    Returns the steps taken. `net` is left as it is at the best prices.
    """
    figures, taken = ascent.figures, 0
    while taken < steps and figures[VALUE] < enough and _propose(market, ascent, target):
        value, n_open = relax(market, ascent, columns, n_fixed)
        _measure_shortage(market, ascent, columns[:n_open])
        agrees = _blend(market, ascent, columns, n_open)
        _judge(ascent, value, agrees)
        taken += 1
    for k in range(len(ascent.prices)):
        ascent.trial[k] = ascent.prices[k]
    relax(market, ascent, columns, n_fixed)
    return taken


@step
def _propose(market: Market, ascent: Ascent, target: float) -> bool:
    stride = 0.0
    if ascent.figures[VALUE] > -np.inf:
        size = 0.0
        for k in range(len(ascent.prices)):
            size += market.scales[k] * _free_part(market, ascent, k, ascent.direction[k]) ** 2
        stride = (
            ascent.figures[STRIDE]
            * (target - ascent.figures[VALUE])
            / max(size, 1e-9 * abs(target))
        )
    for k in range(len(ascent.prices)):
        moved = ascent.prices[k] + stride * market.scales[k] * ascent.direction[k]
        ascent.trial[k] = min(market.highest[k], max(market.lowest[k], moved))
    return stride < np.inf


@step
def _free_part(market: Market, ascent: Ascent, k: int, push: float) -> float:
    is_blocked = (push > 0) & (ascent.prices[k] >= market.highest[k])
    is_blocked |= (push < 0) & (ascent.prices[k] <= market.lowest[k])
    return 0.0 if is_blocked else push


@kernel
def relax(market: Market, ascent: Ascent, columns: Ints, n_fixed: int) -> tuple[float, int]:
    """The bound at the trial prices, and how many of `columns`, which it reorders, then open."""
    prices, table, lists = ascent.trial, market.table, market.lists
    n_points, n_gaining = len(prices) - len(table.lower), 0
    for index in range(len(columns)):
        column = columns[index]
        if len(market.capacities):
            net = market.opening[column] - _knapsack(market, prices, column)[0]
        else:
            net = market.opening[column] - _earnings(lists, prices, column)
        site = market.sites[column]
        for entry in range(table.starts[site], table.starts[site + 1]):
            net += table.coefficients[entry] * prices[n_points + table.rows[entry]]
        ascent.net[column] = net
        n_gaining += index < n_fixed or net < 0
    n_open = min(len(columns), max(n_fixed, market.fewest, min(market.most, n_gaining)))
    _bring_least_forward(columns[n_fixed:], ascent.net, n_open - n_fixed)
    value = 0.0
    for point in range(n_points):
        value += prices[point]
    for row in range(len(table.lower)):
        value -= prices[n_points + row] * _priced_side(table, row, prices[n_points + row], 0.0)
    for column in columns[:n_open]:
        value += ascent.net[column]
    return value, n_open


@step
def _earnings(lists: CostLists, prices: Floats, column: int) -> float:
    even, odd = 0.0, 0.0  # two sums, so that one need not wait for the other
    start, end = np.uint64(lists.starts[column]), np.uint64(lists.starts[column + 1])
    for entry in range(start, end):
        even, odd = odd + max(0.0, prices[lists.members[entry]] - lists.costs[entry]), even
    return even + odd


@step
def _knapsack(market: Market, prices: Floats, column: int) -> tuple[float, float, float, float]:
    lists, capacity = market.lists, market.capacities[market.sites[column]]
    start, end = lists.starts[column], lists.starts[column + 1]
    return capped_earnings(
        lists.members[start:end], lists.costs[start:end], prices, market.loads, capacity
    )


@step
def _serve_within_capacity(market: Market, ascent: Ascent, column: int) -> None:
    _, low, high, share = _knapsack(market, ascent.trial, column)
    for entry in range(market.lists.starts[column], market.lists.starts[column + 1]):
        point = market.lists.members[entry]
        gain, load = ascent.trial[point] - market.lists.costs[entry], market.loads[point]
        if gain >= low * load:
            ascent.shortage[point] -= 1.0 if load == 0 or gain >= high * load else share


@step
def _priced_side(table: RowTable, row: int, price: float, total: float) -> float:
    if price == 0:
        return min(table.upper[row], max(table.lower[row], total))
    return table.upper[row] if price > 0 else table.lower[row]


@step
def _measure_shortage(market: Market, ascent: Ascent, opened: Ints) -> None:
    shortage, prices, table, lists = ascent.shortage, ascent.trial, market.table, market.lists
    n_points = len(prices) - len(table.lower)
    for k in range(len(prices)):
        shortage[k] = k < n_points
    for column in opened:
        if len(market.capacities):
            _serve_within_capacity(market, ascent, column)
        else:
            for entry in range(
                np.uint64(lists.starts[column]), np.uint64(lists.starts[column + 1])
            ):
                shortage[lists.members[entry]] -= lists.costs[entry] <= prices[lists.members[entry]]
        site = market.sites[column]
        for entry in range(table.starts[site], table.starts[site + 1]):
            shortage[n_points + table.rows[entry]] += table.coefficients[entry]
    for k in range(n_points, len(prices)):
        shortage[k] -= _priced_side(table, k - n_points, prices[k], shortage[k])


@step
def _blend(market: Market, ascent: Ascent, columns: Ints, n_open: int) -> bool:
    """Mix this step into the averages, to shorten the direction. Returns whether they agree."""
    old, new, both = 0.0, 0.0, 0.0
    for k in range(len(ascent.prices)):
        before = _free_part(market, ascent, k, ascent.direction[k])
        now = _free_part(market, ascent, k, ascent.shortage[k])
        old += market.scales[k] * before * before
        new += market.scales[k] * now * now
        both += market.scales[k] * before * now
    most = ascent.figures[BLEND]
    share = min(most, max(most / 10, (old - both) / max(old + new - 2 * both, 1e-300)))
    is_first = ascent.figures[VALUE] == -np.inf
    for k in range(len(ascent.prices)):
        ascent.direction[k] += (1.0 if is_first else share) * (
            ascent.shortage[k] - ascent.direction[k]
        )
    for index in range(len(columns)):
        ascent.shares[columns[index]] += share * ((index < n_open) - ascent.shares[columns[index]])
    return both >= 0


@step
def _judge(ascent: Ascent, value: float, agrees: bool) -> None:
    figures = ascent.figures
    if value > figures[VALUE]:
        figures[VALUE], figures[FAILURES] = value, 0
        figures[STRIDE] = min(2.0, figures[STRIDE] * (1.1 if agrees else 1.0))
        for k in range(len(ascent.prices)):
            ascent.prices[k] = ascent.trial[k]
        return
    figures[FAILURES] += 1
    if figures[FAILURES] >= PATIENCE:
        figures[STRIDE], figures[FAILURES] = figures[STRIDE] * 0.66, 0


@step
def _bring_least_forward(columns: Ints, keys: Floats, count: int) -> None:
    """Hoare's selection."""
    low, high = 0, len(columns) - 1
    while low < count <= high:
        pivot, left, right = keys[columns[count]], low, high
        while left <= right:
            while keys[columns[left]] < pivot:
                left += 1
            while keys[columns[right]] > pivot:
                right -= 1
            if left <= right:
                columns[left], columns[right] = columns[right], columns[left]
                left, right = left + 1, right - 1
        low, high = (left if right < count else low), (right if count < left else high)


def penalties(
    net: Floats, is_free: Flags, n_fixed: int, fewest: int, most: int
) -> tuple[Flags, Floats, float]:
    """The free sites that open, what reversing each free one would add, and the net cost."""
    free = np.flatnonzero(is_free)
    free = free[np.argsort(net[free], kind="stable")]
    count = min(
        len(free), max(0, fewest - n_fixed, min(most - n_fixed, int((net[free] < 0).sum())))
    )
    dearest = max(
        net[free[count - 1]] if count else -np.inf, 0 if n_fixed + count < most else -np.inf
    )
    next_best = min(
        net[free[count]] if count < len(free) else np.inf, 0 if n_fixed + count > fewest else np.inf
    )
    opens = np.zeros(len(net), dtype=bool)
    opens[free[:count]] = True
    extra = np.where(is_free, np.where(opens, next_best - net, net - dearest), 0.0)
    return opens, extra, float(net[opens].sum())
