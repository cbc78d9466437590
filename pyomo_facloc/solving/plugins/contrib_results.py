"""A `Solution` as the `Results` of `pyomo.contrib.solver`."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, redirect_stdout
from datetime import UTC, datetime
from functools import cached_property
from typing import Any, TextIO, TypeVar

from pyomo.common.collections import ComponentMap
from pyomo.common.tee import TeeStream
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.config import BranchAndBoundConfig
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import NoSolutionSolutionLoader, SolutionLoader
from pyomo.core.base import BlockData, ConstraintData, VarData

from pyomo_facloc.backends.duals import Multipliers, multipliers_of
from pyomo_facloc.backends.matrix.logic import Linearised
from pyomo_facloc.errors import UnboundedError
from pyomo_facloc.modelling.values import active_objective
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving.plugins.backend_options import with_backend_options
from pyomo_facloc.solving.plugins.pyomo_results import present_variables, values_kept
from pyomo_facloc.solving.request import OUT_OF_TIME
from pyomo_facloc.solving.solve import solve

Key = TypeVar("Key")


def solve_for_results(
    model: BlockData, method: str, options: dict[str, Any], config: BranchAndBoundConfig
) -> Results:
    """Solve, and raise where `config` asks for it, as Pyomo's own interfaces do."""
    results = Results()
    results.solver_config, results.timing_info.start_timestamp = config, datetime.now(UTC)
    results.solution_loader = NoSolutionSolutionLoader(model, "The solve found no answer.")
    with nullcontext() if config.load_solutions else values_kept(model), _logging_to(config.tee):
        try:
            _record(results, model, solve(model, method, **with_backend_options(method, options)))
        except UnboundedError:
            results.termination_condition = TerminationCondition.unbounded
    timing = results.timing_info
    timing.wall_time = (datetime.now(UTC) - timing.start_timestamp).total_seconds()
    is_done = results.termination_condition == TerminationCondition.convergenceCriteriaSatisfied
    if config.raise_exception_on_nonoptimal_result and not is_done:
        raise util.NoOptimalSolutionError
    if config.load_solutions and results.incumbent_objective is None:
        raise util.NoFeasibleSolutionError
    return results


@contextmanager
def _logging_to(streams: list[TextIO]) -> Iterator[None]:
    if streams in ([], [sys.stdout]):
        yield
        return
    with TeeStream(*streams) as tee, redirect_stdout(tee.STDOUT):
        yield


def _record(results: Results, model: BlockData, found: Solution) -> None:
    results.termination_condition, results.objective_bound = _ending_of(found), found.bound
    results.extra_info.message = found.message
    if found.has_answer:
        results.solution_status = SolutionStatus[found.status]
        results.incumbent_objective, results.solution_loader = found.objective, _Loader(model)


def _ending_of(found: Solution) -> TerminationCondition:
    if found.status == "infeasible":
        return TerminationCondition.provenInfeasible
    gap = found.provenance["options"].get("gap", 0.0)
    if found.status == "optimal" or (found.gap is not None and found.gap <= gap):
        return TerminationCondition.convergenceCriteriaSatisfied
    for words, ending in (
        (OUT_OF_TIME, TerminationCondition.maxTimeLimit),
        ("Ctrl-C", TerminationCondition.interrupted),
        ("the target", TerminationCondition.objectiveLimit),
    ):
        if words in found.message:
            return ending
    return TerminationCondition.unknown if found.solver else TerminationCondition.iterationLimit


class _Loader(SolutionLoader):
    """Keeps the values that stand in a model now. Duals are found when they are asked for."""

    def __init__(self, model: BlockData) -> None:
        self._pyomo_model = model
        variables = (v for v in present_variables(model) if v.value is not None and not v.fixed)
        self._values = ComponentMap((variable, variable.value) for variable in variables)

    def get_number_of_solutions(self) -> int:
        return 1

    def get_vars(self, vars_to_load: Sequence[VarData] | None = None) -> Mapping[VarData, float]:
        return _some_of(self._values, vars_to_load)

    def get_duals(
        self, cons_to_load: Sequence[ConstraintData] | None = None
    ) -> dict[ConstraintData, float]:
        if self._multipliers is None:
            raise util.NoDualsError
        return dict(_some_of(self._multipliers.dual, cons_to_load))

    def get_reduced_costs(
        self, vars_to_load: Sequence[VarData] | None = None
    ) -> Mapping[VarData, float]:
        if self._multipliers is None:
            raise util.NoReducedCostsError
        return _some_of(self._multipliers.rc, vars_to_load)

    @cached_property
    def _multipliers(self) -> Multipliers | None:
        linear = Linearised(self._pyomo_model, imported=Multipliers._fields)
        objective = active_objective(linear.model)
        return multipliers_of(linear.program(objective), int(objective.sense))


def _some_of(values: Mapping[Key, float], keys: Sequence[Key] | None) -> Mapping[Key, float]:
    return values if keys is None else ComponentMap((key, values[key]) for key in keys)
