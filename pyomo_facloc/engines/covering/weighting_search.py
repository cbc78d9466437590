"""Weighting tabu search for a cover with a given number of sites (Zhang et al., IJCAI 2020).

Each move covers a random uncovered row with the best swap. Rows that stay uncovered gain weight,
which reshapes the landscape until the search leaves its valley.
"""

from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints, Plan
from pyomo_facloc.compiling import kernel, step
from pyomo_facloc.core.random_numbers import RandomState, random_below
from pyomo_facloc.core.rules import RowTable, Rules, move_change, shift_totals
from pyomo_facloc.engines.covering.cover import Cover

HIGHEST = 1 << 60


class TabuState(NamedTuple):
    """A search in progress. A slot is a place in the plan, and holds a column of the cover."""

    column_in: Ints
    is_fixed: Flags
    weight: Ints
    times_covered: Ints
    slot_sum: Ints  # of the slots covering a row, which names the slot when there is only one
    owner: Ints  # that only slot; or one past the last if there is none, two past if several
    loss: Ints  # by owner: the weight of its rows
    regained: Ints  # by owner: the part of that weight which a candidate covers
    touched: Ints  # the owners whose `regained` is not 0
    uncovered: Ints
    place_in_uncovered: Ints
    last_moved: Ints
    counters: Ints  # uncovered rows, and moves made
    totals: Floats


def start_state(cover: Cover, rules: Rules, plan: Plan, weight: Ints) -> TabuState:
    """Begin at `plan`, whose sites the cover must have kept. `weight` is updated in place."""
    n_rows, size = len(weight), len(plan)
    state = TabuState(
        column_in=np.searchsorted(cover.sites, plan),
        is_fixed=rules.must_open[plan],
        weight=weight,
        times_covered=np.zeros(n_rows, dtype=np.int64),
        slot_sum=np.zeros(n_rows, dtype=np.int64),
        owner=np.full(n_rows, size),
        loss=np.append(np.zeros(size, dtype=np.int64), [weight.sum(), 0]),
        regained=np.zeros(size + 2, dtype=np.int64),
        touched=np.zeros(size + 3, dtype=np.int64),
        uncovered=np.arange(n_rows),
        place_in_uncovered=np.arange(n_rows),
        last_moved=np.full(len(cover.sites), -2),
        counters=np.array([n_rows, 0]),
        totals=rules.totals(plan),
    )
    _cover_from_every_slot(cover, state)
    return state


def plan_of(cover: Cover, state: TabuState) -> Plan:
    return np.sort(cover.sites[state.column_in])


def is_covering(state: TabuState) -> bool:
    return bool(state.counters[0] == 0)


@kernel
def advance(cover: Cover, table: RowTable, state: TabuState, work: int, stream: RandomState) -> int:
    """Move until every row is covered or about `work` operations are spent; return how many."""
    spent = 0
    while state.counters[0] > 0 and spent < work:
        before = state.counters[0]
        row = state.uncovered[random_below(stream, before)]
        column, slot, effort = _best_swap(cover, table, state, row)
        spent += effort + before + 50
        if column >= 0:
            _make_swap(cover, table, state, column, slot)
        state.counters[1] += 1
        if state.counters[0] >= before:
            _raise_uncovered_weights(state)
    return spent


@step
def _best_swap(cover: Cover, table: RowTable, state: TabuState, row: int) -> tuple[int, int, int]:
    """Find the swap that covers `row` and leaves least weight; the least recent if tied."""
    size, previous_move = len(state.column_in), state.counters[1] - 1
    best_cost, best_age, best_column, best_slot, effort = HIGHEST, HIGHEST, -1, -1, 0
    options, has_rows = cover.columns_of_row, len(state.totals) > 0
    # Of the slots that a column does not touch, only the one that loses least can be best.
    spare = _slot_of_least_loss(state)
    for column in options.members[options.starts[row] : options.starts[row + 1]]:
        if state.last_moved[column] == previous_move:
            continue
        n_touched = _tally_regained(cover, state, column)
        gain, n_slots = state.regained[size], size if has_rows else n_touched + 1
        state.touched[n_touched] = spare
        effort += (
            2 * n_slots
            + cover.rows_of_column.starts[column + 1]
            - cover.rows_of_column.starts[column]
        )
        for index in range(n_slots):
            slot = index if has_rows else state.touched[index]
            cost = state.loss[slot] - state.regained[slot] - gain
            if slot >= size or cost > best_cost:
                continue
            leaving = state.column_in[slot]
            age = state.last_moved[column] + state.last_moved[leaving]
            if cost == best_cost and age >= best_age:
                continue
            if state.is_fixed[slot] or state.last_moved[leaving] == previous_move:
                continue
            if move_change(table, state.totals, cover.sites[column], cover.sites[leaving]) <= 0:
                best_cost, best_age, best_column, best_slot = cost, age, column, slot
        for index in range(n_touched):
            state.regained[state.touched[index]] = 0
    return best_column, best_slot, effort + size


