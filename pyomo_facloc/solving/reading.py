"""Solutions that no method of ours produced: a backend's, or the user's own plan."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from pyomo_facloc.arrays import Plan
from pyomo_facloc.errors import ModelError, listing
from pyomo_facloc.exact.backend import has_met, proven_bound
from pyomo_facloc.models import values
from pyomo_facloc.models.additions import read_additions
from pyomo_facloc.models.area import AreaCoverage
from pyomo_facloc.models.reporting import report
from pyomo_facloc.models.site_model import SiteModel
from pyomo_facloc.models.solution import Solution
from pyomo_facloc.scoring.objections import objections
from pyomo_facloc.scoring.plans import as_flags
from pyomo_facloc.scoring.search import Search
from pyomo_facloc.solving.area import evaluate_area, read_area_solution
from pyomo_facloc.solving.changed import report_changed, solve_changed
from pyomo_facloc.solving.request import Request


def solution(model: Any, results: Any = None) -> Solution:
    """Read the answer that stands in a model's variables.

    Values alone prove nothing, so the status is `feasible`. Pass the `results` that the solver
    returned to get its bound, and `optimal` where the bound meets the objective.
    """
    if isinstance(model, AreaCoverage):
        return read_area_solution(model)
    additions = read_additions(model)
    if results is not None and results.solver.termination_condition == "infeasible":
        return report(model, None, status="infeasible", message="The solver found no plan exists.")
    free = [variable for variable in model.open.values() if not variable.fixed]
    if free and all(variable.value is None for variable in free):
        raise ModelError("The model holds no answer. Solve it first.")
    if additions.changes:
        if broken := list(values.broken_parts(model)):
            raise ModelError(f"The values in the model break {listing(broken)}. Solve it again.")
        found, sense = (
            report_changed(model, status="feasible"),
            values.active_objective(model).sense,
        )
    else:
        found, sense = _read_plan(model, Search(model.scorer, additions.rules)), pyo.minimize
    bound = None if results is None else proven_bound(results, sense)
    if found.objective is not None and has_met(found.objective, bound):
        return replace(found, status="optimal", bound=found.objective)
    return replace(found, bound=bound)


def _read_plan(model: SiteModel, search: Search) -> Solution:
    for variable in model.open.values():
        if values.TOLERANCE < (variable.value or 0) < 1 - values.TOLERANCE:
            raise ModelError(f"{variable.name} is {variable.value}, which is neither 0 nor 1.")
    plan = values.plan_in_variables(model)
    if not search.offer(plan):
        raise ModelError(f"The model holds no valid plan. {objections(search, plan)}")
    return report(model, plan, status="feasible", objective=search.value)


def evaluate(model: Any, sites: Iterable[Hashable], solver: Any = "highs") -> Solution:
    """Score a plan of your own, given as site ids. The model is left as it is.

    A plan that breaks a constraint is still scored; its status is `infeasible` and its message
    says why. `solver` is needed only for a model that was changed beyond constraints on `open`.
    For `AreaCoverage`, give placements: a table, a dict by id, or a list of (x, y, theta).
    """
    if isinstance(model, AreaCoverage):
        return evaluate_area(model, sites)
    additions = read_additions(model)
    plan = model.instance.plan_of(sites)
    search = Search(model.scorer, additions.rules)
    if additions.changes:
        return _evaluate_changed(model, search, plan, solver)
    value = model.scorer.score(plan)
    return report(
        model,
        plan,
        status="feasible" if search.offer(plan) else "infeasible",
        objective=value if math.isfinite(value) else None,
        message=objections(search, plan),
    )


def _evaluate_changed(model: SiteModel, search: Search, plan: Plan, solver: Any) -> Solution:
    pinned = model.clone()
    opened = as_flags(plan, model.instance.n_sites).tolist()
    pins = pyo.ConstraintList()
    pinned.add_component("_evaluated_plan", pins)
    for variable, is_open in zip(pinned.open.values(), opened, strict=True):
        pins.add(variable == int(is_open))
    found = solve_changed(pinned, read_additions(model), Request("mip", {"solver": solver}))
    if found.has_answer:
        return replace(found, status="feasible", bound=None)
    message = objections(search, plan) or "These sites cannot meet the model's constraints."
    return report(model, plan, status=found.status, message=message)
