"""Weighting tabu search for a cover with a given number of sites (Zhang et al., IJCAI 2020).

Each move covers a random uncovered row with the best swap. Rows that stay uncovered gain weight,
which reshapes the landscape until the search leaves its valley.
"""

from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints, Plan
from pyomo_facloc.compiling import kernel, step
from pyomo_facloc.search.chance import Stream, random_below
from pyomo_facloc.search.covering.cover import Cover
from pyomo_facloc.search.rules import RowTable, Rules, move_change, shift_totals

NEVER = 1 << 60


class Walk(NamedTuple):
    """A search in progress. A slot is a place in the plan; it holds a column of the cover."""

    column_in: Ints
    is_fixed: Flags
    weight: Ints
    times_covered: Ints
    slot_sum: Ints  # of the slots covering a row, which names the slot when there is only one
    owner: Ints  # that only slot; or one past the last if there is none, two past if several
    loss: Ints  # by owner: the weight of its rows
    regained: Ints  # by owner: the part of that weight which a candidate covers
    uncovered: Ints
    place_in_uncovered: Ints
    last_moved: Ints
    counters: Ints  # uncovered rows, and moves made
    totals: Floats


def start_walk(cover: Cover, rules: Rules, plan: Plan, weight: Ints) -> Walk:
    """Begin at `plan`, whose sites the cover must have kept. `weight` is updated in place."""
    n_rows, size = len(weight), len(plan)
    walk = Walk(
        column_in=np.searchsorted(cover.sites, plan),
        is_fixed=rules.must_open[plan],
        weight=weight,
        times_covered=np.zeros(n_rows, dtype=np.int64),
        slot_sum=np.zeros(n_rows, dtype=np.int64),
        owner=np.full(n_rows, size),
        loss=np.append(np.zeros(size, dtype=np.int64), [weight.sum(), 0]),
        regained=np.zeros(size + 2, dtype=np.int64),
        uncovered=np.arange(n_rows),
        place_in_uncovered=np.arange(n_rows),
        last_moved=np.full(len(cover.sites), -2),
        counters=np.array([n_rows, 0]),
        totals=rules.totals(plan),
    )
    _cover_from_every_slot(cover, walk)
    return walk


def plan_of(cover: Cover, walk: Walk) -> Plan:
    return np.sort(cover.sites[walk.column_in])


def is_covering(walk: Walk) -> bool:
    return bool(walk.counters[0] == 0)


@kernel
def advance(cover: Cover, table: RowTable, walk: Walk, work: int, stream: Stream) -> int:
    """Move until every row is covered or about `work` operations are spent; return how many."""
    spent = 0
    while walk.counters[0] > 0 and spent < work:
        before = walk.counters[0]
        row = walk.uncovered[random_below(stream, before)]
        column, slot, effort = _best_swap(cover, table, walk, row)
        spent += effort + before + 50
        if column >= 0:
            _swap(cover, table, walk, column, slot)
        walk.counters[1] += 1
        if walk.counters[0] >= before:
            _raise_weights(walk)
    return spent


@step
def _best_swap(cover: Cover, table: RowTable, walk: Walk, row: int) -> tuple[int, int, int]:
    """The swap covering `row` that leaves least weight uncovered; the least recent, if tied."""
    size, previous_move = len(walk.column_in), walk.counters[1] - 1
    best_cost, best_age, best_column, best_slot, effort = NEVER, NEVER, -1, -1, 0
    options = cover.columns_of_row
    for column in options.members[options.starts[row] : options.starts[row + 1]]:
        if walk.last_moved[column] == previous_move:
            continue
        effort += size + _tally_regained(cover, walk, column)
        gain = walk.regained[size]
        if _least_net_loss(walk) - gain > best_cost:
            continue
        for slot in range(size):
            cost = walk.loss[slot] - walk.regained[slot] - gain
            if cost > best_cost:
                continue
            leaving = walk.column_in[slot]
            age = walk.last_moved[column] + walk.last_moved[leaving]
            if cost == best_cost and age >= best_age:
                continue
            if walk.is_fixed[slot] or walk.last_moved[leaving] == previous_move:
                continue
            if move_change(table, walk.totals, cover.sites[column], cover.sites[leaving]) <= 0:
                best_cost, best_age, best_column, best_slot = cost, age, column, slot
    return best_column, best_slot, effort


@step
def _tally_regained(cover: Cover, walk: Walk, column: int) -> int:
    regained, owner, weight = walk.regained, walk.owner, walk.weight
    for slot in range(len(regained)):
        regained[slot] = 0
    rows = cover.rows_of_column
    members = rows.members[rows.starts[column] : rows.starts[column + 1]]
    for row in members:
        # Unsigned indices spare the check for negative ones in this, the hottest loop.
        regained[np.uint64(owner[np.uint64(row)])] += weight[np.uint64(row)]
    return len(members)


@step
def _least_net_loss(walk: Walk) -> int:
    lowest = NEVER
    for slot in range(len(walk.column_in)):
        lowest = min(lowest, walk.loss[slot] - walk.regained[slot])
    return lowest


@step
def _swap(cover: Cover, table: RowTable, walk: Walk, column: int, slot: int) -> None:
    leaving = walk.column_in[slot]
    _count_cover(cover, walk, slot, -1)
    walk.column_in[slot] = column
    _count_cover(cover, walk, slot, 1)
    walk.last_moved[leaving] = walk.last_moved[column] = walk.counters[1]
    shift_totals(table, walk.totals, cover.sites[column], 1.0)
    shift_totals(table, walk.totals, cover.sites[leaving], -1.0)


@kernel
def _cover_from_every_slot(cover: Cover, walk: Walk) -> None:
    for slot in range(len(walk.column_in)):
        _count_cover(cover, walk, slot, 1)


@step
def _count_cover(cover: Cover, walk: Walk, slot: int, sign: int) -> None:
    """Add (+1) or remove (-1) the cover given by the column in `slot`."""
    size, rows, column = len(walk.column_in), cover.rows_of_column, walk.column_in[slot]
    for row in rows.members[rows.starts[column] : rows.starts[column + 1]]:
        if walk.times_covered[row] == 0:
            _unlist(walk, row)
        walk.times_covered[row] += sign
        walk.slot_sum[row] += sign * slot
        walk.loss[walk.owner[row]] -= walk.weight[row]
        if walk.times_covered[row] == 0:
            walk.owner[row] = size
            _list(walk, row)
        else:
            walk.owner[row] = walk.slot_sum[row] if walk.times_covered[row] == 1 else size + 1
        walk.loss[walk.owner[row]] += walk.weight[row]


@step
def _list(walk: Walk, row: int) -> None:
    walk.uncovered[walk.counters[0]] = row
    walk.place_in_uncovered[row] = walk.counters[0]
    walk.counters[0] += 1


@step
def _unlist(walk: Walk, row: int) -> None:
    walk.counters[0] -= 1
    last, place = walk.uncovered[walk.counters[0]], walk.place_in_uncovered[row]
    walk.uncovered[place] = last
    walk.place_in_uncovered[last] = place


@step
def _raise_weights(walk: Walk) -> None:
    for place in range(walk.counters[0]):
        walk.weight[walk.uncovered[place]] += 1
    walk.loss[len(walk.column_in)] += walk.counters[0]
