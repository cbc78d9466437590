"""From a split assignment to a whole one, which shifts, swaps and ejections then improve."""

import numpy as np

from pyomo_facloc.compiling import kernel, step, subroutine
from pyomo_facloc.core.random_numbers import RandomState, random_fraction
from pyomo_facloc.engines.capacitated.transport import (
    DUST,
    END,
    ITEMS,
    SLOTS,
    WORK_LEFT,
    Transportation,
    add_share,
    relieve,
)

MOST_PASSES = 6


@kernel
def make_whole(flows: Transportation, stream: RandomState) -> int:
    """Pin the split items, the heaviest first, and push out the overload that each makes.

    That splits others. To bring it to an end, later ones go towards the sites with room.
    """
    work, pins, least_load = 0, 0, np.inf
    while True:
        heaviest = 0.0
        for item in range(flows.sizes[ITEMS]):
            if flows.is_pinned[item] or flows.share[_largest_share_entry(flows, item)] > 1 - 1e-9:
                continue
            if flows.sizes[WORK_LEFT] <= 0:
                continue
            if flows.load[item] < least_load:
                heaviest = max(heaviest, flows.load[item])
                continue
            is_late = pins > flows.sizes[SLOTS] + 2
            slot = _pin_to_one_site(flows, item, is_late, stream)
            work += relieve(flows, slot, is_late)
            pins, heaviest = pins + 1, max(heaviest, 1e-300)
        work += 2 * flows.sizes[ITEMS]
        if heaviest == 0:
            break
        least_load = heaviest / 2 if heaviest > 1e-300 else 0.0
    _round_shares(flows)
    return work + _move_items_to_cheaper_sites(flows)


@step
def _largest_share_entry(flows: Transportation, item: int) -> int:
    best = item * flows.width
    for entry in range(best, best + flows.n_options[item]):
        if flows.share[entry] > 0.5:
            return entry
        best = entry if flows.share[entry] > flows.share[best] else best
    return best


@step
def _pin_to_one_site(flows: Transportation, item: int, is_late: bool, stream: RandomState) -> int:
    first, last = item * flows.width, item * flows.width + flows.n_options[item] - 1
    best, top = last, -np.inf
    for entry in range(first, last):
        slot = flows.slot[entry]
        liking = (
            1 / (1 + flows.price[slot])
            if is_late
            else flows.share[entry] + random_fraction(stream) / 2
        )
        liking = liking if flows.share[entry] > 0 else -1 - (entry - first)
        if liking > top and _pinned_load(flows, slot) + flows.load[item] <= flows.capacity[slot] * (
            1 + DUST
        ):
            best, top = entry, liking
    if flows.share[last] > 0 and (is_late or random_fraction(stream) < flows.share[last]):
        best = last
    _send_whole_item(flows, item, best)
    flows.is_pinned[item] = True
    return flows.slot[best]


@step
def _pinned_load(flows: Transportation, slot: int) -> float:
    entry, load = flows.first_entry[slot], 0.0
    while entry != END:
        item = entry // flows.width
        load += flows.is_pinned[item] * flows.share[entry] * flows.load[item]
        entry = flows.next_entry[entry]
    return load


@subroutine
def _send_whole_item(flows: Transportation, item: int, chosen: int) -> None:
    for entry in range(item * flows.width, item * flows.width + flows.n_options[item]):
        if entry == chosen or flows.share[entry] > 0:
            add_share(flows, item, entry, (entry == chosen) - flows.share[entry])
            flows.share[entry] = entry == chosen


@step
def _round_shares(flows: Transportation) -> None:
    """Make every share exactly 0 or 1, and leave out the items that then do not fit."""
    for item in range(flows.sizes[ITEMS]):
        _send_whole_item(flows, item, _largest_share_entry(flows, item))
    for slot in range(flows.sizes[SLOTS]):
        room, entry = flows.capacity[slot] * (1 + 5 * DUST), flows.first_entry[slot]
        while entry != END:
            item = entry // flows.width
            if flows.share[entry] * flows.load[item] > room:
                _send_whole_item(flows, item, item * flows.width + flows.n_options[item] - 1)
            room -= flows.share[entry] * flows.load[item]
            entry = flows.next_entry[entry]
        flows.room[slot] = room


@step
def _move_items_to_cheaper_sites(flows: Transportation) -> int:
    work = 0
    for _ in range(MOST_PASSES):
        moves = 0
        for item in range(flows.sizes[ITEMS]):
            current = _largest_share_entry(flows, item)
            for better in range(item * flows.width, current):
                has_moved, effort = _shift_or_eject(flows, item, current, better)
                work, moves = work + effort, moves + has_moved
                if has_moved:
                    break
        work += flows.sizes[ITEMS]
        if moves == 0:
            break
    return work


@step
def _shift_or_eject(
    flows: Transportation, item: int, current: int, better: int
) -> tuple[bool, int]:
    """Move an item to a cheaper site, if need be by sending one of that site's elsewhere."""
    home, slot, load = flows.slot[current], flows.slot[better], flows.load[item]
    gain, needed = flows.cost[current] - flows.cost[better], load - flows.room[slot]
    ejected, least, work = END, gain * (1 - 1e-9), 1
    entry = flows.first_entry[slot] if needed > 0 and flows.sizes[WORK_LEFT] > 0 else END
    while entry != END:
        other = np.int64(np.uint32(entry) // np.uint32(flows.width))
        if flows.share[entry] > 0 and flows.load[other] >= needed:
            for option in range(other * flows.width, other * flows.width + flows.n_options[other]):
                if flows.cost[option] - flows.cost[entry] >= least:
                    break
                room = flows.room[flows.slot[option]] + load * (flows.slot[option] == home)
                if option != entry and room >= flows.load[other]:
                    ejected, least = option, flows.cost[option] - flows.cost[entry]
        entry, work = flows.next_entry[entry], work + 3
    flows.sizes[WORK_LEFT] -= work
    if gain <= 0 or (needed > 0 and ejected == END):
        return False, work
    if ejected != END:
        _send_whole_item(flows, ejected // flows.width, ejected)
    _send_whole_item(flows, item, better)
    return True, work
