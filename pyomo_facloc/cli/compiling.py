"""`facloc compile`, which builds every kernel ahead of its first use."""

import inspect
import os
import sys
import time

import typer

from pyomo_facloc.cli import terminal
from pyomo_facloc.compiling.ahead import compile_module, kernels_in, modules_with_kernels
from pyomo_facloc.errors import InputError
from pyomo_facloc.solving.workers import executor_for, run_all

#: More processes than this would mostly wait for the slowest module, and each takes memory.
MOST_JOBS = 16


def compile_everything(jobs: int | None) -> None:
    """Compile the modules in so many processes, by default one for each core."""
    began, modules = time.perf_counter(), modules_with_kernels()
    if kernels_in(modules[0])[0].compiled.stats.cache_path is None:
        raise InputError(
            "The compiled code cannot be saved. Set NUMBA_CACHE_DIR to a writable folder."
        )
    modules.sort(key=lambda name: -len(inspect.getsource(sys.modules[name])))  # slowest first
    done: set[int] = set()

    def show(index: int, _: None) -> None:
        done.add(index)
        terminal.tell(f"{len(done):3} of {len(modules)}  {modules[index].partition('.')[2]}")

    with executor_for(min(MOST_JOBS, _n_cores()) if jobs is None else jobs, None) as executor:
        run_all(compile_module, [(module,) for module in modules], executor, show)
    if len(done) < len(modules):
        terminal.tell("Stopped by Ctrl-C. What was compiled is kept.")
        raise typer.Exit(1)
    terminal.print_text(f"All the fast code is ready, after {time.perf_counter() - began:.0f} s.")


def _n_cores() -> int:
    """Count the cores that this process may use, which in a container are not all there are."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
