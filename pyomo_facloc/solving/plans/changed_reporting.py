"""From the values that stand in a changed model's variables to a `Solution`."""

from contextlib import nullcontext, suppress
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.base import VarData

from pyomo_facloc.backends.standing_values import broken_parts
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.engines.algebra.own_scorer import disagreement, is_as_made
from pyomo_facloc.errors import ModelError, listing, warn
from pyomo_facloc.modelling import values
from pyomo_facloc.modelling.bases.partial_model import Routes
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.conditions import edits_of, question_of
from pyomo_facloc.modelling.deferred import DeferredModel
from pyomo_facloc.modelling.reporting import nonzero_values, report
from pyomo_facloc.modelling.subclasses import overrides
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving.plans.own_parts import (
    IndexNames,
    components_in,
    expression_values,
    rules_table,
)


def report_changed(model: SiteModel, earlier: str = "", **outcome: Any) -> Solution:
    """Report the answer in the variables. `earlier` is a disagreement about another plan."""
    plan, objective = values.plan_in_variables(model), values.present_objective(model)
    outcome["objective"] = float(pyo.value(objective))
    if outcome["status"] == "optimal":
        outcome["bound"] = outcome["objective"]
    is_described = model.has_own_scorer or overrides(type(model), "measures")
    if not model.is_intact(objective.name, as_made=is_described):
        outcome["measures"] = objective.name
        outcome["question"] = question_of(objective, model._objective_doc)
    if is_as_made(model) and (doubt := disagreement(model, plan, outcome["objective"])):
        warn(doubt)
        earlier, outcome["status"] = doubt, "feasible"
    theirs = added_variables(model)
    outcome["variables"] = nonzero_values(theirs, [variable.value for variable in theirs])
    names = IndexNames()
    added = [c for c in model.present_components() if not model.blueprint().owns(c.local_name, c)]
    for variable in components_in(added, pyo.Var):
        names.named(outcome["variables"].get(variable.name, pd.Series(dtype=float)), variable)
    outcome["expressions"] = expression_values(components_in(added, pyo.Expression), names)
    outcome["rules"] = rules_table(components_in(added, pyo.Constraint), names)
    if earlier:
        outcome["message"] = f"{earlier} {outcome.get('message', '')}".strip()
    found = report(
        model, plan, model.serving_sites_in_variables(plan), edits=edits_of(model), **outcome
    )
    counts = [round(model.open[site].value or 0) for site in found.open]
    if max(counts, default=0) > 1:  # the user made `open` a whole number
        found.facilities["units"] = counts
    return found


def added_variables(model: DeferredModel) -> list[VarData]:
    """List the entries of the variables that the user added, in blocks too."""
    found = []
    for part in model.present_components():
        if model.blueprint().owns(part.local_name, part):
            continue
        if part.ctype is pyo.Block:
            found += [v for block in part.values() for v in block.component_data_objects(pyo.Var)]
        elif part.ctype is pyo.Var and part.local_name != "assign":
            found += part.values()
    return found


def prefer_nearest_sites(model: SiteModel) -> None:
    """Send points to their nearest sites instead of the solver's, if that does as well."""
    objective = values.active_objective(model)
    solved, before = values.snapshot(model), objective.sense * pyo.value(objective)
    with suppress(AttributeError, ValueError):  # the user may have removed what `load` sets
        model.load(values.plan_in_variables(model))
        is_as_good = objective.sense * pyo.value(objective) <= before + 1e-9 * abs(before)
        if is_as_good and not broken_parts(model):
            return
    values.restore(solved)


def read_changed(model: SiteModel) -> Solution:
    """Report the values that stand in a changed model, after checking them against its rows."""
    with (
        model.built_on(_routes_in_use(model), Clock())
        if _is_held_in_named_entries(model)
        else nullcontext()
    ):
        broken = broken_parts(model)
    if broken:
        raise ModelError(f"The values in the model break {listing(broken)}. Solve it again.")
    return report_changed(model, status="feasible")


def _is_held_in_named_entries(model: SiteModel) -> bool:
    """Whether the whole assignment stands in named entries, as a solve leaves it."""
    return getattr(model, "is_partial", False) and model.holds_shares


def _routes_in_use(model: SiteModel) -> Routes:
    """The pairs that have a share or an edit, and each point's with its nearest open site."""
    assignment = model.assignment_in_variables()
    nearest = model.serving_sites(values.plan_in_variables(model))
    served = np.flatnonzero(nearest >= 0)
    return model.routes_of(
        np.append(assignment.points, served), np.append(assignment.sites, nearest[served])
    )
