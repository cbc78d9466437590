"""From a split assignment to a whole one, which shifts, swaps and ejections then improve."""

import numpy as np

from pyomo_facloc.compiling import kernel, step
from pyomo_facloc.search.capacities.transport import (
    DUST,
    END,
    ITEMS,
    SLOTS,
    WORK_LEFT,
    Yard,
    add_share,
    relieve,
)
from pyomo_facloc.search.chance import Stream, random_fraction

MOST_PASSES = 6


@kernel
def make_whole(yard: Yard, stream: Stream) -> int:
    """Pin the split items, the heaviest first, and push out the overload that each makes.

    That splits others. To bring it to an end, later ones go towards the sites with room.
    """
    work, pins, least_load = 0, 0, np.inf
    while True:
        heaviest = 0.0
        for item in range(yard.sizes[ITEMS]):
            if yard.is_pinned[item] or yard.share[_main_entry(yard, item)] > 1 - 1e-9:
                continue
            if yard.sizes[WORK_LEFT] <= 0:
                continue
            if yard.load[item] < least_load:
                heaviest = max(heaviest, yard.load[item])
                continue
            is_late = pins > yard.sizes[SLOTS] + 2
            slot = _pin(yard, item, is_late, stream)
            work += relieve(yard, slot, is_late)
            pins, heaviest = pins + 1, max(heaviest, 1e-300)
        work += 2 * yard.sizes[ITEMS]
        if heaviest == 0:
            break
        least_load = heaviest / 2 if heaviest > 1e-300 else 0.0
    _settle(yard)
    return work + _improve(yard)


@step
def _main_entry(yard: Yard, item: int) -> int:
    best = item * yard.width
    for entry in range(best, best + yard.n_options[item]):
        if yard.share[entry] > 0.5:
            return entry
        best = entry if yard.share[entry] > yard.share[best] else best
    return best


@step
def _pin(yard: Yard, item: int, is_late: bool, stream: Stream) -> int:
    first, last = item * yard.width, item * yard.width + yard.n_options[item] - 1
    best, top = last, -np.inf
    for entry in range(first, last):
        slot = yard.slot[entry]
        liking = (
            1 / (1 + yard.price[slot])
            if is_late
            else yard.share[entry] + random_fraction(stream) / 2
        )
        liking = liking if yard.share[entry] > 0 else -1 - (entry - first)
        if liking > top and _pinned_load(yard, slot) + yard.load[item] <= yard.capacity[slot] * (
            1 + DUST
        ):
            best, top = entry, liking
    if yard.share[last] > 0 and (is_late or random_fraction(stream) < yard.share[last]):
        best = last
    _send(yard, item, best)
    yard.is_pinned[item] = True
    return yard.slot[best]


@step
def _pinned_load(yard: Yard, slot: int) -> float:
    entry, load = yard.first_entry[slot], 0.0
    while entry != END:
        item = entry // yard.width
        load += yard.is_pinned[item] * yard.share[entry] * yard.load[item]
        entry = yard.next_entry[entry]
    return load


@kernel
def _send(yard: Yard, item: int, chosen: int) -> None:
    for entry in range(item * yard.width, item * yard.width + yard.n_options[item]):
        if entry == chosen or yard.share[entry] > 0:
            add_share(yard, item, entry, (entry == chosen) - yard.share[entry])
            yard.share[entry] = entry == chosen


@step
def _settle(yard: Yard) -> None:
    """Shares become exactly 0 or 1, and room is counted afresh. What does not fit is left out."""
    for item in range(yard.sizes[ITEMS]):
        _send(yard, item, _main_entry(yard, item))
    for slot in range(yard.sizes[SLOTS]):
        room, entry = yard.capacity[slot] * (1 + 5 * DUST), yard.first_entry[slot]
        while entry != END:
            item = entry // yard.width
            if yard.share[entry] * yard.load[item] > room:
                _send(yard, item, item * yard.width + yard.n_options[item] - 1)
            room -= yard.share[entry] * yard.load[item]
            entry = yard.next_entry[entry]
        yard.room[slot] = room


@step
def _improve(yard: Yard) -> int:
    work = 0
    for _ in range(MOST_PASSES):
        moves = 0
        for item in range(yard.sizes[ITEMS]):
            current = _main_entry(yard, item)
            for better in range(item * yard.width, current):
                has_moved, effort = _enter(yard, item, current, better)
                work, moves = work + effort, moves + has_moved
                if has_moved:
                    break
        work += yard.sizes[ITEMS]
        if moves == 0:
            break
    return work


@step
def _enter(yard: Yard, item: int, current: int, better: int) -> tuple[bool, int]:
    """Move an item to a cheaper site, if need be by sending one of that site's elsewhere."""
    home, slot, load = yard.slot[current], yard.slot[better], yard.load[item]
    gain, needed = yard.cost[current] - yard.cost[better], load - yard.room[slot]
    ejected, least, work = END, gain * (1 - 1e-9), 1
    entry = yard.first_entry[slot] if needed > 0 and yard.sizes[WORK_LEFT] > 0 else END
    while entry != END:
        other = np.int64(np.uint32(entry) // np.uint32(yard.width))
        if yard.share[entry] > 0 and yard.load[other] >= needed:
            for option in range(other * yard.width, other * yard.width + yard.n_options[other]):
                if yard.cost[option] - yard.cost[entry] >= least:
                    break
                room = yard.room[yard.slot[option]] + load * (yard.slot[option] == home)
                if option != entry and room >= yard.load[other]:
                    ejected, least = option, yard.cost[option] - yard.cost[entry]
        entry, work = yard.next_entry[entry], work + 3
    yard.sizes[WORK_LEFT] -= work
    if gain <= 0 or (needed > 0 and ejected == END):
        return False, work
    if ejected != END:
        _send(yard, ejected // yard.width, ejected)
    _send(yard, item, better)
    return True, work
