"""Any other solver, which gets a program as a new Pyomo model through Pyomo's interface."""

import math
import re
import time
from collections.abc import Callable
from contextlib import nullcontext, redirect_stderr
from dataclasses import dataclass
from io import StringIO
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base import VarData
from pyomo.core.expr import LinearExpression, MonomialTermExpression, replace_expressions
from pyomo.opt import SolverResults, SolverStatus, TerminationCondition

from pyomo_facloc.arrays import Floats, Ints
from pyomo_facloc.backends import highs, interfaces, interrupts
from pyomo_facloc.backends.dialects import Dialect, Ending, Reply
from pyomo_facloc.backends.matrix.program import OBJECTIVE, Program
from pyomo_facloc.core.clock import Clock, watched
from pyomo_facloc.errors import FaclocError, SolverError, SolverLimitError

#: Gives the native options for a run of so many seconds.
OptionsFor = Callable[[float], dict[str, Any]]
SIZE_LIMIT = re.compile(r"size-limited|size limits|Error\s+1016|too many rows and col", re.I)
ENDINGS: dict[TerminationCondition, Ending] = {
    TerminationCondition.optimal: "optimal",
    TerminationCondition.infeasible: "infeasible",
    TerminationCondition.unbounded: "unbounded",
    TerminationCondition.infeasibleOrUnbounded: "unbounded",
}


@dataclass
class PyomoSolver:
    #: A solver object, or the name of an interface.
    solver: Any
    name: str
    family: str | None
    dialect: Dialect
    clock: Clock
    tee: bool

    def run(
        self, program: Program, start: Floats | None, options_for: OptionsFor, deadline: float
    ) -> Reply:
        """Solve a program by the `deadline`, and return the solver's unchecked reply."""
        clock = self.clock
        solver = pyo.SolverFactory(self.solver) if isinstance(self.solver, str) else self.solver
        with interfaces.hushed(), interfaces.borrowed(solver):
            try:
                began = time.perf_counter()
                with clock.droppable():
                    model = as_model(program, start)
                    is_translated = interfaces.translate(solver, model)
                now = time.perf_counter()
                # Translation that is still to come takes about as long as making the model did.
                seconds = max(0.01, deadline - now - (0 if is_translated else now - began))
                results = self._solve(solver, model, start is not None, options_for, seconds)
            except FaclocError:
                raise
            except Exception as error:
                if clock.interrupted:
                    return Reply("stopped")
                raise self._as_solver_error(error) from error
            clock.interrupted |= interrupts.was_interrupted(solver, self.family, results)
            is_late = clock.expired or time.perf_counter() >= deadline - 0.05
            nodes = interfaces.node_count(solver, self.family, results)
            return self._read_reply(results, model, is_late)._replace(nodes=nodes)

    def _solve(
        self, solver: Any, model: pyo.Block, is_warm: bool, options_for: OptionsFor, seconds: float
    ) -> SolverResults:
        options, tee = options_for(seconds), self.tee
        keywords: dict[str, Any] = interfaces.request_warm_start(solver, is_warm)
        if self.family is None and math.isfinite(seconds):
            keywords["timelimit"] = math.ceil(seconds)
        with (
            highs.thread_pool_for(options) if self.family == "highs" else nullcontext(),
            # CPLEX also prints the errors that it raises.
            redirect_stderr(StringIO()) if self.family == "cplex" and not tee else nullcontext(),
            interrupts.stoppable(solver, self.family, self.clock),
        ):
            return solver.solve(model, load_solutions=False, tee=tee, options=options, **keywords)

    def _read_reply(self, results: SolverResults, model: pyo.Block, is_late: bool) -> Reply:
        condition = results.solver.termination_condition
        ending = ENDINGS.get(condition, "stopped")
        if ending in ("infeasible", "unbounded"):
            return Reply(ending)
        bound = reported_bound(results, pyo.minimize) if self.dialect.reports_bounds else None
        if len(results.solution) == 0 or not (results.solution(0).variable or ending == "optimal"):
            if condition == TerminationCondition.error and not is_late:
                detail = results.solver.termination_message or results.solver.message or condition
                raise self._as_solver_error(RuntimeError(detail))
            return Reply("stopped", None, bound)
        results.solver.status = SolverStatus.ok  # Pyomo refuses to load after a limit otherwise
        for variable in model.x.values():
            variable.set_value(None)  # some solvers leave out the zeros
        model.solutions.load_from(results)
        return Reply(ending, np.array([v.value or 0.0 for v in model.x.values()]), bound)

    def _as_solver_error(self, error: Exception) -> SolverError:
        if SIZE_LIMIT.search(str(error)):
            return SolverLimitError(
                f"The model is too large for this {self.name} licence; the free one allows "
                f"{self.dialect.free_limit}. Install a full licence, or use highs or scip, "
                "which have no limit."
            )
        return SolverError(f"{self.name} failed: {str(error).strip() or type(error).__name__}")


