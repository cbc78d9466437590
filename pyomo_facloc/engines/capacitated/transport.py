"""The cheapest assignment to given sites when loads may be split, by successive shortest paths.

Everything starts at its cheapest site. Each overload is then pushed along the cheapest chain of
moves to a site with room, and sites on the way raise their prices. Leaving an item out is a move
to one more slot, which has no limit. After `most_work`, overloads leave by direct moves instead.
"""

from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.compiling import kernel, step, subroutine

ITEMS, SLOTS, WORK_LEFT = range(3)
END = -1
#: Shares and relative overloads below this are rounding.
DUST = 1e-13
#: From this many items times items per slot, prices are guessed first and the result is not exact.
GUESSED_FROM, GUESSES = 20_000_000, 60
#: On the largest instances, guessed prices aim to leave up to this share of a capacity free.
MOST_MARGIN = 0.015
#: About half a second, which is as long as the clock may go unseen.
BATCH_WORK = 150_000_000
#: Each time so many entries outgrow the processor's cache, the same work takes that long again.
CACHED_ENTRIES = 200_000


class Transportation(NamedTuple):
    """The working arrays of a transportation problem from items to slots.

    An item is a share of a point, and a slot is a site. An entry, `item * width + option`, is one
    of an item's slots, and these go by rising cost.
    """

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


def new_transportation(
    n_items: int, n_slots: int, n_options: int, most_work: int = BATCH_WORK
) -> Transportation:
    def arrays(size: int, *kinds: type) -> list[np.ndarray]:
        return [np.zeros(size, kind) for kind in kinds]

    whole, width = np.int64, n_options + 1
    most_work //= 1 + n_items * width // CACHED_ENTRIES
    by_item = arrays(n_items, float, whole, bool)
    by_entry = arrays(n_items * width, whole, float, float, whole, bool)
    by_slot = arrays(n_slots + 2, float, float, float, whole, float, whole, whole, whole)
    return Transportation._make(
        [np.zeros(3, whole), width, most_work, *by_item, *by_entry, *by_slot]
    )


@kernel
def transport(flows: Transportation) -> int:
    """Solve the transportation problem in place, and return the work done."""
    n_items, n_slots = flows.sizes[ITEMS], flows.sizes[SLOTS]
    may_guess = n_items * flows.width < flows.most_work
    guesses = may_guess and n_items * n_items > GUESSED_FROM * n_slots
    is_huge = n_items * flows.width > 3 * CACHED_ENTRIES
    work = _relieve_all(flows, guesses, is_huge)
    if flows.sizes[WORK_LEFT] <= 0 and may_guess and not (guesses and is_huge):
        work += _relieve_all(flows, True, True)
    for slot in range(n_slots if flows.sizes[WORK_LEFT] <= 0 else 0):
        work += _relieve_directly(flows, slot)
    return work


@subroutine
def _relieve_all(flows: Transportation, guesses_prices: bool, keeps_margin: bool) -> int:
    """Put every item at its cheapest slot, and push out each slot's overload in turn."""
    n_slots, work = flows.sizes[SLOTS], flows.sizes[ITEMS] * flows.width
    flows.capacity[n_slots], flows.sizes[WORK_LEFT] = np.inf, flows.most_work
    for slot in range(n_slots + 1):
        flows.price[slot], flows.reach[slot] = 0.0, np.inf
    if guesses_prices:
        _guess_prices(flows, _margin(flows) if keeps_margin else 0.0)
        work *= GUESSES
    _place_at_prices(flows)
    for slot in range(n_slots):
        work += relieve(flows, slot, False)
    return work


