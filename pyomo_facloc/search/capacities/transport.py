"""The cheapest assignment to given sites when loads may be split, by successive shortest paths.

Everything starts at its cheapest site. Each overload is then pushed along the cheapest chain of
moves to a site with room, and sites on the way raise their prices. Leaving an item out is a move
to one more slot, which has no limit. After `most_work`, overloads leave by direct moves instead.
"""

from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.compiling import kernel, step

ITEMS, SLOTS, WORK_LEFT = range(3)
END = -1
#: Shares and relative overloads below this are rounding.
DUST = 1e-13
#: From this many items times items per slot, prices are guessed first and the result is not exact.
GUESSED_FROM, GUESSES = 20_000_000, 60
#: On the largest instances, guessed prices aim to leave up to this share of a capacity free.
MOST_MARGIN = 0.015
#: About half a second, which is as long as the clock may go unseen.
MOST_WORK = 150_000_000
#: Each time so many entries outgrow the processor's cache, the same work takes that long again.
CACHED_ENTRIES = 200_000


class Yard(NamedTuple):
    """Working arrays. An entry is `item * width + option`, and options go by rising cost."""

    sizes: Ints
    width: int
    most_work: int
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


def new_yard(n_items: int, n_slots: int, n_options: int, most_work: int = MOST_WORK) -> Yard:
    def arrays(size: int, *kinds: type) -> list[np.ndarray]:
        return [np.zeros(size, kind) for kind in kinds]

    whole, width = np.int64, n_options + 1
    most_work //= 1 + n_items * width // CACHED_ENTRIES
    by_item = arrays(n_items, float, whole, bool)
    by_entry = arrays(n_items * width, whole, float, float, whole, bool)
    by_slot = arrays(n_slots + 2, float, float, float, whole, float, whole, whole, whole)
    return Yard._make([np.zeros(3, whole), width, most_work, *by_item, *by_entry, *by_slot])


@kernel
def transport(yard: Yard) -> int:
    """Returns the work done, as the other kernels do."""
    n_items, n_slots = yard.sizes[ITEMS], yard.sizes[SLOTS]
    may_guess = n_items * yard.width < yard.most_work
    guesses = may_guess and n_items * n_items > GUESSED_FROM * n_slots
    is_huge = n_items * yard.width > 3 * CACHED_ENTRIES
    work = _relieve_all(yard, guesses, is_huge)
    if yard.sizes[WORK_LEFT] <= 0 and may_guess and not (guesses and is_huge):
        work += _relieve_all(yard, True, True)
    for slot in range(n_slots if yard.sizes[WORK_LEFT] <= 0 else 0):
        work += _relieve_directly(yard, slot)
    return work


@kernel
def _relieve_all(yard: Yard, guesses_prices: bool, keeps_margin: bool) -> int:
    n_slots, work = yard.sizes[SLOTS], yard.sizes[ITEMS] * yard.width
    yard.capacity[n_slots], yard.sizes[WORK_LEFT] = np.inf, yard.most_work
    for slot in range(n_slots + 1):
        yard.price[slot], yard.reach[slot] = 0.0, np.inf
    if guesses_prices:
        _guess_prices(yard, _margin(yard) if keeps_margin else 0.0)
        work *= GUESSES
    _place_at_prices(yard)
    for slot in range(n_slots):
        work += relieve(yard, slot, False)
    return work


@step
def _guess_prices(yard: Yard, margin: float) -> None:
    """Raise the prices of overloaded slots, by steps that grow until the overload changes sign."""
    n_slots, regret, load = yard.sizes[SLOTS], 0.0, 0.0
    for item in range(yard.sizes[ITEMS]):
        if yard.n_options[item] > 2:
            regret += yard.cost[item * yard.width + 1] - yard.cost[item * yard.width]
            load += yard.load[item]
    strides, signs = yard.reach, yard.leaves  # neither is in use yet
    for slot in range(n_slots):
        strides[slot], signs[slot] = 0.3 * regret / max(load, 1e-300), 0
    for _ in range(GUESSES):
        _place_at_prices(yard)
        for slot in range(n_slots):
            excess = margin - yard.room[slot] / max(yard.capacity[slot], 1e-300)
            sign = 1 if excess > 0 else -1 if yard.price[slot] > 0 else 0
            strides[slot] *= 1.25 if sign * signs[slot] > 0 else 0.5 if sign * signs[slot] else 1.0
            change = sign * strides[slot] * min(1.0, 20 * abs(excess))
            yard.price[slot], signs[slot] = max(0.0, yard.price[slot] + change), sign
    strides[:n_slots].fill(np.inf)


