"""A Lagrangian bound on some sites' lists, by the volume algorithm (Barahona and Anbil, 2000).

Each point has a multiplier instead of having to be served, and so has each of the user's rows. A
site earns the amount by which its points' multipliers exceed their costs. Its reduced cost is its
opening cost less that, and the sites with the least open. Averages over the steps approach the
linear relaxation's answer.
"""

from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.compiling import kernel, square, step
from pyomo_facloc.core.rules import RowTable
from pyomo_facloc.engines.median.cost_lists import CostLists
from pyomo_facloc.engines.median.knapsack import knapsack_value

VALUE, STRIDE, BLEND, FAILURES = range(4)
#: Steps in a row without a better bound before the stride shortens.
IDLE_STEPS = 15


class Relaxation(NamedTuple):
    """The Lagrangian subproblem on some sites. Multipliers are the points', then the rows'."""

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


class Dual(NamedTuple):
    """The state of the volume algorithm: the best multipliers, and averages over the steps."""

    multipliers: Floats  # those of the best bound so far
    direction: Floats
    shares: Floats  # by column: how often it opened, lately
    figures: Floats
    trial: Floats
    subgradient: Floats
    reduced_costs: Floats  # by column: its cost less its earnings


def start_dual(multipliers: Floats, shares: Floats, stride: float, blend: float) -> Dual:
    figures, zeros = np.array([-np.inf, stride, blend, 0.0]), np.zeros((3, len(multipliers)))
    return Dual(
        multipliers.copy(),
        zeros[0],
        shares.copy(),
        figures,
        zeros[1],
        zeros[2],
        np.zeros(len(shares)),
    )


@kernel
def raise_dual(
    relaxation: Relaxation,
    dual: Dual,
    columns: Ints,
    n_fixed: int,
    target: float,
    enough: float,
    steps: int,
) -> int:
    """Take steps towards `target` until the bound is `enough`, and return their number.

    The first `n_fixed` columns must open. The reduced costs are left as at the best multipliers.
    """
    figures, taken = dual.figures, 0
    while (
        taken < steps
        and figures[VALUE] < enough
        and _set_trial_multipliers(relaxation, dual, target)
    ):
        value, n_open = relax(relaxation, dual, columns, n_fixed)
        _measure_subgradient(relaxation, dual, columns[:n_open])
        agrees = _average_direction(relaxation, dual, columns, n_open)
        _accept_or_shorten_step(dual, value, agrees)
        taken += 1
    for k in range(len(dual.multipliers)):
        dual.trial[k] = dual.multipliers[k]
    relax(relaxation, dual, columns, n_fixed)
    return taken


@step
def _set_trial_multipliers(relaxation: Relaxation, dual: Dual, target: float) -> bool:
    stride = 0.0
    if dual.figures[VALUE] > -np.inf:
        size = 0.0
        for k in range(len(dual.multipliers)):
            size += relaxation.scales[k] * square(
                _projected(relaxation, dual, k, dual.direction[k])
            )
        stride = (
            dual.figures[STRIDE] * (target - dual.figures[VALUE]) / max(size, 1e-9 * abs(target))
        )
    for k in range(len(dual.multipliers)):
        moved = dual.multipliers[k] + stride * relaxation.scales[k] * dual.direction[k]
        dual.trial[k] = min(relaxation.highest[k], max(relaxation.lowest[k], moved))
    return stride < np.inf


@step
def _projected(relaxation: Relaxation, dual: Dual, k: int, push: float) -> float:
    """Return a step in one multiplier, or 0 if that would push it past its limit."""
    is_blocked = (push > 0) & (dual.multipliers[k] >= relaxation.highest[k])
    is_blocked |= (push < 0) & (dual.multipliers[k] <= relaxation.lowest[k])
    return 0.0 if is_blocked else push


@kernel
def relax(relaxation: Relaxation, dual: Dual, columns: Ints, n_fixed: int) -> tuple[float, int]:
    """Solve the subproblem at the trial multipliers: its value, and how many columns open.

    It reorders `columns` so that those come first.
    """
    multipliers, table, lists = dual.trial, relaxation.table, relaxation.lists
    n_points, n_gaining = len(multipliers) - len(table.lower), 0
    for index in range(len(columns)):
        column = columns[index]
        if len(relaxation.capacities):
            reduced_costs = (
                relaxation.opening[column] - _site_knapsack(relaxation, multipliers, column)[0]
            )
        else:
            reduced_costs = relaxation.opening[column] - _site_earnings(lists, multipliers, column)
        site = relaxation.sites[column]
        for entry in range(table.starts[site], table.starts[site + 1]):
            reduced_costs += table.coefficients[entry] * multipliers[n_points + table.rows[entry]]
        dual.reduced_costs[column] = reduced_costs
        n_gaining += index < n_fixed or reduced_costs < 0
    n_open = min(len(columns), max(n_fixed, relaxation.fewest, min(relaxation.most, n_gaining)))
    _bring_least_forward(columns[n_fixed:], dual.reduced_costs, n_open - n_fixed)
    value = 0.0
    for point in range(n_points):
        value += multipliers[point]
    for row in range(len(table.lower)):
        value -= multipliers[n_points + row] * _binding_limit(
            table, row, multipliers[n_points + row], 0.0
        )
    for column in columns[:n_open]:
        value += dual.reduced_costs[column]
    return value, n_open


