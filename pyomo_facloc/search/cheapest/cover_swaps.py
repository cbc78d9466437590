"""Swaps for covering, with the gain of every swap kept in a table.

A move changes the cover of few points, so the table is cheap to keep. A turn then weighs all places
for one open site at once, which is many times faster than `swaps`, whose functions these mirror.
"""

import math
from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.compiling import kernel, step
from pyomo_facloc.search.chance import Stream, random_fraction
from pyomo_facloc.search.cheapest.swaps import BEST_VALUE, CURSOR, MOVES, NOISE, VALUE, Field
from pyomo_facloc.search.rules import move_change, shift_totals

#: A place that is worse by this many temperatures is not considered.
HOPELESS = 7.0
BLOCK = 64


class Walk(NamedTuple):
    plan: Ints  # by slot: its column
    best_plan: Ints
    is_open: Flags
    times_covered: Ints
    slot_sum: Ints  # of the slots that cover a point, which names the slot when there is only one
    #: By slot and column: the weight that the column covers, of what that slot alone covers.
    #: The last row is for the weight that no slot covers.
    table: Floats
    totals: Floats
    counters: Ints
    values: Floats


def start_walk(field: Field, columns: Ints, n_rows: int, noise: float) -> Walk:
    n_points, n_sites = len(field.fallback), len(field.sites)
    walk = Walk(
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
    _fill(field, walk)
    return walk


def best_columns(walk: Walk) -> Ints:
    return np.sort(walk.plan if walk.values[VALUE] <= walk.values[BEST_VALUE] else walk.best_plan)


@kernel
def anneal(field: Field, walk: Walk, temperature: float, turns: int, stream: Stream) -> int:
    """Let so many slots choose their place, each with a chance that grows with what it covers."""
    work, counters, values = 0, walk.counters, walk.values
    for _ in range(turns):
        slot = counters[CURSOR] = (counters[CURSOR] + 1) % len(walk.plan)
        work += len(walk.is_open) // 8 + 20
        if field.is_fixed[walk.plan[slot]]:
            continue
        column = _choose(field, walk, slot, temperature, stream)
        if column == walk.plan[slot]:
            continue
        change = (
            walk.table[slot, walk.plan[slot]] - walk.table[slot, column] - walk.table[-1, column]
        )
        if change > 0 and values[VALUE] < values[BEST_VALUE]:
            _remember(walk)
        work += _move(field, walk, slot, column) // 4
        values[VALUE] += change
        counters[MOVES] += 1
    return work


@step
def _choose(field: Field, walk: Walk, slot: int, temperature: float, stream: Stream) -> int:
    own, free, leaving = walk.table[slot], walk.table[-1], walk.plan[slot]
    chosen, top, odds = leaving, own[leaving], 1.0
    for start in range(0, len(own), BLOCK):
        least = top - HOPELESS * temperature + walk.values[NOISE]
        if not _any_above(own[start : start + BLOCK], free[start : start + BLOCK], least):
            continue
        for column in range(start, min(start + BLOCK, len(own))):
            worth = own[column] + free[column]
            if (
                worth <= least
                or walk.is_open[column]
                or not _is_allowed(field, walk, column, leaving)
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
def _is_allowed(field: Field, walk: Walk, entering: int, leaving: int) -> bool:
    if len(walk.totals) == 0:
        return True
    return (
        move_change(field.table, walk.totals, field.sites[entering], field.sites[leaving]) <= 1e-14
    )


@step
def _remember(walk: Walk) -> None:
    walk.values[BEST_VALUE] = walk.values[VALUE]
    for slot in range(len(walk.plan)):
        walk.best_plan[slot] = walk.plan[slot]


@step
def _move(field: Field, walk: Walk, slot: int, entering: int) -> int:
    """Points that both places cover are passed over. A high bit marks them meanwhile."""
    leaving, lists, work = walk.plan[slot], field.by_site, 0
    old = lists.members[lists.starts[leaving] : lists.starts[leaving + 1]]
    new = lists.members[lists.starts[entering] : lists.starts[entering + 1]]
    for point in new:
        walk.times_covered[point] += 1 << 32
    for point in old:
        if walk.times_covered[point] >> 32:
            walk.times_covered[point] -= 1 << 32
        else:
            work += _recount(field, walk, point, slot, -1)
    for point in new:
        if walk.times_covered[point] >> 32:
            walk.times_covered[point] -= 1 << 32
            work += _recount(field, walk, point, slot, 1)
    walk.plan[slot], walk.is_open[leaving], walk.is_open[entering] = entering, False, True
    shift_totals(field.table, walk.totals, field.sites[entering], 1.0)
    shift_totals(field.table, walk.totals, field.sites[leaving], -1.0)
    return work + 4 * len(new)


@step
def _recount(field: Field, walk: Walk, point: int, slot: int, sign: int) -> int:
    work = _credit(field, walk, point, -field.fallback[point])
    walk.times_covered[point] += sign
    walk.slot_sum[point] += sign * slot
    return work + _credit(field, walk, point, field.fallback[point])


@step
def _credit(field: Field, walk: Walk, point: int, weight: float) -> int:
    if walk.times_covered[point] > 1:
        return 0
    row = walk.table[walk.slot_sum[point] if walk.times_covered[point] else -1]
    lists = field.by_point
    for entry in range(np.uint64(lists.starts[point]), np.uint64(lists.starts[point + 1])):
        row[lists.members[entry]] += weight
    return lists.starts[point + 1] - lists.starts[point]


@kernel
def _fill(field: Field, walk: Walk) -> None:
    lists = field.by_site
    for slot in range(len(walk.plan)):
        shift_totals(field.table, walk.totals, field.sites[walk.plan[slot]], 1.0)
        for point in lists.members[
            lists.starts[walk.plan[slot]] : lists.starts[walk.plan[slot] + 1]
        ]:
            walk.times_covered[point] += 1
            walk.slot_sum[point] += slot
    for point in range(len(walk.slot_sum)):
        _credit(field, walk, point, field.fallback[point])
