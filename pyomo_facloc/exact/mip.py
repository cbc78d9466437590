"""Handing a model to a backend as it is written."""

import math

from pyomo_facloc.arrays import Plan
from pyomo_facloc.clock import abandon
from pyomo_facloc.exact.backend import Backend, Outcome
from pyomo_facloc.models.site_model import SiteModel
from pyomo_facloc.models.values import plan_in_variables
from pyomo_facloc.scoring.search import Search

#: How far, as a share, a re-scored optimum may lie from the solver's own figure for it.
SOLVER_ROUNDING = 1e-6


def solve_as_written(
    model: SiteModel, search: Search, backend: Backend, seconds: float = math.inf
) -> None:
    """Solve the model's own algebra, starting from the best plan if there is one."""
    with search.clock.on_interrupt(abandon):
        model.build()
    if search.best is not None:
        model.load(search.best)
    outcome = backend.solve(model, seconds=seconds, warm_start=search.best is not None)
    absorb(search, outcome, plan_in_variables(model))


def absorb(search: Search, outcome: Outcome, plan: Plan, unit: float = 1.0) -> None:
    """Take the plan and the bound from a model whose objective is the scorer's, in `unit`s."""
    if outcome.status == "infeasible" and search.best is None:
        search.why_infeasible = "No allowed choice of sites can serve every demand point."
    if outcome.objective is not None:
        search.offer(plan)
    if outcome.bound is None:
        return
    bound = outcome.bound * unit
    rounding = SOLVER_ROUNDING * abs(search.value) if search.best is not None else 0.0
    if outcome.status == "optimal" and abs(search.value - bound) <= rounding:
        search.raise_bound(search.value)
    elif bound <= search.value + rounding:
        search.raise_bound(min(bound, search.value))
    else:
        search.notes.append("The solver's bound contradicts a known plan, so it is not reported.")
