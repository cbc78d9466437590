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
from pyomo_facloc.search.chance import Stream, accepts, new_stream, random_below, random_fraction
from pyomo_facloc.search.closest import walker as walking
from pyomo_facloc.search.closest.ranking import Ranking
from pyomo_facloc.search.closest.walker import JOURNAL, OPEN, TOTAL_WEIGHT, Ground, Walker
from pyomo_facloc.search.construction import random_plan
from pyomo_facloc.search.rules import NO_SITE, RowTable, move_change
from pyomo_facloc.search.state import Search

# Temperatures, and the cost of being overloaded at all, are in units of the mean weight.
HOTTEST, COLDEST = 0.15, 0.03
FIXED_COST = 0.3
# Each time stock is taken, an overloaded site's penalty rises and every penalty fades.
PENALTY_RISE, PENALTY_FADE = 0.1, 0.01
# The shares of moves that only close, that only open where there is room, and that aim at an
# overloaded site.
CLOSING, OPENING, AIMED = 0.05, 0.3, 0.5
#: Moves in one cooling, per site: at first, and at most.
FIRST_MOVES, MOST_MOVES = 200, 10_000
#: The share of fruitless coolings that are followed by a random plan.
RESTARTING = 0.3
#: Moves times demand points between two looks at the clock.
STAGE_WORK = 20_000_000

# The entries of `Pressure.counts`.
TARGET, OVERLOADED, HOT = range(3)


class Pressure(NamedTuple):
    penalty: Floats
    cost: Floats  # of each site's overload
    hot_points: Ints  # those at overloaded sites
    counts: Ints
    best: Flags


class OverloadSearch:
    def __init__(self, search: Search, ranking: Ranking, rng: Generator) -> None:
        self.search, self._stream = search, new_stream(rng)
        self._ground = walking.make_ground(ranking, search.scorer.weights, search.rules)
        self._rng, self._plan, self._moves = rng, search.allowed, FIRST_MOVES

    def run(self) -> None:
        """Cool again and again, for longer each time, until one cooling finds nothing."""
        search, before = self.search, math.nan
        assert self._plan is not None, "solve() finds a plan that meets the rules"
        while search.value != before and not search.finished:
            before = search.value
            self._plan = self.anneal(self._plan, self._moves * search.rules.n_sites)
            self._moves = min(MOST_MOVES, 2 * self._moves)
        # A dense town with no site in it yet cannot be entered one site at a time.
        if self._rng.random() < RESTARTING:
            fresh = random_plan(search, self._rng)
            self._plan = fresh if search.rules.violation(fresh) == 0 else self._plan

    def anneal(self, plan: Plan, moves: int) -> Plan:
        """One cooling from `plan`. Offers each improvement, and returns where it ended."""
        search, ground = self.search, self._ground
        walker = walking.start_walker(ground, search.rules, plan)
        n_demand, n_sites = len(walker.rank), len(walker.load)
        target = int(min(2 * TOTAL_WEIGHT, search.value * ground.scale)) - 2 * n_demand
        hot_points, counts = np.zeros(n_demand, dtype=np.int64), np.array([target, 0, 0])
        best = walker.is_open.copy()
        pressure = Pressure(np.ones(n_sites), np.zeros(n_sites), hot_points, counts, best)
        stages = max(10, moves * n_demand // STAGE_WORK)
        for heat in np.geomspace(HOTTEST, COLDEST, stages) * TOTAL_WEIGHT / n_demand:
            if search.finished:
                break
            if _walk(
                ground, walker, pressure, search.rules.table, moves // stages, heat, self._stream
            ):
                search.offer(np.flatnonzero(best[:-1]))
        return walking.plan_of(walker)


@kernel
def _walk(
    ground: Ground,
    walker: Walker,
    pressure: Pressure,
    table: RowTable,
    moves: int,
    temperature: float,
    stream: Stream,
) -> bool:
    """Try so many moves; return whether `pressure.best` was improved."""
    has_improved = False
    for move in range(moves):
        if move % (len(walker.rank) + 10) == 0:
            _take_stock(ground, walker, pressure)
        entering, leaving = _propose(ground, walker, pressure, stream)
        if entering == leaving or move_change(table, walker.totals, entering, leaving) > 0:
            continue
        walking.try_move(ground, walker, entering, leaving)
        if not accepts(_recost_touched(ground, walker, pressure), temperature, stream):
            walking.undo(ground, walker, entering, leaving)
            _recost_touched(ground, walker, pressure)
            continue
        walking.commit(walker, table, entering, leaving)
        if pressure.counts[OVERLOADED] == 0:
            _lower_target(ground, walker, pressure)
            has_improved = True
    return has_improved


@step
def _propose(ground: Ground, walker: Walker, pressure: Pressure, stream: Stream) -> tuple[int, int]:
    size, kind = walker.counts[OPEN], random_fraction(stream)
    if kind < CLOSING and size > 1:
        return NO_SITE, walking.pick_any_open(ground, walker, stream)
    point = random_below(stream, len(walker.rank))
    if pressure.counts[HOT] and random_fraction(stream) < AIMED:
        point = pressure.hot_points[random_below(stream, pressure.counts[HOT])]
    entering = walking.pick_entering(ground, walker, point, stream)
    if entering == NO_SITE or (size < len(walker.open_sites) and kind > 1 - OPENING):
        return entering, NO_SITE
    leaving = walking.pick_leaving(ground, walker, point, stream)
    return (NO_SITE if leaving == NO_SITE else entering), leaving


@step
def _recost(walker: Walker, pressure: Pressure, site: int) -> float:
    """Bring one site's cost up to date, and return by how much it rose."""
    is_nowhere = site == len(walker.load) - 1
    excess = walker.load[site] - (0 if is_nowhere else pressure.counts[TARGET])
    before, after = pressure.cost[site], 0.0
    if excess > 0:
        after = pressure.penalty[site] * (excess + FIXED_COST * TOTAL_WEIGHT / len(walker.rank))
    pressure.cost[site] = after
    pressure.counts[OVERLOADED] += (after > 0) - (before > 0)
    return after - before


@step
def _recost_touched(ground: Ground, walker: Walker, pressure: Pressure) -> float:
    change = 0.0
    for entry in range(walker.counts[JOURNAL]):
        point = walker.moved_point[entry]
        change += _recost(walker, pressure, ground.site_at[point, walker.moved_from[entry]])
        change += _recost(walker, pressure, ground.site_at[point, walker.moved_to[entry]])
    return change


@step
def _lower_target(ground: Ground, walker: Walker, pressure: Pressure) -> None:
    largest = 0
    for site in range(len(walker.load)):
        pressure.best[site] = walker.is_open[site]
        largest = max(largest, walker.load[site])
    pressure.counts[TARGET] = largest - 2 * len(walker.rank)  # by more than the weights' rounding
    _take_stock(ground, walker, pressure)


@step
def _take_stock(ground: Ground, walker: Walker, pressure: Pressure) -> None:
    """Shift the penalties, and list the points at overloaded sites."""
    walking.tighten(walker)
    for site in range(len(walker.load)):
        fading = PENALTY_FADE * (pressure.penalty[site] - 1)
        pressure.penalty[site] += PENALTY_RISE * (pressure.cost[site] > 0) - fading
        _recost(walker, pressure, site)
    pressure.counts[HOT] = 0
    for point in range(len(walker.rank)):
        if pressure.cost[walking.site_of(ground, walker, point)] > 0:
            pressure.hot_points[pressure.counts[HOT]] = point
            pressure.counts[HOT] += 1
