"""What an assignment costs and must respect, and filling a yard with some points and sites."""

from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Floats, Ints, Plan
from pyomo_facloc.compiling import kernel, step
from pyomo_facloc.data.metrics import Space, distance
from pyomo_facloc.search.capacities.rounding import make_whole
from pyomo_facloc.search.capacities.transport import ITEMS, SLOTS, Yard, new_yard, transport
from pyomo_facloc.search.chance import new_stream
from pyomo_facloc.search.service import Service

#: Each point chooses among at least so many of the nearest sites, and more while they are few.
FEWEST_OPTIONS, MOST_ENTRIES = 12, 200_000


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


def assign(terms: Terms, plan: Plan) -> Service:
    """A cheap assignment to these sites. Split, it is the cheapest but for very large instances."""
    n_points = len(terms.loads)
    everyone, whole = np.arange(n_points), np.ones(n_points)
    options = min(len(plan), max(FEWEST_OPTIONS, MOST_ENTRIES // n_points))
    while True:
        yard = new_yard(n_points, len(plan), options)
        fill(terms, yard, everyone, whole, plan)
        transport(yard)
        if not terms.is_split:
            make_whole(yard, new_stream(np.random.default_rng(0)))
        used = np.flatnonzero(yard.share > 0)
        served = used[yard.slot[used] < len(plan)]
        could_go_farther = (yard.n_options == yard.width)[np.setdiff1d(used, served) // yard.width]
        if options == len(plan) or not could_go_farther.any() or n_points * options > 5e6:
            return Service.of(
                terms.space, served // yard.width, plan[yard.slot[served]], yard.share[served]
            )
        options = min(len(plan), 4 * options)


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
            fits = terms.is_split or yard.load[item] <= yard.capacity[slot] * (1 + 1e-12)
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