def reported_bound(results: SolverResults, sense: int) -> float | None:
    problem = results.problem
    bound = problem.lower_bound if sense == pyo.minimize else problem.upper_bound
    return float(bound) if isinstance(bound, int | float) and abs(bound) < 1e20 else None


def as_model(program: Program, start: Floats | None) -> pyo.ConcreteModel:
    """Write a program as a new Pyomo model, with `start` as the values of its variables."""
    model = pyo.ConcreteModel()
    with PauseGC():
        x = _declare_columns(model, program, start)
        scaled = zip(program.variables, program.units.tolist(), x, strict=False)
        stand_ins = {id(v): unit * own for v, unit, own in scaled} if program.nonlinear else {}

        def total(row: int, columns: Ints, coefficients: Floats) -> LinearExpression:
            terms = zip(coefficients.tolist(), columns.tolist(), strict=True)
            body = LinearExpression([MonomialTermExpression((c, x[j])) for c, j in terms])
            if row not in program.nonlinear:
                return body
            return body + replace_expressions(program.nonlinear[row], stand_ins)

        model.rows, matrix = pyo.ConstraintList(), program.matrix
        sides = zip(_none_for_inf(program.row_lower), _none_for_inf(program.row_upper), strict=True)
        for row, (lower, upper) in watched(enumerate(sides)):
            entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
            has_terms = entries.stop > entries.start or row in program.nonlinear
            if has_terms and (lower, upper) != (None, None):
                body = total(row, matrix.indices[entries], matrix.data[entries])
                model.rows.add(body == lower if lower == upper else (lower, body, upper))
    priced = np.union1d(np.flatnonzero(program.costs), [0])  # some interfaces need a variable
    cost = total(OBJECTIVE, priced, program.costs[priced])
    model.objective = pyo.Objective(expr=cost + program.offset)
    for index, (_, level, columns) in enumerate(program.ordered_sets):
        members = pyo.SOSConstraint(var=model.x, index=columns.tolist(), sos=level)
        model.add_component(f"ordered_{index}", members)
    return model


def _declare_columns(model: pyo.Block, program: Program, start: Floats | None) -> list[VarData]:
    model.x = pyo.Var(range(len(program.costs)))
    x = list(model.x.values())
    bounds = zip(_none_for_inf(program.lower), _none_for_inf(program.upper), strict=True)
    for variable, is_integer, limits in zip(watched(x), program.is_integer, bounds, strict=True):
        if is_integer:
            variable.domain = pyo.Binary if limits == (0, 1) else pyo.Integers
        variable.bounds = limits
    for variable, value in zip(x, () if start is None else start.tolist(), strict=False):
        variable.set_value(value, skip_validation=True)
    return x


def _none_for_inf(bounds: Floats) -> list[float | None]:
    return [None if math.isinf(bound) else bound for bound in bounds.tolist()]