@step
def _margin(yard: Yard) -> float:
    """The share of each capacity to keep free, where there is too little work left for chains."""
    capacity, load = 1e-300, 0.0
    for slot in range(yard.sizes[SLOTS]):
        capacity += yard.capacity[slot]
    for item in range(yard.sizes[ITEMS]):
        load += yard.load[item]
    return max(0.0, min(MOST_MARGIN, (1 - load / capacity) / 4))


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
    while _is_overloaded(yard, source) and yard.sizes[WORK_LEFT] > 0:
        sink, effort = _cheapest_chain(yard, source, only_unpriced)
        work, yard.sizes[WORK_LEFT] = work + effort, yard.sizes[WORK_LEFT] - effort - 1
        if sink == END:
            break
        amount, slot = min(-yard.room[source], yard.room[sink]), sink
        while slot != source:
            entry = yard.leaves[slot]
            amount, slot = (
                min(amount, yard.share[entry] * yard.load[entry // yard.width]),
                yard.slot[entry],
            )
        slot, source_room, sink_room = sink, yard.room[source], yard.room[sink]
        while slot != source:
            item = yard.leaves[slot] // yard.width
            add_share(yard, item, yard.enters[slot], amount / yard.load[item])
            add_share(yard, item, yard.leaves[slot], -amount / yard.load[item])
            slot = yard.slot[yard.leaves[slot]]
        # Set exactly: going by shares would leave a rounding residue to be pushed again.
        yard.room[source], yard.room[sink] = source_room + amount, sink_room - amount
    return work


@step
def _is_overloaded(yard: Yard, slot: int) -> bool:
    return yard.room[slot] < -DUST * yard.capacity[slot]


@step
def _relieve_directly(yard: Yard, source: int) -> int:
    """Move items straight to slots with room, in passes that accept ever dearer moves."""
    work, accepted = 0, 0.0
    while _is_overloaded(yard, source) and accepted < np.inf:
        entry, cheapest_refused = yard.first_entry[source], np.inf
        while entry != END and _is_overloaded(yard, source):
            other, extra = _cheapest_move(yard, entry)
            if extra <= accepted:
                _move_load(yard, entry, other)
                extra = _cheapest_move(yard, entry)[1]
            cheapest_refused = min(cheapest_refused, extra)
            entry, work = yard.next_entry[entry], work + yard.width
        accepted = max(cheapest_refused, 2 * accepted)
    return work


@step
def _cheapest_move(yard: Yard, entry: int) -> tuple[int, float]:
    """The item's cheapest other entry with room, and what a unit of load would pay more there."""
    item = entry // yard.width
    if yard.share[entry] > 0 and yard.load[item] > 0:
        for other in range(item * yard.width, item * yard.width + yard.n_options[item]):
            if yard.room[yard.slot[other]] > DUST * yard.load[item]:
                return other, (yard.cost[other] - yard.cost[entry]) / yard.load[item]
    return END, np.inf


@step
def _move_load(yard: Yard, entry: int, other: int) -> None:
    """Move as much as ends the overload, empties the entry or fills the other slot."""
    item, source, sink = entry // yard.width, yard.slot[entry], yard.slot[other]
    source_room, sink_room = yard.room[source], yard.room[sink]
    amount = min(-source_room, sink_room, yard.share[entry] * yard.load[item])
    add_share(yard, item, other, amount / yard.load[item])
    add_share(yard, item, entry, -amount / yard.load[item])
    yard.room[source], yard.room[sink] = source_room + amount, sink_room - amount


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
