"""Solving a model that the user changed beyond what the scorer knows. Its algebra decides."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from pyomo_facloc.arrays import Plan
from pyomo_facloc.backends.backend import Outcome
from pyomo_facloc.backends.standing_values import broken_parts
from pyomo_facloc.errors import ModelError, listing
from pyomo_facloc.methods.feasibility import settle_rules
from pyomo_facloc.methods.mip import build_in_time
from pyomo_facloc.methods.request import Request
from pyomo_facloc.modelling import values
from pyomo_facloc.modelling.additions import Additions, read_additions
from pyomo_facloc.modelling.reporting import report
from pyomo_facloc.modelling.site_model import SiteModel
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.search.objections import objections
from pyomo_facloc.search.plans import as_flags
from pyomo_facloc.search.state import Search


def solve_changed(
    model: SiteModel, additions: Additions, request: Request, start: Plan | None = None
) -> Solution:
    backend, outcome = request.backend, Outcome("unknown")
    if additions.only_adds and (reason := _why_infeasible(model, additions, request)):
        return report(
            model, None, status="infeasible", message=reason, method="mip", solver=backend.name
        )
    with suppress(KeyboardInterrupt):
        build_in_time(model, request.clock)
        if start is not None and request.options.warm_start is not True:
            model.load(start)
        outcome = backend.solve(model, warm_start=start is not None)
    changes = listing(additions.changes, most=3)
    notes = [f"Solved as written, because {changes}."] if request.method == "auto" else []
    if outcome.status == "infeasible":
        notes = [additions.why_no_plan]
    elif outcome.status != "optimal":
        notes += request.why_stopped()
    details: dict[str, Any] = {"method": "mip", "solver": backend.name, "message": " ".join(notes)}
    details |= {"status": outcome.status, "bound": outcome.bound}
    if outcome.objective is None:
        return report(model, None, **details, seconds=request.clock.elapsed)
    _prefer_nearest_sites(model)
    return report_changed(model, **details, seconds=request.clock.elapsed)


def _why_infeasible(model: SiteModel, additions: Additions, request: Request) -> str | None:
    """What rules out every plan of the plain model still does so with more constraints."""
    search = Search(model.new_scorer(), additions.rules, request.clock)
    settle_rules(search, request.backend, request.rng)
    return search.why_infeasible


def report_changed(model: SiteModel, **outcome: Any) -> Solution:
    """The solution as it stands in the variables."""
    plan, objective = values.plan_in_variables(model), values.active_objective(model)
    outcome["objective"] = float(pyo.value(objective))
    if outcome["status"] == "optimal":
        outcome["bound"] = outcome["objective"]
    if not model.is_intact(objective.name):
        outcome["measures"] = objective.name
    return report(model, plan, model.serving_sites_in_variables(plan), **outcome)


def _prefer_nearest_sites(model: SiteModel) -> None:
    """A solver assigns points anywhere within its slack. Use the nearest sites if they also do."""
    objective = values.active_objective(model)
    solved, before = values.snapshot(model), objective.sense * pyo.value(objective)
    with suppress(AttributeError, ValueError):  # the user may have removed what `load` sets
        model.load(values.plan_in_variables(model))
        is_as_good = objective.sense * pyo.value(objective) <= before + 1e-9 * abs(before)
        if is_as_good and not broken_parts(model):
            return
    values.restore(solved)


def read_changed(model: SiteModel) -> Solution:
    if broken := broken_parts(model):
        raise ModelError(f"The values in the model break {listing(broken)}. Solve it again.")
    return report_changed(model, status="feasible")


def evaluate_changed(model: SiteModel, search: Search, plan: Plan, solver: Any) -> Solution:
    pinned = model.clone()
    opened = as_flags(plan, model.instance.n_sites).tolist()
    pins = pyo.ConstraintList()
    pinned.add_component(pinned.free_name("_evaluated_plan"), pins)
    for variable, is_open in zip(pinned.open.values(), opened, strict=True):
        pins.add(variable == int(is_open))
    found = solve_changed(pinned, read_additions(model), Request("mip", {"solver": solver}))
    if found.has_answer:
        return replace(found, status="feasible", bound=None)
    message = objections(search, plan) or "These sites cannot meet the model's constraints."
    return report(model, plan, status=found.status, message=message)
