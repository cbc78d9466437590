"""A `Solution` as Pyomo's `SolverResults`. Nothing here builds algebra that the solve did not."""

import math
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.common.tempfiles import TempfileManager
from pyomo.core.base import BlockData, VarData
from pyomo.core.base.PyomoModel import ModelSolution, ModelSolutions
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from pyomo_facloc.backends.duals import wanted_suffixes
from pyomo_facloc.backends.model_files import export
from pyomo_facloc.errors import UnboundedError
from pyomo_facloc.modelling import pyomo_internals, values
from pyomo_facloc.modelling.additions import read_additions
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.deferred import DeferredModel
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving.plugins.backend_options import with_backend_options
from pyomo_facloc.solving.solve import solve

ENDINGS = {
    "optimal": (SolverStatus.ok, TerminationCondition.optimal),
    "feasible": (SolverStatus.ok, TerminationCondition.feasible),
    "infeasible": (SolverStatus.warning, TerminationCondition.infeasible),
    "unknown": (SolverStatus.warning, TerminationCondition.noSolution),
}


def solve_for_results(
    model: BlockData, method: str, options: dict[str, Any], load_solutions: bool
) -> SolverResults:
    keeps_files, uses_names, reports_timing = (
        options.pop(name, False)
        for name in ("keepfiles", "symbolic_solver_labels", "report_timing")
    )
    started = time.perf_counter()
    with nullcontext() if load_solutions else values_kept(model):
        try:
            solution = solve(model, method, **with_backend_options(method, options))
        except UnboundedError as error:
            if load_solutions:
                raise
            return _unbounded(method, error)
        results = _as_results(model, method, solution)
        if isinstance(model, DeferredModel):
            _Solutions.install(model)
        if load_solutions:
            _hold_answer(model, solution)
        elif solution.has_answer:
            _store_answer(results, model, solution, uses_names)
    if keeps_files:
        print(_keep_files(model, solution, uses_names))
    if reports_timing:
        rest = max(0.0, time.perf_counter() - started - solution.seconds)
        print(f"{solution.seconds:12.2f} seconds required for {results.solver.name}")
        print(f"{rest:12.2f} seconds required for compilation and results")
    return results


def _unbounded(method: str, error: UnboundedError) -> SolverResults:
    results = SolverResults()
    results.solver.name, results.solver.status = f"facloc.{method}", SolverStatus.warning
    results.solver.termination_condition = TerminationCondition.unbounded
    results.solver.termination_message = str(error)
    return results


def _as_results(model: BlockData, method: str, solution: Solution) -> SolverResults:
    results = SolverResults()
    results.solver.name = f"facloc.{method}"
    results.solver.status, results.solver.termination_condition = ENDINGS[solution.status]
    results.solver.termination_message = solution.message or solution.status
    results.solver.wallclock_time = solution.seconds
    sense = pyo.minimize if values.sense_of(model) == 1 else pyo.maximize
    answer = sense * math.inf if solution.objective is None else solution.objective
    bound = -sense * math.inf if solution.bound is None else solution.bound
    problem = results.problem
    problem.name, problem.sense, problem.number_of_objectives = model.name, sense, 1
    is_minimised = sense == pyo.minimize
    problem.lower_bound, problem.upper_bound = (bound, answer) if is_minimised else (answer, bound)
    return results


def _keep_files(model: BlockData, solution: Solution, uses_names: bool) -> str:
    """Write the algebra that was solved, and say what became of it."""
    if solution.method != "mip":
        return f"{solution.method} leaves no files to keep. fl.export writes the model."
    folder = Path(tempfile.mkdtemp(prefix="facloc-", dir=TempfileManager.tempdir))
    path = str(folder / "model.lp")
    try:
        export(model, path) if uses_names else model.write(path)
    except ValueError as error:  # the answer matters more than the file
        return f"There are no files to keep, as LP cannot hold this model. {error}"
    return f"Solver problem file: {path}"


def present_variables(model: BlockData) -> Iterator[VarData]:
    for component in BlockData.component_map(model, (pyo.Var, pyo.Block)).values():
        for entry in pyomo_internals.entries_of(component).values():
            yield from [entry] if component.ctype is pyo.Var else present_variables(entry)


