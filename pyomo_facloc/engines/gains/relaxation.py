"""A bound on a concave gain: each point's curve is replaced by a tangent, and units are ranked.

Any tangents give a bound. A subgradient method moves them, and the multipliers of the user's rows,
to lower it. Under `total / (1 + total)`, a site whose amount passes the point of contact is priced
by the curve itself, which is still valid and far tighter.

A plan of `p` sites also gives each point `p` times a floor, and each site only what it has above
that floor. This is valid for any floor, and it keeps far sites from counting only where near ones
are closed.

Unit `k` of site `j` has the number `j * per_site + k`. Rows see only a site's first unit.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.compiling import kernel, square, step, subroutine
from pyomo_facloc.core.rules import shift_totals
from pyomo_facloc.engines.gains.annealing import Limits
from pyomo_facloc.engines.gains.curve import Gain, added_share
from pyomo_facloc.engines.median.cost_lists import CostLists

#: The most of its way that a point of contact goes in a step. A whole step to 0 has no way back.
LONGEST_SHIFT = 0.7
#: The weight of the newest subgradient in the direction, and of the newest choice in `usage`.
NEWEST, NEWEST_CHOICE = 0.5, 0.1
#: A floor moves in proportion to itself, plus this part of the contact's share for one site.
FLOOR_SEED = 0.02
#: Most steps price only a shortlist: so many units for each that is to be chosen, and some more.
SHORTLIST, SHORTLIST_MORE = 2.0, 10
#: Every so many steps price all the units, or the multipliers would drift in favour of the rest.
FULL_EVERY = 4


class Multipliers(NamedTuple):
    #: For each point, where its tangent touches. Between two whole levels, it picks the slope.
    contacts: Floats
    floors: Floats
    rows: Floats


class Subproblem(NamedTuple):
    """The choice of `fewest` to `most` of the `free` units, on top of those that are fixed open."""

    free: Ints
    fewest: int
    most: int
    totals: Floats
    row_totals: Floats
    #: The gain below which it need not be bounded, and what a site is typically worth.
    cutoff: float
    worth: float


class Workspace(NamedTuple):
    #: By point: the weighted slope of the tangent, and 1 plus its total and floors.
    slopes: Floats
    bases: Floats
    supply: Floats
    direction: Floats
    #: By point: how fast the bound rises with its floor.
    floor_rates: Floats
    #: Room for one site's profit at each point.
    terms: Floats
    row_direction: Floats
    row_totals: Floats
    #: By free unit: its profit now, and at the lowest bound; and how often it is chosen.
    profits: Floats
    best_profits: Floats
    usage: Floats
    is_shortlisted: Flags
    chosen: Ints
    best: Multipliers

    @classmethod
    def of(cls, n_points: int, n_rows: int, n_units: int) -> "Workspace":
        by_point, by_row = np.zeros((8, n_points)), np.zeros((3, n_rows))
        best = Multipliers(by_point[6], by_point[7], by_row[2])
        by_unit: list[NDArray] = [*np.zeros((3, n_units)), np.zeros(n_units, bool)]
        by_unit.append(np.zeros(n_units + 1, np.int64))
        return cls._make([*by_point[:6], *by_row[:2], *by_unit, best])


@step
def _level_below(gain: Gain, contact: float) -> int:
    return min(int(contact), len(gain.levels) - 2)


@step
def _set_ratio_tangents(gain: Gain, part: Subproblem, at: Multipliers, space: Workspace) -> float:
    """Fill in the tangents to `total / (1 + total)`, and sum them with no free unit open."""
    total = 0.0
    for point in range(len(at.contacts)):
        floors, contact, weight = (
            part.most * at.floors[point],
            at.contacts[point],
            gain.weights[point],
        )
        space.bases[point] = base = 1 + part.totals[point] + floors
        inverse = 1 / (base + contact)
        space.slopes[point] = weight * inverse * inverse
        total += weight / base * (square(contact * inverse) + floors / (1 + part.totals[point]))
    return total


@step
def _set_level_tangents(gain: Gain, part: Subproblem, at: Multipliers, space: Workspace) -> float:
    """Fill in the slopes between whole levels, and return what they give with no free unit."""
    total, top = 0.0, len(gain.levels) - 1
    for point in range(len(at.contacts)):
        base = part.totals[point]
        at.contacts[point] = contact = min(max(at.contacts[point], base), top)
        level = _level_below(gain, contact)
        before = added_share(gain, point, level, 1.0)
        after = added_share(gain, point, level + 1, 1.0)
        slope, missing = before + (contact - level) * (after - before), level + 1 - base
        space.slopes[point] = gain.weights[point] * slope
        total += gain.weights[point] * (added_share(gain, point, base, missing) - slope * missing)
    return total


@step
def _counted(amount: float, floor: float, contact: float, base: float) -> float:
    """Return what counts of an amount: all up to the contact, and ever less of what is beyond."""
    above = max(amount - floor, 0.0)
    return min(above, contact) + max(above - contact, 0.0) * (base + contact) / (base + above)


@subroutine
def _full_list_profit(
    amounts: Floats, floors: Floats, contacts: Floats, bases: Floats, slopes: Floats, terms: Floats
) -> float:
    """Price a list that has every point in order. It takes plain arrays, or is not vectorised."""
    for k in range(len(amounts)):
        terms[k] = slopes[k] * _counted(amounts[k], floors[k], contacts[k], bases[k])
    return _folded_sum(terms)


@step
def _folded_sum(terms: Floats) -> float:
    """Add up some terms in place, half onto half, which is vectorised and yet has one order."""
    size, rest = len(terms), 0.0
    while size > 16:
        half = size // 2
        rest += terms[size - 1] * (size % 2)
        low, high = terms[:half], terms[half : 2 * half]
        for k in range(half):
            low[k] += high[k]
        size = half
    for k in range(size):
        rest += terms[k]
    return rest


@step
def _site_profit(
    gain: Gain, lists: CostLists, at: Multipliers, space: Workspace, site: int
) -> float:
    first, end, profit = lists.starts[site], lists.starts[site + 1], 0.0
    if len(gain.levels) == 0 and end - first == len(at.floors):
        amounts = lists.costs[first:end]
        return _full_list_profit(
            amounts, at.floors, at.contacts, space.bases, space.slopes, space.terms
        )
    for entry in range(first, end):
        point, amount = lists.members[entry], lists.costs[entry]
        if len(gain.levels) == 0:
            amount = _counted(amount, at.floors[point], at.contacts[point], space.bases[point])
        profit += space.slopes[point] * amount
    return profit


@step
def _price_units(
    gain: Gain,
    lists: CostLists,
    limits: Limits,
    part: Subproblem,
    at: Multipliers,
    space: Workspace,
    shortlisted: bool,
) -> None:
    """Work out the profits of the free units on the shortlist, or of those off it."""
    table, priced, profit = limits.table, -1, 0.0
    for place in range(len(part.free)):
        if space.is_shortlisted[place] != shortlisted:
            continue
        site, unit = divmod(part.free[place], limits.per_site)
        if site != priced:
            priced, profit = site, _site_profit(gain, lists, at, space, site)
        space.profits[place] = profit
        for entry in range(table.starts[site], table.starts[site + 1] if unit == 0 else 0):
            space.profits[place] -= table.coefficients[entry] * at.rows[table.rows[entry]]


@step
def _choose_units(part: Subproblem, space: Workspace) -> int:
    """Put the most profitable choice at the front of `chosen`, and return its size."""
    size, chosen, profits = 0, space.chosen, space.profits
    for place in range(len(part.free)):
        rank = size
        while rank > 0 and profits[chosen[rank - 1]] < profits[place]:
            chosen[rank] = chosen[rank - 1]
            rank -= 1
        chosen[rank] = place
        size = min(size + 1, part.most)
    while size > part.fewest and profits[chosen[size - 1]] <= 0:
        size -= 1
    return size


@step
def _shortlist(part: Subproblem, space: Workspace, size: int) -> None:
    """Flag at least so many of the most profitable units, by bisection on their least profit."""
    profits, low, high = space.profits[: len(part.free)], np.inf, -np.inf
    for profit in profits:
        low, high = min(low, profit), max(high, profit)
    for _ in range(12):
        count, middle = 0, (low + high) / 2
        for profit in profits:
            count += profit >= middle
        low, high = (middle, high) if count >= size else (low, middle)
    for place in range(len(profits)):
        space.is_shortlisted[place] = profits[place] >= low


@step
def _chosen_profit(space: Workspace, size: int) -> float:
    total = 0.0
    for place in space.chosen[:size]:
        total += space.profits[place]
    return total


@step
def _row_slack_value(limits: Limits, part: Subproblem, multipliers: Floats) -> float:
    value = 0.0
    for row in range(len(multipliers)):
        if multipliers[row] != 0:
            limit = limits.table.upper[row] if multipliers[row] > 0 else limits.table.lower[row]
            value += multipliers[row] * (limit - part.row_totals[row])
    return value


@step
def _supplied(
    amount: float, floor: float, contact: float, base: float, most: int
) -> tuple[float, float]:
    """Return what an amount gives towards the contact, and what it takes off the floor's rate."""
    above = max(amount - floor, 0.0)
    slope = square((base + contact) / (base + max(above, contact)))  # as a share of the tangent's
    return min(above, contact), 1 - slope + slope * (1 / most) * (above > 0)


