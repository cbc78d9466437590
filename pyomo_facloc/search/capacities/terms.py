"""What an assignment costs and must respect, and filling a yard with some points and sites."""

from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Floats, Ints, Plan
from pyomo_facloc.compiling import kernel, step
from pyomo_facloc.data.metrics import Space, distance
from pyomo_facloc.search.capacities.rounding import make_whole
from pyomo_facloc.search.capacities.transport import (
    ITEMS,
    MOST_WORK,
    SLOTS,
    Yard,
    new_yard,
    transport,
)
from pyomo_facloc.search.chance import new_stream
from pyomo_facloc.search.service import Service

#: Each point chooses among at least so many of the nearest sites, and more while they are few.
FEWEST_OPTIONS, MOST_ENTRIES = 12, 200_000
#: With more entries than this, points get no more options even if some are left out.
MOST_WIDENED = 1_000_000


class Terms(NamedTuple):
    """A point costs `rates * distance`, up to `limit`."""

    space: Space
    rates: Floats
    limit: float
    left_out: Floats  # what a point costs if it is not served
    loads: Floats
    capacities: Floats
    opening: Floats
    is_split: bool
    #: Whether `left_out` is only a penalty, on the way to a plan that serves everyone.
    serves_everyone: bool


def assign(terms: Terms, plan: Plan, most_work: int = MOST_WORK) -> Service:
    """A cheap assignment to these sites. Split, it is the cheapest unless `most_work` runs out."""
    n_points = len(terms.loads)
    everyone, whole = np.arange(n_points), np.ones(n_points)
    options = min(len(plan), max(FEWEST_OPTIONS, MOST_ENTRIES // n_points))
    while True:
        yard = new_yard(n_points, len(plan), options, most_work)
        most_work -= fill(terms, yard, everyone, whole, plan) + transport(yard)
        if not terms.is_split:
            most_work -= make_whole(yard, new_stream(np.random.default_rng(0)))
        used = np.flatnonzero(yard.share > 0)
        is_served = yard.slot[used] < len(plan)
        could_go_farther = (yard.n_options == yard.width)[used[~is_served] // yard.width]
        is_last = most_work <= 0 or options == len(plan) or n_points * options > MOST_WIDENED
        if is_last or not could_go_farther.any():
            break
        options = min(len(plan), 4 * options)
    served = used[is_served]
    points, sites = served // yard.width, plan[yard.slot[served]]
    service = Service.of(terms.space, points, sites, yard.share[served])
    return topped_up(terms, plan, service) if is_last and options < len(plan) else service


def topped_up(terms: Terms, plan: Plan, service: Service) -> Service:
    """Send what the assignment leaves out to the nearest sites with room, the dearest first."""
    missing = service.missing(len(terms.loads))
    left = np.flatnonzero(missing > 0 if terms.is_split else missing == 1)
    if len(left) == 0:
        return service
    left = left[np.argsort(-terms.left_out[left], kind="stable")]
    used = service.site_loads(terms.loads, len(terms.capacities))
    room, size = np.maximum(0.0, terms.capacities - used)[plan], len(left) + len(plan)
    rows = Service(np.zeros(size, np.int64), np.zeros(size, np.int64), *np.zeros((2, size)))
    _send_to_room(terms, plan, room, left, missing, rows)
    return service.joined(terms.space, rows)


@kernel
def _send_to_room(
    terms: Terms, plan: Plan, room: Floats, points: Ints, missing: Floats, rows: Service
) -> None:
    """Each row ends a point's need or a site's room, so there are no more rows than those."""
    count = 0
    for point in points:
        load = terms.loads[point]
        while missing[point] > 0:
            needed = min(load, 1e-300) if terms.is_split else load
            slot = _nearest_with_room(terms, plan, room, point, needed)
            if slot < 0:
                break
            fits = missing[point] * load <= room[slot]
            share = missing[point] if fits else room[slot] / load
            rows.points[count], rows.sites[count], rows.shares[count] = point, plan[slot], share
            room[slot] = room[slot] - share * load if fits else 0.0
            missing[point], count = missing[point] - share, count + 1


@step
def _nearest_with_room(terms: Terms, plan: Plan, room: Floats, point: int, needed: float) -> int:
    nearest, least = -1, np.inf
    for slot in range(len(plan)):
        if room[slot] >= needed:
            length = distance(terms.space, point, plan[slot])
            if length <= terms.limit and length < least:
                nearest, least = slot, length
    return nearest


@kernel
def fill(terms: Terms, yard: Yard, points: Ints, shares: Floats, sites: Ints) -> int:
    """Each item is a share of a point. Its last option is to be left out."""
    yard.sizes[ITEMS], yard.sizes[SLOTS] = len(points), len(sites)
    for slot in range(len(sites)):
        yard.capacity[slot] = terms.capacities[sites[slot]]
    for item in range(len(points)):
        point, first, count = points[item], item * yard.width, 0
        yard.load[item] = terms.loads[point] * shares[item]
        for slot in range(len(sites)):
            length = distance(terms.space, point, sites[slot])
            fits = yard.load[item] <= yard.capacity[slot] * (1 + 1e-12)
            fits |= terms.is_split and yard.capacity[slot] > 0
            if length <= terms.limit and fits:
                count = _insert(
                    yard, first, count, slot, shares[item] * terms.rates[point] * length
                )
        yard.slot[first + count] = len(sites)
        yard.cost[first + count] = shares[item] * terms.left_out[point]
        yard.n_options[item] = count + 1
    return 3 * len(points) * len(sites)


@step
def _insert(yard: Yard, first: int, count: int, slot: int, cost: float) -> int:
    place = first + count
    while place > first and yard.cost[place - 1] > cost:
        yard.cost[place], yard.slot[place] = yard.cost[place - 1], yard.slot[place - 1]
        place -= 1
    yard.cost[place], yard.slot[place] = cost, slot
    return min(count + 1, yard.width - 1)
