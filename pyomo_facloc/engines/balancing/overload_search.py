"""LTCFLP's local search: annealing on the overload above a target just under the best plan.

The largest load itself is a plateau, on which almost no move changes anything. Sites that stay
overloaded also gain weight, so that the search turns to them.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Flags, Floats, Ints, Plan
from pyomo_facloc.compiling import kernel, step
from pyomo_facloc.core.construction import random_plan
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.random_numbers import (
    RandomState,
    accepts,
    new_random_state,
    random_below,
    random_fraction,
)
from pyomo_facloc.core.rules import NO_SITE, RowTable, move_change
from pyomo_facloc.engines.balancing import closest_assignment
from pyomo_facloc.engines.balancing.closest_assignment import (
    JOURNAL,
    OPEN,
    TOTAL_WEIGHT,
    ClosestAssignment,
    RankedSites,
)
from pyomo_facloc.engines.balancing.ranking import Ranking

# Temperatures, and the cost of being overloaded at all, are in units of the mean weight.
HOTTEST, COLDEST = 0.15, 0.03
FIXED_COST = 0.3
# Each time stock is taken, an overloaded site's penalty rises and every penalty fades.
PENALTY_RISE, PENALTY_FADE = 0.1, 0.01
# The shares of moves that only close, that only open where there is room, and that aim at an
# overloaded site.
CLOSING_SHARE, OPENING, AIMED_SHARE = 0.05, 0.3, 0.5
#: Moves in one cooling, per site: at first, and at most.
FIRST_MOVES, MOST_MOVES = 200, 10_000
#: The share of fruitless coolings that are followed by a random plan.
RESTARTING = 0.3
#: Moves times demand points between two looks at the clock.
STAGE_WORK = 20_000_000

# The entries of `Overloads.counts`.
TARGET, OVERLOADED, HOT = range(3)


class Overloads(NamedTuple):
    """By how much each site is over the target load, and the penalty that it has earned."""

    penalty: Floats
    cost: Floats  # of each site's overload
    hot_points: Ints  # those at overloaded sites
    counts: Ints
    best: Flags


class OverloadSearch:
    def __init__(self, incumbent: Incumbent, ranking: Ranking, rng: Generator) -> None:
        self.incumbent, self._stream = incumbent, new_random_state(rng)
        self._ranked = closest_assignment.ranked_sites(
            ranking, incumbent.scorer.weights, incumbent.rules
        )
        self._rng, self._plan, self._moves = rng, incumbent.plan, FIRST_MOVES

    def run(self) -> None:
        """Cool again and again, for longer each time, until one cooling finds nothing."""
        incumbent, before = self.incumbent, math.nan
        while incumbent.value != before and not incumbent.finished:
            before = incumbent.value
            self._plan = self.anneal(self._plan, self._moves * incumbent.rules.n_sites)
            self._moves = min(MOST_MOVES, 2 * self._moves)
        # A dense town with no site in it yet cannot be entered one site at a time.
        if self._rng.random() < RESTARTING:
            fresh = random_plan(incumbent, self._rng)
            self._plan = fresh if incumbent.rules.violation(fresh) == 0 else self._plan

    def anneal(self, plan: Plan, moves: int) -> Plan:
        """Cool once from `plan`, offer each improvement, and return where it ended."""
        incumbent, ranked = self.incumbent, self._ranked
        closest = closest_assignment.assign_to_closest(ranked, incumbent.rules, plan)
        n_demand, n_sites = len(closest.rank), len(closest.load)
        target = int(min(2 * TOTAL_WEIGHT, incumbent.value * ranked.scale)) - 2 * n_demand
        hot_points, counts = np.zeros(n_demand, dtype=np.int64), np.array([target, 0, 0])
        best = closest.is_open.copy()
        overloads = Overloads(np.ones(n_sites), np.zeros(n_sites), hot_points, counts, best)
        stages = max(10, moves * n_demand // STAGE_WORK)
        for heat in np.geomspace(HOTTEST, COLDEST, stages) * TOTAL_WEIGHT / n_demand:
            if incumbent.finished:
                break
            if _anneal(
                ranked,
                closest,
                overloads,
                incumbent.rules.table,
                moves // stages,
                heat,
                self._stream,
            ):
                incumbent.offer(np.flatnonzero(best[:-1]))
        return closest_assignment.plan_of(closest)


@kernel
def _anneal(
    ranked: RankedSites,
    closest: ClosestAssignment,
    overloads: Overloads,
    table: RowTable,
    moves: int,
    temperature: float,
    stream: RandomState,
) -> bool:
    """Try so many moves; return whether `overloads.best` was improved."""
    has_improved = False
    for move in range(moves):
        if move % (len(closest.rank) + 10) == 0:
            _update_penalties(ranked, closest, overloads)
        entering, leaving = _propose_move(ranked, closest, overloads, stream)
        if entering == leaving or move_change(table, closest.totals, entering, leaving) > 0:
            continue
        closest_assignment.try_move(ranked, closest, entering, leaving)
        if not accepts(_update_touched_costs(ranked, closest, overloads), temperature, stream):
            closest_assignment.undo(ranked, closest, entering, leaving)
            _update_touched_costs(ranked, closest, overloads)
            continue
        closest_assignment.commit(closest, table, entering, leaving)
        if overloads.counts[OVERLOADED] == 0:
            _lower_target(ranked, closest, overloads)
            has_improved = True
    return has_improved


@step
def _propose_move(
    ranked: RankedSites, closest: ClosestAssignment, overloads: Overloads, stream: RandomState
) -> tuple[int, int]:
    size, kind = closest.counts[OPEN], random_fraction(stream)
    if kind < CLOSING_SHARE and size > 1:
        return NO_SITE, closest_assignment.pick_any_open(ranked, closest, stream)
    point = random_below(stream, len(closest.rank))
    if overloads.counts[HOT] and random_fraction(stream) < AIMED_SHARE:
        point = overloads.hot_points[random_below(stream, overloads.counts[HOT])]
    entering = closest_assignment.pick_entering(ranked, closest, point, stream)
    if entering == NO_SITE or (size < len(closest.open_sites) and kind > 1 - OPENING):
        return entering, NO_SITE
    leaving = closest_assignment.pick_leaving(ranked, closest, point, stream)
    return (NO_SITE if leaving == NO_SITE else entering), leaving


@step
def _update_overload_cost(closest: ClosestAssignment, overloads: Overloads, site: int) -> float:
    """Bring one site's cost up to date, and return by how much it rose."""
    is_nowhere = site == len(closest.load) - 1
    excess = closest.load[site] - (0 if is_nowhere else overloads.counts[TARGET])
    before, after = overloads.cost[site], 0.0
    if excess > 0:
        after = overloads.penalty[site] * (excess + FIXED_COST * TOTAL_WEIGHT / len(closest.rank))
    overloads.cost[site] = after
    overloads.counts[OVERLOADED] += int(after > 0) - int(before > 0)
    return after - before


