"""p-median as a smaller, equivalent MIP, without the pairs that a Lagrangian bound rules out."""

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from pyomo_facloc.arrays import Ints
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.methods.mip import absorb
from pyomo_facloc.methods.site_choice import SiteChoice
from pyomo_facloc.search.incidence import Incidence, filtered
from pyomo_facloc.search.lagrangian import LagrangianBound


def surviving_entries(bound: LagrangianBound) -> Incidence:
    """By point, the entries of the cost lists that a plan as good as the best could use."""
    costs = bound.costs
    surcharge = np.maximum(0, costs.costs - np.repeat(bound.prices, np.diff(costs.starts)))
    survives = bound.site_penalties()[costs.sites] + surcharge <= bound.slack
    return filtered(Incidence(costs.starts, np.arange(len(survives))), survives)


def prove_median(bound: LagrangianBound, entries: Incidence, backend: Backend) -> None:
    """The cost lists must hold every route."""
    search, costs, rules = bound.search, bound.costs, bound.search.rules
    assert search.best is not None, "the bound needs a plan to aim at"
    sites = np.union1d(
        costs.sites[entries.members], np.flatnonzero(rules.in_rows | rules.must_open)
    )
    choice = SiteChoice(rules, np.union1d(sites, search.best))
    choice.start_from(search.best)
    model = choice.model
    columns: Ints = np.searchsorted(choice.sites, costs.sites)
    model.assign = pyo.Var(entries.members.tolist(), domain=pyo.UnitInterval, initialize=0)
    for point in range(entries.n_groups):
        shares = {entry: model.assign[entry] for entry in entries.group(point).tolist()}
        choice.require(1, LinearExpression(list(shares.values())), 1)
        for entry, share in shares.items():
            model.rows.add(share <= choice.open[columns[entry]])
        next(s for e, s in shares.items() if choice.open[columns[e]].value).set_value(1)
    model.objective = pyo.Objective(
        expr=sum(float(costs.costs[entry]) * share for entry, share in model.assign.items())
    )
    absorb(search, backend.solve(model, warm_start=True, is_proof=True), choice.plan())
