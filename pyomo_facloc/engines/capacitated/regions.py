"""Rebuilding one region of a plan: move a site, reassign its neighbours' points, recentre."""

import math
from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints, IntTable
from pyomo_facloc.compiling import kernel, square, step, subroutine
from pyomo_facloc.core.random_numbers import RandomState, random_below, random_fraction
from pyomo_facloc.core.rules import NO_SITE, RowTable, move_change, shift_totals
from pyomo_facloc.data.metrics import distance
from pyomo_facloc.engines.capacitated.assigning import AssignmentCosts, fill
from pyomo_facloc.engines.capacitated.districts import SIZE, WAITING, Districts, gather, rewrite
from pyomo_facloc.engines.capacitated.rounding import make_whole
from pyomo_facloc.engines.capacitated.transport import END, Transportation, total_cost, transport

#: The most neighbouring sites in a region. A far move joins two regions.
REGION_SITES = 12
#: The chances that a region's sites stay, that one comes from afar, and that their number changes.
STAYING, FROM_AFAR, RECOUNTING = 0.12, 0.15, 0.3
RECENTRINGS = 3


class SiteRules(NamedTuple):
    """The rules in the form that the kernels read, with each point's nearest sites."""

    near_sites: IntTable  # by point: its nearest sites that may open
    is_fixed: Flags
    fewest: int
    most: int
    table: RowTable


class Region(NamedTuple):
    """Working arrays for the sites of a region, before and after, and for its points."""

    old_sites: Ints
    sites: Ints
    lengths: Floats
    points: Ints
    shares: Floats
    totals: Floats


def new_region(n_points: int, n_rows: int) -> Region:
    sites = [np.zeros(2 * REGION_SITES + 4, dtype=np.int64) for _ in range(2)]
    points = np.zeros(n_points, dtype=np.int64)
    return Region(
        sites[0], sites[1], np.zeros(len(sites[0])), points, np.zeros(n_points), np.zeros(n_rows)
    )


@kernel
def rebuild(
    costs: AssignmentCosts,
    site_rules: SiteRules,
    state: Districts,
    region: Region,
    flows: Transportation,
    temperature: float,
    work: int,
    stream: RandomState,
) -> int:
    """Rebuild random regions for about so much work, or until the last unserved is served."""
    spent, was_waiting = 0, state.counters[WAITING] > 0 and costs.serves_everyone
    while spent < work and not (was_waiting and state.counters[WAITING] == 0):
        allowance = -temperature * math.log(1 - random_fraction(stream))
        spent += (
            100
            + 2 * state.counters[SIZE]
            + _try_region(costs, site_rules, state, region, flows, allowance, stream)
        )
    return spent


@step
def _try_region(
    costs: AssignmentCosts,
    site_rules: SiteRules,
    state: Districts,
    region: Region,
    flows: Transportation,
    allowance: float,
    stream: RandomState,
) -> int:
    """Change one region's sites, reassign its points, and keep that if within `allowance`."""
    seed = _pick_centre_point(costs, state, stream)
    region.old_sites[0] = state.home[seed]
    n_old = _add_neighbours(costs, state, region, seed, 1, stream)
    n_old, n_new = _move_a_site(costs, site_rules, state, region, seed, n_old, stream)
    if n_new == 0:
        return 0
    old_sites, sites = region.old_sites[:n_old], region.sites[:n_new]
    n_items, before = gather(costs, state, old_sites, region.points, region.shares)
    points, shares = region.points[:n_items], region.shares[:n_items]
    work, rounds = 0, RECENTRINGS * (random_fraction(stream) < 0.7)
    while True:
        work += fill(costs, flows, points, shares, sites) + transport(flows)
        if rounds == 0 or _recentre(costs, site_rules, state, region, flows, n_old) == 0:
            break
        work, rounds = work + 20 * n_items, rounds - 1
    if total_cost(flows) + _opening_cost(costs, sites) > before + allowance:
        return work
    work += 0 if costs.is_split else make_whole(flows, stream)
    after = (
        total_cost(flows) + _opening_cost(costs, sites) + _unserved_surcharge(costs, flows, points)
    )
    after -= _recentre(costs, site_rules, state, region, flows, n_old)
    if after <= before + allowance and rewrite(
        costs, state, flows, old_sites, sites, points, shares
    ):
        for row in range(len(region.totals)):
            state.totals[row] = region.totals[row]
    return work + 30 * n_items


@step
def _pick_centre_point(costs: AssignmentCosts, state: Districts, stream: RandomState) -> int:
    """Pick a random point, mostly an unserved one, whose penalty then grows."""
    point = random_below(stream, len(state.home))
    if costs.serves_everyone and state.counters[WAITING] and random_fraction(stream) < 0.8:
        while state.waiting[point] == 0:
            point = point + 1 if point + 1 < len(state.home) else 0
        costs.left_out[point] += 0.05 * state.urgency[point]
    return point


@step
def _opening_cost(costs: AssignmentCosts, sites: Ints) -> float:
    total = 0.0
    for site in sites:
        total += costs.opening[site]
    return total


@step
def _unserved_surcharge(costs: AssignmentCosts, flows: Transportation, points: Ints) -> float:
    """Charge for each partly unserved point, since a sliver is as invalid as more."""
    total = 0.0
    for item in range(len(points) * costs.serves_everyone):
        total += (
            0.2
            * costs.left_out[points[item]]
            * (flows.share[item * flows.width + flows.n_options[item] - 1] > 0)
        )
    return total


