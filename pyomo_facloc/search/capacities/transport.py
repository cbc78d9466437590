"""The cheapest assignment to given sites when loads may be split, by successive shortest paths.

Everything starts at its cheapest site. Each overload is then pushed along the cheapest chain of
moves to a site with room, and sites on the way raise their prices. Leaving an item out is a move
to one more slot, which has no limit.
"""

from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.compiling import kernel, step

ITEMS, SLOTS = range(2)
END = -1
#: Shares and relative overloads below this are rounding.
DUST = 1e-13
#: From this many items times items per slot, prices are guessed first and the result is not exact.
GUESSED_FROM, GUESSES = 20_000_000, 40


class Yard(NamedTuple):
    """Working arrays. An entry is `item * width + option`, and options go by rising cost."""

    sizes: Ints
    width: int
    load: Floats  # by item
    n_options: Ints
    is_pinned: Flags
    slot: Ints  # by entry
    cost: Floats
    share: Floats
    next_entry: Ints
    is_listed: Flags
    capacity: Floats  # by slot
    room: Floats
    price: Floats
    first_entry: Ints
    reach: Floats  # by slot: the cost of the cheapest chain to it
    leaves: Ints  # and that chain's last move, from one entry
    enters: Ints  # to another
    frontier: Ints


def new_yard(n_items: int, n_slots: int, n_options: int) -> Yard:
    def arrays(size: int, *kinds: type) -> list[np.ndarray]:
        return [np.zeros(size, kind) for kind in kinds]

    whole, width = np.int64, n_options + 1
    by_item = arrays(n_items, float, whole, bool)
    by_entry = arrays(n_items * width, whole, float, float, whole, bool)
    by_slot = arrays(n_slots + 2, float, float, float, whole, float, whole, whole, whole)
    return Yard._make([np.zeros(2, whole), width, *by_item, *by_entry, *by_slot])


@kernel
def transport(yard: Yard) -> int:
    """Returns the work done, as the other kernels do."""
    n_items, n_slots = yard.sizes[ITEMS], yard.sizes[SLOTS]
    yard.capacity[n_slots] = np.inf
    for slot in range(n_slots + 1):
        yard.price[slot], yard.reach[slot] = 0.0, np.inf
    work = n_items * yard.width
    if n_items * n_items > GUESSED_FROM * n_slots:
        _guess_prices(yard)
        work *= GUESSES
    _place_at_prices(yard)
    for slot in range(n_slots):
        work += relieve(yard, slot, False)
    return work


@step
def _guess_prices(yard: Yard) -> None:
    n_slots, regret, load = yard.sizes[SLOTS], 0.0, 0.0
    for item in range(yard.sizes[ITEMS]):
        if yard.n_options[item] > 2:
            regret += yard.cost[item * yard.width + 1] - yard.cost[item * yard.width]
            load += yard.load[item]
    for guess in range(GUESSES):
        _place_at_prices(yard)
        stride = regret / max(load, 1e-300) * 0.93**guess
        for slot in range(n_slots):
            excess = min(1.0, -yard.room[slot] / max(yard.capacity[slot], 1e-300))
            yard.price[slot] = max(0.0, yard.price[slot] + stride * excess)


@kernel
def _place_at_prices(yard: Yard) -> None:
    for slot in range(yard.sizes[SLOTS] + 1):
        yard.room[slot], yard.first_entry[slot] = yard.capacity[slot], END
    for item in range(yard.sizes[ITEMS]):
        best, least = item * yard.width, np.inf
        for entry in range(item * yard.width, item * yard.width + yard.n_options[item]):
            yard.share[entry], yard.is_listed[entry] = 0.0, False
            cost = yard.cost[entry] + yard.price[yard.slot[entry]] * yard.load[item]
            if cost < least:
                best, least = entry, cost
        yard.is_pinned[item] = yard.load[item] == 0
        add_share(yard, item, best, 1.0)


@step
def add_share(yard: Yard, item: int, entry: int, share: float) -> None:
    slot = yard.slot[entry]
    yard.share[entry] = yard.share[entry] + share if yard.share[entry] + share > DUST else 0.0
    yard.room[slot] -= share * yard.load[item]
    if not yard.is_listed[entry]:
        yard.is_listed[entry] = True
        yard.next_entry[entry], yard.first_entry[slot] = yard.first_entry[slot], entry


@kernel
def relieve(yard: Yard, source: int, only_unpriced: bool) -> int:
    """Push out a slot's overload. With `only_unpriced`, room at a priced site stays unused."""
    work = 0
    while yard.room[source] < -DUST * yard.capacity[source]:
        sink, effort = _cheapest_chain(yard, source, only_unpriced)
        work += effort
        if sink == END:
            break
        amount, slot = min(-yard.room[source], yard.room[sink]), sink
        while slot != source:
            entry = yard.leaves[slot]
            amount, slot = (
                min(amount, yard.share[entry] * yard.load[entry // yard.width]),
                yard.slot[entry],
            )
        slot = sink
        while slot != source:
            item = yard.leaves[slot] // yard.width
            add_share(yard, item, yard.enters[slot], amount / yard.load[item])
            add_share(yard, item, yard.leaves[slot], -amount / yard.load[item])
            slot = yard.slot[yard.leaves[slot]]
    return work


@step
def _cheapest_chain(yard: Yard, source: int, only_unpriced: bool) -> tuple[int, int]:
    """Dijkstra's method over the slots. The first `settled` of the frontier are final."""
    frontier, reach = yard.frontier, yard.reach
    frontier[0], reach[source] = source, 0.0
    size, settled, sink, work = 1, 0, END, 0
    while settled < size and sink == END:
        nearest = settled
        for index in range(settled + 1, size):
            nearest = index if reach[frontier[index]] < reach[frontier[nearest]] else nearest
        slot = frontier[nearest]
        frontier[nearest], frontier[settled] = frontier[settled], slot
        settled += 1
        has_room = yard.room[slot] > DUST * min(yard.capacity[slot], yard.capacity[source])
        if has_room and not (only_unpriced and yard.price[slot] > 0):
            sink = slot
        else:
            size, effort = _extend_from(yard, slot, size)
            work += effort + size
    for index in range(size):
        if index < settled and sink != END:
            yard.price[frontier[index]] += reach[sink] - reach[frontier[index]]
    for index in range(size):
        reach[frontier[index]] = np.inf
    return sink, work


@step
def _extend_from(yard: Yard, slot: int, size: int) -> tuple[int, int]:
    entry, here, work = yard.first_entry[slot], yard.reach[slot], 0
    while entry != END:
        item = np.int64(np.uint32(entry) // np.uint32(yard.width))
        if yard.share[entry] > 0 and not yard.is_pinned[item]:
            per_unit, first = 1 / yard.load[item], item * yard.width
            paid = yard.cost[entry] * per_unit + yard.price[slot]
            for other in range(first, first + yard.n_options[item]):
                target = yard.slot[other]
                length = here + max(0.0, yard.cost[other] * per_unit + yard.price[target] - paid)
                if length < yard.reach[target]:
                    yard.frontier[size] = target
                    size += yard.reach[target] == np.inf
                    yard.reach[target], yard.leaves[target], yard.enters[target] = (
                        length,
                        entry,
                        other,
                    )
            work += yard.n_options[item]
        entry = yard.next_entry[entry]
    return size, work


@kernel
def total_cost(yard: Yard) -> float:
    total = 0.0
    for item in range(yard.sizes[ITEMS]):
        for entry in range(item * yard.width, item * yard.width + yard.n_options[item]):
            total += yard.share[entry] * yard.cost[entry]
    return total
