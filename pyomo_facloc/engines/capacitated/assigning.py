"""Assigning points to given sites within their capacities, and what that costs."""

from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Floats, Ints, Plan
from pyomo_facloc.compiling import kernel, step
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.core.random_numbers import new_random_state
from pyomo_facloc.data.metrics import Space, distance
from pyomo_facloc.engines.capacitated.rounding import make_whole
from pyomo_facloc.engines.capacitated.transport import (
    BATCH_WORK,
    ITEMS,
    SLOTS,
    Transportation,
    new_transportation,
    transport,
)

#: Each point chooses among at least so many of the nearest sites, and more while they are few.
FEWEST_OPTIONS, MOST_ENTRIES = 12, 200_000
#: With more entries than this, points get no more options even if some are left out.
MOST_WIDENED = 1_000_000


class AssignmentCosts(NamedTuple):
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


def assign(
    costs: AssignmentCosts, plan: Plan, most_work: int = BATCH_WORK, seed: int = 0
) -> Assignment:
    """Find a cheap assignment to these sites; if split, the cheapest within `most_work`."""
    n_points = len(costs.loads)
    everyone, whole = np.arange(n_points), np.ones(n_points)
    options = min(len(plan), max(FEWEST_OPTIONS, MOST_ENTRIES // n_points))
    while True:
        flows = new_transportation(n_points, len(plan), options, most_work)
        most_work -= fill(costs, flows, everyone, whole, plan) + transport(flows)
        if not costs.is_split:
            most_work -= make_whole(flows, new_random_state(np.random.default_rng(seed)))
        used = np.flatnonzero(flows.share > 0)
        is_served = flows.slot[used] < len(plan)
        could_go_farther = (flows.n_options == flows.width)[used[~is_served] // flows.width]
        is_last = most_work <= 0 or options == len(plan) or n_points * options > MOST_WIDENED
        if is_last or not could_go_farther.any():
            break
        options = min(len(plan), 4 * options)
    served = used[is_served]
    points, sites = served // flows.width, plan[flows.slot[served]]
    assignment = Assignment.of(costs.space, points, sites, flows.share[served])
    return topped_up(costs, plan, assignment) if is_last and options < len(plan) else assignment


def topped_up(costs: AssignmentCosts, plan: Plan, assignment: Assignment) -> Assignment:
    """Send what the assignment leaves out to the nearest sites with room, the dearest first."""
    missing = assignment.missing(len(costs.loads))
    left = np.flatnonzero(missing > 0 if costs.is_split else missing == 1)
    if len(left) == 0:
        return assignment
    left = left[np.argsort(-costs.left_out[left], kind="stable")]
    used = assignment.site_loads(costs.loads, len(costs.capacities))
    room, size = np.maximum(0.0, costs.capacities - used)[plan], len(left) + len(plan)
    rows = Assignment(np.zeros(size, np.int64), np.zeros(size, np.int64), *np.zeros((2, size)))
    _send_to_room(costs, plan, room, left, missing, rows)
    return assignment.joined(costs.space, rows)


@kernel
def _send_to_room(
    costs: AssignmentCosts,
    plan: Plan,
    room: Floats,
    points: Ints,
    missing: Floats,
    rows: Assignment,
) -> None:
    """Write rows that send these points to their nearest sites with room."""
    count = 0
    for point in points:
        load = costs.loads[point]
        while missing[point] > 0:
            needed = min(load, 1e-300) if costs.is_split else load
            slot = _nearest_with_room(costs, plan, room, point, needed)
            if slot < 0:
                break
            fits = missing[point] * load <= room[slot]
            share = missing[point] if fits else room[slot] / load
            rows.points[count], rows.sites[count], rows.shares[count] = point, plan[slot], share
            room[slot] = room[slot] - share * load if fits else 0.0
            missing[point], count = missing[point] - share, count + 1


@step
def _nearest_with_room(
    costs: AssignmentCosts, plan: Plan, room: Floats, point: int, needed: float
) -> int:
    nearest, least = -1, np.inf
    for slot in range(len(plan)):
        if room[slot] >= needed:
            length = distance(costs.space, point, plan[slot])
            if length <= costs.limit and length < least:
                nearest, least = slot, length
    return nearest


@kernel
def fill(
    costs: AssignmentCosts, flows: Transportation, points: Ints, shares: Floats, sites: Ints
) -> int:
    """Set up a transportation problem from shares of points to these sites, or to none."""
    flows.sizes[ITEMS], flows.sizes[SLOTS] = len(points), len(sites)
    for slot in range(len(sites)):
        flows.capacity[slot] = costs.capacities[sites[slot]]
    for item in range(len(points)):
        point, first, count = points[item], item * flows.width, 0
        flows.load[item] = costs.loads[point] * shares[item]
        for slot in range(len(sites)):
            length = distance(costs.space, point, sites[slot])
            fits = flows.load[item] <= flows.capacity[slot] * (1 + 1e-12)
            fits |= costs.is_split and flows.capacity[slot] > 0
            if length <= costs.limit and fits:
                count = _insert_option_by_cost(
                    flows, first, count, slot, shares[item] * costs.rates[point] * length
                )
        flows.slot[first + count] = len(sites)
        flows.cost[first + count] = shares[item] * costs.left_out[point]
        flows.n_options[item] = count + 1
    return 3 * len(points) * len(sites)


@step
def _insert_option_by_cost(
    flows: Transportation, first: int, count: int, slot: int, cost: float
) -> int:
    place = first + count
    while place > first and flows.cost[place - 1] > cost:
        flows.cost[place], flows.slot[place] = flows.cost[place - 1], flows.slot[place - 1]
        place -= 1
    flows.cost[place], flows.slot[place] = cost, slot
    return min(count + 1, flows.width - 1)
