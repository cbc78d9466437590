"""Row weighting for a cover below a given cost (Gao, Yao, Weise and Li, 2015).

Each move covers a random uncovered row with the column that gains most for its cost. The columns
that lose least for theirs make room for it. Rows that stay uncovered gain weight.
"""

from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints, Plan
from pyomo_facloc.compiling import kernel, step
from pyomo_facloc.core.random_numbers import RandomState, random_below
from pyomo_facloc.engines.covering.cover import Cover

SIZE, UNCOVERED, MOVES = range(3)
#: A column that was added stays for so many moves.
TENURE = 2


class CoverState(NamedTuple):
    """A partial cover under search."""

    costs: Floats  # by column
    cheapest: float
    is_fixed: Flags
    #: By column: the weight that it alone covers if it is chosen, or else that it would add.
    scores: Ints
    last_moved: Ints
    stays_until: Ints
    #: A dropped column may return only once a row of its own has changed.
    may_return: Flags
    chosen: Ints
    place_in_chosen: Ints  # -1 if it is not chosen
    weights: Ints  # by row
    times_covered: Ints
    column_sum: Ints  # of the chosen columns over a row, which names it when there is only one
    uncovered: Ints
    place_in_uncovered: Ints
    counters: Ints
    total: Floats


def start_state(cover: Cover, costs: Floats, is_fixed: Flags, plan: Plan) -> CoverState:
    """Begin at `plan`, whose sites the cover must have. `costs` and `is_fixed` are by site."""
    n_rows, n_columns = cover.columns_of_row.n_groups, len(cover.sites)
    column_costs = np.maximum(costs[cover.sites], 1e-9 * costs.max())
    state = CoverState(
        costs=column_costs,
        cheapest=float(column_costs.min(initial=costs.max())),
        is_fixed=is_fixed[cover.sites],
        scores=cover.rows_of_column.sizes,
        last_moved=np.zeros(n_columns, np.int64),
        stays_until=np.zeros(n_columns, np.int64),
        may_return=np.ones(n_columns, bool),
        chosen=np.zeros(n_columns, np.int64),
        place_in_chosen=np.full(n_columns, -1),
        weights=np.ones(n_rows, np.int64),
        times_covered=np.zeros(n_rows, np.int64),
        column_sum=np.zeros(n_rows, np.int64),
        uncovered=np.arange(n_rows),
        place_in_uncovered=np.arange(n_rows),
        counters=np.array([0, n_rows, 1]),
        total=np.zeros(1),
    )
    _add_all(cover, state, np.searchsorted(cover.sites, plan))
    return state


def plan_of(cover: Cover, state: CoverState) -> Plan:
    return np.sort(cover.sites[state.chosen[: state.counters[SIZE]]])


def is_cover_below(state: CoverState, limit: float) -> bool:
    return bool(state.counters[UNCOVERED] == 0 and state.total[0] < limit)


@kernel
def advance(cover: Cover, state: CoverState, limit: float, work: int, stream: RandomState) -> int:
    """Move until there is a cover that costs less than `limit`, or `work` is spent; return it."""
    counters, spent = state.counters, 0
    while spent < work:
        spent += _drop_until_below(cover, state, limit)
        if state.total[0] >= limit:  # the fixed columns alone cost that much
            return work
        if counters[UNCOVERED] == 0:
            return spent
        spent += _raise_uncovered_weights(cover, state) + 30
        # With equal costs, making room first lets the new column cover what the old one leaves.
        spent += _drop_until_below(cover, state, limit - state.cheapest)
        column = _most_gain(
            cover, state, state.uncovered[random_below(stream, counters[UNCOVERED])]
        )
        counters[MOVES] += 1
        state.stays_until[column] = counters[MOVES] + TENURE
        spent += _add(cover, state, column)
    return spent


@step
def _drop_until_below(cover: Cover, state: CoverState, limit: float) -> int:
    """Drop columns until the rest cost less than `limit` or are all fixed. Return the work."""
    work = 0
    while state.total[0] >= limit:
        column = _least_loss(state)
        if column < 0:
            break
        work += _drop(cover, state, column) + 2 * state.counters[SIZE]
    return work