@subroutine
def _add_full_list(
    amounts: Floats,
    floors: Floats,
    contacts: Floats,
    bases: Floats,
    most: int,
    supply: Floats,
    floor_rates: Floats,
) -> None:
    for k in range(len(amounts)):
        given, eased = _supplied(amounts[k], floors[k], contacts[k], bases[k], most)
        supply[k] += given
        floor_rates[k] -= eased


@step
def _add_supply(
    gain: Gain, lists: CostLists, part: Subproblem, at: Multipliers, space: Workspace, site: int
) -> None:
    first, end, bases = lists.starts[site], lists.starts[site + 1], space.bases
    if len(gain.levels) == 0 and end - first == len(bases):
        amounts, supply, rates = lists.costs[first:end], space.supply, space.floor_rates
        _add_full_list(amounts, at.floors, at.contacts, bases, part.most, supply, rates)
        return
    for entry in range(first, end):
        k, given = lists.members[entry], lists.costs[entry]
        if len(gain.levels) == 0:
            given, eased = _supplied(given, at.floors[k], at.contacts[k], bases[k], part.most)
            space.floor_rates[k] -= eased
        space.supply[k] += given


@step
def _sum_supply(
    gain: Gain,
    lists: CostLists,
    limits: Limits,
    part: Subproblem,
    at: Multipliers,
    space: Workspace,
    size: int,
) -> None:
    """Sum what the chosen units give to each point, as its tangent counts that, and to each row."""
    space.supply[:] = 0.0
    space.floor_rates[:] = 1.0
    _copy(part.row_totals, space.row_totals)
    for place in space.chosen[:size]:
        site, unit = divmod(part.free[place], limits.per_site)
        _add_supply(gain, lists, part, at, space, site)
        if unit == 0:
            shift_totals(limits.table, space.row_totals, site, 1.0)


