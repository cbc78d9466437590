"""Swaps under a concave gain. A plan is a row of slots, each of which holds a site or none."""

from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Floats, Ints
from pyomo_facloc.compiling import kernel, step, subroutine
from pyomo_facloc.core.incidence import starts_of
from pyomo_facloc.core.rules import NO_SITE
from pyomo_facloc.engines.gains.curve import Gain, added_share
from pyomo_facloc.engines.median.cost_lists import CostLists

#: A difference below this share of a sum has lost too many digits, and is summed afresh.
CANCELLED = 1e-4


class Slots(NamedTuple):
    """A plan, with all that is needed to price a swap from the entering site's points alone."""

    sites: Ints
    #: For each slot, the gain that would be lost if it were emptied.
    losses: Floats
    totals: Floats
    #: Point `i` has `counts[i]` entries from `starts[i]` on: a slot, and what that slot adds.
    starts: Ints
    counts: Ints
    holders: Ints
    amounts: Floats


def filled_slots(gain: Gain, lists: CostLists, sites: Ints, room: Ints) -> Slots:
    """Put these lists in slots. `room` has the most slots that will ever add to each point."""
    starts, n_points = starts_of(room), len(room)
    slots = Slots(
        sites=np.full(len(sites), NO_SITE),
        losses=np.zeros(len(sites)),
        totals=np.zeros(n_points),
        starts=starts,
        counts=np.zeros(n_points, np.int64),
        holders=np.empty(starts[-1], np.int64),
        amounts=np.empty(starts[-1]),
    )
    _fill_all(gain, lists, slots, sites)
    return slots


@step
def _total_without(slots: Slots, point: int, place: int) -> float:
    rest = slots.totals[point] - slots.amounts[place]
    if rest < CANCELLED * slots.totals[point]:
        rest = 0.0
        for other in range(slots.starts[point], slots.starts[point] + slots.counts[point]):
            rest += slots.amounts[other] if other != place else 0.0
    return rest


@step
def _add_losses(gain: Gain, slots: Slots, point: int, sign: float) -> None:
    for place in range(slots.starts[point], slots.starts[point] + slots.counts[point]):
        share = added_share(gain, point, _total_without(slots, point, place), slots.amounts[place])
        slots.losses[slots.holders[place]] += sign * gain.weights[point] * share


@step
def _append(slots: Slots, point: int, slot: int, amount: float) -> None:
    place = slots.starts[point] + slots.counts[point]
    slots.holders[place], slots.amounts[place] = slot, amount
    slots.counts[point] += 1
    slots.totals[point] += amount


@kernel
def _fill_all(gain: Gain, lists: CostLists, slots: Slots, sites: Ints) -> None:
    for slot in range(len(sites)):
        slots.sites[slot] = site = sites[slot]
        if site != NO_SITE:
            for entry in range(lists.starts[site], lists.starts[site + 1]):
                _append(slots, lists.members[entry], slot, lists.costs[entry])
    for point in range(len(slots.totals)):
        _add_losses(gain, slots, point, 1.0)


@subroutine
def fill_slot(gain: Gain, lists: CostLists, slots: Slots, slot: int, site: int) -> None:
    for entry in range(lists.starts[site], lists.starts[site + 1]):
        _add_losses(gain, slots, lists.members[entry], -1.0)
        _append(slots, lists.members[entry], slot, lists.costs[entry])
        _add_losses(gain, slots, lists.members[entry], 1.0)
    slots.sites[slot] = site


@subroutine
def empty_slot(gain: Gain, lists: CostLists, slots: Slots, slot: int) -> None:
    site = slots.sites[slot]
    for entry in range(lists.starts[site], lists.starts[site + 1]):
        point = lists.members[entry]
        _add_losses(gain, slots, point, -1.0)
        place = slots.starts[point]
        while slots.holders[place] != slot:
            place += 1
        slots.totals[point] = _total_without(slots, point, place)
        slots.counts[point] -= 1
        last = slots.starts[point] + slots.counts[point]
        slots.holders[place], slots.amounts[place] = slots.holders[last], slots.amounts[last]
        _add_losses(gain, slots, point, 1.0)
    slots.sites[slot], slots.losses[slot] = NO_SITE, 0.0


@kernel
def price_swaps(gain: Gain, lists: CostLists, slots: Slots, site: int, changes: Floats) -> float:
    """Fill in what putting a site in each slot would gain, and return what adding it would."""
    for slot in range(len(slots.sites)):
        changes[slot] = -slots.losses[slot]
    added = 0.0
    for entry in range(lists.starts[site], lists.starts[site + 1]):
        point, amount = lists.members[entry], lists.costs[entry]
        weight, share = gain.weights[point], added_share(gain, point, slots.totals[point], amount)
        added += weight * share
        for place in range(slots.starts[point], slots.starts[point] + slots.counts[point]):
            instead = added_share(gain, point, _total_without(slots, point, place), amount)
            changes[slots.holders[place]] += weight * (instead - share)
    for slot in range(len(slots.sites)):
        changes[slot] += added
    return added


@kernel
def price_openings(gain: Gain, lists: CostLists, totals: Floats, sites: Ints, out: Floats) -> None:
    """Add to `out` what opening each of these sites would gain."""
    for row in range(len(sites)):
        for entry in range(lists.starts[sites[row]], lists.starts[sites[row] + 1]):
            point = lists.members[entry]
            share = added_share(gain, point, totals[point], lists.costs[entry])
            out[row] += gain.weights[point] * share