@step
def _guess_prices(flows: Transportation, margin: float) -> None:
    """Raise the prices of overloaded slots, by steps that grow until the overload changes sign."""
    n_slots, regret, load = flows.sizes[SLOTS], 0.0, 0.0
    for item in range(flows.sizes[ITEMS]):
        if flows.n_options[item] > 2:
            regret += flows.cost[item * flows.width + 1] - flows.cost[item * flows.width]
            load += flows.load[item]
    strides, signs = flows.reach, flows.leaves  # neither is in use yet
    for slot in range(n_slots):
        strides[slot], signs[slot] = 0.3 * regret / max(load, 1e-300), 0
    for _ in range(GUESSES):
        _place_at_prices(flows)
        for slot in range(n_slots):
            excess = margin - flows.room[slot] / max(flows.capacity[slot], 1e-300)
            sign = 1 if excess > 0 else -1 if flows.price[slot] > 0 else 0
            strides[slot] *= 1.25 if sign * signs[slot] > 0 else 0.5 if sign * signs[slot] else 1.0
            change = sign * strides[slot] * min(1.0, 20 * abs(excess))
            flows.price[slot], signs[slot] = max(0.0, flows.price[slot] + change), sign
    strides[:n_slots].fill(np.inf)


@step
def _margin(flows: Transportation) -> float:
    """Return the share of each capacity to keep free, where there is no time for chains."""
    capacity, load = 1e-300, 0.0
    for slot in range(flows.sizes[SLOTS]):
        capacity += flows.capacity[slot]
    for item in range(flows.sizes[ITEMS]):
        load += flows.load[item]
    return max(0.0, min(MOST_MARGIN, (1 - load / capacity) / 4))


@subroutine
def _place_at_prices(flows: Transportation) -> None:
    """Put each item wholly at the slot that is cheapest at the present prices."""
    for slot in range(flows.sizes[SLOTS] + 1):
        flows.room[slot], flows.first_entry[slot] = flows.capacity[slot], END
    for item in range(flows.sizes[ITEMS]):
        best, least = item * flows.width, np.inf
        for entry in range(item * flows.width, item * flows.width + flows.n_options[item]):
            flows.share[entry], flows.is_listed[entry] = 0.0, False
            cost = flows.cost[entry] + flows.price[flows.slot[entry]] * flows.load[item]
            if cost < least:
                best, least = entry, cost
        flows.is_pinned[item] = flows.load[item] == 0
        add_share(flows, item, best, 1.0)


@step
def add_share(flows: Transportation, item: int, entry: int, share: float) -> None:
    slot = flows.slot[entry]
    flows.share[entry] = flows.share[entry] + share if flows.share[entry] + share > DUST else 0.0
    flows.room[slot] -= share * flows.load[item]
    if not flows.is_listed[entry]:
        flows.is_listed[entry] = True
        flows.next_entry[entry], flows.first_entry[slot] = flows.first_entry[slot], entry


