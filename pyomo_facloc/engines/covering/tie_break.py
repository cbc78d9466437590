"""Among equally good plans, the one with the least total weighted distance."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Plan
from pyomo_facloc.core.engine import Engine
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.core.schedule import take_turns
from pyomo_facloc.core.scorer import Scorer
from pyomo_facloc.engines.general.enumeration import has_few_plans, try_every_plan
from pyomo_facloc.engines.median.cost_model import CostModel
from pyomo_facloc.engines.median.engine import MedianEngine
from pyomo_facloc.engines.median.swap_search import SwapSearch
from pyomo_facloc.precision import ROUNDING

#: The work allowed for each pair of a point and a site, and the least and most in all.
WORK_PER_PAIR, LEAST_WORK, MOST_WORK = 8, 4e7, 5e8


def shorten_trips(engine: Engine, radius: float, keeps_count: bool = False) -> None:
    """Lower the total travel of an engine's best plan, and keep the objective as it is.

    That rests on who is within `radius`; with `keeps_count`, also on how many sites open.
    """
    main, size = engine.incumbent, len(engine.incumbent.plan)
    if main.clock.expired or size == 0 or not main.scorer.weights.any():
        return
    rules = replace(main.rules, fewest=size, most=size) if keeps_count else main.rules
    problem = Problem(_TripScorer(main, radius), rules)
    trips = Incumbent(problem.scorer, rules, main.clock)
    trips.offer(main.plan)
    trips.raise_bound(0.0)
    with suppress(KeyboardInterrupt):
        take_turns([_TripEngine(problem, trips, engine.resources)], trips, engine.resources)
    if trips.best is not None:
        main.offer_equal(trips.best)


class _TripEngine(MedianEngine):
    """The median engine with a limit on its work, among the plans that are as good as the best."""

    scorer: "_TripScorer"

    def start(self) -> None:
        """Where points may be left out, a surcharge beyond the radius keeps more from being so."""
        trips, cost_model, radius = self.incumbent, self.scorer.cost_model, self.scorer.radius
        weights, pairs = cost_model.weights, math.prod(self.scorer.distances.shape)
        work = self.most_work = float(np.clip(WORK_PER_PAIR * pairs, LEAST_WORK, MOST_WORK))
        sites_each = int(work / 8 / len(weights))
        self.prepare(cost_model)
        if cost_model.limit == radius:
            self.swaps.descend(sites_each)
        elif has_few_plans(self.rules, len(weights), work):
            try_every_plan(trips)
        else:
            prohibitive = trips.value / max(weights[weights > 0].min(), 1e-6 * weights.mean())
            for surcharge in (prohibitive, trips.value / weights.sum()):
                unserved = cost_model.unserved + weights * surcharge
                steep = cost_model._replace(radius=radius, surcharge=surcharge, unserved=unserved)
                swaps = SwapSearch(trips, steep, self.useful, self.rng)
                swaps.descend(sites_each)
                swaps.anneal(work / 8)


def _travel_costs(scorer: Scorer, radius: float) -> CostModel:
    distances, weights, free = scorer.distances, scorer.weights, np.zeros(scorer.instance.n_sites)
    if scorer.counts_every_point:
        return CostModel.for_travel(distances, weights, free, radius)
    longest, has_gaps = distances.extent()
    return CostModel(weights, free, weights * 2 * longest, has_gaps=has_gaps)  # no route is allowed


class _TripScorer(Scorer):
    """The total travel of a plan, or `inf` if its main objective is worse than the best plan's."""

    def __init__(self, incumbent: Incumbent, radius: float) -> None:
        super().__init__(incumbent.scorer.instance)
        self.main, self.radius = incumbent.scorer, float(radius)
        self.cost_model = _travel_costs(self.main, radius)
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
