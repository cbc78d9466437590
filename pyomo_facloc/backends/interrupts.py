"""Making Ctrl-C stop a solver with its best answer, whichever way that solver handles it."""

import re
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pyomo.opt import SolverResults
from pyomo.opt.solver import SystemCallSolver

from pyomo_facloc.core.clock import Clock
from pyomo_facloc.modelling.pyomo_internals import XPRESS_HOOKS, native_model

INTERRUPTED = re.compile(r"interrupt|terminated by the user", re.I)
CPLEX_ABORTED = (13, 113, 114)


@contextmanager
def stoppable(solver: Any, family: str | None, clock: Clock) -> Iterator[None]:
    """Let Ctrl-C stop the call of `solver.solve` in the block, and keep its best answer."""
    is_running = False

    def stop() -> None:
        if family == "highs" and native_model(solver) is not None:
            native_model(solver).cancelSolve()
        elif not is_running and not isinstance(solver, SystemCallSolver):
            raise KeyboardInterrupt  # Pyomo is still translating; solvers catch it themselves

    def watch_xpress(*arguments: Any) -> Any:
        nonlocal is_running
        problem = arguments[0] if arguments else native_model(solver)
        problem.addCheckTimeCallback(_XpressWatch(clock))
        is_running = True
        return getattr(type(solver), hooks[0])(solver, *arguments)

    hooks = [name for name in XPRESS_HOOKS if family == "xpress" and hasattr(solver, name)][:1]
    vars(solver).update(dict.fromkeys(hooks, watch_xpress))
    try:
        with clock.on_interrupt(stop):
            yield
    finally:
        for name in hooks:
            delattr(solver, name)


class _XpressWatch:
    """A callback that restores Python's Ctrl-C handler, which Xpress removes while it runs."""

    def __init__(self, clock: Clock) -> None:
        self.clock, self.is_restored = clock, False

    def __call__(self, problem: Any, *_: Any) -> None:
        if not self.is_restored and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, signal.getsignal(signal.SIGINT))
            self.is_restored = True
        if self.clock.interrupted:
            problem.interrupt()


def was_interrupted(solver: Any, family: str | None, results: SolverResults) -> bool:
    """Say whether the solver took a Ctrl-C for itself, unseen by Python."""
    native = native_model(solver)
    if family == "cplex" and native is not None:
        return native.solution.get_status() in CPLEX_ABORTED
    return bool(INTERRUPTED.search(str(results.solver.termination_message)))
