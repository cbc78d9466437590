"""`auto` for p-median and fixed charge."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from pyomo_facloc.arrays import Ints
from pyomo_facloc.methods.cheapest import CheapestSites, Mip
from pyomo_facloc.methods.covers.set_cover import find_cover
from pyomo_facloc.methods.mip import absorb
from pyomo_facloc.methods.request import Request
from pyomo_facloc.methods.site_choice import SiteChoice
from pyomo_facloc.methods.site_methods import SiteMethods
from pyomo_facloc.modelling.bases.assignment_model import PAIR_SIZE
from pyomo_facloc.search.cheapest.bound import PriceBound
from pyomo_facloc.search.cheapest.lists import CostLists, Scanner
from pyomo_facloc.search.state import Search

#: Pairs are not listed for a MIP if there are more than this.
MOST_PAIRS = 3_000_000


class TravelMethods(SiteMethods):
    def auto(self, search: Search, request: Request) -> None:
        scorer = self.model.scorer
        engine = CheapestSites(search, scorer.tariff, request)
        engine.start()
        if search.best is None and not search.finished:
            find_cover(search, scorer.max_trip, request.backend, request.rng)
            engine.start()
        engine.finish(lambda bound: _remaining_mip(bound, request))


def _remaining_mip(bound: PriceBound, request: Request) -> Mip:
    """Only the pairs that the best plan uses, or that a better one could."""
    search, tariff = bound.search, bound.tariff
    assert search.best is not None
    distances, prices = search.scorer.distances, bound.prices[: len(tariff.weights)]
    slack = search.value * (1 + 1e-9) - bound.value
    serving, costs = tariff.serving(distances, search.best)
    scanner = Scanner(distances, tariff, np.maximum(costs, prices + slack), search.clock)
    kept = bound.alive | search.rules.in_rows | search.rules.must_open
    sites = np.union1d(np.flatnonzero(kept), search.best)
    if (estimate := scanner.mean_size(sites) * len(sites)) > MOST_PAIRS:
        return Mip(int(1e3 * estimate), lambda seconds: None)
    lists = scanner.lists(sites)
    columns = np.repeat(np.arange(len(sites)), np.diff(lists.starts))
    extra = (
        np.maximum(0, lists.costs - prices[lists.members]) + bound.opening_penalties[sites][columns]
    )
    is_used = serving[lists.members] == sites[columns]
    entries = np.flatnonzero((extra <= slack) | is_used)

    def solve(seconds: float) -> None:
        choice = SiteChoice(search.rules, sites)
        with search.clock.droppable():
            travel = _assign(choice, lists, columns, entries, is_used)
        opening = zip(tariff.opening[sites].tolist(), choice.open, strict=True)
        choice.model.objective = pyo.Objective(expr=travel + sum(f * y for f, y in opening if f))
        choice.start_from(search.best)
        outcome = request.backend.solve(
            choice.model, seconds=seconds, warm_start=True, is_proof=True
        )
        absorb(search, outcome, choice.plan())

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
