"""`auto` for p-median and fixed charge."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from pyomo_facloc.arrays import Ints
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.engines.covering.cover_mip import find_cover
from pyomo_facloc.engines.general.site_program import SiteChoice
from pyomo_facloc.engines.general.whole_mip import take_outcome
from pyomo_facloc.engines.median.cost_lists import CostLists, PairFinder
from pyomo_facloc.engines.median.engine import CheapestSites, Mip
from pyomo_facloc.engines.median.lagrangian_bound import LagrangianBound
from pyomo_facloc.modelling.bases.assignment_model import PAIR_SIZE
from pyomo_facloc.solving.request import Request
from pyomo_facloc.solving.site_methods import SiteMethods

#: Pairs are not listed for a MIP if there are more than this.
MOST_PAIRS = 3_000_000


class TravelMethods(SiteMethods):
    def auto(self, incumbent: Incumbent, request: Request) -> None:
        scorer = self.model.scorer
        engine = CheapestSites(incumbent, scorer.cost_model, request)
        engine.start()
        if incumbent.best is None and not incumbent.finished:
            find_cover(incumbent, scorer.max_trip, request.backend, request.rng)
            engine.start()
        engine.finish(lambda bound: _remaining_mip(bound, request))


def _remaining_mip(bound: LagrangianBound, request: Request) -> Mip:
    """Only the pairs that the best plan uses, or that a better one could."""
    incumbent, cost_model = bound.incumbent, bound.cost_model
    assert incumbent.best is not None
    distances, multipliers = (
        incumbent.scorer.distances,
        bound.multipliers[: len(cost_model.weights)],
    )
    slack = incumbent.value * (1 + 1e-9) - bound.value
    serving, costs = cost_model.serving(distances, incumbent.best)
    finder = PairFinder(
        distances, cost_model, np.maximum(costs, multipliers + slack), incumbent.clock
    )
    kept = bound.is_candidate | incumbent.rules.in_rows | incumbent.rules.must_open
    sites = np.union1d(np.flatnonzero(kept), incumbent.best)
    if (estimate := finder.mean_size(sites) * len(sites)) > MOST_PAIRS:
        return Mip(int(1e3 * estimate), lambda seconds: None)
    lists = finder.lists(sites)
    columns = np.repeat(np.arange(len(sites)), np.diff(lists.starts))
    extra = (
        np.maximum(0, lists.costs - multipliers[lists.members])
        + bound.opening_penalties[sites][columns]
    )
    is_used = serving[lists.members] == sites[columns]
    entries = np.flatnonzero((extra <= slack) | is_used)

    def solve(seconds: float) -> None:
        choice = SiteChoice(incumbent.rules, sites)
        with incumbent.clock.droppable():
            travel = _assign(choice, lists, columns, entries, is_used)
        opening = zip(cost_model.opening[sites].tolist(), choice.open, strict=True)
        choice.model.objective = pyo.Objective(expr=travel + sum(f * y for f, y in opening if f))
        choice.start_from(incumbent.best)
        outcome = request.backend.solve(
            choice.model, seconds=seconds, warm_start=True, is_proof=True
        )
        take_outcome(incumbent, outcome, choice.plan())

    return Mip(PAIR_SIZE * len(entries), solve)


def _assign(
    choice: SiteChoice, lists: CostLists, columns: Ints, entries: Ints, is_used: Ints
) -> Any:
    """Declare a share for each of `entries`, and return their cost."""
    model = choice.model
    model.assign = pyo.Var(entries.tolist(), domain=pyo.UnitInterval)
    shares_of: dict[int, list[object]] = {}
    for entry, share in model.assign.items():
        share.set_value(int(is_used[entry]))
        shares_of.setdefault(lists.members[entry], []).append(share)
        model.rows.add(share <= choice.open[columns[entry]])
    for shares in shares_of.values():
        choice.require(1, LinearExpression(shares), 1)
    return sum(float(lists.costs[entry]) * share for entry, share in model.assign.items())
