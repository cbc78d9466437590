"""Among equally good plans, the one with the least total weighted distance."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Plan
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.scorer import Scorer
from pyomo_facloc.engines.general.enumeration import has_few_plans, try_every_plan
from pyomo_facloc.engines.median.cost_model import CostModel
from pyomo_facloc.engines.median.engine import CheapestSites
from pyomo_facloc.engines.median.swap_search import SwapSearch
from pyomo_facloc.precision import ROUNDING
from pyomo_facloc.solving.request import Request

#: The work allowed for each pair of a point and a site, and the least and most in all.
WORK_PER_PAIR, LEAST_WORK, MOST_WORK = 8, 4e7, 5e8


def shorten_trips(
    incumbent: Incumbent, request: Request, radius: float, keeps_count: bool = False
) -> None:
    """The objective rests on who is within `radius`; with `keeps_count`, on how many sites open."""
    best, scorer, rules = incumbent.best, incumbent.scorer, incumbent.rules
    if best is None or incumbent.clock.expired or not scorer.weights.any():
        return
    rules = replace(rules, fewest=len(best), most=len(best)) if keeps_count else rules
    cost_model = _tariff(scorer, radius)
    trips = Incumbent(_TripScorer(incumbent, cost_model), rules, incumbent.clock)
    trips.offer(best)
    trips.raise_bound(0.0)
    work = float(np.clip(WORK_PER_PAIR * math.prod(scorer.distances.shape), LEAST_WORK, MOST_WORK))
    with suppress(KeyboardInterrupt):
        _search(trips, cost_model, request, radius, work)
    if trips.best is not None and not incumbent.offer(trips.best):
        incumbent.best = trips.best


def _search(
    trips: Incumbent, cost_model: CostModel, request: Request, radius: float, work: float
) -> None:
    """Where some may be left out, a surcharge beyond the radius keeps swaps from leaving more."""
    engine, weights = CheapestSites(trips, cost_model, request, most_work=work), cost_model.weights
    sites_each = int(work / 8 / len(weights))
    if cost_model.limit == radius:
        engine.swap_search.descend(sites_each)
    elif has_few_plans(trips, work):
        try_every_plan(trips)
    else:
        prohibitive = trips.value / max(weights[weights > 0].min(), 1e-6 * weights.mean())
        for surcharge in (prohibitive, trips.value / weights.sum()):
            unserved = cost_model.unserved + weights * surcharge
            steep = cost_model._replace(
                radius=float(radius), surcharge=surcharge, unserved=unserved
            )
            swap_search = SwapSearch(trips, steep, engine.useful, request.rng)
            swap_search.descend(sites_each)
            swap_search.anneal(work / 8)
    engine.finish()


def _tariff(scorer: Scorer, radius: float) -> CostModel:
    distances, weights, free = scorer.distances, scorer.weights, np.zeros(scorer.instance.n_sites)
    if scorer.counts_every_point:
        return CostModel.for_travel(distances, weights, free, radius)
    longest, has_gaps = distances.extent()
    return CostModel(weights, free, weights * 2 * longest, has_gaps=has_gaps)  # no route is allowed


class _TripScorer(Scorer):
    def __init__(self, incumbent: Incumbent, cost_model: CostModel) -> None:
        super().__init__(incumbent.scorer.instance)
        self.main, self.cost_model = incumbent.scorer, cost_model
        self.worst = incumbent.value + ROUNDING * abs(incumbent.value)

    def score(self, plan: Plan) -> float:
        if self.main.score(plan) > self.worst:
            return math.inf
        return float(self.cost_model.serving(self.distances, plan)[1].sum())

    def rank_population(self, opened: Flags) -> Floats:
        ranks = self.main.rank_population(opened)
        is_as_good = ranks[:, 0] <= self.worst + ROUNDING * self.weights.sum()
        totals = [
            self.cost_model.costs_of(rows).sum(axis=1) for rows in self.distances.shortest(opened)
        ]
        ranks[:, 0] = np.where(is_as_good, np.concatenate(totals), np.inf)
        return ranks
