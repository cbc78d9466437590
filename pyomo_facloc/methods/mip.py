"""Handing a model to a backend as it is written."""

import math
from typing import Any

import pyomo.environ as pyo

from pyomo_facloc.arrays import Plan
from pyomo_facloc.backends.backend import Backend, Outcome
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.deferred import build_in_time
from pyomo_facloc.modelling.values import plan_in_variables
from pyomo_facloc.search.capacities.scorer import CapacityScorer
from pyomo_facloc.search.plans import as_flags
from pyomo_facloc.search.state import Search

#: How far, as a share, a re-scored optimum may lie from the solver's own figure for it.
SOLVER_ROUNDING = 1e-6


def solve_as_written(
    model: SiteModel, search: Search, backend: Backend, seconds: float = math.inf
) -> None:
    """Solve the model's own algebra, starting from the best plan if there is one."""
    build_in_time(model, search.clock)
    model.add_component(model.free_name("_excluded_plans"), excluded := pyo.ConstraintList())
    try:
        while True:
            model.load_best(search)
            outcome = backend.solve(model, seconds=seconds, warm_start=search.best is not None)
            plan = plan_in_variables(model)
            if outcome.objective is not None and isinstance(search.scorer, CapacityScorer):
                search.scorer.adopt_from_solver(plan, model.service_in_variables())
                break
            if outcome.objective is None or search.is_valid(plan):
                break
            excluded.add(other_than(model, plan))  # it passed only by the solver's tolerance
    finally:
        model.del_component(excluded)
    absorb(search, outcome, plan)


def other_than(model: SiteModel, plan: Plan) -> Any:
    """A constraint that rules out exactly one choice of sites."""
    opened = as_flags(plan, model.instance.n_sites)
    pairs = zip(model.open.values(), opened, strict=True)
    if model.site_count == (len(plan),) * 2 and model.is_intact("number_open"):  # fewer terms do
        return sum(variable for variable, is_open in pairs if is_open) <= len(plan) - 1
    return sum(1 - variable if is_open else variable for variable, is_open in pairs) >= 1


def absorb(search: Search, outcome: Outcome, plan: Plan) -> None:
    """Take the plan and the bound from a model whose objective is the scorer's."""
    if outcome.status == "infeasible" and search.best is None:
        search.why_infeasible = search.scorer.why_no_plan(search.rules)
    if outcome.objective is not None:
        search.offer(plan)
    if outcome.bound is None:
        return
    bound = outcome.bound
    rounding = SOLVER_ROUNDING * abs(search.value) if search.best is not None else 0.0
    if outcome.status == "optimal" and abs(search.value - bound) <= rounding:
        search.raise_bound(search.value)
    elif bound <= search.value + rounding:
        search.raise_bound(min(bound, search.value))
    else:
        search.notes.append("The solver's bound contradicts a known plan, so it is not reported.")
