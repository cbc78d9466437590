"""One run of HiGHS on plain arrays, in this process or as a script in another.

It imports nothing of the package, so that a process of its own starts at once.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import highspy
import numpy as np

#: The least time between two reports of the bound.
REPORTING_SECONDS = 0.2
#: What the process writes once it has imported HiGHS.
GREETING = b"HiGHS is ready\n"
#: It has half its time for that, but no fewer and no more seconds than these.
LEAST_STARTING_SECONDS, MOST_STARTING_SECONDS = 3.0, 10.0


class Job(NamedTuple):
    #: The arguments of `passModel`, of which the last says which columns are whole numbers.
    model: tuple[Any, ...]
    start: np.ndarray | None
    options: Mapping[str, Any]
    tee: bool


def loaded(job: Job) -> highspy.Highs | None:
    """Load a job into a new solver, or return `None` if HiGHS refuses the model."""
    highs = highspy.Highs()
    for name, value in {"log_to_console": False, **job.options}.items():
        highs.setOptionValue(name, value)
    highs.setOptionValue("large_matrix_value", 1e19)  # the answer is checked in any case
    if highs.passModel(*job.model) == highspy.HighsStatus.kError:
        return None
    if job.start is not None and job.model[-1].any():
        highs.setSolution(len(job.start), np.arange(len(job.start), dtype=np.int32), job.start)
    return highs


def result_of(highs: highspy.Highs, is_mip: bool) -> dict[str, Any]:
    info, status = highs.getInfo(), highs.getModelStatus().name
    has_answer = info.primal_solution_status == 2 or status == "kOptimal"
    x = np.array(highs.getSolution().col_value) if has_answer else None
    has_bound = info.valid if is_mip else status == "kOptimal"
    bound = info.mip_dual_bound if is_mip else info.objective_function_value
    nodes = max(0, info.mip_node_count)
    return {"status": status, "x": x, "bound": bound if has_bound else None, "nodes": nodes}


def run_here(job: Job, is_interrupted: Callable[[], bool]) -> dict[str, Any]:
    if (highs := loaded(job)) is None:
        return {"status": "refused"}
    if job.tee:  # through Python, so that a notebook shows it too
        highs.cbLogging.subscribe(lambda event: print(event.message, end=""))
    for callback in (highs.cbMipInterrupt, highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
        callback.subscribe(lambda event: event.interrupt(is_interrupted()))
    highs.run()
    return result_of(highs, job.model[-1].any())


def run_apart(
    job: Job, seconds: float, is_interrupted: Callable[[], bool]
) -> dict[str, Any] | None:
    """Run HiGHS in a process that is ended after `seconds`, and return what it last reported.

    The result is `None` if the process failed, or hung, before it had started HiGHS.
    """
    began = time.perf_counter()
    patience = min(max(seconds / 2, LEAST_STARTING_SECONDS), MOST_STARTING_SECONDS)
    result: dict[str, Any] = {"status": "stopped", "x": None, "bound": None}
    news: queue.Queue[Any] = queue.Queue()
    try:
        child = _start_child()
    except (OSError, ValueError):
        return None
    with child:
        listener = threading.Thread(target=_relay_reports, args=(child, job, news), daemon=True)
        listener.start()
        try:
            while (waited := time.perf_counter() - began) < seconds and not is_interrupted():
                if waited > patience and "started" not in result and news.empty():
                    return None
                with suppress(queue.Empty):
                    result |= (item := news.get(timeout=0.05))
                    print(item.get("log", ""), end="")
                    if "status" in item:
                        break
        finally:
            child.kill()
            listener.join()
            with suppress(OSError):
                child.stdin.close()  # type: ignore[union-attr]
    # One that is lost later may have run out of memory, so its job is not tried again here.
    return None if result["status"] == "lost" and "started" not in result else result


def _start_child() -> subprocess.Popen[bytes]:
    folders = [entry for entry in sys.path if isinstance(entry, str)]  # imports skip the others too
    return subprocess.Popen(
        [sys.executable, "-P", __file__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(folders)},
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def _relay_reports(child: Any, job: Job, news: queue.Queue[Any]) -> None:
    with suppress(Exception):  # a pickle that is cut short may raise anything
        # A start-up script may print first. The greeting marks where our own output begins.
        if not any(line.endswith(GREETING) for line in child.stdout):
            raise EOFError
        news.put({"started": True})
        pickle.dump(tuple(job), child.stdin)
        child.stdin.flush()
        while True:
            news.put(pickle.load(child.stdout))
    news.put({"status": "lost"})


def _serve() -> None:
    """Read a job from standard input, and write what becomes of it to standard output."""
    channel, lock, last = os.fdopen(os.dup(1), "wb"), threading.Lock(), [0.0]
    os.dup2(2, 1)  # whatever HiGHS prints must stay out of the channel
    channel.write(GREETING)
    channel.flush()

    def tell(**item: Any) -> None:
        with lock:
            pickle.dump(item, channel)
            channel.flush()

    def tell_bound(event: Any) -> None:
        if time.perf_counter() > last[0] + REPORTING_SECONDS:
            last[0] = time.perf_counter()
            tell(bound=event.data_out.mip_dual_bound, nodes=event.data_out.mip_node_count)

    job = Job(*pickle.load(sys.stdin.buffer))
    threading.Thread(target=_end_with_the_parent, daemon=True).start()
    if (highs := loaded(job)) is None:
        tell(status="refused")
        return
    if job.tee:
        highs.cbLogging.subscribe(lambda event: tell(log=event.message))
    highs.cbMipImprovingSolution.subscribe(lambda e: tell(x=np.array(e.data_out.mip_solution)))
    highs.cbMipInterrupt.subscribe(tell_bound)
    highs.run()
    tell(**result_of(highs, job.model[-1].any()))


def _end_with_the_parent() -> None:
    os.read(0, 1)
    os._exit(0)


if __name__ == "__main__":
    _serve()
