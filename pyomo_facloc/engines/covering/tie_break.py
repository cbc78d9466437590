"""Among equally good plans, the one with the least total weighted distance."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Plan
from pyomo_facloc.core.clock import STOPS
from pyomo_facloc.core.engine import Engine
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.core.schedule import take_turns
from pyomo_facloc.core.scorer import Scorer
from pyomo_facloc.engines.general.enumeration import has_few_plans, try_every_plan
from pyomo_facloc.engines.general.site_program import SiteProgram
from pyomo_facloc.engines.median.cost_model import CostModel
from pyomo_facloc.engines.median.engine import MedianEngine
from pyomo_facloc.engines.median.swap_search import SwapSearch
from pyomo_facloc.errors import SolverLimitError
from pyomo_facloc.precision import ROUNDING

#: The work allowed for each pair of a point and a site, and the least and most in all.
WORK_PER_PAIR, LEAST_WORK, MOST_TIE_WORK = 8, 4e7, 5e8
#: The most time for the solver, which has the first try at a small problem.
SOLVER_SECONDS = 1.0


def shorten_trips(
    engine: Engine, radius: float, may_leave_out: float = 0.0, keeps_count: bool = False
) -> None:
    """Lower the total travel of an engine's best plan, and keep the objective as it is.

    That rests on leaving no more weight than `may_leave_out` beyond `radius`, and with
    `keeps_count` also on how many sites open.
    """
    main, size = engine.incumbent, len(engine.incumbent.plan)
    if main.clock.expired or size == 0 or not main.scorer.weights.any():
        return
    rules = replace(main.rules, fewest=size, most=size) if keeps_count else main.rules
    problem = Problem(scorer := _TripScorer(main, radius), rules)
    trips = Incumbent(scorer, rules, main.clock)
    trips.offer(main.plan)
    trips.raise_bound(0.0)
    with suppress(*STOPS):
        if problem.is_small:
            with suppress(SolverLimitError):
                mip = _least_travel_program(scorer, rules, may_leave_out)
                mip.solve(engine.backend, SOLVER_SECONDS, gap=0.0).offer_to(trips)
        take_turns([_TripEngine(problem, trips, engine.resources)], trips, engine.resources)
    if trips.best is not None:
        main.offer_equal(trips.best)


def _least_travel_program(scorer: "_TripScorer", rules: Rules, may_leave_out: float) -> SiteProgram:
    """The MIP for the least travel, with a share for each pair and one for having no route."""
    lengths, weights = scorer.distances.block(), scorer.weights
    points, sites = np.nonzero(lengths <= min(scorer.cost_model.limit, np.finfo(float).max))
    mip, lengths = SiteProgram(rules, np.arange(rules.n_sites), 0), lengths[points, sites]
    shares = mip.add_shares(sites, weights[points] * lengths, is_integer=False)
    stranded = np.arange(0 if scorer.main.counts_every_point else len(weights))
    no_route = mip.add_columns(scorer.cost_model.unserved[stranded], is_integer=False)
    mip.add_rows(len(weights), 1, 1, (points, shares, 1), (stranded, no_route, 1))
    if len(stranded):
        beyond = (0, shares, weights[points] * (lengths > scorer.radius)), (0, no_route, weights)
        mip.add_rows(1, -math.inf, may_leave_out, *beyond)
    return mip


class _TripEngine(MedianEngine):
    """The median engine with a limit on its work, among the plans that are as good as the best."""

    scorer: "_TripScorer"

    def start(self) -> None:
        """Where points may be left out, a surcharge beyond the radius keeps more from being so."""
        trips, cost_model, radius = self.incumbent, self.scorer.cost_model, self.scorer.radius
        weights, pairs = cost_model.weights, math.prod(self.scorer.distances.shape)
        work = self.most_work = float(np.clip(WORK_PER_PAIR * pairs, LEAST_WORK, MOST_TIE_WORK))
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