@step
def _tally_regained(cover: Cover, state: TabuState, column: int) -> int:
    """Sum, by owner, the weight of its rows that this column also covers; count those owners."""
    regained, rows, n_touched = state.regained, cover.rows_of_column, 0
    for row in rows.members[rows.starts[column] : rows.starts[column + 1]]:
        # Unsigned indices spare the check for negative ones in this, the hottest loop.
        owner = np.uint64(state.owner[np.uint64(row)])
        state.touched[np.uint64(n_touched)] = owner
        n_touched += regained[owner] == 0
        regained[owner] += state.weight[np.uint64(row)]
    return n_touched


@step
def _slot_of_least_loss(state: TabuState) -> int:
    """Find the slot that may close and loses least, the least recent if tied; else one past all."""
    best, lowest, oldest = len(state.column_in), HIGHEST, HIGHEST
    for slot in range(len(state.column_in)):
        if state.loss[slot] <= lowest and not state.is_fixed[slot]:
            age = state.last_moved[state.column_in[slot]]
            if age != state.counters[1] - 1 and (state.loss[slot] < lowest or age < oldest):
                best, lowest, oldest = slot, state.loss[slot], age
    return best


@step
def _make_swap(cover: Cover, table: RowTable, state: TabuState, column: int, slot: int) -> None:
    leaving = state.column_in[slot]
    _count_cover(cover, state, slot, -1)
    state.column_in[slot] = column
    _count_cover(cover, state, slot, 1)
    state.last_moved[leaving] = state.last_moved[column] = state.counters[1]
    shift_totals(table, state.totals, cover.sites[column], 1.0)
    shift_totals(table, state.totals, cover.sites[leaving], -1.0)


@kernel
def _cover_from_every_slot(cover: Cover, state: TabuState) -> None:
    for slot in range(len(state.column_in)):
        _count_cover(cover, state, slot, 1)


@step
def _count_cover(cover: Cover, state: TabuState, slot: int, sign: int) -> None:
    """Add (+1) or remove (-1) the cover given by the column in `slot`."""
    size, rows, column = len(state.column_in), cover.rows_of_column, state.column_in[slot]
    for row in rows.members[rows.starts[column] : rows.starts[column + 1]]:
        if state.times_covered[row] == 0:
            _mark_covered(state, row)
        state.times_covered[row] += sign
        state.slot_sum[row] += sign * slot
        state.loss[state.owner[row]] -= state.weight[row]
        if state.times_covered[row] == 0:
            state.owner[row] = size
            _mark_uncovered(state, row)
        else:
            state.owner[row] = state.slot_sum[row] if state.times_covered[row] == 1 else size + 1
        state.loss[state.owner[row]] += state.weight[row]


@step
def _mark_uncovered(state: TabuState, row: int) -> None:
    state.uncovered[state.counters[0]] = row
    state.place_in_uncovered[row] = state.counters[0]
    state.counters[0] += 1


@step
def _mark_covered(state: TabuState, row: int) -> None:
    state.counters[0] -= 1
    last, place = state.uncovered[state.counters[0]], state.place_in_uncovered[row]
    state.uncovered[place] = last
    state.place_in_uncovered[last] = place


@step
def _raise_uncovered_weights(state: TabuState) -> None:
    for place in range(state.counters[0]):
        state.weight[state.uncovered[place]] += 1
    state.loss[len(state.column_in)] += state.counters[0]
