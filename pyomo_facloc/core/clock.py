"""The time limit and Ctrl-C, as one question: should work stop?"""

import logging
import math
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import TypeVar

from pyomo_facloc.compiling import compile_watch

#: Seconds past the limit at which droppable work is ended.
GRACE = 0.2
#: The `time.perf_counter()` after which this thread's droppable work is ended.
_drop_time = ContextVar("drop_time", default=math.inf)

T = TypeVar("T")


class OutOfTime(BaseException):
    """Ends work whose time is up. It is no `Exception`, so that no library takes it for a fault."""


#: What ends work early, after which a solve still returns its best answer.
STOPS = (OutOfTime, KeyboardInterrupt)


class Clock:
    """Counts from its creation. One-off compilation does not count against the limit."""

    def __init__(self, limit: float | None = None) -> None:
        self.limit = math.inf if limit is None else limit
        self.interrupted = False
        self.has_run_out = False
        #: Why work was not begun although time was left.
        self.note = ""
        #: Why work should stop although time is left, such as that a target was reached.
        self.stopped_by = ""
        #: The plans scored so far, or `None` once an engine has run that does not count them.
        self.evaluations: int | None = 0
        self.most_evaluations = math.inf
        self._started = time.perf_counter() - compile_watch.seconds
        self._on_interrupt: Callable[[], None] | None = None

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - compile_watch.seconds - self._started

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted or self.stopped_by else max(0.0, self.limit - self.elapsed)

    @property
    def expired(self) -> bool:
        return self.remaining <= 0.0

    def deadline(self, share: float) -> float:
        """Return what `elapsed` will be once this share of the remaining time has passed."""
        return self.elapsed + share * self.remaining

    def count_evaluations(self, count: int) -> None:
        """Add to the plans that were scored, and stop all work once they are enough."""
        if self.evaluations is not None:
            self.evaluations += count
            if self.evaluations >= self.most_evaluations and not self.stopped_by:
                self.stopped_by = f"Stopped after {self.evaluations:,} evaluations."

    @property
    def evaluations_left(self) -> float:
        return self.most_evaluations - (self.evaluations or 0)

    @contextmanager
    def not_counting(self) -> Iterator[None]:
        """Leave out of the count what the block scores, because it is another problem's plans."""
        before = self.evaluations, self.most_evaluations
        self.most_evaluations = math.inf
        try:
            yield
        finally:
            self.evaluations, self.most_evaluations = before

    @contextmanager
    def _limited_to(self, limit: float) -> Iterator[None]:
        before, self.limit = self.limit, limit
        try:
            yield
        finally:
            self.limit = before

    @contextmanager
    def keeping_back(self, share: float) -> Iterator[None]:
        """Save a share of the time for what follows the block."""
        with self._limited_to(self.limit * (1 - share)):
            try:
                yield
            finally:
                self.has_run_out = self.remaining < 0.05

    def for_at_most(self, seconds: float) -> AbstractContextManager[None]:
        """Let the clock expire for the block after so many seconds, or at its own limit."""
        return self._limited_to(min(self.limit, self.elapsed + seconds))

    def for_at_least(self, seconds: float) -> AbstractContextManager[None]:
        """Let a short step finish even past the limit. Ctrl-C still ends it."""
        return self._limited_to(max(self.limit, self.elapsed + seconds))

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
        """Let Ctrl-C or the time limit end the block with one of `STOPS`.

        This is for work that is handed no clock, such as building Pyomo's algebra. The limit takes
        effect only where that work calls `drop_if_late`, or loops over `watched` items.
        """
        left = self.remaining + GRACE if math.isfinite(self.limit) else math.inf
        outer = _drop_time.set(min(_drop_time.get(), time.perf_counter() + left))
        logging.getLogger("pyomo.core").addFilter(_is_not_about_stopping)
        try:
            with self.on_interrupt(_abandon):
                yield
        finally:
            _drop_time.reset(outer)

    def _handle_interrupt(self, *_: object) -> None:
        if self.interrupted:
            raise KeyboardInterrupt
        self.interrupted = True
        if self._on_interrupt is not None:
            self._on_interrupt()


def drop_if_late() -> None:
    """Raise `OutOfTime` if this thread is in a `droppable` block whose time is up."""
    if time.perf_counter() > _drop_time.get():
        raise OutOfTime


def watched(items: Iterable[T]) -> Iterator[T]:
    """Yield the items, and call `drop_if_late` before each."""
    for item in items:
        drop_if_late()
        yield item


def _is_not_about_stopping(record: logging.LogRecord) -> bool:
    """Filter out the ERROR that Pyomo logs when time or Ctrl-C ends a component's construction."""
    return not isinstance(sys.exception(), STOPS)


def _abandon() -> None:
    raise KeyboardInterrupt