@step
def _least_loss(state: CoverState) -> int:
    """Find the column to drop: one that may leave if there is any, and the oldest if tied."""
    best, lowest, is_best_held = -1, np.inf, True
    for column in state.chosen[: state.counters[SIZE]]:
        loss = state.scores[column] / state.costs[column]
        is_held = state.stays_until[column] > state.counters[MOVES]
        if state.is_fixed[column] or is_held > is_best_held:
            continue
        is_older = loss == lowest and state.last_moved[column] < state.last_moved[best]
        if loss < lowest or is_older or is_held < is_best_held:
            best, lowest, is_best_held = column, loss, is_held
    return best


@step
def _most_gain(cover: Cover, state: CoverState, row: int) -> int:
    options, best, highest = cover.columns_of_row, -1, -1.0
    for column in options.members[options.starts[row] : options.starts[row + 1]]:
        gain = state.scores[column] / state.costs[column] * state.may_return[column]
        if gain > highest or (
            gain == highest and state.last_moved[column] < state.last_moved[best]
        ):
            best, highest = column, gain
    return best


@step
def _change_scores(cover: Cover, state: CoverState, row: int, change: int) -> int:
    """Change the gain of each column over a row that is newly covered or uncovered."""
    options = cover.columns_of_row
    for column in options.members[options.starts[row] : options.starts[row + 1]]:
        state.scores[np.uint64(column)] += change
        state.may_return[np.uint64(column)] = True
    return options.starts[row + 1] - options.starts[row]


@step
def _add(cover: Cover, state: CoverState, column: int) -> int:
    rows, counters, gain, work = cover.rows_of_column, state.counters, state.scores[column], 0
    for row in rows.members[rows.starts[column] : rows.starts[column + 1]]:
        if state.times_covered[row] == 0:
            work += _change_scores(cover, state, row, -state.weights[row])
            counters[UNCOVERED] -= 1
            last, place = state.uncovered[counters[UNCOVERED]], state.place_in_uncovered[row]
            state.uncovered[place], state.place_in_uncovered[last] = last, place
        elif state.times_covered[row] == 1:
            state.scores[state.column_sum[row]] -= state.weights[row]
        state.times_covered[row] += 1
        state.column_sum[row] += column
    state.scores[column], state.last_moved[column] = gain, counters[MOVES]
    state.chosen[counters[SIZE]], state.place_in_chosen[column] = column, counters[SIZE]
    counters[SIZE] += 1
    state.total[0] += state.costs[column]
    return work + 3 * (rows.starts[column + 1] - rows.starts[column])


@step
def _drop(cover: Cover, state: CoverState, column: int) -> int:
    rows, counters, loss, work = cover.rows_of_column, state.counters, state.scores[column], 0
    for row in rows.members[rows.starts[column] : rows.starts[column + 1]]:
        state.times_covered[row] -= 1
        state.column_sum[row] -= column
        if state.times_covered[row] == 0:
            work += _change_scores(cover, state, row, state.weights[row])
            state.uncovered[counters[UNCOVERED]] = row
            state.place_in_uncovered[row] = counters[UNCOVERED]
            counters[UNCOVERED] += 1
        elif state.times_covered[row] == 1:
            state.scores[state.column_sum[row]] += state.weights[row]
    state.scores[column], state.last_moved[column] = loss, counters[MOVES]
    counters[SIZE] -= 1
    last, place = state.chosen[counters[SIZE]], state.place_in_chosen[column]
    state.chosen[place], state.place_in_chosen[last] = last, place
    state.place_in_chosen[column], state.may_return[column] = -1, False
    state.total[0] -= state.costs[column]
    return work + 3 * (rows.starts[column + 1] - rows.starts[column])


@step
def _raise_uncovered_weights(cover: Cover, state: CoverState) -> int:
    options, work = cover.columns_of_row, 0
    for row in state.uncovered[: state.counters[UNCOVERED]]:
        state.weights[row] += 1
        for column in options.members[options.starts[row] : options.starts[row + 1]]:
            state.scores[np.uint64(column)] += 1
        work += options.starts[row + 1] - options.starts[row]
    return work


@kernel
def _add_all(cover: Cover, state: CoverState, columns: Ints) -> None:
    for column in columns:
        _add(cover, state, column)
