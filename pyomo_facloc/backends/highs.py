"""HiGHS, which takes a program's arrays directly, and its options."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import highspy
import numpy as np

from pyomo_facloc.backends.dialects import Dialect, Ending, Reply
from pyomo_facloc.backends.matrix.program import Program
from pyomo_facloc.clock import Clock
from pyomo_facloc.errors import InputError, SolverError

DIALECT = Dialect(
    interfaces=("highs",),
    install="Run: pip install highspy",
    time_limit="time_limit",
    gap="mip_rel_gap",
    absolute_gap="mip_abs_gap",
    threads="threads",
    seed="random_seed",
    for_proofs={
        "mip_heuristic_effort": 0.0,
        "mip_heuristic_run_feasibility_jump": False,
        "mip_heuristic_run_rens": False,
        "mip_heuristic_run_rins": False,
        "mip_heuristic_run_root_reduced_cost": False,
    },
    tight={"mip_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-9},
    no_presolve={"presolve": "off"},
    is_linear_only=True,
)
ENDINGS: dict[str, Ending] = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kUnboundedOrInfeasible": "unbounded",
}


def run_highs(
    program: Program, start: Any, options: Mapping[str, Any], clock: Clock, tee: bool = False
) -> Reply:
    highs = highspy.Highs()
    highs.setOptionValue("log_to_console", False)
    if tee:  # through Python, so that a notebook shows it too
        highs.cbLogging.subscribe(lambda event: print(event.message, end=""))
    set_options(highs, options)
    _pass_program(highs, program)
    if start is not None and program.is_integer.any():
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    for callback in (highs.cbMipInterrupt, highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
        callback.subscribe(lambda event: event.interrupt(clock.interrupted))
    with thread_pool_for(options):
        highs.run()
    info, ending = highs.getInfo(), ENDINGS.get(highs.getModelStatus().name, "stopped")
    has_answer = info.primal_solution_status == 2 or ending == "optimal"
    x = np.array(highs.getSolution().col_value) if has_answer else None
    if not program.is_integer.any():
        return Reply(ending, x, info.objective_function_value if ending == "optimal" else None)
    return Reply(ending, x, info.mip_dual_bound if info.valid else None)


def _pass_program(highs: Any, program: Program) -> None:
    matrix = program.matrix
    highs.setOptionValue("large_matrix_value", 1e19)  # the answer is checked in any case
    status = highs.passModel(
        *matrix.shape[::-1],
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        program.offset,
        program.costs,
        program.lower,
        program.upper,
        program.row_lower,
        program.row_upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        program.is_integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise SolverError("highs refuses the model: its numbers span too many powers of ten.")


def set_options(highs: Any, options: Mapping[str, Any]) -> None:
    """HiGHS would skip a misspelt option without a word."""
    for name, value in options.items():
        try:
            accepted = highs.setOptionValue(name, value) == highspy.HighsStatus.kOk
        except TypeError:
            accepted = False
        if not accepted:
            raise InputError(f"HiGHS does not accept the option {name} = {value!r}.")


def check_options(options: Mapping[str, Any]) -> None:
    scratch = highspy.Highs()
    scratch.silent()
    set_options(scratch, {name: v for name, v in options.items() if name != "log_file"})


@contextmanager
def thread_pool_for(options: Mapping[str, Any]) -> Iterator[None]:
    """HiGHS keeps one thread pool per process, and fails if asked for one of another size."""
    if "threads" in options:
        highspy.Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        if "threads" in options:
            highspy.Highs.resetGlobalScheduler(True)
