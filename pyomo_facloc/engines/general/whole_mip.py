"""Handing a model to a backend as it is written."""

import math
from typing import Any

import pyomo.environ as pyo

from pyomo_facloc.arrays import Plan
from pyomo_facloc.backends.backend import Backend, Outcome
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.engines.capacitated.scorer import CapacityScorer
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.deferred import build_in_time
from pyomo_facloc.modelling.values import plan_in_variables

#: How far, as a share, a re-scored optimum may lie from the solver's own figure for it.
SOLVER_ROUNDING = 1e-6


def solve_as_written(
    model: SiteModel, incumbent: Incumbent, backend: Backend, seconds: float = math.inf
) -> None:
    """Solve the model's own algebra, starting from the best plan if there is one."""
    build_in_time(model, incumbent.clock)
    model.add_component(model.free_name("_excluded_plans"), excluded := pyo.ConstraintList())
    try:
        while True:
            model.load_best(incumbent)
            outcome = backend.solve(model, seconds=seconds, warm_start=incumbent.best is not None)
            plan = plan_in_variables(model)
            if outcome.objective is not None and isinstance(incumbent.scorer, CapacityScorer):
                incumbent.scorer.adopt_from_solver(plan, model.assignment_in_variables())
                break
            if outcome.objective is None or incumbent.is_valid(plan):
                break
            excluded.add(other_than(model, plan))  # it passed only by the solver's tolerance
    finally:
        model.del_component(excluded)
    take_outcome(incumbent, outcome, plan)


def other_than(model: SiteModel, plan: Plan) -> Any:
    """A constraint that rules out exactly one choice of sites."""
    opened = as_flags(plan, model.instance.n_sites)
    pairs = zip(model.open.values(), opened, strict=True)
    if model.site_count == (len(plan),) * 2 and model.is_intact("number_open"):  # fewer terms do
        return sum(variable for variable, is_open in pairs if is_open) <= len(plan) - 1
    return sum(1 - variable if is_open else variable for variable, is_open in pairs) >= 1


def take_outcome(incumbent: Incumbent, outcome: Outcome, plan: Plan) -> None:
    """Take the plan and the bound from a model whose objective is the scorer's."""
    if outcome.status == "infeasible" and incumbent.best is None:
        incumbent.why_infeasible = incumbent.scorer.why_no_plan(incumbent.rules)
    if outcome.objective is not None:
        incumbent.offer(plan)
    if outcome.bound is None:
        return
    bound = outcome.bound
    rounding = SOLVER_ROUNDING * abs(incumbent.value) if incumbent.best is not None else 0.0
    if outcome.status == "optimal" and abs(incumbent.value - bound) <= rounding:
        incumbent.raise_bound(incumbent.value)
    elif bound <= incumbent.value + rounding:
        incumbent.raise_bound(min(bound, incumbent.value))
    else:
        incumbent.notes.append(
            "The solver's bound contradicts a known plan, so it is not reported."
        )
