"""Any Pyomo solver, with one meaning for limits, gap, seed, warm start and status."""

import math
import threading
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from pyomo_facloc.arrays import Floats
from pyomo_facloc.backends import highs, interfaces
from pyomo_facloc.backends.dialects import GAP, HARMLESS, Dialect, Reply, time_limit_in
from pyomo_facloc.backends.known_solvers import DIALECTS, family_of
from pyomo_facloc.backends.matrix.checking import LENIENT
from pyomo_facloc.backends.matrix.logic import Linearised
from pyomo_facloc.backends.matrix.program import Program
from pyomo_facloc.backends.pyomo_solver import PyomoSolver
from pyomo_facloc.backends.verdict import (
    CheckedRuns,
    Precautions,
    Verdict,
    confirming_deadline,
    is_fragile,
)
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.errors import SolverError, listing, warn
from pyomo_facloc.modelling.values import active_objective
from pyomo_facloc.results.solution import Status

#: Pyomo borrows the process's output streams during a solve, so threads must take turns.
ONE_AT_A_TIME = threading.RLock()


class Outcome(NamedTuple):
    """What a solve came to. If it has an answer, that stands in the model's variables."""

    status: Status
    objective: float | None = None
    bound: float | None = None


class _Task(NamedTuple):
    program: Program
    deadline: float
    gap: float
    #: Values that may satisfy the program, with NaN for none.
    known: Floats
    warm_start: bool
    is_proof: bool
    #: Whether it is all of a model, so that the solver's claim becomes the user's status.
    is_whole: bool


