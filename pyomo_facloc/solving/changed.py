"""Solving a model that the user changed beyond what the scorer knows. Its algebra decides."""

from contextlib import suppress
from typing import Any

import pyomo.environ as pyo

from pyomo_facloc.arrays import Plan
from pyomo_facloc.errors import listing
from pyomo_facloc.exact.backend import Outcome
from pyomo_facloc.exact.feasibility import settle_rules
from pyomo_facloc.exact.mip import build_in_time
from pyomo_facloc.exact.standing_values import broken_parts
from pyomo_facloc.models import values
from pyomo_facloc.models.additions import Additions
from pyomo_facloc.models.reporting import report
from pyomo_facloc.models.site_model import SiteModel
from pyomo_facloc.models.solution import Solution
from pyomo_facloc.scoring.search import Search
from pyomo_facloc.solving.request import Request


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
        notes = [f"The constraints contradict each other. No plan exists when {changes}."]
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
    search = Search(model.scorer, additions.rules, request.clock)
    settle_rules(search, request.backend, request.rng)
    return search.why_infeasible or model.why_over_capacity(additions.rules)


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
