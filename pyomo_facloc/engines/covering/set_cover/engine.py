"""`auto` for LSCP: covers with ever fewer sites, then a MIP without the dominated ones."""

import math
from contextlib import suppress

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Plan
from pyomo_facloc.core import construction
from pyomo_facloc.core.clock import OutOfTime
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.moves import BATCH_WORK
from pyomo_facloc.core.random_numbers import new_stream
from pyomo_facloc.core.schedule import helped
from pyomo_facloc.engines.capacitated.fewest_sites import CapacitatedCover
from pyomo_facloc.engines.covering import weighting_search as weighting
from pyomo_facloc.engines.covering.cover_branching import FEW_SITES, MANY_PAIRS
from pyomo_facloc.engines.covering.cover_mip import PATIENCE, set_cover
from pyomo_facloc.engines.covering.reach import FEW_PAIRS
from pyomo_facloc.engines.covering.set_cover.few_sites import refute_fewer
from pyomo_facloc.engines.covering.set_cover.greedy import greedy_cover
from pyomo_facloc.engines.covering.set_cover.listed_cover import ListedCover
from pyomo_facloc.engines.covering.set_cover.share_search import bisect_the_bound, cover_the_share
from pyomo_facloc.engines.covering.tie_break import shorten_trips
from pyomo_facloc.engines.general.engine import can_afford
from pyomo_facloc.engines.general.whole_mip import take_outcome
from pyomo_facloc.solving.request import Request
from pyomo_facloc.solving.site_methods import SiteMethods

#: With more entries than this, a solver is slow to give its first bound.
SLOW_RELAXATION = 100_000


class Methods(SiteMethods):
    has_ties = True
    with_capacities = CapacitatedCover

    def break_ties(self, incumbent: Incumbent, request: Request) -> None:
        shorten_trips(incumbent, request, self.model.radius, keeps_count=True)

    def auto(self, incumbent: Incumbent, request: Request) -> None:
        scorer, rules = self.model.scorer, incumbent.rules
        if rules.rows and scorer.reach.n_pairs <= FEW_PAIRS:  # this construction minds the rows
            with incumbent.clock.for_at_most(incumbent.clock.remaining / 4):
                incumbent.offer(construction.greedy(incumbent, request.rng))
        listed = ListedCover(incumbent, scorer.reach, request.rng)
        first = greedy_cover(listed.cover, rules, scorer.coverage.weights, scorer.may_leave_out)
        incumbent.offer(construction.repair(incumbent, first, request.rng))
        if scorer.share is not None:
            cover_the_share(self.model, incumbent, request)
            return
        size, is_whole = len(listed.cover.columns_of_row.members), listed.is_whole
        with helped(incumbent, request, lambda rng: _shrink(incumbent, listed, rng, math.inf, 1.0)):
            _shrink(incumbent, listed, request.rng, PATIENCE * size, 0.2 if is_whole else 0.6)
            is_few = incumbent.value <= FEW_SITES + 1 and not rules.must_open.any()
            if is_few and size >= MANY_PAIRS:
                with incumbent.clock.for_at_most(0.8 * incumbent.clock.remaining):
                    refute_fewer(incumbent, self.model.radius, request.rng)
            if size > SLOW_RELAXATION and incumbent.best is not None:
                with (
                    incumbent.clock.for_at_most(incumbent.clock.remaining / 2),
                    suppress(OutOfTime),
                ):
                    bisect_the_bound(self.model, incumbent, request)
            if not (is_whole and can_afford(incumbent, size + 20 * self.model.instance.n_demand)):
                _shrink(incumbent, listed, request.rng, math.inf, 1.0)
            if incumbent.finished or not is_whole:
                return
            choice, is_warm = set_cover(listed.with_best_plan(), rules), incumbent.best is not None
            if incumbent.best is not None:
                choice.start_from(incumbent.best)
            take_outcome(
                incumbent, request.backend.solve(choice.model, warm_start=is_warm), choice.plan()
            )


def _shrink(
    incumbent: Incumbent, listed: ListedCover, rng: Generator, patience: float, share: float
) -> None:
    """Drop a site from the best plan and repair the cover, until that fails for too long."""
    stream, deadline = new_stream(rng), incumbent.clock.elapsed + share * incumbent.clock.remaining
    while (plan := _one_fewer(incumbent, rng)) is not None:
        try:
            cover = listed.with_best_plan()
        except OutOfTime:
            return
        if not np.isin(plan, cover.sites).all():  # another thread has just found a better plan
            continue
        weight, left = np.ones(cover.columns_of_row.n_groups, dtype=np.int64), patience
        state = weighting.start_state(cover, incumbent.rules, plan, weight)
        while not weighting.is_covering(state) and len(plan) < incumbent.value:
            if left <= 0 or incumbent.finished or incumbent.clock.elapsed > deadline:
                return
            left -= weighting.advance(
                cover, incumbent.rules.table, state, int(min(left, BATCH_WORK)), stream
            )
        incumbent.offer(weighting.plan_of(cover, state))


def _one_fewer(incumbent: Incumbent, rng: Generator) -> Plan | None:
    best = incumbent.best
    if best is None or incumbent.finished:
        return None
    smaller = (best[best != site] for site in rng.permutation(best))
    return next((plan for plan in smaller if incumbent.rules.violation(plan) == 0), None)