@step
def _site_earnings(lists: CostLists, multipliers: Floats, column: int) -> float:
    even, odd = 0.0, 0.0  # two sums, so that one need not wait for the other
    start, end = np.uint64(lists.starts[column]), np.uint64(lists.starts[column + 1])
    for entry in range(start, end):
        even, odd = odd + max(0.0, multipliers[lists.members[entry]] - lists.costs[entry]), even
    return even + odd


@step
def _site_knapsack(
    relaxation: Relaxation, multipliers: Floats, column: int
) -> tuple[float, float, float, float]:
    lists, capacity = relaxation.lists, relaxation.capacities[relaxation.sites[column]]
    start, end = lists.starts[column], lists.starts[column + 1]
    return knapsack_value(
        lists.members[start:end], lists.costs[start:end], multipliers, relaxation.loads, capacity
    )


@step
def _add_knapsack_to_subgradient(relaxation: Relaxation, dual: Dual, column: int) -> None:
    _, low, high, share = _site_knapsack(relaxation, dual.trial, column)
    for entry in range(relaxation.lists.starts[column], relaxation.lists.starts[column + 1]):
        point = relaxation.lists.members[entry]
        gain, load = dual.trial[point] - relaxation.lists.costs[entry], relaxation.loads[point]
        if gain >= low * load:
            dual.subgradient[point] -= 1.0 if load == 0 or gain >= high * load else share


@step
def _binding_limit(table: RowTable, row: int, price: float, total: float) -> float:
    if price == 0:
        return min(table.upper[row], max(table.lower[row], total))
    return table.upper[row] if price > 0 else table.lower[row]


@step
def _measure_subgradient(relaxation: Relaxation, dual: Dual, opened: Ints) -> None:
    subgradient, multipliers, table, lists = (
        dual.subgradient,
        dual.trial,
        relaxation.table,
        relaxation.lists,
    )
    n_points = len(multipliers) - len(table.lower)
    for k in range(len(multipliers)):
        subgradient[k] = k < n_points
    for column in opened:
        if len(relaxation.capacities):
            _add_knapsack_to_subgradient(relaxation, dual, column)
        else:
            for entry in range(
                np.uint64(lists.starts[column]), np.uint64(lists.starts[column + 1])
            ):
                subgradient[lists.members[entry]] -= (
                    lists.costs[entry] <= multipliers[lists.members[entry]]
                )
        site = relaxation.sites[column]
        for entry in range(table.starts[site], table.starts[site + 1]):
            subgradient[n_points + table.rows[entry]] += table.coefficients[entry]
    for k in range(n_points, len(multipliers)):
        subgradient[k] -= _binding_limit(table, k - n_points, multipliers[k], subgradient[k])


@step
def _average_direction(relaxation: Relaxation, dual: Dual, columns: Ints, n_open: int) -> bool:
    """Mix this subgradient into the direction, and say whether the two point the same way."""
    old, new, both = 0.0, 0.0, 0.0
    for k in range(len(dual.multipliers)):
        before = _projected(relaxation, dual, k, dual.direction[k])
        now = _projected(relaxation, dual, k, dual.subgradient[k])
        old += relaxation.scales[k] * before * before
        new += relaxation.scales[k] * now * now
        both += relaxation.scales[k] * before * now
    most = dual.figures[BLEND]
    share = min(most, max(most / 10, (old - both) / max(old + new - 2 * both, 1e-300)))
    is_first = dual.figures[VALUE] == -np.inf
    for k in range(len(dual.multipliers)):
        dual.direction[k] += (1.0 if is_first else share) * (
            dual.subgradient[k] - dual.direction[k]
        )
    for index in range(len(columns)):
        dual.shares[columns[index]] += share * ((index < n_open) - dual.shares[columns[index]])
    return both >= 0


@step
def _accept_or_shorten_step(dual: Dual, value: float, agrees: bool) -> None:
    figures = dual.figures
    if value > figures[VALUE]:
        figures[VALUE], figures[FAILURES] = value, 0
        figures[STRIDE] = min(2.0, figures[STRIDE] * (1.1 if agrees else 1.0))
        for k in range(len(dual.multipliers)):
            dual.multipliers[k] = dual.trial[k]
        return
    figures[FAILURES] += 1
    if figures[FAILURES] >= IDLE_STEPS:
        figures[STRIDE], figures[FAILURES] = figures[STRIDE] * 0.66, 0


@step
def _bring_least_forward(columns: Ints, keys: Floats, count: int) -> None:
    """Move the `count` columns with the least keys to the front, by Hoare's selection."""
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
    reduced_costs: Floats, is_free: Flags, n_fixed: int, fewest: int, most: int
) -> tuple[Flags, Floats, float]:
    """Choose the free sites that open at these reduced costs.

    Also return what reversing each free site's choice would add to the bound, and the open ones'
    total.
    """
    free = np.flatnonzero(is_free)
    free = free[np.argsort(reduced_costs[free], kind="stable")]
    count = min(
        len(free),
        max(0, fewest - n_fixed, min(most - n_fixed, int((reduced_costs[free] < 0).sum()))),
    )
    dearest = max(
        reduced_costs[free[count - 1]] if count else -np.inf,
        0 if n_fixed + count < most else -np.inf,
    )
    next_best = min(
        reduced_costs[free[count]] if count < len(free) else np.inf,
        0 if n_fixed + count > fewest else np.inf,
    )
    opens = np.zeros(len(reduced_costs), dtype=bool)
    opens[free[:count]] = True
    extra = np.where(
        is_free, np.where(opens, next_best - reduced_costs, reduced_costs - dearest), 0.0
    )
    return opens, extra, float(reduced_costs[opens].sum())
