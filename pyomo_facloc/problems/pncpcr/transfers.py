"""The best transfers of stock between centres and their backups.

Each centre has one backup, so the centres form trees that hang on cycles. Serving from the leaves
inward leaves the least demand unmet. Doing so for loads cut by 0, 1, 2, ... gives the least sum of
squares too, because one sharing minimises the unmet demand above every level at once.
"""

from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Flags, Ints
from pyomo_facloc.compiling import allocating_kernel, step


class Network(NamedTuple):
    """The centres' loads, stocks and backups, by slot of the plan, and working space."""

    load: Ints
    stock: Ints
    backup: Ints
    order: Ints  # the trees from their leaves inward, then the cycles one by one
    waiting: Ints
    asked: Ints  # what others ask of this centre's stock
    overflow: Ints  # what this centre asks of its backup
    n_in_trees: Ints


def new_network(size: int) -> Network:
    return Network(*np.zeros((7, size), dtype=np.int64), np.zeros(1, dtype=np.int64))  # type: ignore[call-arg]


@step
def arrange(network: Network, size: int) -> None:
    """Order the centres so that each comes before its backup. Call it after backups change."""
    waiting, order, count = network.waiting, network.order, 0
    waiting[:size].fill(0)
    for slot in range(size):
        waiting[network.backup[slot]] += 1
    for start in range(size):
        slot = start
        while waiting[slot] == 0:
            waiting[slot], order[count] = -1, slot
            slot, count = network.backup[slot], count + 1
            waiting[slot] -= 1
    network.n_in_trees[0] = count
    for start in range(size):
        slot = start
        while waiting[slot] > 0:
            waiting[slot], order[count] = -1, slot
            slot, count = network.backup[slot], count + 1


@step
def shortfall(network: Network, size: int, level: int) -> int:
    """The least total unmet demand if every load is first cut by `level`."""
    network.asked[:size].fill(0)
    unmet, place = 0, network.n_in_trees[0]
    for slot in network.order[:place]:
        unmet += max(0, network.asked[slot] - network.stock[slot])
        network.overflow[slot] = _overflow(network, slot, level, 0)
        network.asked[network.backup[slot]] += network.overflow[slot]
    while place < size:
        end = place + 1
        while network.backup[network.order[end - 1]] != network.order[place]:
            end += 1
        unmet += _cycle_shortfall(network, network.order[place:end], level)
        place = end
    return unmet


@step
def _overflow(network: Network, slot: int, level: int, passed_on: int) -> int:
    """Return what a centre must pass on to its backup, after serving those that it backs up."""
    left = max(0, network.stock[slot] - network.asked[slot] - passed_on)
    return max(0, network.load[slot] - level - left)


@step
def _cycle_shortfall(network: Network, cycle: Ints, level: int) -> int:
    surplus = 0
    for slot in cycle:
        surplus += max(0, network.stock[slot] - network.asked[slot])
        surplus -= max(0, network.load[slot] - level)
    # One lap from either extreme finds what the last centre passes on to the first.
    passed_on = 0 if surplus >= 0 else max(0, network.load[cycle[-1]] - level)
    for slot in cycle:
        passed_on = _overflow(network, slot, level, passed_on)
    unmet = 0
    for slot in cycle:
        unmet += max(0, network.asked[slot] + passed_on - network.stock[slot])
        passed_on = network.overflow[slot] = _overflow(network, slot, level, passed_on)
    return unmet


@step
def unmet_squares(network: Network, size: int) -> float:
    """The least sum of squared unmet demands: shortfall(0) + 2·shortfall(1) + 2·shortfall(2)..."""
    is_short = False
    for slot in range(size):
        is_short |= network.load[slot] > network.stock[slot]
    if not is_short:
        return 0.0
    arrange(network, size)
    level, here = 0, shortfall(network, size, 0)
    total = float(here)
    while here > 0:
        drop = here - shortfall(network, size, level + 1)
        run = _levels_at_same_slope(network, size, level, here, drop)
        total += 2.0 * run * here - float(drop) * run * (run + 1)
        level, here = level + run, here - drop * run
    return total


@step
def _levels_at_same_slope(network: Network, size: int, level: int, here: int, drop: int) -> int:
    """For how many levels the shortfall, which is convex, keeps falling by `drop`."""
    low, high = 1, here // drop
    while low < high:
        probe = (low + high + 1) // 2
        if shortfall(network, size, level + probe) == here - drop * probe:
            low = probe
        else:
            high = probe - 1
    return low


@allocating_kernel
def settle(network: Network, unmet: Ints) -> None:
    """Share out the unmet demand with the least sum of squares, and leave the flows in `network`.

    All unmet amounts are lowered together; one that cannot go lower stays where it is.
    """
    size, wanted = len(unmet), network.load.copy()
    is_settled = np.zeros(size, dtype=np.bool_)
    arrange(network, size)
    level = wanted.max()
    while level > 0 and not is_settled.all():
        low = 0
        while low < level:
            middle = (low + level) // 2
            _cut_loads(network, wanted, is_settled, middle)
            low, level = (low, middle) if shortfall(network, size, 0) == 0 else (middle + 1, level)
        _cut_loads(network, wanted, is_settled, level)
        for slot in range(size if level > 0 else 0):
            if not is_settled[slot] and wanted[slot] >= level:
                network.load[slot] += 1
                is_settled[slot] = shortfall(network, size, 0) > 0
                network.load[slot] -= is_settled[slot]
        level -= 1
    shortfall(network, size, 0)
    for slot in range(size):
        unmet[slot] = wanted[slot] - network.load[slot]


@step
def _cut_loads(network: Network, wanted: Ints, is_settled: Flags, level: int) -> None:
    for slot in range(len(wanted)):
        if not is_settled[slot]:
            network.load[slot] = max(0, wanted[slot] - level)