@subroutine
def _add_neighbours(
    costs: AssignmentCosts,
    state: Districts,
    region: Region,
    point: int,
    count: int,
    stream: RandomState,
) -> int:
    """Add a random number of the open sites nearest to a point, after the first `count`."""
    sites, lengths, first = region.old_sites, region.lengths, count
    end = (
        first
        + 1
        + int((REGION_SITES - 1) * random_fraction(stream) ** 2.5)
        + random_below(stream, 2)
    )
    for site in state.plan[: state.counters[SIZE]]:
        length = distance(costs.space, point, site)
        if (count == end and length >= lengths[count - 1]) or _is_among(sites[:first], site):
            continue
        place = min(count, end - 1)
        while place > first and lengths[place - 1] > length:
            sites[place], lengths[place] = sites[place - 1], lengths[place - 1]
            place -= 1
        sites[place], lengths[place], count = site, length, min(count + 1, end)
    return count


@step
def _is_among(sites: Ints, site: int) -> bool:
    found = False
    for other in sites:
        found |= other == site
    return found


@subroutine
def _move_a_site(
    costs: AssignmentCosts,
    site_rules: SiteRules,
    state: Districts,
    region: Region,
    seed: int,
    n_old: int,
    stream: RandomState,
) -> tuple[int, int]:
    """Swap, open or close a site of the region. Return its old and new sizes, or 0 for new."""
    size, near, chance = state.counters[SIZE], site_rules.near_sites, random_fraction(stream)
    entering = near[seed, int(near.shape[1] * square(random_fraction(stream)))]
    leaving = region.old_sites[int(n_old * square(random_fraction(stream)))]
    if chance < STAYING:
        entering, leaving = NO_SITE, NO_SITE
    elif chance < STAYING + FROM_AFAR:
        leaving = state.plan[random_below(stream, size)]
        if not _is_among(region.old_sites[:n_old], leaving):
            region.old_sites[n_old], piece = leaving, state.first_piece[leaving]
            n_old += 1
            if piece != END:
                n_old = _add_neighbours(costs, state, region, state.point[piece], n_old, stream)
    elif chance > 1 - RECOUNTING / 2 and size < site_rules.most:
        leaving = NO_SITE
    elif 1 - RECOUNTING < chance <= 1 - RECOUNTING / 2 and size > site_rules.fewest:
        entering = NO_SITE
    if (entering != NO_SITE and state.place[entering] >= 0) or (
        leaving != NO_SITE and site_rules.is_fixed[leaving]
    ):
        entering, leaving = NO_SITE, NO_SITE
    for row in range(len(region.totals)):
        region.totals[row] = state.totals[row]
    if not _apply_move_to_rows(site_rules, region, entering, leaving):
        return n_old, 0
    n_new = 0
    for index in range(n_old + 1):
        site = region.old_sites[index] if index < n_old else entering
        region.sites[n_new] = site
        n_new += site != leaving and site != NO_SITE
    return n_old, n_new


@subroutine
def _apply_move_to_rows(site_rules: SiteRules, region: Region, entering: int, leaving: int) -> bool:
    """Count a move in the row totals if the rows allow it, and say whether they do."""
    if move_change(site_rules.table, region.totals, entering, leaving) > 1e-14:
        return False
    shift_totals(site_rules.table, region.totals, entering, 1.0)
    shift_totals(site_rules.table, region.totals, leaving, -1.0)
    return True


@subroutine
def _recentre(
    costs: AssignmentCosts,
    site_rules: SiteRules,
    state: Districts,
    region: Region,
    flows: Transportation,
    n_old: int,
) -> float:
    """Move each site to the best place nearby for its own points, and return the gain."""
    gain, sites = 0.0, region.sites[: flows.sizes[1]]
    for slot in range(len(sites)):
        central = _nearest_own_point(flows, region, costs, slot)
        if central == END or site_rules.is_fixed[sites[slot]]:
            continue
        current = least = _district_cost_at(costs, flows, region, slot, sites[slot], np.inf)
        best, load = sites[slot], flows.capacity[slot] - flows.room[slot]
        for site in site_rules.near_sites[central, :10]:
            is_taken = state.place[site] >= 0 and not _is_among(region.old_sites[:n_old], site)
            holds = costs.capacities[site] >= min(load * (1 + 1e-12), flows.capacity[slot])
            if holds and not is_taken and not _is_among(sites, site):
                cost = _district_cost_at(costs, flows, region, slot, site, least)
                if cost < least * (1 - 1e-12):
                    best, least = site, cost
        if best != sites[slot] and _apply_move_to_rows(site_rules, region, best, sites[slot]):
            sites[slot], gain = best, gain + current - least
    return gain


@step
def _nearest_own_point(
    flows: Transportation, region: Region, costs: AssignmentCosts, slot: int
) -> int:
    entry, nearest, least = flows.first_entry[slot], END, np.inf
    while entry != END:
        item = np.uint32(entry) // np.uint32(flows.width)
        length = flows.cost[entry] / (costs.rates[region.points[item]] * region.shares[item])
        if flows.share[entry] > 0 and length < least:
            nearest, least = region.points[item], length
        entry = flows.next_entry[entry]
    return nearest


@step
def _district_cost_at(
    costs: AssignmentCosts,
    flows: Transportation,
    region: Region,
    slot: int,
    site: int,
    give_up_at: float,
) -> float:
    entry, cost = flows.first_entry[slot], costs.opening[site]
    while entry != END and cost < give_up_at:
        if flows.share[entry] > 0:
            item = np.uint32(entry) // np.uint32(flows.width)
            length = distance(costs.space, region.points[item], site)
            rate = flows.share[entry] * region.shares[item] * costs.rates[region.points[item]]
            cost += rate * length if length <= costs.limit else np.inf
        entry = flows.next_entry[entry]
    return cost
