"""A plan with its assignment, kept as a list of pieces for each open site.

A piece is a share of a point. One that is not served waits in the list of a site near it.
"""

from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints, Plan
from pyomo_facloc.compiling import kernel, step, subroutine
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.data.distances import Distances
from pyomo_facloc.data.metrics import distance
from pyomo_facloc.engines.capacitated.assigning import AssignmentCosts
from pyomo_facloc.engines.capacitated.transport import END, Transportation

SIZE, WAITING, FREE_PIECE, USED = range(4)


class Districts(NamedTuple):
    """The open sites, each with a linked list of the pieces of points that it serves."""

    plan: Ints  # the open sites, in any order
    place: Ints  # by site: where in `plan` it is, or -1
    first_piece: Ints
    point: Ints  # by piece
    share: Floats
    site: Ints
    is_served: Flags
    cost: Floats
    next_piece: Ints
    home: Ints  # by point: the site of one of its pieces
    waiting: Ints  # and how many of them wait
    item: Ints  # and its place among those gathered
    urgency: Floats  # and its first penalty
    totals: Floats
    counters: Ints
    value: Floats  # the one number: the cost of the sites and of all pieces that count


def districts_of(
    costs: AssignmentCosts, distances: Distances, plan: Plan, assignment: Assignment, totals: Floats
) -> Districts:
    """Make the districts of an assignment. Rows that the plan or limit forbids are unserved."""
    n_points, n_sites = distances.shape
    assignment = assignment.only(
        (assignment.lengths <= costs.limit) & np.isin(assignment.sites, plan)
    )
    missing = assignment.missing(n_points)
    waiting = np.flatnonzero(missing)
    homes = plan[distances.of_points(waiting).nearest(plan).slot] if len(waiting) else waiting
    room = 2 * n_points + len(assignment.points) + 4 * n_sites
    state = Districts(
        plan=np.resize(plan, n_sites),
        place=np.full(n_sites, -1),
        first_piece=np.full(n_sites, END),
        point=np.zeros(room, dtype=np.int64),
        share=np.zeros(room),
        site=np.zeros(room, dtype=np.int64),
        is_served=np.zeros(room, dtype=bool),
        cost=np.zeros(room),
        next_piece=np.arange(1, room + 1),
        home=np.zeros(n_points, dtype=np.int64),
        waiting=np.zeros(n_points, dtype=np.int64),
        item=np.zeros(n_points, dtype=np.int64),
        urgency=costs.left_out.copy(),
        totals=totals,
        counters=np.array([len(plan), 0, 0, 0]),
        value=np.array([costs.opening[plan].sum()]),
    )
    state.place[plan] = np.arange(len(plan))
    _add_pieces(costs, state, assignment.points, assignment.sites, assignment.shares, True)
    _add_pieces(costs, state, waiting, homes, missing[waiting], False)
    return state


def plan_and_assignment(costs: AssignmentCosts, state: Districts) -> tuple[Plan, Assignment]:
    served = state.is_served
    assignment = Assignment.of(
        costs.space, state.point[served], state.site[served], state.share[served]
    )
    return np.sort(state.plan[: state.counters[SIZE]]), assignment


@subroutine
def gather(
    costs: AssignmentCosts, state: Districts, sites: Ints, points: Ints, shares: Floats
) -> tuple[int, float]:
    """List these sites' pieces, merged by point, and return their number and present cost."""
    count, cost = 0, 0.0
    for site in sites:
        cost += costs.opening[site]
        piece = state.first_piece[site]
        while piece != END:
            point = state.point[piece]
            if state.item[point] >= count or points[state.item[point]] != point:
                state.item[point], points[count], shares[count] = count, point, 0.0
                count += 1
            shares[state.item[point]] += state.share[piece]
            penalty = costs.left_out[point] * (state.share[piece] + 0.2 * costs.serves_everyone)
            cost += state.cost[piece] if state.is_served[piece] else penalty
            piece = state.next_piece[piece]
    return count, cost


@subroutine
def rewrite(
    costs: AssignmentCosts,
    state: Districts,
    flows: Transportation,
    old_sites: Ints,
    sites: Ints,
    points: Ints,
    shares: Floats,
) -> bool:
    """Replace the districts of `old_sites` by the transportation's answer for `sites`."""
    if state.counters[USED] + 2 * len(sites) + 8 + len(points) // 2 > len(state.point):
        return False
    for site in old_sites:
        _close_district(costs, state, site)
    for site in sites:
        state.plan[state.counters[SIZE]], state.place[site] = site, state.counters[SIZE]
        state.counters[SIZE] += 1
        state.value[0] += costs.opening[site]
    for item in range(len(points)):
        last = item * flows.width + flows.n_options[item] - 1
        for entry in range(item * flows.width, last + 1):
            if flows.share[entry] > 0 and state.counters[USED] < len(state.point):
                site = (
                    sites[flows.slot[entry]]
                    if entry < last
                    else _nearest_site(costs, points[item], sites)
                )
                _add_piece(
                    costs,
                    state,
                    points[item],
                    site,
                    shares[item] * flows.share[entry],
                    entry < last,
                )
    return True


@step
def _nearest_site(costs: AssignmentCosts, point: int, sites: Ints) -> int:
    nearest = sites[0]
    for site in sites:
        if distance(costs.space, point, site) < distance(costs.space, point, nearest):
            nearest = site
    return nearest


@step
def _close_district(costs: AssignmentCosts, state: Districts, site: int) -> None:
    counters = state.counters
    counters[SIZE] -= 1
    last = state.plan[counters[SIZE]]
    state.plan[state.place[site]], state.place[last] = last, state.place[site]
    state.place[site] = -1
    state.value[0] -= costs.opening[site]
    while state.first_piece[site] != END:
        piece = state.first_piece[site]
        waits = not state.is_served[piece]
        state.waiting[state.point[piece]] -= int(waits)
        counters[WAITING], counters[USED] = counters[WAITING] - int(waits), counters[USED] - 1
        state.value[0] -= state.cost[piece]
        state.first_piece[site], state.is_served[piece] = state.next_piece[piece], False
        state.next_piece[piece], counters[FREE_PIECE] = counters[FREE_PIECE], piece


@subroutine
def _add_piece(
    costs: AssignmentCosts, state: Districts, point: int, site: int, share: float, is_served: bool
) -> None:
    counters, piece = state.counters, state.counters[FREE_PIECE]
    counters[FREE_PIECE] = state.next_piece[piece]
    state.next_piece[piece], state.first_piece[site] = state.first_piece[site], piece
    state.point[piece], state.site[piece], state.share[piece] = point, site, share
    if is_served:
        state.cost[piece] = share * costs.rates[point] * distance(costs.space, point, site)
    else:
        state.cost[piece] = 0.0 if costs.serves_everyone else share * costs.left_out[point]
    state.is_served[piece], state.home[point] = is_served, site
    state.waiting[point] += not is_served
    counters[WAITING], counters[USED] = counters[WAITING] + (not is_served), counters[USED] + 1
    state.value[0] += state.cost[piece]


@kernel
def _add_pieces(
    costs: AssignmentCosts,
    state: Districts,
    points: Ints,
    sites: Ints,
    shares: Floats,
    are_served: bool,
) -> None:
    for row in range(len(points)):
        _add_piece(costs, state, points[row], sites[row], shares[row], are_served)
