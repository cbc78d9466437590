"""Independent solves on any `concurrent.futures.Executor`, or one after another without one."""

import multiprocessing
import pickle
import signal
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager
from typing import Any

import cloudpickle

from pyomo_facloc.core.clock import Clock
from pyomo_facloc.data.checks import whole_number
from pyomo_facloc.errors import FaclocError, InputError, warn
from pyomo_facloc.interpreter import can_start_python

Task = tuple[Any, ...]
OnResult = Callable[[int, Any], None]

#: After Ctrl-C, how long running tasks get to hand in their best answers.
PARTING_SECONDS = 5.0


def run_all(
    function: Callable[..., Any],
    tasks: Sequence[Task],
    executor: Any = None,
    on_result: OnResult | None = None,
) -> list[Any]:
    """Call `function(*task)` for each task, in order; `None` stands for what Ctrl-C cut off.

    Tasks whose worker was lost are run again here, so finished work is kept and none is missing.
    `on_result` gets each task's position and result as soon as it ends, unless Ctrl-C came first.
    """
    clock, results = Clock(), [None] * len(tasks)

    def keep(index: int, result: Any) -> None:
        results[index] = result
        if on_result is not None and not clock.interrupted:
            on_result(index, result)

    with clock.catching_interrupts():
        left = (
            range(len(tasks))
            if executor is None
            else _run_on_executor(function, tasks, executor, clock, keep)
        )
        for index in left:
            if not clock.interrupted:
                keep(index, function(*tasks[index]))
    return results


def _run_on_executor(
    function: Callable[..., Any],
    tasks: Sequence[Task],
    executor: Any,
    clock: Clock,
    keep: OnResult,
) -> list[int]:
    """Hand each result to `keep`, and return the positions of the tasks that were lost."""
    executor = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor
    if not hasattr(executor, "submit"):
        raise InputError(f"The executor must be a concurrent.futures.Executor, not {executor!r}.")
    pending = {_submit(executor, _pickled(function, task)): k for k, task in enumerate(tasks)}
    lost: list[int] = []

    def collect(futures: Iterable[Future]) -> None:
        for future in futures:
            index = pending.pop(future)
            if not future.cancelled() and isinstance(future.exception(), FaclocError | None):
                keep(index, future.result())  # bad input would fail here too, so it is raised
            else:
                lost.append(index)

    while pending and not clock.interrupted:
        collect(wait(pending, 0.2, FIRST_COMPLETED).done)
    collect(wait([future for future in pending if not future.cancel()], PARTING_SECONDS).done)
    if lost and not clock.interrupted:
        warn(
            f"{len(lost)} of {len(tasks)} tasks failed on their workers, and are run here instead."
        )
    return lost


def _pickled(function: Callable[..., Any], task: Task) -> bytes:
    """Pickle a task here, so that even threads each work on a copy of their own."""
    try:
        return bytes(cloudpickle.dumps((function, task)))  # which takes rules that are lambdas
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"This cannot be sent to a worker ({error}). Give the solver by name."
        ) from None


def _submit(executor: Executor, packed: bytes) -> Future:
    try:
        return executor.submit(_run_pickled, packed)
    except RuntimeError as error:  # a pool that has lost a worker takes no more
        failed: Future = Future()
        failed.set_exception(error)
        return failed


def _run_pickled(packed: bytes) -> Any:
    function, task = pickle.loads(packed)
    if signal.getsignal(signal.SIGINT) is not _ignore_interrupt:
        return function(*task)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return function(*task)
    finally:
        signal.signal(signal.SIGINT, _ignore_interrupt)


def _ignore_interrupt(*_: object) -> None:
    """Keep Ctrl-C, which reaches every process, from ending a worker between tasks."""


def _start_worker() -> None:
    signal.signal(signal.SIGINT, _ignore_interrupt)


@contextmanager
def executor_for(jobs: int | None, scheduler: str | None) -> Iterator[Any]:
    """Provide local processes or a Dask cluster for the block, or `None` for neither."""
    if jobs is not None and scheduler is not None:
        raise InputError("Give --jobs or --scheduler, not both.")
    if scheduler is not None:
        with _dask_client(scheduler) as client:
            yield client
    elif jobs is None or whole_number("jobs", jobs, least=1) == 1:
        yield None
    elif not can_start_python():
        warn("No other Python process can be started from here, so the jobs run one after another.")
        yield None
    else:
        pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _start_worker)
        try:
            yield pool
        finally:
            for worker in multiprocessing.active_children():
                worker.terminate()
            pool.shutdown(cancel_futures=True)


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install it: pip install ".[dask]" in the clone.'
        ) from None
    try:
        return Client(address, timeout=5)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from None
