"""A plan under closest assignment that moves one site at a time, and can take a move back.

A move touches only the points that change site, so it costs far less than scoring the plan.
"""

from typing import Any, NamedTuple

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints, Plan
from pyomo_facloc.compiling import step
from pyomo_facloc.search.chance import Stream, random_below, random_fraction
from pyomo_facloc.search.closest.ranking import Ranking, Table
from pyomo_facloc.search.plans import as_flags
from pyomo_facloc.search.rules import NO_SITE, RowTable, Rules, shift_totals

#: The total of the whole-number weights. Loads are integers so that they never drift.
TOTAL_WEIGHT = 2.0**50
#: The share of swaps that close a site anywhere rather than near the one that opens.
DISTANT = 0.3

# The entries of `Walker.counts`: open sites, a bound on any point's rank, and points moved.
OPEN, DEEPEST, JOURNAL = range(3)


class Ground(NamedTuple):
    """What does not change. The last site is nowhere: always open, and never free."""

    site_at: Table
    points_by_rank: Table  # by site: the points in order of how highly they rank it
    ranks_sorted: Table
    weights: Ints
    is_free: Flags
    scale: float  # from the instance's weights to these


class Walker(NamedTuple):
    is_open: Flags
    open_sites: Ints
    rank: Ints  # of each point's site
    load: Ints
    counts: Ints
    moved_point: Ints  # the journal of the move on trial
    moved_from: Ints
    moved_to: Ints
    totals: Floats


def make_ground(ranking: Ranking, weights: Any, rules: Rules, scale: int | None = None) -> Ground:
    factor = scale or TOTAL_WEIGHT / float(weights.sum() or 1.0)
    whole = np.round(weights * factor).astype(np.int64) + 1  # so that every point shows in a load
    points = np.argsort(ranking.rank_of, axis=1, kind="stable").astype(np.int32)
    ranks = np.take_along_axis(ranking.rank_of, points, axis=1)
    return Ground(
        ranking.site_at, points, ranks, whole, np.append(rules.free, False), float(factor)
    )


def start_walker(ground: Ground, rules: Rules, plan: Plan) -> Walker:
    n_demand = len(ground.weights)
    is_open = np.append(as_flags(plan, rules.n_sites), True)
    rank = np.argmax(is_open[ground.site_at], axis=1)
    load = np.zeros(len(is_open), dtype=np.int64)
    np.add.at(load, ground.site_at[np.arange(n_demand), rank], ground.weights)
    counts = np.array([len(plan), rank.max(), 0])
    moved, sources, targets = np.zeros((3, 2 * n_demand), dtype=np.int64)
    slots = np.resize(plan, rules.most)
    return Walker(is_open, slots, rank, load, counts, moved, sources, targets, rules.totals(plan))


def plan_of(walker: Walker) -> Plan:
    return np.flatnonzero(walker.is_open[:-1])


@step
def site_of(ground: Ground, walker: Walker, point: int) -> int:
    return ground.site_at[point, walker.rank[point]]


@step
def pick_entering(ground: Ground, walker: Walker, point: int, stream: Stream) -> int:
    """A closed site about as near to `point` as its own, or `NO_SITE`."""
    reach = min(2 * walker.rank[point] + 4, len(walker.load))
    site = ground.site_at[point, random_below(stream, reach)]
    return site if ground.is_free[site] and not walker.is_open[site] else NO_SITE


@step
def pick_any_open(ground: Ground, walker: Walker, stream: Stream) -> int:
    site = walker.open_sites[random_below(stream, walker.counts[OPEN])]
    return site if ground.is_free[site] else NO_SITE


@step
def pick_leaving(ground: Ground, walker: Walker, point: int, stream: Stream) -> int:
    """Any open site; or the point's own or, less and less likely, a farther one; or `NO_SITE`."""
    rank, nowhere = walker.rank[point], len(walker.load) - 1
    if ground.site_at[point, rank] == nowhere or random_fraction(stream) < DISTANT:
        return pick_any_open(ground, walker, stream)
    while ground.site_at[point, rank] != nowhere and random_fraction(stream) < 0.4:
        rank = _next_open(ground, walker, point, rank + 1)
    site = ground.site_at[point, rank]
    return site if ground.is_free[site] else NO_SITE


@step
def try_move(ground: Ground, walker: Walker, entering: int, leaving: int) -> None:
    """Make a move, to be followed by `commit` or `undo`. Either site may be `NO_SITE`."""
    walker.counts[JOURNAL] = 0
    if entering != NO_SITE:
        _open(ground, walker, entering)
    if leaving != NO_SITE:
        _close(ground, walker, leaving)


@step
def undo(ground: Ground, walker: Walker, entering: int, leaving: int) -> None:
    for entry in range(walker.counts[JOURNAL] - 1, -1, -1):
        _assign(ground, walker, walker.moved_point[entry], walker.moved_from[entry])
    if entering != NO_SITE:
        walker.is_open[entering] = False
    if leaving != NO_SITE:
        walker.is_open[leaving] = True


@step
def commit(walker: Walker, table: RowTable, entering: int, leaving: int) -> None:
    if leaving != NO_SITE:
        slot = 0
        while walker.open_sites[slot] != leaving:
            slot += 1
        walker.counts[OPEN] -= 1
        walker.open_sites[slot] = walker.open_sites[walker.counts[OPEN]]
    if entering != NO_SITE:
        walker.open_sites[walker.counts[OPEN]] = entering
        walker.counts[OPEN] += 1
    shift_totals(table, walker.totals, entering, 1.0)
    shift_totals(table, walker.totals, leaving, -1.0)
    for entry in range(walker.counts[JOURNAL]):
        walker.counts[DEEPEST] = max(walker.counts[DEEPEST], walker.moved_to[entry])


@step
def tighten(walker: Walker) -> None:
    """Moves only ever raise the bound on ranks, which slows them. Call this now and then."""
    deepest = 0
    for rank in walker.rank:
        deepest = max(deepest, rank)
    walker.counts[DEEPEST] = deepest


@step
def _next_open(ground: Ground, walker: Walker, point: int, rank: int) -> int:
    while not walker.is_open[ground.site_at[point, rank]]:
        rank += 1
    return rank


@step
def _assign(ground: Ground, walker: Walker, point: int, rank: int) -> None:
    walker.load[site_of(ground, walker, point)] -= ground.weights[point]
    walker.rank[point] = rank
    walker.load[site_of(ground, walker, point)] += ground.weights[point]


@step
def _reassign(ground: Ground, walker: Walker, point: int, rank: int) -> None:
    entry = walker.counts[JOURNAL]
    walker.moved_point[entry], walker.moved_to[entry] = point, rank
    walker.moved_from[entry] = walker.rank[point]
    walker.counts[JOURNAL] += 1
    _assign(ground, walker, point, rank)


@step
def _open(ground: Ground, walker: Walker, site: int) -> None:
    walker.is_open[site] = True
    deepest = walker.counts[DEEPEST]
    for entry in range(len(walker.rank)):
        point, rank = ground.points_by_rank[site, entry], ground.ranks_sorted[site, entry]
        if rank >= deepest:
            break
        if rank < walker.rank[point]:
            _reassign(ground, walker, point, rank)


@step
def _close(ground: Ground, walker: Walker, site: int) -> None:
    walker.is_open[site] = False
    entry = 0
    while walker.load[site] > 0:
        point, rank = ground.points_by_rank[site, entry], ground.ranks_sorted[site, entry]
        entry += 1
        if rank == walker.rank[point]:
            _reassign(ground, walker, point, _next_open(ground, walker, point, rank))
