"""The time that goes on compiling, which time limits leave out and the user is told about."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event

#: The least seconds between two messages about one long compilation.
MESSAGE_INTERVAL = 5.0

logger = logging.getLogger("pyomo_facloc")


class CompileWatch(event.Listener):
    """Adds up the time that a process would not spend if all its code were compiled and loaded."""

    def __init__(self) -> None:
        #: Whether to say that compiling has begun, and how far it has come.
        self.is_telling = True
        #: How many functions are being compiled, each inside the one that calls it.
        self.nesting = 0
        self._lock = threading.RLock()  # a signal handler may read a clock
        self._pauses = 0
        self._paused_at = self._paused_for = 0.0
        self._n_compiled = 0
        self._told_at: float | None = None

    @property
    def seconds(self) -> float:
        """The time left out so far, with that of a pause that is still under way."""
        with self._lock:
            return self._paused_for + (time.perf_counter() - self._paused_at) * (self._pauses > 0)

    @contextmanager
    def leaving_out(self) -> Iterator[None]:
        """Stop every `Clock` for the block, such as one that loads code from disk."""
        self._pause()
        try:
            yield
        finally:
            self._resume()

    def on_start(self, compilation: event.Event) -> None:
        if _is_ours(compilation):
            self.nesting += 1
            self._pause()
            self._tell()

    def on_end(self, compilation: event.Event) -> None:
        if _is_ours(compilation):
            self.nesting -= 1
            self._n_compiled += 1
            self._resume()

    def _tell(self) -> None:
        now = time.perf_counter()
        if not self.is_telling or (self._told_at and now - self._told_at < MESSAGE_INTERVAL):
            return
        if self._told_at is None:
            logger.warning(
                "Compiling fast code for this machine. Later runs reuse it, and `facloc compile` "
                "builds all of it ahead."
            )
        else:
            logger.warning("Still compiling: %d functions are done.", self._n_compiled)
        self._told_at = now

    def _pause(self) -> None:
        with self._lock:
            if self._pauses == 0:
                self._paused_at = time.perf_counter()
            self._pauses += 1

    def _resume(self) -> None:
        with self._lock:
            self._pauses -= 1
            if self._pauses == 0:
                self._paused_for += time.perf_counter() - self._paused_at


def _is_ours(compilation: event.Event) -> bool:
    module = compilation.data["dispatcher"].py_func.__module__
    return str(module).startswith("pyomo_facloc")


compile_watch = CompileWatch()
event.register("numba:compile", compile_watch)
