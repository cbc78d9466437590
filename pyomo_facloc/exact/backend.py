"""Any Pyomo solver, with one meaning for limits, gap, seed, warm start and status."""

import math
import re
import threading
import time
from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.contrib.solver.common.base import LegacySolverWrapper
from pyomo.opt import SolverStatus, TerminationCondition
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from pyomo_facloc.clock import Clock
from pyomo_facloc.errors import FaclocError, SolverError, SolverLimitError, warn
from pyomo_facloc.exact import interfaces, interrupts
from pyomo_facloc.exact.dialects import DIALECTS, Dialect, family_of
from pyomo_facloc.models import values
from pyomo_facloc.models.deferred import BUILD_RATE, DeferredModel
from pyomo_facloc.models.solution import Status

#: An objective and a bound this close, as a share of the objective, have met.
CLOSED_GAP = 1e-9

#: Pyomo borrows the process's output streams during a solve, so threads must take turns.
ONE_AT_A_TIME = threading.RLock()
LINEAR_ONLY = ("highs", "cbc", "glpk")
SIZE_LIMIT = re.compile(r"size-limited|size limits|Error\s+1016|too many rows and col", re.I)


class Outcome(NamedTuple):
    """With `optimal` or `feasible`, the answer stands in the model's variables."""

    status: Status
    objective: float | None = None
    bound: float | None = None