@step
def _aim_contacts(
    gain: Gain, part: Subproblem, contacts: Floats, space: Workspace, newest: float
) -> float:
    """Turn the direction towards each point's excess supply; return how fast the bound falls."""
    rate, top = 0.0, len(gain.levels) - 1
    for point in range(len(contacts)):
        base, contact = part.totals[point], contacts[point]
        if top < 0:
            reached = space.bases[point] + contact
            excess, bend = space.supply[point] - contact, 2 / (reached * square(reached))
        else:
            level = _level_below(gain, contact)
            excess = base + space.supply[point] - (level + 1)
            bend = added_share(gain, point, level, 1.0) - added_share(gain, point, level + 1, 1.0)
        heading = space.direction[point] + newest * (excess - space.direction[point])
        if top < 0:
            heading = max(heading, -contact)
        elif (heading < 0 and contact <= base) or (heading > 0 and contact >= top):
            heading = 0.0
        space.direction[point] = heading
        rate += gain.weights[point] * bend * heading * heading
    return rate


@step
def _aim_rows(
    limits: Limits, part: Subproblem, multipliers: Floats, space: Workspace, newest: float
) -> float:
    """Turn the direction towards each row's excess, and return how fast the bound falls."""
    rate = 0.0
    for row in range(len(multipliers)):
        over = space.row_totals[row] - limits.table.upper[row]
        under = space.row_totals[row] - limits.table.lower[row]
        excess = over if multipliers[row] > 0 else under
        if multipliers[row] == 0:
            excess = max(over, 0.0) + min(under, 0.0)
        space.row_direction[row] += newest * (excess - space.row_direction[row])
        rate += part.worth * square(space.row_direction[row])
    return rate