@subroutine
def relieve(flows: Transportation, source: int, only_unpriced: bool) -> int:
    """Push out a slot's overload. With `only_unpriced`, room at a priced site stays unused."""
    work = 0
    while _is_overloaded(flows, source) and flows.sizes[WORK_LEFT] > 0:
        sink, effort = _cheapest_chain(flows, source, only_unpriced)
        work, flows.sizes[WORK_LEFT] = work + effort, flows.sizes[WORK_LEFT] - effort - 1
        if sink == END:
            break
        amount, slot = min(-flows.room[source], flows.room[sink]), sink
        while slot != source:
            entry = flows.leaves[slot]
            amount, slot = (
                min(amount, flows.share[entry] * flows.load[entry // flows.width]),
                flows.slot[entry],
            )
        slot, source_room, sink_room = sink, flows.room[source], flows.room[sink]
        while slot != source:
            item = flows.leaves[slot] // flows.width
            add_share(flows, item, flows.enters[slot], amount / flows.load[item])
            add_share(flows, item, flows.leaves[slot], -amount / flows.load[item])
            slot = flows.slot[flows.leaves[slot]]
        # Set exactly: going by shares would leave a rounding residue to be pushed again.
        flows.room[source], flows.room[sink] = source_room + amount, sink_room - amount
    return work


@step
def _is_overloaded(flows: Transportation, slot: int) -> bool:
    return flows.room[slot] < -DUST * flows.capacity[slot]


@step
def _relieve_directly(flows: Transportation, source: int) -> int:
    """Move items straight to slots with room, in passes that accept ever dearer moves."""
    work, accepted = 0, 0.0
    while _is_overloaded(flows, source) and accepted < np.inf:
        entry, cheapest_refused = flows.first_entry[source], np.inf
        while entry != END and _is_overloaded(flows, source):
            other, extra = _cheapest_move(flows, entry)
            if extra <= accepted:
                _move_load(flows, entry, other)
                extra = _cheapest_move(flows, entry)[1]
            cheapest_refused = min(cheapest_refused, extra)
            entry, work = flows.next_entry[entry], work + flows.width
        accepted = max(cheapest_refused, 2 * accepted)
    return work


@step
def _cheapest_move(flows: Transportation, entry: int) -> tuple[int, float]:
    """The item's cheapest other entry with room, and what a unit of load would pay more there."""
    item = entry // flows.width
    if flows.share[entry] > 0 and flows.load[item] > 0:
        for other in range(item * flows.width, item * flows.width + flows.n_options[item]):
            if flows.room[flows.slot[other]] > DUST * flows.load[item]:
                return other, (flows.cost[other] - flows.cost[entry]) / flows.load[item]
    return END, np.inf


@step
def _move_load(flows: Transportation, entry: int, other: int) -> None:
    """Move as much as ends the overload, empties the entry or fills the other slot."""
    item, source, sink = entry // flows.width, flows.slot[entry], flows.slot[other]
    source_room, sink_room = flows.room[source], flows.room[sink]
    amount = min(-source_room, sink_room, flows.share[entry] * flows.load[item])
    add_share(flows, item, other, amount / flows.load[item])
    add_share(flows, item, entry, -amount / flows.load[item])
    flows.room[source], flows.room[sink] = source_room + amount, sink_room - amount


@step
def _cheapest_chain(flows: Transportation, source: int, only_unpriced: bool) -> tuple[int, int]:
    """Find the cheapest chain of moves to a slot with room, by Dijkstra's method."""
    frontier, reach = flows.frontier, flows.reach
    frontier[0], reach[source] = source, 0.0
    size, settled, sink, work = 1, 0, END, 0
    while settled < size and sink == END:
        nearest = settled
        for index in range(settled + 1, size):
            nearest = index if reach[frontier[index]] < reach[frontier[nearest]] else nearest
        slot = frontier[nearest]
        frontier[nearest], frontier[settled] = frontier[settled], slot
        settled += 1
        has_room = flows.room[slot] > DUST * min(flows.capacity[slot], flows.capacity[source])
        if has_room and not (only_unpriced and flows.price[slot] > 0):
            sink = slot
        else:
            size, effort = _relax_moves_from(flows, slot, size)
            work += effort + size
    for index in range(size):
        if index < settled and sink != END:
            flows.price[frontier[index]] += reach[sink] - reach[frontier[index]]
    for index in range(size):
        reach[frontier[index]] = np.inf
    return sink, work


@step
def _relax_moves_from(flows: Transportation, slot: int, size: int) -> tuple[int, int]:
    entry, here, work = flows.first_entry[slot], flows.reach[slot], 0
    while entry != END:
        item = np.int64(np.uint32(entry) // np.uint32(flows.width))
        if flows.share[entry] > 0 and not flows.is_pinned[item]:
            per_unit, first = 1 / flows.load[item], item * flows.width
            paid = flows.cost[entry] * per_unit + flows.price[slot]
            for other in range(first, first + flows.n_options[item]):
                target = flows.slot[other]
                length = here + max(0.0, flows.cost[other] * per_unit + flows.price[target] - paid)
                if length < flows.reach[target]:
                    flows.frontier[size] = target
                    size += flows.reach[target] == np.inf
                    flows.reach[target], flows.leaves[target], flows.enters[target] = (
                        length,
                        entry,
                        other,
                    )
            work += flows.n_options[item]
        entry = flows.next_entry[entry]
    return size, work


@subroutine
def total_cost(flows: Transportation) -> float:
    total = 0.0
    for item in range(flows.sizes[ITEMS]):
        for entry in range(item * flows.width, item * flows.width + flows.n_options[item]):
            total += flows.share[entry] * flows.cost[entry]
    return total
