"""`auto` for LSCP: covers with ever fewer sites, then a MIP without the dominated ones."""

import math
from contextlib import suppress

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Plan
from pyomo_facloc.clock import OutOfTime
from pyomo_facloc.methods.auto import can_afford
from pyomo_facloc.methods.covers.set_cover import PATIENCE, set_cover
from pyomo_facloc.methods.mip import absorb
from pyomo_facloc.methods.request import Request
from pyomo_facloc.methods.shorter_trips import shorten_trips
from pyomo_facloc.methods.site_methods import SiteMethods
from pyomo_facloc.methods.threads import helped
from pyomo_facloc.problems.lscp.capacities import CapacitatedCover
from pyomo_facloc.problems.lscp.few_sites import refute_fewer
from pyomo_facloc.problems.lscp.listed_cover import ListedCover
from pyomo_facloc.problems.lscp.share_search import bisect_the_bound, cover_the_share
from pyomo_facloc.search import construction
from pyomo_facloc.search.chance import new_stream
from pyomo_facloc.search.covering import weighting_search as weighting
from pyomo_facloc.search.covering.cover_branching import FEW_SITES, MANY_PAIRS
from pyomo_facloc.search.covering.greedy_cover import greedy_cover
from pyomo_facloc.search.covering.reach import FEW_PAIRS
from pyomo_facloc.search.moves import BATCH_WORK
from pyomo_facloc.search.state import Search

#: With more entries than this, a solver is slow to give its first bound.
SLOW_RELAXATION = 100_000


class Methods(SiteMethods):
    has_ties = True
    with_capacities = CapacitatedCover

    def break_ties(self, search: Search, request: Request) -> None:
        shorten_trips(search, request, self.model.radius, keeps_count=True)

    def auto(self, search: Search, request: Request) -> None:
        scorer, rules = self.model.scorer, search.rules
        if rules.rows and scorer.reach.n_pairs <= FEW_PAIRS:  # this construction minds the rows
            with search.clock.for_at_most(search.clock.remaining / 4):
                search.offer(construction.greedy(search, request.rng))
        listed = ListedCover(search, scorer.reach, request.rng)
        first = greedy_cover(listed.cover, rules, scorer.coverage.weights, scorer.may_leave_out)
        search.offer(construction.repair(search, first, request.rng))
        if scorer.share is not None:
            cover_the_share(self.model, search, request)
            return
        size, is_whole = len(listed.cover.columns_of_row.members), listed.is_whole
        with helped(search, request, lambda rng: _shrink(search, listed, rng, math.inf, 1.0)):
            _shrink(search, listed, request.rng, PATIENCE * size, 0.2 if is_whole else 0.6)
            is_few = search.value <= FEW_SITES + 1 and not rules.must_open.any()
            if is_few and size >= MANY_PAIRS:
                with search.clock.for_at_most(0.8 * search.clock.remaining):
                    refute_fewer(search, self.model.radius, request.rng)
            if size > SLOW_RELAXATION and search.best is not None:
                with search.clock.for_at_most(search.clock.remaining / 2), suppress(OutOfTime):
                    bisect_the_bound(self.model, search, request)
            if not (is_whole and can_afford(search, size + 20 * self.model.instance.n_demand)):
                _shrink(search, listed, request.rng, math.inf, 1.0)
            if search.finished or not is_whole:
                return
            choice, is_warm = set_cover(listed.with_best_plan(), rules), search.best is not None
            if search.best is not None:
                choice.start_from(search.best)
            absorb(search, request.backend.solve(choice.model, warm_start=is_warm), choice.plan())


def _shrink(
    search: Search, listed: ListedCover, rng: Generator, patience: float, share: float
) -> None:
    """Drop a site from the best plan and repair the cover, until that fails for too long."""
    stream, deadline = new_stream(rng), search.clock.elapsed + share * search.clock.remaining
    while (plan := _one_fewer(search, rng)) is not None:
        try:
            cover = listed.with_best_plan()
        except OutOfTime:
            return
        if not np.isin(plan, cover.sites).all():  # another thread has just found a better plan
            continue
        weight, left = np.ones(cover.columns_of_row.n_groups, dtype=np.int64), patience
        walk = weighting.start_walk(cover, search.rules, plan, weight)
        while not weighting.is_covering(walk) and len(plan) < search.value:
            if left <= 0 or search.finished or search.clock.elapsed > deadline:
                return
            left -= weighting.advance(
                cover, search.rules.table, walk, int(min(left, BATCH_WORK)), stream
            )
        search.offer(weighting.plan_of(cover, walk))


def _one_fewer(search: Search, rng: Generator) -> Plan | None:
    best = search.best
    if best is None or search.finished:
        return None
    smaller = (best[best != site] for site in rng.permutation(best))
    return next((plan for plan in smaller if search.rules.violation(plan) == 0), None)
