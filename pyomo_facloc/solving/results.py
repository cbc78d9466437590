"""A `Solution` as Pyomo's `SolverResults`."""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from pyomo_facloc.models import values
from pyomo_facloc.models.solution import Solution
from pyomo_facloc.solving.solve import solve

ENDINGS = {
    "optimal": (SolverStatus.ok, TerminationCondition.optimal),
    "feasible": (SolverStatus.ok, TerminationCondition.feasible),
    "infeasible": (SolverStatus.warning, TerminationCondition.infeasible),
    "unknown": (SolverStatus.warning, TerminationCondition.noSolution),
}


def solve_for_results(
    model: Any, method: str, options: dict[str, Any], load_solutions: bool
) -> SolverResults:
    before = None if load_solutions else values.snapshot(model)
    solution = solve(model, method, **options)
    results = SolverResults()
    results.solver.name = f"facloc.{method}"
    results.solver.status, results.solver.termination_condition = ENDINGS[solution.status]
    results.solver.termination_message = solution.message or solution.status
    results.solver.wallclock_time = solution.seconds
    _set_bounds(results, model, solution)
    if before is not None:
        if solution.has_answer:
            _store_answer(results, model, solution)
        values.restore(before)
    return results


def _set_bounds(results: SolverResults, model: Any, solution: Solution) -> None:
    objectives = [
        entry
        for component in model.present_components()
        if component.ctype is pyo.Objective
        for entry in component.values()
        if entry.active
    ]
    sense = objectives[0].sense if objectives else values.active_objective(model).sense
    answer = sense * math.inf if solution.objective is None else solution.objective
    bound = -sense * math.inf if solution.bound is None else solution.bound
    problem = results.problem
    problem.name, problem.sense, problem.number_of_objectives = model.name, sense, 1
    is_minimised = sense == pyo.minimize
    problem.lower_bound, problem.upper_bound = (bound, answer) if is_minimised else (answer, bound)


def _store_answer(results: SolverResults, model: Any, solution: Solution) -> None:
    """Keep the values in the form that `model.solutions.load_from` reads."""
    stored, symbols = results.solution.add(), SymbolMap()
    stored.status = SolutionStatus(solution.status)
    for index, (variable, value) in enumerate(values.snapshot(model)):
        if value is not None:
            symbols.addSymbol(variable, f"x{index}")
            stored.variable[f"x{index}"] = {"Value": value}
    stored._cuid = False
    results._smap = symbols
