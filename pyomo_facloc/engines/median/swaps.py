"""A plan that opens and closes one site at a time, at the cost of the points that this touches.

Each point keeps its two cheapest open sites, and each site what closing it would lose, so one pass
over a closed site's list prices every swap with it (Resende and Werneck; Schubert and Rousseeuw).
"""

from typing import Any, NamedTuple

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.compiling import kernel, step, subroutine
from pyomo_facloc.core.random_numbers import RandomState, accepts, random_below
from pyomo_facloc.core.rules import NO_SITE, RowTable, move_change, shift_totals
from pyomo_facloc.engines.median.cost_lists import CostLists, Members

SIZE, CURSOR, CHEAPEST, MOVES = range(4)
VALUE, BEST_VALUE, NOISE = range(3)


class Candidates(NamedTuple):
    """The sites that a run may use, each known by its column. One past the last is none."""

    sites: Ints
    by_site: CostLists
    by_point: CostLists
    #: What a point costs with none of its listed sites open.
    fallback: Floats
    opening: Floats
    is_fixed: Flags
    #: The order in which columns get their turn.
    turns: Ints
    fewest: int
    most: int
    table: RowTable


class SwapState(NamedTuple):
    """A plan under search, with each point's two cheapest sites and each site's loss."""

    first: Floats
    second: Floats
    first_site: Members
    second_site: Members
    open_listed: Members  # by point: how many of its listed sites are open
    loss: Floats  # by site: what closing it would add
    regained: Floats  # by site: the part of that which the entering site would spare
    touched: Members
    plan: Ints  # the open columns, in any order
    place: Ints  # by site: where in `plan` it is, or -1
    best_place: Ints
    totals: Floats
    counters: Ints
    values: Floats


def start_state(candidates: Candidates, columns: Ints, n_rows: int, noise: float) -> SwapState:
    n_points, n_sites = len(candidates.fallback), len(candidates.sites)
    state = SwapState(
        first=candidates.fallback.copy(),
        second=candidates.fallback.copy(),
        first_site=np.full(n_points, n_sites, dtype=np.uint32),
        second_site=np.full(n_points, n_sites, dtype=np.uint32),
        open_listed=np.zeros(n_points, dtype=np.uint32),
        loss=np.zeros(n_sites + 1),
        regained=np.zeros(n_sites + 1),
        touched=np.zeros(n_sites + 2, dtype=np.uint32),
        plan=np.zeros(n_sites, dtype=np.int64),
        place=np.full(n_sites, -1),
        best_place=np.full(n_sites, -1),
        totals=np.zeros(n_rows),
        counters=np.array([0, 0, columns[0], 0]),
        values=np.array([0.0, np.inf, noise]),
    )
    _open_all(candidates, state, columns)
    # Afresh, since sums that have held prohibitive fallbacks are too coarse.
    state.loss[:] = np.bincount(state.first_site, state.second - state.first, n_sites + 1)
    return state


def best_columns(state: SwapState) -> Ints:
    """Return the columns of the best plan that the run has seen."""
    is_current = state.values[VALUE] <= state.values[BEST_VALUE]
    return np.flatnonzero((state.place if is_current else state.best_place) >= 0)


@kernel
def anneal(
    candidates: Candidates, state: SwapState, temperature: float, turns: int, stream: RandomState
) -> int:
    """Give so many sites a turn to open or close at this temperature. Return the work done."""
    work, counters, values = 0, state.counters, state.values
    for _ in range(turns):
        counters[CURSOR] = (
            counters[CURSOR] + 1 if counters[CURSOR] + 1 < len(candidates.turns) else 0
        )
        site = candidates.turns[counters[CURSOR]]
        if state.place[site] >= 0:
            entering, leaving, change = NO_SITE, site, _cost_of_closing(candidates, state, site)
        else:
            leaving, change = _best_swap_for(candidates, state, site, stream)
            entering = site
            work += candidates.by_site.starts[site + 1] - candidates.by_site.starts[site]
        work += 20
        if change > 20 * temperature - values[NOISE] or not accepts(change, temperature, stream):
            continue
        if change > 0 and values[VALUE] < values[BEST_VALUE] - values[NOISE]:
            _save_best_plan(state)
        work += _make_move(candidates, state, entering, leaving)
        values[VALUE] += change
        counters[MOVES] += 1
    return work


@step
def _cost_of_closing(candidates: Candidates, state: SwapState, site: int) -> float:
    if state.counters[SIZE] <= candidates.fewest or not _is_move_allowed(
        candidates, state, NO_SITE, site
    ):
        return np.inf
    return state.loss[site] - candidates.opening[site]


@step
def _best_swap_for(
    candidates: Candidates, state: SwapState, site: int, stream: RandomState
) -> tuple[int, float]:
    """Find the best site to close, if any, when this one opens, and the change in cost."""
    gain, n_touched = _gain_of_opening(candidates, state, site)
    best, least = NO_SITE, np.inf
    if state.counters[SIZE] < candidates.most and _is_move_allowed(
        candidates, state, site, NO_SITE
    ):
        least = 0.0
    rival = _sample_open_site(candidates, state, stream)
    for index in range(n_touched + 2):
        other: Any = np.int64(state.touched[index]) if index < n_touched else rival
        other = state.counters[CHEAPEST] if index > n_touched else other
        if other < len(state.place):
            loss = state.loss[other] - state.regained[other] - candidates.opening[other]
            if loss < least and _is_move_allowed(candidates, state, site, other):
                best, least = other, loss
    for index in range(n_touched):
        state.regained[state.touched[index]] = 0.0
    return best, least + candidates.opening[site] - gain


