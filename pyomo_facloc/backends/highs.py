"""HiGHS, which takes a program's arrays directly, and its options."""

import math
import multiprocessing
import os
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import highspy
import numpy as np

from pyomo_facloc.arrays import Floats
from pyomo_facloc.backends.dialects import Dialect, Ending, Reply, time_limit_in
from pyomo_facloc.backends.highs_process import Job, loaded, run_apart, run_here
from pyomo_facloc.backends.matrix.program import Program
from pyomo_facloc.backends.matrix.scaling import scaled
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.errors import InputError, SolverError
from pyomo_facloc.interpreter import can_start_python

Options = Mapping[str, Any]
DIALECT = Dialect(
    interfaces=("highs",),
    install="Run: pip install highspy",
    time_limit="time_limit",
    gap="mip_rel_gap",
    absolute_gap="mip_abs_gap",
    threads="threads",
    seed="random_seed",
    log_file="log_file",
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
#: HiGHS looks at its clock too seldom in a MIP with more entries, which gets its own process.
MANY_ENTRIES = 60_000
#: The seconds that such a process has for stopping by itself.
GRACE = 0.6
#: To learn whether Python starts, a solve waits for this share of its limit, or these seconds.
WAITING_SHARE, LEAST_WAITING_SECONDS = 0.25, 0.5
#: The executables that are Python, but in which HiGHS did not start.
_failed_executables: set[str] = set()


def run_highs(
    program: Program,
    start: Floats | None,
    options: Options,
    clock: Clock,
    tee: bool = False,
    may_crash: bool = False,
) -> Reply:
    """Run HiGHS, in a process of its own if it may overrun its time limit or crash."""
    job, seconds = Job(_as_highs_arrays(program), start, options, tee), time_limit_in(options)
    result = None
    is_large_mip = program.matrix.nnz > MANY_ENTRIES and program.is_integer.any()
    if may_crash or (is_large_mip and seconds < math.inf):
        deadline = time.perf_counter() + seconds
        patience = max(LEAST_WAITING_SECONDS, WAITING_SHARE * seconds)
        if sys.executable not in _failed_executables and can_start_python(patience):
            left = max(0.0, deadline - time.perf_counter())
            result = run_apart(_due_by(job, deadline), left + GRACE, lambda: clock.interrupted)
            if result is None:
                _failed_executables.add(sys.executable)
        job = _due_by(job, deadline)
    if result is None:
        with thread_pool_for(options):
            result = run_here(job, lambda: clock.interrupted)
    if result["status"] == "refused":
        raise SolverError("highs refuses the model: its numbers span too many powers of ten.")
    ending = ENDINGS.get(result["status"], "stopped")
    return Reply(ending, result["x"], result["bound"], result.get("nodes"))


def _due_by(job: Job, deadline: float) -> Job:
    left = max(0.0, deadline - time.perf_counter())
    return job._replace(options={**job.options, "time_limit": left})


class Relaxed(NamedTuple):
    """An unchecked LP answer, which may steer a search. `value` is `inf` if there is none."""

    value: float
    x: Any = None
    reduced_costs: Any = None
    duals: Any = None


def relax(program: Program, seconds: float) -> Relaxed | None:
    """Solve the linear relaxation; return `None` if it is unbounded or takes too long."""
    handy, unit = scaled(program)
    arrays = _as_highs_arrays(replace(handy, is_integer=np.zeros(len(handy.costs), bool)))
    options = {"time_limit": max(seconds, 1e-3), "output_flag": False, "presolve": "off"}
    if (highs := loaded(Job(arrays, None, options, False))) is None:
        return None
    began = time.perf_counter()
    highs.run()
    reply = Reply(ENDINGS.get(highs.getModelStatus().name, "stopped")).unless_late(began, seconds)
    if reply.ending != "optimal":
        return Relaxed(math.inf) if reply.ending == "infeasible" else None
    found, units = highs.getSolution(), handy.units / program.units
    x = np.array(found.col_value) * units
    # Scaling divides each row by a number, which its first entry gives away.
    firsts = np.minimum(program.matrix.indptr[:-1], program.matrix.nnz - 1)
    scales = handy.matrix.data / (program.matrix.data * units[program.matrix.indices])
    duals = np.array(found.row_dual) * unit * (scales[firsts] if len(scales) else 0.0)
    return Relaxed(program.value(x), x, np.array(found.col_dual) * unit / units, duals)


def _as_highs_arrays(program: Program) -> tuple[Any, ...]:
    matrix = program.matrix
    return (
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


def has_option(name: str) -> bool:
    scratch = highspy.Highs()
    scratch.silent()
    return bool(scratch.getOptionType(name)[0].name == "kOk")


def check_options(options: Options) -> None:
    """Raise for an option that HiGHS does not accept, which it would skip in silence."""
    scratch = highspy.Highs()
    scratch.silent()
    if options.get("solve_relaxation") not in (None, False, "false", "off"):
        raise InputError(
            "solve_relaxation would have no effect, as answers are checked against the model. "
            "Apply Pyomo's transformation core.relax_integer_vars instead."
        )
    for name, value in options.items():
        try:
            is_known = name == "log_file" or scratch.setOptionValue(name, value).name == "kOk"
        except TypeError:
            is_known = False
        if not is_known:
            raise InputError(f"HiGHS does not accept the option {name} = {value!r}.")


def _drop_inherited_threads() -> None:
    """A forked process has HiGHS's thread pool without its threads, and would wait for them."""
    highspy.Highs.resetGlobalScheduler(False)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_drop_inherited_threads)
if multiprocessing.parent_process() is not None:  # forked before this module was imported
    _drop_inherited_threads()


@contextmanager
def thread_pool_for(options: Options) -> Iterator[None]:
    """Reset HiGHS's one thread pool around the block, as it fails if asked for another size."""
    if "threads" in options:
        highspy.Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        if "threads" in options:
            highspy.Highs.resetGlobalScheduler(True)
