"""The time limit and Ctrl-C, as one question: should work stop?"""

import ctypes
import logging
import math
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pyomo_facloc.compiling import compile_watch

#: Seconds past the limit at which droppable work is ended.
GRACE = 0.2


class OutOfTime(KeyboardInterrupt):
    """Ends work just as Ctrl-C would."""


class Clock:
    """Counts from its creation. One-off compilation does not count against the limit."""

    def __init__(self, limit: float | None = None) -> None:
        self.limit = math.inf if limit is None else limit
        self.interrupted = False
        self.has_run_out = False
        #: Why work was not begun although time was left.
        self.note = ""
        self._started = time.perf_counter() - compile_watch.seconds
        self._on_interrupt: Callable[[], None] | None = None

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - compile_watch.seconds - self._started

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(0.0, self.limit - self.elapsed)

    @property
    def expired(self) -> bool:
        return self.remaining <= 0.0

    def deadline(self, share: float) -> float:
        """The value of `elapsed` once this share of the remaining time has passed."""
        return self.elapsed + share * self.remaining

    @contextmanager
    def keeping_back(self, share: float) -> Iterator[None]:
        """Save a share of the time for what follows the block."""
        limit, self.limit = self.limit, self.limit * (1 - share)
        try:
            yield
        finally:
            self.has_run_out, self.limit = self.remaining < 0.05, limit

    @contextmanager
    def for_at_most(self, seconds: float) -> Iterator[None]:
        limit, self.limit = self.limit, min(self.limit, self.elapsed + seconds)
        try:
            yield
        finally:
            self.limit = limit

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Turn the first Ctrl-C into an expired clock. A second one raises as usual."""
        is_main = threading.current_thread() is threading.main_thread()
        previous = signal.getsignal(signal.SIGINT)
        outer = getattr(previous, "__self__", None)  # the clock of a sweep around this solve
        if not is_main or not (previous is signal.default_int_handler or isinstance(outer, Clock)):
            yield
            return
        signal.signal(signal.SIGINT, self._handle_interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)
            if isinstance(outer, Clock):
                outer.interrupted |= self.interrupted

    @contextmanager
    def on_interrupt(self, action: Callable[[], None]) -> Iterator[None]:
        """Call `action` on Ctrl-C, for work that never looks at the clock."""
        previous, self._on_interrupt = self._on_interrupt, action
        try:
            yield
        finally:
            self._on_interrupt = previous

    @contextmanager
    def droppable(self) -> Iterator[None]:
        """For plain Python work that never looks at the clock, such as building Pyomo's algebra.

        Ctrl-C or the time limit ends it with a `KeyboardInterrupt`.
        """
        thread, lock, is_running = ctypes.c_ulong(threading.get_ident()), threading.Lock(), True

        def throw() -> None:
            with lock:
                if is_running:
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(OutOfTime))

        timer = threading.Timer(min(self.remaining + GRACE, threading.TIMEOUT_MAX), throw)
        timer.daemon = True
        logging.getLogger("pyomo.core").addFilter(_is_not_about_stopping)
        try:
            if math.isfinite(self.limit):
                timer.start()
            with self.on_interrupt(_abandon):
                yield
        finally:
            with lock:
                is_running = False
            timer.cancel()

    def _handle_interrupt(self, *_: object) -> None:
        if self.interrupted:
            raise KeyboardInterrupt
        self.interrupted = True
        if self._on_interrupt is not None:
            self._on_interrupt()


def _is_not_about_stopping(record: logging.LogRecord) -> bool:
    """Pyomo logs an ERROR for whatever ends the construction of a component."""
    return not isinstance(sys.exception(), KeyboardInterrupt)


def _abandon() -> None:
    raise KeyboardInterrupt
