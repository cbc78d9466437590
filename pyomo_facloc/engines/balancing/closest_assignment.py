"""A plan under closest assignment that moves one site at a time, and can take a move back.

A move touches only the points that change site, so it costs far less than scoring the plan.
"""

from typing import Any, NamedTuple

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints, Plan
from pyomo_facloc.compiling import step
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.core.random_numbers import RandomState, random_below, random_fraction
from pyomo_facloc.core.rules import NO_SITE, RowTable, Rules, shift_totals
from pyomo_facloc.engines.balancing.ranking import Ranking, Table

#: The total of the whole-number weights. Loads are integers so that they never drift.
TOTAL_WEIGHT = 2.0**50
#: The share of swaps that close a site anywhere rather than near the one that opens.
DISTANT = 0.3

# `ClosestAssignment.counts` holds open sites, a bound on any point's rank, and points moved.
OPEN, DEEPEST, JOURNAL = range(3)


class RankedSites(NamedTuple):
    """Each point's ranking of the sites. The last site is nowhere: open, and never free."""

    site_at: Table
    points_by_rank: Table  # by site: the points in order of how highly they rank it
    ranks_sorted: Table
    weights: Ints
    is_free: Flags
    scale: float  # from the instance's weights to these


class ClosestAssignment(NamedTuple):
    """A plan with each point at its closest site, and a journal of the last move."""

    is_open: Flags
    open_sites: Ints
    rank: Ints  # of each point's site
    load: Ints
    counts: Ints
    moved_point: Ints  # the journal of the move on trial
    moved_from: Ints
    moved_to: Ints
    totals: Floats


def ranked_sites(
    ranking: Ranking, weights: Any, rules: Rules, scale: int | None = None
) -> RankedSites:
    factor = scale or TOTAL_WEIGHT / float(weights.sum() or 1.0)
    whole = np.round(weights * factor).astype(np.int64) + 1  # so that every point shows in a load
    points = np.argsort(ranking.rank_of, axis=1, kind="stable").astype(np.int32)
    ranks = np.take_along_axis(ranking.rank_of, points, axis=1)
    return RankedSites(
        ranking.site_at, points, ranks, whole, np.append(rules.free, False), float(factor)
    )


def assign_to_closest(ranked: RankedSites, rules: Rules, plan: Plan) -> ClosestAssignment:
    n_demand = len(ranked.weights)
    is_open = np.append(as_flags(plan, rules.n_sites), True)
    rank = np.argmax(is_open[ranked.site_at], axis=1)
    load = np.zeros(len(is_open), dtype=np.int64)
    np.add.at(load, ranked.site_at[np.arange(n_demand), rank], ranked.weights)
    counts = np.array([len(plan), rank.max(), 0])
    moved, sources, targets = np.zeros((3, 2 * n_demand), dtype=np.int64)
    slots = np.resize(plan, rules.most)
    return ClosestAssignment(
        is_open, slots, rank, load, counts, moved, sources, targets, rules.totals(plan)
    )


def plan_of(closest: ClosestAssignment) -> Plan:
    return np.flatnonzero(closest.is_open[:-1])


@step
def site_of(ranked: RankedSites, closest: ClosestAssignment, point: int) -> int:
    return ranked.site_at[point, closest.rank[point]]


@step
def pick_entering(
    ranked: RankedSites, closest: ClosestAssignment, point: int, stream: RandomState
) -> int:
    """Draw a closed site about as near to `point` as its own, or return `NO_SITE`."""
    reach = min(2 * closest.rank[point] + 4, len(closest.load))
    site = ranked.site_at[point, random_below(stream, reach)]
    return site if ranked.is_free[site] and not closest.is_open[site] else NO_SITE


@step
def pick_any_open(ranked: RankedSites, closest: ClosestAssignment, stream: RandomState) -> int:
    site = closest.open_sites[random_below(stream, closest.counts[OPEN])]
    return site if ranked.is_free[site] else NO_SITE