class Backend:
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
        self._given, self._interface = None, ""
        self.options = dict(options or {})
        if isinstance(solver, str):
            self.name = solver.lower() if solver.lower() in DIALECTS else solver
            self._interface = interfaces.available_interface(self.name)
            self.family = family_of(self.name)
        else:
            self._given = interfaces.as_classic(solver)
            self.family = family_of(" ".join(kind.__name__ for kind in type(solver).__mro__))
            self.name = self.family or str(getattr(solver, "name", type(solver).__name__))
            self.options = dict(self._given.options.items()) | self.options
        self.dialect = DIALECTS[self.family] if self.family else Dialect(interfaces=())
        if self.family == "highs" and self.options:
            interfaces.check_highs_options(self.options)
        if self.family is None and (gap or threads or seed):
            warn(f"Pass gap, threads and seed to {self.name} by its own names, in solver_options.")

    def solve(
        self,
        model: Any,
        *,
        seconds: float = math.inf,
        gap: float | None = None,
        warm_start: bool = False,
        is_proof: bool = False,
    ) -> Outcome:
        """Solve within `seconds` and the clock. `is_proof` says that no answer is expected."""
        objective = values.active_objective(model)
        gap = self.gap if gap is None else gap
        deadline = time.perf_counter() + min(seconds, self.clock.remaining)
        if self.clock.expired:
            return Outcome("unknown")
        if self.family in LINEAR_ONLY and objective.polynomial_degree() not in (0, 1):
            raise SolverError(
                f"{self.name} takes only a linear objective in a MIP. Use the default formulation, "
                "or gurobi, cplex, scip or xpress."
            )
        solver = self._given or pyo.SolverFactory(self._interface)
        with ONE_AT_A_TIME, interfaces.hushed(), interfaces.settings_restored(solver):
            try:
                results = self._call(solver, model, deadline, gap, warm_start, is_proof)
            except InfeasibleConstraintException:
                return Outcome("infeasible")
            except FaclocError:
                raise
            except Exception as error:
                if self.clock.interrupted:
                    return Outcome("unknown")
                raise self._explained(error) from error
            self.clock.interrupted |= interrupts.was_interrupted(solver, self.family, results)
            is_late = self.clock.expired or time.perf_counter() >= deadline - 0.05
            return self._read(results, model, objective, gap, is_late)

    def _call(
        self, solver: Any, model: Any, deadline: float, gap: float, warm_start: bool, is_proof: bool
    ) -> Any:
        is_persistent = isinstance(solver, PersistentSolver | LegacySolverWrapper)
        if is_persistent and hasattr(solver, "set_instance"):
            with self.clock.droppable():
                solver.set_instance(model)  # first, so that its time comes off the limit
        elif isinstance(model, DeferredModel):  # translation is still to come
            deadline -= model.algebra_size() / BUILD_RATE / 2
        seconds = max(0.01, deadline - time.perf_counter())
        options = self._native_options(seconds, gap, is_proof)
        keywords: dict[str, Any] = interfaces.request_warm_start(solver, warm_start)
        if self.family is None and math.isfinite(seconds):
            keywords["timelimit"] = math.ceil(seconds)
        resizes_pool = self.family == "highs" and self.dialect.threads in options
        with (
            interfaces.fresh_highs_threads() if resizes_pool else nullcontext(),
            interrupts.stoppable(solver, self.family, self.clock),
        ):
            return solver.solve(
                model, load_solutions=False, tee=self.tee, options=options, **keywords
            )

    def _native_options(self, seconds: float, gap: float, is_proof: bool) -> dict[str, Any]:
        dialect = self.dialect
        whole_seconds = self.family == "glpk" and math.isfinite(seconds)
        common = {
            dialect.time_limit: math.ceil(seconds) if whole_seconds else seconds,
            dialect.gap: float(gap),
            dialect.absolute_gap: 0.0,
            dialect.threads: self.threads,
            dialect.seed: self.seed % 2_000_000_000 or None,
        }
        ours = {
            name: value for name, value in common.items() if name and value not in (None, math.inf)
        }
        ours |= dialect.always
        if is_proof:
            ours |= dialect.for_proofs
        theirs = {name.lower() for name in self.options}
        return {
            name: value for name, value in ours.items() if name.lower() not in theirs
        } | self.options

    def _read(self, results: Any, model: Any, objective: Any, gap: float, is_late: bool) -> Outcome:
        ending = results.solver.termination_condition
        if ending == TerminationCondition.infeasible:
            return Outcome("infeasible")
        if ending in (TerminationCondition.infeasibleOrUnbounded, TerminationCondition.unbounded):
            if _is_bounded(objective):
                return Outcome("infeasible")
            raise SolverError(f"{self.name} finds that the objective {objective.name} is {ending}.")
        is_complete = ending == TerminationCondition.optimal
        bound = proven_bound(results, objective.sense)
        if not self._load(results, model, is_trusted=is_complete):
            if ending == TerminationCondition.error and not is_late:
                detail = results.solver.termination_message or results.solver.message or ending
                raise self._explained(RuntimeError(detail))
            return Outcome("unknown", None, bound if self._reports_bounds else None)
        value = float(pyo.value(objective))
        if is_complete and (self._is_exhaustive(gap) or has_met(value, bound)):
            return Outcome("optimal", value, value)
        return Outcome("feasible", value, bound if self._reports_bounds else None)

    @property
    def _reports_bounds(self) -> bool:
        """Pyomo reads these two's bounds from their logs, rounded or confused with the answer."""
        return self.family not in ("cbc", "glpk")

    def _is_exhaustive(self, gap: float) -> bool:
        """Whether this solver, if it calls an answer optimal, was allowed no gap."""
        loosened = any(
            re.search(r"gap|ratio|allow|stop|cutoff", name, re.I) for name in self.options
        )
        return self.family is not None and gap == 0 and not loosened

    def _load(self, results: Any, model: Any, is_trusted: bool) -> bool:
        if len(results.solution) == 0 or not (results.solution(0).variable or is_trusted):
            return False
        must_check = not is_trusted and self.family in (None, "cbc", "glpk")
        before = values.snapshot(model) if must_check else []
        results.solver.status = SolverStatus.ok  # Pyomo refuses to load after a limit otherwise
        model.solutions.load_from(
            results, default_variable_value=0 if self.family == "cbc" else None
        )
        if must_check and any(values.broken_parts(model)):  # a relaxation, not an answer
            values.restore(before)
            return False
        return True

    def _explained(self, error: Exception) -> SolverError:
        if SIZE_LIMIT.search(str(error)):
            return SolverLimitError(
                f"The model is too large for this {self.name} licence; the free one allows "
                f"{self.dialect.free_limit}. Install a full licence, or use highs or scip, "
                "which have no limit."
            )
        return SolverError(f"{self.name} failed: {str(error).strip() or type(error).__name__}")


def proven_bound(results: Any, sense: Any) -> float | None:
    problem = results.problem
    bound = problem.lower_bound if sense == pyo.minimize else problem.upper_bound
    return float(bound) if isinstance(bound, int | float) and abs(bound) < 1e20 else None


def has_met(value: float, bound: float | None) -> bool:
    return bound is not None and abs(value - bound) <= CLOSED_GAP * abs(value)


def _is_bounded(objective: Any) -> bool:
    lower, upper = compute_bounds_on_expr(objective.expr)
    return (lower if objective.sense == pyo.minimize else upper) is not None
