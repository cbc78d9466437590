"""A plan that opens and closes one site at a time, at the cost of the points that this touches.

Each point keeps its two cheapest open sites, and each site what closing it would lose, so one pass
over a closed site's list prices every swap with it (Resende and Werneck; Schubert and Rousseeuw).
"""

from typing import Any, NamedTuple

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.compiling import kernel, step
from pyomo_facloc.search.chance import Stream, accepts, random_below
from pyomo_facloc.search.cheapest.lists import CostLists, Members
from pyomo_facloc.search.rules import NO_SITE, RowTable, move_change, shift_totals

SIZE, CURSOR, CHEAPEST, MOVES = range(4)
VALUE, BEST_VALUE, NOISE = range(3)


class Field(NamedTuple):
    """The sites in play, which go by their column. One past the last stands for none."""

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


class Walk(NamedTuple):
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


def start_walk(field: Field, columns: Ints, n_rows: int, noise: float) -> Walk:
    n_points, n_sites = len(field.fallback), len(field.sites)
    walk = Walk(
        first=field.fallback.copy(),
        second=field.fallback.copy(),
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
    _open_all(field, walk, columns)
    # Afresh, since sums that have held prohibitive fallbacks are too coarse.
    walk.loss[:] = np.bincount(walk.first_site, walk.second - walk.first, n_sites + 1)
    return walk


def best_columns(walk: Walk) -> Ints:
    is_current = walk.values[VALUE] <= walk.values[BEST_VALUE]
    return np.flatnonzero((walk.place if is_current else walk.best_place) >= 0)


@kernel
def anneal(field: Field, walk: Walk, temperature: float, turns: int, stream: Stream) -> int:
    """Give so many sites a turn to enter or leave. Returns the work done."""
    work, counters, values = 0, walk.counters, walk.values
    for _ in range(turns):
        counters[CURSOR] = counters[CURSOR] + 1 if counters[CURSOR] + 1 < len(field.turns) else 0
        site = field.turns[counters[CURSOR]]
        if walk.place[site] >= 0:
            entering, leaving, change = NO_SITE, site, _closing(field, walk, site)
        else:
            leaving, change = _best_entry(field, walk, site, stream)
            entering = site
            work += field.by_site.starts[site + 1] - field.by_site.starts[site]
        work += 20
        if change > 20 * temperature - values[NOISE] or not accepts(change, temperature, stream):
            continue
        if change > 0 and values[VALUE] < values[BEST_VALUE] - values[NOISE]:
            _remember(walk)
        work += _move(field, walk, entering, leaving)
        values[VALUE] += change
        counters[MOVES] += 1
    return work


@step
def _closing(field: Field, walk: Walk, site: int) -> float:
    if walk.counters[SIZE] <= field.fewest or not _is_allowed(field, walk, NO_SITE, site):
        return np.inf
    return walk.loss[site] - field.opening[site]


@step
def _best_entry(field: Field, walk: Walk, site: int, stream: Stream) -> tuple[int, float]:
    """The best site to close in exchange, if any, and the change in cost."""
    gain, n_touched = _tally(field, walk, site)
    best, least = NO_SITE, np.inf
    if walk.counters[SIZE] < field.most and _is_allowed(field, walk, site, NO_SITE):
        least = 0.0
    rival = _sample_cheap_sites(field, walk, stream)
    for index in range(n_touched + 2):
        other: Any = np.int64(walk.touched[index]) if index < n_touched else rival
        other = walk.counters[CHEAPEST] if index > n_touched else other
        if other < len(walk.place):
            loss = walk.loss[other] - walk.regained[other] - field.opening[other]
            if loss < least and _is_allowed(field, walk, site, other):
                best, least = other, loss
    for index in range(n_touched):
        walk.regained[walk.touched[index]] = 0.0
    return best, least + field.opening[site] - gain


@step
def _tally(field: Field, walk: Walk, site: int) -> tuple[float, int]:
    """What opening a site gains. It fills `regained` for the sites that it lists in `touched`."""
    gain, n_touched, lists = 0.0, 0, field.by_site
    for entry in range(np.uint64(lists.starts[site]), np.uint64(lists.starts[site + 1])):
        point, cost = lists.members[entry], lists.costs[entry]
        first, owner = walk.first[point], walk.first_site[point]
        gain += max(0.0, first - cost)
        before = walk.regained[owner]
        if before == 0:
            walk.touched[n_touched] = owner
            n_touched += 1
        walk.regained[owner] = before + max(1e-300, walk.second[point] - max(cost, first))
    return gain, n_touched


@step
def _sample_cheap_sites(field: Field, walk: Walk, stream: Stream) -> int:
    """A random open site. The one that is cheapest to close is tracked through such samples."""
    rival, cheapest = walk.plan[random_below(stream, walk.counters[SIZE])], walk.counters[CHEAPEST]
    is_cheaper = (
        walk.loss[rival] - field.opening[rival] < walk.loss[cheapest] - field.opening[cheapest]
    )
    if (
        walk.place[cheapest] < 0
        or field.is_fixed[cheapest]
        or (is_cheaper and not field.is_fixed[rival])
    ):
        walk.counters[CHEAPEST] = rival
    return rival


@step
def _is_allowed(field: Field, walk: Walk, entering: int, leaving: int) -> bool:
    if leaving != NO_SITE and field.is_fixed[leaving]:
        return False
    return len(walk.totals) == 0 or _meets_rows(field, walk, entering, leaving)


@kernel
def _meets_rows(field: Field, walk: Walk, entering: int, leaving: int) -> bool:
    opened = NO_SITE if entering == NO_SITE else field.sites[entering]
    closed = NO_SITE if leaving == NO_SITE else field.sites[leaving]
    return move_change(field.table, walk.totals, opened, closed) <= 1e-14


@step
def _remember(walk: Walk) -> None:
    walk.values[BEST_VALUE] = walk.values[VALUE]
    for site in range(len(walk.place)):
        walk.best_place[site] = walk.place[site]


@kernel
def _open_all(field: Field, walk: Walk, columns: Ints) -> None:
    for site in columns:
        _open(field, walk, site)


@kernel
def _move(field: Field, walk: Walk, entering: int, leaving: int) -> int:
    work = 0 if entering == NO_SITE else _open(field, walk, entering)
    return work if leaving == NO_SITE else work + _close(field, walk, leaving)


@step
def _open(field: Field, walk: Walk, site: int) -> int:
    lists = field.by_site
    walk.plan[walk.counters[SIZE]], walk.place[site] = site, walk.counters[SIZE]
    walk.counters[SIZE] += 1
    walk.loss[site] = 0.0
    shift_totals(field.table, walk.totals, field.sites[site], 1.0)
    for entry in range(np.uint64(lists.starts[site]), np.uint64(lists.starts[site + 1])):
        point = lists.members[entry]
        walk.open_listed[point] += 1
        if lists.costs[entry] < walk.second[point]:
            _count_loss(walk, point, -1.0)
            _consider(walk, point, site, lists.costs[entry])
            _count_loss(walk, point, 1.0)
    return 3 * (lists.starts[site + 1] - lists.starts[site])


@step
def _close(field: Field, walk: Walk, site: int) -> int:
    lists, work = field.by_site, 0
    walk.counters[SIZE] -= 1
    last = walk.plan[walk.counters[SIZE]]
    walk.plan[walk.place[site]], walk.place[last] = last, walk.place[site]
    walk.place[site] = -1
    shift_totals(field.table, walk.totals, field.sites[site], -1.0)
    for point in lists.members[lists.starts[site] : lists.starts[site + 1]]:
        walk.open_listed[point] -= 1
        if walk.first_site[point] == site or walk.second_site[point] == site:
            _count_loss(walk, point, -1.0)
            work += _replace_second(field, walk, point, site)
            _count_loss(walk, point, 1.0)
    return work + 3 * (lists.starts[site + 1] - lists.starts[site])


@step
def _replace_second(field: Field, walk: Walk, point: int, closed: int) -> int:
    if walk.first_site[point] == closed:
        walk.first[point], walk.first_site[point] = walk.second[point], walk.second_site[point]
    walk.second[point], walk.second_site[point] = field.fallback[point], len(walk.place)
    if walk.open_listed[point] < 2:
        return 0
    lists = field.by_point
    for entry in range(np.uint64(lists.starts[point]), np.uint64(lists.starts[point + 1])):
        site = lists.members[entry]
        if walk.place[site] >= 0 and site != walk.first_site[point]:
            _consider(walk, point, site, lists.costs[entry])
    return lists.starts[point + 1] - lists.starts[point]


@step
def _consider(walk: Walk, point: int, site: int, cost: float) -> None:
    if cost < walk.first[point]:
        walk.second[point], walk.second_site[point] = walk.first[point], walk.first_site[point]
        walk.first[point], walk.first_site[point] = cost, site
    elif cost < walk.second[point]:
        walk.second[point], walk.second_site[point] = cost, site


@step
def _count_loss(walk: Walk, point: int, sign: float) -> None:
    walk.loss[walk.first_site[point]] += sign * (walk.second[point] - walk.first[point])