@contextmanager
def values_kept(model: BlockData) -> Iterator[None]:
    """Put the values back afterwards, also those that the algebra takes once it is built."""
    before = [(variable, variable.value) for variable in present_variables(model)]
    plan, was_built = getattr(model, "_loaded_plan", None), _is_built(model)
    shares = getattr(model, "_shares", None)
    suffixes = [(suffix, list(suffix.items())) for suffix in wanted_suffixes(model).values()]
    try:
        yield
    finally:
        values.restore([(v, None) for v in present_variables(model) if not v.fixed])
        if isinstance(model, SiteModel):
            model._loaded_plan, model._shares = plan, shares
            if plan is not None and not was_built:
                model.load(plan)
        values.restore(before)
        for suffix, entries in suffixes:
            suffix.clear()
            suffix.update(entries)


def _is_built(model: BlockData) -> bool:
    return not isinstance(model, DeferredModel) or model.is_built


def _hold_answer(model: BlockData, solution: Solution) -> None:
    """Record the answer that stands in the variables, for `store_to` and `select`."""
    if (solutions := getattr(model, "solutions", None)) is None:  # a block has none
        return
    solutions.clear(clear_symbol_maps=False)
    if solution.has_answer:
        held = ModelSolution() if _is_built(model) else _OutlineSolution()
        status = SolutionStatus(solution.status)
        with PauseGC():
            entries = [(v, {"Value": v.value}) for v in present_variables(model)]
            solutions.index = _add_solution(solutions, held, status, solution.gap, entries)


def _add_solution(
    solutions: ModelSolutions,
    held: ModelSolution,
    status: str,
    gap: float | None,
    entries: list[Any],
) -> int:
    held.status, held.gap = status, gap
    pyomo_internals.variable_values(held).update({id(entry[0]): entry for entry in entries})
    solutions.solutions.append(held)
    return len(solutions.solutions) - 1


def _store_answer(results: SolverResults, model: Any, solution: Solution, uses_names: bool) -> None:
    """Keep the values in the form that `model.solutions.load_from` reads."""
    stored, symbols = results.solution.add(), SymbolMap() if _is_built(model) else _OutlineSymbols()
    stored.status, stored.gap = SolutionStatus(solution.status), solution.gap
    for index, variable in enumerate(present_variables(model)):
        if variable.value is not None:
            label = variable.name if uses_names else f"x{index}"
            symbols.addSymbol(variable, label)
            stored.variable[label] = {"Value": variable.value}
    suffixes = wanted_suffixes(model)
    for index, (row, dual) in enumerate(suffixes.get("dual", {}).items()):
        symbols.addSymbol(row, label := row.name if uses_names else f"c{index}")
        stored.constraint[label] = {"Dual": dual}
    for variable, cost in suffixes.get("rc", {}).items():
        stored.variable[symbols.byObject[id(variable)]]["Rc"] = cost
    pyomo_internals.label_results(results, stored, symbols)


class _OutlineSymbols(SymbolMap):
    """The labels of an answer that was found before the algebra was built."""


class _OutlineSolution(ModelSolution):
    """An answer from before the algebra was built, whose other values follow from its sites."""


class _Solutions(ModelSolutions):
    """Stands in for `model.solutions`. Pyomo's own walks the whole model, which would build it."""

    index: int | None

    @classmethod
    def install(cls, model: BlockData) -> None:
        if not isinstance(model.solutions, cls):
            theirs, model.solutions = model.solutions, cls(model)
            model.solutions.__dict__.update(vars(theirs))

    def add_solution(self, solution: Any, smap_id: Any, *args: Any, **kwargs: Any) -> Any:
        symbols = self.symbol_map.get(smap_id)
        if not isinstance(symbols, _OutlineSymbols):
            return super().add_solution(solution, smap_id, *args, **kwargs)
        entries = [(symbols.bySymbol[label], entry) for label, entry in solution.variable.items()]
        return _add_solution(self, _OutlineSolution(), solution.status, solution.gap, entries)

    def select(self, index: int | None = 0, *args: Any, **kwargs: Any) -> None:
        model, index = pyomo_internals.model_of(self), self.index if index is None else index
        if not isinstance(self[index], _OutlineSolution):
            super().select(index, *args, **kwargs)
            return
        self.index = index
        entries = pyomo_internals.variable_values(self[index]).values()
        is_changed = isinstance(model, SiteModel) and bool(read_additions(model).changes)
        if is_changed and "assign" in vars(model):
            model.hold_shares({})
        values.restore([(v, entry["Value"]) for v, entry in entries if not v.fixed])
        if isinstance(model, SiteModel) and not is_changed:
            model.load(values.plan_in_variables(model))
