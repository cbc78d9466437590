"""Solutions that no method of ours produced: a backend's, or the user's own plan."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from pyomo_facloc.arrays import Plan
from pyomo_facloc.errors import InputError, ModelError, listing
from pyomo_facloc.exact.checking import STRICT
from pyomo_facloc.exact.pyomo_solver import reported_bound
from pyomo_facloc.exact.standing_values import NEARLY_WHOLE, broken_parts
from pyomo_facloc.models import values
from pyomo_facloc.models.additions import Additions, read_additions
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
from pyomo_facloc.solving.solve import solve

#: How long to check a solver's word that no plan exists.
CONFIRMING_SECONDS = 10.0


def solution(model: Any, results: Any = None) -> Solution:
    """Read the answer that stands in a model's variables.

    Values alone prove nothing, so the status is `feasible`. Pass the `results` that the solver
    returned to get its bound, and `optimal` where the bound meets the objective.
    """
    if isinstance(model, AreaCoverage):
        return read_area_solution(model)
    additions = read_additions(model)
    says_infeasible, bound = (False, None) if results is None else _word_in(results, model)
    try:
        found = _read_answer(model, additions)
    except ModelError:
        if not says_infeasible:
            raise
        return _confirm_infeasible(model)
    if found.objective is None or bound is None or says_infeasible:
        return found
    excess = values.sense_of(model) * (found.objective - bound)
    if abs(excess) <= STRICT * abs(found.objective):
        return replace(found, status="optimal", bound=found.objective)
    return replace(found, bound=bound if excess > 0 else None)


def _word_in(results: Any, model: SiteModel) -> tuple[bool, float | None]:
    """Whether the solver says that no plan exists, and its bound, from any kind of results."""
    if hasattr(results, "termination_condition"):  # from pyomo.contrib.solver or APPSI
        bound = getattr(results, "objective_bound", getattr(results, "best_objective_bound", None))
        ending = results.termination_condition.name
    elif hasattr(results, "solver"):
        bound = reported_bound(results, values.sense_of(model))
        ending = str(results.solver.termination_condition)
    else:
        raise InputError(f"Expected the results of a Pyomo solver, not {type(results).__name__}.")
    is_infeasible = ending in ("infeasible", "provenInfeasible", "infeasibleOrUnbounded")
    return is_infeasible, bound if bound is not None and math.isfinite(bound) else None


def _confirm_infeasible(model: SiteModel) -> Solution:
    """A cutoff, or numbers in awkward units, can make a solver say so of a model with a plan."""
    found = solve(model.clone(), gap=0.999, time_limit=CONFIRMING_SECONDS)
    if found.status == "infeasible":
        return report(model, None, status="infeasible", message=found.message)
    doubt = "a plan exists" if found.has_answer else "that could not be confirmed"
    message = f"The solver found no plan, but {doubt}. Use fl.solve, which checks its word."
    return report(model, None, status="unknown", message=message)


def _read_answer(model: SiteModel, additions: Additions) -> Solution:
    free = [variable for variable in model.open.values() if not variable.fixed]
    if free and all(variable.value is None for variable in free):
        raise ModelError("The model holds no answer. Solve it first.")
    if not additions.changes:
        return _read_plan(model, Search(model.scorer, additions.rules))
    if broken := broken_parts(model):
        raise ModelError(f"The values in the model break {listing(broken)}. Solve it again.")
    return report_changed(model, status="feasible")


def _read_plan(model: SiteModel, search: Search) -> Solution:
    for variable in model.open.values():
        if NEARLY_WHOLE < (variable.value or 0) < 1 - NEARLY_WHOLE:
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
    pinned.add_component(pinned.free_name("_evaluated_plan"), pins)
    for variable, is_open in zip(pinned.open.values(), opened, strict=True):
        pins.add(variable == int(is_open))
    found = solve_changed(pinned, read_additions(model), Request("mip", {"solver": solver}))
    if found.has_answer:
        return replace(found, status="feasible", bound=None)
    message = objections(search, plan) or "These sites cannot meet the model's constraints."
    return report(model, plan, status=found.status, message=message)
