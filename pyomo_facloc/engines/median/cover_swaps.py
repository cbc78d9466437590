"""Swaps for covering, with the gain of every swap kept in a table.

A move changes the cover of few points, so the table is cheap to keep. A turn then weighs all places
for one open site at once, which is many times faster than `swaps`, whose functions these mirror.
"""

import math
from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, FloatTable, Ints
from pyomo_facloc.compiling import kernel, step
from pyomo_facloc.core.random_numbers import RandomState, random_fraction
from pyomo_facloc.core.rules import move_change, shift_totals
from pyomo_facloc.engines.median.swaps import BEST_VALUE, CURSOR, MOVES, NOISE, VALUE, Candidates

#: A place that is worse by this many temperatures is not considered.
TOO_STEEP = 7.0
BLOCK = 64


class SwapState(NamedTuple):
    plan: Ints  # by slot: its column
    best_plan: Ints
    is_open: Flags
    times_covered: Ints
    slot_sum: Ints  # of the slots that cover a point, which names the slot when there is only one
    #: By slot and column: the weight that the column covers, of what that slot alone covers.
    #: The last row is for the weight that no slot covers.
    table: FloatTable
    totals: Floats
    counters: Ints
    values: Floats


def start_state(candidates: Candidates, columns: Ints, n_rows: int, noise: float) -> SwapState:
    n_points, n_sites = len(candidates.fallback), len(candidates.sites)
    state = SwapState(
        plan=columns.copy(),
        best_plan=columns.copy(),
        is_open=np.isin(np.arange(n_sites), columns),
        times_covered=np.zeros(n_points, dtype=np.int64),
        slot_sum=np.zeros(n_points, dtype=np.int64),
        table=np.zeros((len(columns) + 1, n_sites)),
        totals=np.zeros(n_rows),
        counters=np.zeros(4, dtype=np.int64),
        values=np.array([0.0, 0.0, noise]),
    )
    _fill_table(candidates, state)
    return state


def best_columns(state: SwapState) -> Ints:
    return np.sort(
        state.plan if state.values[VALUE] <= state.values[BEST_VALUE] else state.best_plan
    )


@kernel
def anneal(
    candidates: Candidates, state: SwapState, temperature: float, turns: int, stream: RandomState
) -> int:
    """Let so many open sites move, each to a place drawn by how much it would cover there."""
    work, counters, values = 0, state.counters, state.values
    for _ in range(turns):
        slot = counters[CURSOR] = (counters[CURSOR] + 1) % len(state.plan)
        work += len(state.is_open) // 8 + 20
        if candidates.is_fixed[state.plan[slot]]:
            continue
        column = _draw_entering_site(candidates, state, slot, temperature, stream)
        if column == state.plan[slot]:
            continue
        change = (
            state.table[slot, state.plan[slot]]
            - state.table[slot, column]
            - state.table[-1, column]
        )
        if change > 0 and values[VALUE] < values[BEST_VALUE]:
            _save_best_plan(state)
        work += _swap_in_table(candidates, state, slot, column) // 4
        values[VALUE] += change
        counters[MOVES] += 1
    return work


@step
def _draw_entering_site(
    candidates: Candidates, state: SwapState, slot: int, temperature: float, stream: RandomState
) -> int:
    own, free, leaving = state.table[slot], state.table[-1], state.plan[slot]
    chosen, top, odds = leaving, own[leaving], 1.0
    for start in range(0, len(own), BLOCK):
        least = top - TOO_STEEP * temperature + state.values[NOISE]
        if not _any_above(own[start : start + BLOCK], free[start : start + BLOCK], least):
            continue
        for column in range(start, min(start + BLOCK, len(own))):
            worth = own[column] + free[column]
            if (
                worth <= least
                or state.is_open[column]
                or not _is_allowed(candidates, state, column, leaving)
            ):
                continue
            chance = 1.0  # as the odds so far, relative to the top
            if worth > top:
                odds, top = odds * math.exp((top - worth) / temperature), worth
            else:
                chance = math.exp((worth - top) / max(temperature, 1e-300))
            odds += chance
            chosen = column if random_fraction(stream) * odds < chance else chosen
    return chosen


@step
def _any_above(own: Floats, free: Floats, least: float) -> bool:
    count = 0
    for column in range(len(own)):
        count += own[column] + free[column] > least
    return count > 0


@step
def _is_allowed(candidates: Candidates, state: SwapState, entering: int, leaving: int) -> bool:
    if len(state.totals) == 0:
        return True
    return (
        move_change(
            candidates.table, state.totals, candidates.sites[entering], candidates.sites[leaving]
        )
        <= 1e-14
    )


@step
def _save_best_plan(state: SwapState) -> None:
    state.values[BEST_VALUE] = state.values[VALUE]
    for slot in range(len(state.plan)):
        state.best_plan[slot] = state.plan[slot]


@step
def _swap_in_table(candidates: Candidates, state: SwapState, slot: int, entering: int) -> int:
    """Move an open site, and update the table for the points whose cover changes.

    A high bit marks the points that both places cover, which are passed over.
    """
    leaving, lists, work = state.plan[slot], candidates.by_site, 0
    old = lists.members[lists.starts[leaving] : lists.starts[leaving + 1]]
    new = lists.members[lists.starts[entering] : lists.starts[entering + 1]]
    for point in new:
        state.times_covered[point] += 1 << 32
    for point in old:
        if state.times_covered[point] >> 32:
            state.times_covered[point] -= 1 << 32
        else:
            work += _change_times_covered(candidates, state, point, slot, -1)
    for point in new:
        if state.times_covered[point] >> 32:
            state.times_covered[point] -= 1 << 32
            work += _change_times_covered(candidates, state, point, slot, 1)
    state.plan[slot], state.is_open[leaving], state.is_open[entering] = entering, False, True
    shift_totals(candidates.table, state.totals, candidates.sites[entering], 1.0)
    shift_totals(candidates.table, state.totals, candidates.sites[leaving], -1.0)
    return work + 4 * len(new)


@step
def _change_times_covered(
    candidates: Candidates, state: SwapState, point: int, slot: int, sign: int
) -> int:
    work = _add_point_to_table(candidates, state, point, -candidates.fallback[point])
    state.times_covered[point] += sign
    state.slot_sum[point] += sign * slot
    return work + _add_point_to_table(candidates, state, point, candidates.fallback[point])


@step
def _add_point_to_table(candidates: Candidates, state: SwapState, point: int, weight: float) -> int:
    if state.times_covered[point] > 1:
        return 0
    row = state.table[state.slot_sum[point] if state.times_covered[point] else -1]
    lists = candidates.by_point
    for entry in range(np.uint64(lists.starts[point]), np.uint64(lists.starts[point + 1])):
        row[lists.members[entry]] += weight
    return lists.starts[point + 1] - lists.starts[point]


@kernel
def _fill_table(candidates: Candidates, state: SwapState) -> None:
    lists = candidates.by_site
    for slot in range(len(state.plan)):
        shift_totals(candidates.table, state.totals, candidates.sites[state.plan[slot]], 1.0)
        for point in lists.members[
            lists.starts[state.plan[slot]] : lists.starts[state.plan[slot] + 1]
        ]:
            state.times_covered[point] += 1
            state.slot_sum[point] += slot
    for point in range(len(state.slot_sum)):
        _add_point_to_table(candidates, state, point, candidates.fallback[point])