class Backend:
    """One solver under a solve's clock and options, whose claims are checked before use."""

    def __init__(
        self,
        solver: Any,
        clock: Clock,
        *,
        gap: float = 0.0,
        threads: int | None = None,
        seed: int = 0,
        options: Mapping[str, Any] | None = None,
        tee: bool = False,
    ) -> None:
        self.clock, self.gap, self.threads, self.seed, self.tee = clock, gap, threads, seed, tee
        self.options = dict(options or {})
        #: Why a solve proved less than the solver said, if one did.
        self.note = ""
        #: The branch-and-bound nodes of all runs so far, or `None` if the solver has not said.
        self.nodes: int | None = None
        #: Those that even the first run of each solve takes.
        self.precautions = Precautions()
        if isinstance(solver, str):
            self.name = solver.lower() if solver.lower() in DIALECTS else solver
            solver, self.family = interfaces.available_interface(self.name), family_of(self.name)
            is_direct = self.family == "highs"
        else:
            self.family = family_of(" ".join(kind.__name__ for kind in type(solver).__mro__))
            self.name = self.family or str(getattr(solver, "name", type(solver).__name__))
            is_direct, solver = interfaces.is_stock_highs(solver), interfaces.as_classic(solver)
            settings = interfaces.highs_settings(solver) if is_direct else {}
            self.options = settings | dict(solver.options.items()) | self.options
        self.dialect = DIALECTS[self.family] if self.family else Dialect(interfaces=())
        through_pyomo = PyomoSolver(solver, self.name, self.family, self.dialect, clock, tee)
        self._pyomo = None if is_direct else through_pyomo
        if self.family == "highs" and self.options:
            highs.check_options(self.options)
        if self.family is None and (gap or threads or seed):
            warn(f"Pass gap, threads and seed to {self.name} by its own names, in solver_options.")

    def solve(
        self, model: pyo.Block, seconds: float = math.inf, warm_start: bool = False
    ) -> Outcome:
        """Solve a Pyomo model within `seconds` and the clock, and load its checked answer."""
        sense, began = int(active_objective(model).sense), self.clock.elapsed
        if self.clock.expired:
            return Outcome("unknown")
        with self.clock.droppable():
            linear = Linearised(model)
            program = linear.program(active_objective(linear.model))
        self.require_ability(program)
        left = min(seconds - self.clock.elapsed + began, self.clock.remaining)
        deadline = time.perf_counter() + left
        known = program.values_in_variables()
        task = _Task(program, deadline, self.gap, known, warm_start, is_proof=False, is_whole=True)
        status, x, bound, note = self._decide(task)
        self.note = note or self.note
        if x is not None:
            linear.load(program, x)
        objective = None if x is None else sense * program.value(x)
        return Outcome(status, objective, None if bound is None else sense * bound)

    def solve_program(
        self,
        program: Program,
        seconds: float,
        gap: float | None,
        start: Floats | None = None,
        is_proof: bool = False,
        is_whole: bool = False,
    ) -> Verdict:
        """Solve arrays, and touch no model. `is_proof` says that no answer is expected."""
        deadline = time.perf_counter() + min(seconds, self.clock.remaining)
        known = np.full(len(program.costs), np.nan) if start is None else start
        gap = self.gap if gap is None else gap
        task = _Task(program, deadline, gap, known, start is not None, is_proof, is_whole)
        verdict = self._decide(task)
        self.note = verdict.note or self.note
        return verdict

    def knows(self, name: str, value: object) -> bool:
        """Say whether the solver has an option. One other than HiGHS is tried on a tiny model."""
        if self._pyomo is None:
            return highs.has_option(name)
        model = pyo.ConcreteModel()
        model.x = pyo.Var(domain=pyo.Binary)
        model.most, model.cost = pyo.Constraint(expr=model.x <= 1), pyo.Objective(expr=-model.x)
        program = Linearised(model).program(model.cost)
        try:
            return self._pyomo.run(program, None, lambda _: {name: value}, math.inf).x is not None
        except SolverError:
            return False

    def require_ability(self, program: Program) -> None:
        others = "gurobi, cplex, scip or xpress"
        if not self.dialect.is_linear_only:
            return
        if curved := [program.constraints[row].name for row in program.nonlinear_rows]:
            raise SolverError(
                f"{self.name} cannot take {listing(curved)}: not linear. Use {others}."
            )
        if program.nonlinear:
            raise SolverError(
                f"{self.name} takes only a linear objective in a MIP. Use a linear one, as in "
                f"our default formulations, or {others}."
            )
        if (names := [entry.name for entry in program.ordered_sets]) and self.family != "cbc":
            raise SolverError(
                f"{self.name} cannot take SOSConstraint {listing(names)}. Use {others}."
            )

    def _decide(self, task: _Task) -> Verdict:
        """Solve a task, and confirm it without any option that could falsify the bound."""
        began, known = time.perf_counter(), task.known
        harmless = {name: value for name, value in self.options.items() if HARMLESS.search(name)}
        doubtful = [name for name in self.options if name not in harmless]
        first = self._run_and_check(task, self.options, known, keeps_unit=bool(doubtful))
        if not doubtful:
            return first
        deadline = min(task.deadline, confirming_deadline(began))
        again = task._replace(deadline=deadline, warm_start=first.x is not None)
        second = Verdict("unknown")
        if first.status != "unknown":
            known = known if first.x is None else first.x
            second = self._run_and_check(again, harmless, known, keeps_unit=False)
        note = f"The solver option {listing(doubtful)} can cut a search short, so this is no proof."
        if first.x is None:
            return second if second.status == "infeasible" else Verdict("unknown", note=note)
        value = task.program.value(first.x)
        agrees = second.bound is not None and value - second.bound <= LENIENT * abs(value)
        if agrees and second.status == "optimal":
            return second
        return Verdict("feasible", first.x, second.bound, note)

    def _run_and_check(
        self, task: _Task, theirs: Mapping[str, Any], known: Floats, keeps_unit: bool
    ) -> Verdict:
        is_wary = task.is_whole and is_fragile(task.program)

        def run(program: Program, start: Floats | None, precautions: Precautions) -> Reply:
            began, limit = time.perf_counter(), math.inf
            deadline = min(task.deadline, precautions.deadline)

            def options_for(seconds: float) -> dict[str, Any]:
                nonlocal began, limit
                taken = {name.lower() for name in theirs}
                ours = self._native_options(seconds, task, precautions).items()
                options = {name: v for name, v in ours if name.lower() not in taken} | dict(theirs)
                began, limit = time.perf_counter(), time_limit_in(options, seconds)
                return options

            with ONE_AT_A_TIME:
                if self.clock.expired or (left := deadline - time.perf_counter()) <= 0:
                    return Reply("stopped")
                if self._pyomo is None:
                    options = options_for(left)
                    reply = highs.run_highs(program, start, options, self.clock, self.tee, is_wary)
                else:
                    reply = self._pyomo.run(program, start, options_for, deadline)
                if reply.nodes is not None:
                    self.nodes = (self.nodes or 0) + reply.nodes
                return reply.unless_late(began, limit, self.clock.interrupted)

        allows_gap = task.gap > 0 or any(GAP.search(name) and theirs[name] for name in theirs)
        exhaustive = self.family is not None and not allows_gap
        runs = CheckedRuns(task.program, run, exhaustive, keeps_unit, self.precautions, is_wary)
        return runs.verdict(known, task.warm_start)

    def _native_options(
        self, seconds: float, task: _Task, precautions: Precautions
    ) -> dict[str, Any]:
        dialect = self.dialect
        whole_seconds = self.family == "glpk" and math.isfinite(seconds)
        common = {
            dialect.time_limit: math.ceil(seconds) if whole_seconds else seconds,
            dialect.gap: float(task.gap),
            dialect.absolute_gap: 0.0,
            dialect.threads: self.threads,
            dialect.seed: self.seed % 2_000_000_000 or None,
        }
        return {
            **{name: v for name, v in common.items() if name and v not in (None, math.inf)},
            **dialect.always,
            **(dialect.for_proofs if task.is_proof else {}),
            **(dialect.tight if precautions.tight else {}),
            **(dialect.no_presolve if precautions.no_presolve else {}),
        }