@step
def _advance(
    gain: Gain, limits: Limits, part: Subproblem, at: Multipliers, space: Workspace, length: float
) -> None:
    for point in range(len(at.contacts)):
        at.contacts[point] = min(at.contacts[point] + length * space.direction[point], 1e15)
    for point in range(len(at.floors) if len(gain.levels) == 0 else 0):
        scale = at.floors[point] + FLOOR_SEED * at.contacts[point] / part.most
        fall = length * min(max(space.floor_rates[point], -1.0), 1.0) * scale
        at.floors[point] = max(at.floors[point] - fall, 0.0)
    for row in range(len(at.rows)):
        moved = at.rows[row] + length * part.worth * space.row_direction[row]
        limit = limits.table.upper[row] if moved > 0 else limits.table.lower[row]
        at.rows[row] = moved if abs(limit) < np.inf and moved * at.rows[row] >= 0 else 0.0


@step
def _copy(source: Floats, target: Floats) -> None:
    for place in range(len(source)):
        target[place] = source[place]


@step
def _note_usage(part: Subproblem, space: Workspace, size: int, weight: float) -> None:
    for place in range(len(part.free)):
        space.usage[place] *= 1 - weight
    for place in space.chosen[:size]:
        space.usage[place] += weight


@kernel
def lower_the_bound(
    gain: Gain,
    lists: CostLists,
    limits: Limits,
    part: Subproblem,
    at: Multipliers,
    space: Workspace,
    steps: int,
    pace: float,
) -> float:
    """Take Polyak steps that slow down around this pace. Bound what the free units can gain.

    A step gives a bound only if it prices every unit. Some do in rotation, as do the last and any
    that might reach the cutoff.
    """
    lowest, n_listed = np.inf, int(SHORTLIST * part.most * limits.per_site) + SHORTLIST_MORE
    is_long = len(gain.levels) == 0 and len(part.free) > 1.5 * n_listed
    for number in range(steps):
        if len(gain.levels):
            bound = _set_level_tangents(gain, part, at, space)
        else:
            bound = _set_ratio_tangents(gain, part, at, space)
        bound += _row_slack_value(limits, part, at.rows)
        _price_units(gain, lists, limits, part, at, space, True)
        size = _choose_units(part, space)
        is_exact = not is_long or number % FULL_EVERY == 0 or number == steps - 1
        if is_exact or bound + _chosen_profit(space, size) <= part.cutoff:
            _price_units(gain, lists, limits, part, at, space, False)
            size, is_exact = _choose_units(part, space), True
        if is_exact and is_long:
            _shortlist(part, space, n_listed)
        bound += _chosen_profit(space, size)
        _note_usage(part, space, size, max(NEWEST_CHOICE, 1 / (number + 1)))
        if is_exact and bound < lowest:
            lowest = bound
            _copy(space.profits[: len(part.free)], space.best_profits)
            _copy(at.contacts, space.best.contacts)
            _copy(at.floors, space.best.floors)
            _copy(at.rows, space.best.rows)
        if bound <= part.cutoff:
            break
        _sum_supply(gain, lists, limits, part, at, space, size)
        newest = NEWEST if number else 1.0
        rate = _aim_contacts(gain, part, at.contacts, space, newest)
        rate += _aim_rows(limits, part, at.rows, space, newest)
        if rate == 0:
            break
        length = pace * 2 * (1 - number / steps) * (bound - part.cutoff) / rate
        _advance(gain, limits, part, at, space, min(LONGEST_SHIFT, length))
    return lowest