@step
def _gain_of_opening(candidates: Candidates, state: SwapState, site: int) -> tuple[float, int]:
    """Return what opening a site gains, and fill `regained` for the open sites it touches."""
    gain, n_touched, lists = 0.0, 0, candidates.by_site
    for entry in range(np.uint64(lists.starts[site]), np.uint64(lists.starts[site + 1])):
        point, cost = lists.members[entry], lists.costs[entry]
        first, owner = state.first[point], state.first_site[point]
        gain += max(0.0, first - cost)
        before = state.regained[owner]
        if before == 0:
            state.touched[n_touched] = owner
            n_touched += 1
        state.regained[owner] = before + max(1e-300, state.second[point] - max(cost, first))
    return gain, n_touched


@step
def _sample_open_site(candidates: Candidates, state: SwapState, stream: RandomState) -> int:
    """Draw an open site, and track through such draws the one that is cheapest to close."""
    rival, cheapest = (
        state.plan[random_below(stream, state.counters[SIZE])],
        state.counters[CHEAPEST],
    )
    is_cheaper = (
        state.loss[rival] - candidates.opening[rival]
        < state.loss[cheapest] - candidates.opening[cheapest]
    )
    if (
        state.place[cheapest] < 0
        or candidates.is_fixed[cheapest]
        or (is_cheaper and not candidates.is_fixed[rival])
    ):
        state.counters[CHEAPEST] = rival
    return rival


@step
def _is_move_allowed(candidates: Candidates, state: SwapState, entering: int, leaving: int) -> bool:
    if leaving != NO_SITE and candidates.is_fixed[leaving]:
        return False
    return len(state.totals) == 0 or _meets_rows(candidates, state, entering, leaving)


@subroutine
def _meets_rows(candidates: Candidates, state: SwapState, entering: int, leaving: int) -> bool:
    opened = NO_SITE if entering == NO_SITE else candidates.sites[entering]
    closed = NO_SITE if leaving == NO_SITE else candidates.sites[leaving]
    return move_change(candidates.table, state.totals, opened, closed) <= 1e-14


@step
def _save_best_plan(state: SwapState) -> None:
    state.values[BEST_VALUE] = state.values[VALUE]
    for site in range(len(state.place)):
        state.best_place[site] = state.place[site]


@kernel
def _open_all(candidates: Candidates, state: SwapState, columns: Ints) -> None:
    for site in columns:
        _open_site(candidates, state, site)


@subroutine
def _make_move(candidates: Candidates, state: SwapState, entering: int, leaving: int) -> int:
    work = 0 if entering == NO_SITE else _open_site(candidates, state, entering)
    return work if leaving == NO_SITE else work + _close_site(candidates, state, leaving)


@step
def _open_site(candidates: Candidates, state: SwapState, site: int) -> int:
    lists = candidates.by_site
    state.plan[state.counters[SIZE]], state.place[site] = site, state.counters[SIZE]
    state.counters[SIZE] += 1
    state.loss[site] = 0.0
    shift_totals(candidates.table, state.totals, candidates.sites[site], 1.0)
    for entry in range(np.uint64(lists.starts[site]), np.uint64(lists.starts[site + 1])):
        point = lists.members[entry]
        state.open_listed[point] += 1
        if lists.costs[entry] < state.second[point]:
            _add_point_to_loss(state, point, -1.0)
            _update_two_cheapest(state, point, site, lists.costs[entry])
            _add_point_to_loss(state, point, 1.0)
    return 3 * (lists.starts[site + 1] - lists.starts[site])


@step
def _close_site(candidates: Candidates, state: SwapState, site: int) -> int:
    lists, work = candidates.by_site, 0
    state.counters[SIZE] -= 1
    last = state.plan[state.counters[SIZE]]
    state.plan[state.place[site]], state.place[last] = last, state.place[site]
    state.place[site] = -1
    shift_totals(candidates.table, state.totals, candidates.sites[site], -1.0)
    for point in lists.members[lists.starts[site] : lists.starts[site + 1]]:
        state.open_listed[point] -= 1
        if state.first_site[point] == site or state.second_site[point] == site:
            _add_point_to_loss(state, point, -1.0)
            work += _find_two_cheapest_without(candidates, state, point, site)
            _add_point_to_loss(state, point, 1.0)
    return work + 3 * (lists.starts[site + 1] - lists.starts[site])


@step
def _find_two_cheapest_without(
    candidates: Candidates, state: SwapState, point: int, closed: int
) -> int:
    if state.first_site[point] == closed:
        state.first[point], state.first_site[point] = state.second[point], state.second_site[point]
    state.second[point], state.second_site[point] = candidates.fallback[point], len(state.place)
    if state.open_listed[point] < 2:
        return 0
    lists = candidates.by_point
    for entry in range(np.uint64(lists.starts[point]), np.uint64(lists.starts[point + 1])):
        site = lists.members[entry]
        if state.place[site] >= 0 and site != state.first_site[point]:
            _update_two_cheapest(state, point, site, lists.costs[entry])
    return lists.starts[point + 1] - lists.starts[point]


@step
def _update_two_cheapest(state: SwapState, point: int, site: int, cost: float) -> None:
    if cost < state.first[point]:
        state.second[point], state.second_site[point] = state.first[point], state.first_site[point]
        state.first[point], state.first_site[point] = cost, site
    elif cost < state.second[point]:
        state.second[point], state.second_site[point] = cost, site


@step
def _add_point_to_loss(state: SwapState, point: int, sign: float) -> None:
    state.loss[state.first_site[point]] += sign * (state.second[point] - state.first[point])
