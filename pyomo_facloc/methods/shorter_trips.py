"""Among equally good plans, the one with the least total weighted distance."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Plan
from pyomo_facloc.methods.cheapest import CheapestSites
from pyomo_facloc.methods.request import Request
from pyomo_facloc.precision import ROUNDING
from pyomo_facloc.search.cheapest.improving import Improver
from pyomo_facloc.search.cheapest.tariff import Tariff
from pyomo_facloc.search.exhaustion import has_few_plans, try_every_plan
from pyomo_facloc.search.scorer import Scorer
from pyomo_facloc.search.state import Search

#: The work allowed for each pair of a point and a site, and the least and most in all.
WORK_PER_PAIR, LEAST_WORK, MOST_WORK = 8, 4e7, 5e8


def shorten_trips(
    search: Search, request: Request, radius: float, keeps_count: bool = False
) -> None:
    """The objective rests on who is within `radius`; with `keeps_count`, on how many sites open."""
    best, scorer, rules = search.best, search.scorer, search.rules
    if best is None or search.clock.expired or not scorer.weights.any():
        return
    rules = replace(rules, fewest=len(best), most=len(best)) if keeps_count else rules
    tariff = _tariff(scorer, radius)
    trips = Search(_TripScorer(search, tariff), rules, search.clock)
    trips.offer(best)
    trips.raise_bound(0.0)
    work = float(np.clip(WORK_PER_PAIR * math.prod(scorer.distances.shape), LEAST_WORK, MOST_WORK))
    with suppress(KeyboardInterrupt):
        _search(trips, tariff, request, radius, work)
    if trips.best is not None and not search.offer(trips.best):
        search.best = trips.best


def _search(trips: Search, tariff: Tariff, request: Request, radius: float, work: float) -> None:
    """Where some may be left out, a surcharge beyond the radius keeps swaps from leaving more."""
    engine, weights = CheapestSites(trips, tariff, request, most_work=work), tariff.weights
    sites_each = int(work / 8 / len(weights))
    if tariff.limit == radius:
        engine.improver.descend(sites_each)
    elif has_few_plans(trips, work):
        try_every_plan(trips)
    else:
        prohibitive = trips.value / max(weights[weights > 0].min(), 1e-6 * weights.mean())
        for surcharge in (prohibitive, trips.value / weights.sum()):
            unserved = tariff.unserved + weights * surcharge
            steep = tariff._replace(radius=float(radius), surcharge=surcharge, unserved=unserved)
            improver = Improver(trips, steep, engine.useful, request.rng)
            improver.descend(sites_each)
            improver.anneal(work / 8)
    engine.finish()


def _tariff(scorer: Scorer, radius: float) -> Tariff:
    distances, weights, free = scorer.distances, scorer.weights, np.zeros(scorer.instance.n_sites)
    if scorer.counts_every_point:
        return Tariff.for_travel(distances, weights, free, radius)
    longest, has_gaps = distances.extent()
    return Tariff(weights, free, weights * 2 * longest, has_gaps=has_gaps)  # no route is allowed


class _TripScorer(Scorer):
    def __init__(self, search: Search, tariff: Tariff) -> None:
        super().__init__(search.scorer.instance)
        self.main, self.tariff = search.scorer, tariff
        self.worst = search.value + ROUNDING * abs(search.value)

    def score(self, plan: Plan) -> float:
        if self.main.score(plan) > self.worst:
            return math.inf
        return float(self.tariff.serving(self.distances, plan)[1].sum())

    def rank_population(self, opened: Flags) -> Floats:
        ranks = self.main.rank_population(opened)
        is_as_good = ranks[:, 0] <= self.worst + ROUNDING * self.weights.sum()
        totals = [
            self.tariff.costs_of(rows).sum(axis=1) for rows in self.distances.shortest(opened)
        ]
        ranks[:, 0] = np.where(is_as_good, np.concatenate(totals), np.inf)
        return ranks