@step
def _update_touched_costs(
    ranked: RankedSites, closest: ClosestAssignment, overloads: Overloads
) -> float:
    change = 0.0
    for entry in range(closest.counts[JOURNAL]):
        point = closest.moved_point[entry]
        change += _update_overload_cost(
            closest, overloads, ranked.site_at[point, closest.moved_from[entry]]
        )
        change += _update_overload_cost(
            closest, overloads, ranked.site_at[point, closest.moved_to[entry]]
        )
    return change


@step
def _lower_target(ranked: RankedSites, closest: ClosestAssignment, overloads: Overloads) -> None:
    """Save the plan as the best, and set the target just below its largest load."""
    largest = 0
    for site in range(len(closest.load)):
        overloads.best[site] = closest.is_open[site]
        largest = max(largest, closest.load[site])
    overloads.counts[TARGET] = largest - 2 * len(closest.rank)  # by more than the weights' rounding
    _update_penalties(ranked, closest, overloads)


@step
def _update_penalties(
    ranked: RankedSites, closest: ClosestAssignment, overloads: Overloads
) -> None:
    """Shift the penalties, and list the points at overloaded sites."""
    closest_assignment.refresh_deepest_rank(closest)
    for site in range(len(closest.load)):
        fading = PENALTY_FADE * (overloads.penalty[site] - 1)
        overloads.penalty[site] += PENALTY_RISE * (overloads.cost[site] > 0) - fading
        _update_overload_cost(closest, overloads, site)
    overloads.counts[HOT] = 0
    for point in range(len(closest.rank)):
        if overloads.cost[closest_assignment.site_of(ranked, closest, point)] > 0:
            overloads.hot_points[overloads.counts[HOT]] = point
            overloads.counts[HOT] += 1
