"""A model without `solve`: reading a backend's answer, scoring a plan, handing it to pymoo."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import pandas as pd
from pandas.api.types import is_integer_dtype, is_numeric_dtype
from pyomo.core.base import BlockData

from pyomo_facloc.backends.matrix.checking import STRICT
from pyomo_facloc.backends.pyomo_solver import reported_bound
from pyomo_facloc.errors import InputError, ModelError
from pyomo_facloc.modelling import values
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving.fronts.criteria import Against, criterion_for
from pyomo_facloc.solving.options import Solver
from pyomo_facloc.solving.solve import solve
from pyomo_facloc.solving.specification import methods_of

#: How long to check a solver's word that no plan exists.
NO_PLAN_SECONDS = 10.0


def solution(model: BlockData, results: Any = None) -> Solution:
    """Read the answer that stands in a model's variables.

    Values alone prove nothing, so the status is `feasible`. Pass the `results` that the solver
    returned to get its bound, and `optimal` where the bound meets the objective.
    """
    methods = methods_of(model)
    results = results if methods.proves_with_algebra else None
    says_infeasible, bound = (False, None) if results is None else _claims_in(results, model)
    try:
        found = methods.read()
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


def _claims_in(results: Any, model: BlockData) -> tuple[bool, float | None]:
    """Read from any kind of results whether the solver found no plan, and its bound."""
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


def _confirm_infeasible(model: BlockData) -> Solution:
    """Check a solver's claim that no plan exists, which a cutoff or odd units can cause."""
    found = solve(model.clone(), gap=0.999, time_limit=NO_PLAN_SECONDS)
    if found.status == "infeasible":
        return methods_of(model).no_answer(status="infeasible", message=found.message)
    doubt = "a plan exists" if found.has_answer else "that could not be confirmed"
    message = f"The solver found no plan, but {doubt}. Use fl.solve, which checks its word."
    return methods_of(model).no_answer(status="unknown", message=message)


def evaluate(model: BlockData, sites: Iterable[Hashable], solver: Solver = "highs") -> Solution:
    """Score a plan that you give, and leave the model as it is.

    A plan that breaks a constraint is still scored. Its status is `infeasible`, and its message
    says why.

    Args:
        model: The model whose objective and constraints apply.
        sites: The ids of the open sites, or a dict or Series of the number of units at each.
            For `AreaCoverage`, give placements: a table, a dict by id, or a list of (x, y, theta).
        solver: The solver that finds the other variables' values, if the sites do not settle them.
    """
    if isinstance(sites, pd.Series) and _holds_counts(sites):
        sites = sites.to_dict()
    return methods_of(model).evaluate(sites, solver)._recording()


def _holds_counts(column: pd.Series) -> bool:
    """Tell a column of units by site from a column of site ids, which may be numbers too."""
    is_by_site = column.index.name == "site" or not is_integer_dtype(column.index)
    return (
        is_numeric_dtype(column)
        and column.name != "site"
        and (is_by_site or column.name == "units")
    )


def as_pymoo(model: BlockData, *, against: Against | None = None) -> Any:
    """Return the model, with the constraints it has now, as a problem for any pymoo algorithm.

    `against` adds a second objective, and takes the same values as in `pareto_front`.
    """
    if against is None:
        return methods_of(model).as_pymoo()
    from pyomo_facloc.solving.fronts.pair_problem import PairProblem

    return PairProblem(criterion_for(model, against))
