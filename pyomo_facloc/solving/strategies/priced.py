"""`auto` for MSCP and p-median: local search, a Lagrangian bound, and a MIP on what it leaves."""

from dataclasses import replace

import numpy as np

from pyomo_facloc.arrays import positions
from pyomo_facloc.exact.max_cover import prove_max_cover
from pyomo_facloc.exact.median import prove_median, surviving_entries
from pyomo_facloc.models.assignment_model import PAIR_SIZE
from pyomo_facloc.models.mscp import MSCP
from pyomo_facloc.models.p_median import PMedian
from pyomo_facloc.scoring import construction, moves
from pyomo_facloc.scoring.incidence import starts_of
from pyomo_facloc.scoring.lagrangian import Costs, LagrangianBound
from pyomo_facloc.scoring.ranking import MOST_RANKED
from pyomo_facloc.scoring.search import Search
from pyomo_facloc.solving.request import Request
from pyomo_facloc.solving.strategies import general

#: Subgradient steps between two descents from the sites that the bound would open.
STEPS = 100


def solve_mscp(model: MSCP, search: Search, request: Request) -> None:
    near, weights = model.scorer.sites_of_point, model.scorer.weights
    with general.shaking_in_the_background(search, request):
        general.descend(search, request.rng)
        if search.finished:
            return
        costs = Costs(near.starts, near.sites, np.zeros(len(near.sites)), weights)
        bound = LagrangianBound(search, costs, weights / 2, scales=weights)
        _tighten(bound, request)
        if search.finished:
            return
        ruled_out = search.rules.free & (bound.site_penalties() > bound.slack)
        ruled_out[search.best] = False
        rules = replace(search.rules, must_close=search.rules.must_close | ruled_out)
        size = int(np.count_nonzero(~rules.must_close[near.sites])) + 40 * len(weights)
        if general.can_afford(search, 2 * size):
            prove_max_cover(search, model.scorer, rules, request.backend)
        else:
            general.keep_shaking(search, request.rng, patience=1000)


def solve_p_median(model: PMedian, search: Search, request: Request) -> None:
    general.descend(search, request.rng)
    if search.best is None or search.finished:
        general.search_then_mip(model, search, request)
        return
    with general.shaking_in_the_background(search, request):
        costs, scorer = _median_costs(search), model.scorer
        prices = scorer.weights * scorer.distances.nearest(search.best).first
        bound = LagrangianBound(search, costs, prices, scales=scorer.weights)
        _tighten(bound, request)
        if search.finished:
            return
        entries = surviving_entries(bound)
        is_complete = np.isinf(costs.ceiling).all()
        if is_complete and general.can_afford(search, PAIR_SIZE * len(entries.members)):
            prove_median(bound, entries, request.backend)
        else:
            general.keep_shaking(search, request.rng, patience=1000)


def _tighten(bound: LagrangianBound, request: Request) -> None:
    """The bound suggests plans, and better plans steer its steps. In at most half the time."""
    search, rng = bound.search, request.rng
    deadline, tried = search.clock.elapsed + search.clock.remaining / 2, set()
    while not (bound.has_converged or search.finished or search.clock.elapsed > deadline):
        suggested = bound.advance(STEPS)
        if suggested.tobytes() not in tried and not search.finished:
            tried.add(suggested.tobytes())
            search.offer(moves.interchange(search, construction.repair(search, suggested, rng)))
    general.keep_shaking(search, rng, patience=10, share=0.25)


def _median_costs(search: Search) -> Costs:
    """Every route if they fit; otherwise each point's nearest, and the next as its ceiling."""
    distances, weights = search.scorer.distances, search.scorer.weights
    n_demand, n_sites = distances.shape
    kept = min(n_sites, max(1, MOST_RANKED // n_demand))
    sizes, sites, costs = np.zeros(n_demand, dtype=np.int64), [positions([])], [np.empty(0)]
    ceiling = np.zeros(n_demand)  # which is also right for rows that time does not allow
    for points, block in distances.row_blocks():
        if search.clock.expired:
            break
        order = np.argpartition(block, min(kept, n_sites - 1), axis=1)[:, : kept + 1]
        order = np.take_along_axis(
            order, np.take_along_axis(block, order, axis=1).argsort(axis=1), axis=1
        )
        lengths = np.take_along_axis(block, order, axis=1)
        is_route = np.isfinite(lengths)
        weighted = np.where(
            is_route, np.where(is_route, lengths, 0) * weights[points, None], np.inf
        )
        ceiling[points] = weighted[:, kept] if kept < n_sites else np.inf
        is_route[:, kept:] = False
        sizes[points] = is_route.sum(axis=1)
        sites.append(order[is_route])
        costs.append(weighted[is_route])
    return Costs(starts_of(sizes), np.concatenate(sites), np.concatenate(costs), ceiling)