@step
def pick_leaving(
    ranked: RankedSites, closest: ClosestAssignment, point: int, stream: RandomState
) -> int:
    """Draw an open site to close, mostly near `point`, or return `NO_SITE`."""
    rank, nowhere = closest.rank[point], len(closest.load) - 1
    if ranked.site_at[point, rank] == nowhere or random_fraction(stream) < DISTANT:
        return pick_any_open(ranked, closest, stream)
    while ranked.site_at[point, rank] != nowhere and random_fraction(stream) < 0.4:
        rank = _next_open_rank(ranked, closest, point, rank + 1)
    site = ranked.site_at[point, rank]
    return site if ranked.is_free[site] else NO_SITE


@step
def try_move(ranked: RankedSites, closest: ClosestAssignment, entering: int, leaving: int) -> None:
    """Make a move, to be followed by `commit` or `undo`. Either site may be `NO_SITE`."""
    closest.counts[JOURNAL] = 0
    if entering != NO_SITE:
        _open_site(ranked, closest, entering)
    if leaving != NO_SITE:
        _close_site(ranked, closest, leaving)


@step
def undo(ranked: RankedSites, closest: ClosestAssignment, entering: int, leaving: int) -> None:
    for entry in range(closest.counts[JOURNAL] - 1, -1, -1):
        _set_rank(ranked, closest, closest.moved_point[entry], closest.moved_from[entry])
    if entering != NO_SITE:
        closest.is_open[entering] = False
    if leaving != NO_SITE:
        closest.is_open[leaving] = True


@step
def commit(closest: ClosestAssignment, table: RowTable, entering: int, leaving: int) -> None:
    if leaving != NO_SITE:
        slot = 0
        while closest.open_sites[slot] != leaving:
            slot += 1
        closest.counts[OPEN] -= 1
        closest.open_sites[slot] = closest.open_sites[closest.counts[OPEN]]
    if entering != NO_SITE:
        closest.open_sites[closest.counts[OPEN]] = entering
        closest.counts[OPEN] += 1
    shift_totals(table, closest.totals, entering, 1.0)
    shift_totals(table, closest.totals, leaving, -1.0)
    for entry in range(closest.counts[JOURNAL]):
        closest.counts[DEEPEST] = max(closest.counts[DEEPEST], closest.moved_to[entry])


@step
def refresh_deepest_rank(closest: ClosestAssignment) -> None:
    """Lower the bound on the points' ranks, which moves only ever raise."""
    deepest = 0
    for rank in closest.rank:
        deepest = max(deepest, rank)
    closest.counts[DEEPEST] = deepest


@step
def _next_open_rank(ranked: RankedSites, closest: ClosestAssignment, point: int, rank: int) -> int:
    while not closest.is_open[ranked.site_at[point, rank]]:
        rank += 1
    return rank


@step
def _set_rank(ranked: RankedSites, closest: ClosestAssignment, point: int, rank: int) -> None:
    closest.load[site_of(ranked, closest, point)] -= ranked.weights[point]
    closest.rank[point] = rank
    closest.load[site_of(ranked, closest, point)] += ranked.weights[point]


@step
def _set_rank_in_journal(
    ranked: RankedSites, closest: ClosestAssignment, point: int, rank: int
) -> None:
    entry = closest.counts[JOURNAL]
    closest.moved_point[entry], closest.moved_to[entry] = point, rank
    closest.moved_from[entry] = closest.rank[point]
    closest.counts[JOURNAL] += 1
    _set_rank(ranked, closest, point, rank)


@step
def _open_site(ranked: RankedSites, closest: ClosestAssignment, site: int) -> None:
    closest.is_open[site] = True
    deepest = closest.counts[DEEPEST]
    for entry in range(len(closest.rank)):
        point, rank = ranked.points_by_rank[site, entry], ranked.ranks_sorted[site, entry]
        if rank >= deepest:
            break
        if rank < closest.rank[point]:
            _set_rank_in_journal(ranked, closest, point, rank)


@step
def _close_site(ranked: RankedSites, closest: ClosestAssignment, site: int) -> None:
    closest.is_open[site] = False
    entry = 0
    while closest.load[site] > 0:
        point, rank = ranked.points_by_rank[site, entry], ranked.ranks_sorted[site, entry]
        entry += 1
        if rank == closest.rank[point]:
            _set_rank_in_journal(
                ranked, closest, point, _next_open_rank(ranked, closest, point, rank)
            )
