"""The time limit and Ctrl-C, as one question: should work stop?"""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pyomo_facloc.compiling import compile_watch


class Clock:
    """Counts from its creation. One-off compilation does not count against the limit."""

    def __init__(self, limit: float | None = None) -> None:
        self.limit = math.inf if limit is None else limit
        self.interrupted = False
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

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Turn the first Ctrl-C into an expired clock. A second one raises as usual."""
        is_main = threading.current_thread() is threading.main_thread()
        if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, self._handle_interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    @contextmanager
    def on_interrupt(self, action: Callable[[], None]) -> Iterator[None]:
        """Call `action` on Ctrl-C, for work that never looks at the clock."""
        previous, self._on_interrupt = self._on_interrupt, action
        try:
            yield
        finally:
            self._on_interrupt = previous

    def _handle_interrupt(self, *_: object) -> None:
        if self.interrupted:
            raise KeyboardInterrupt
        self.interrupted = True
        if self._on_interrupt is not None:
            self._on_interrupt()


def abandon() -> None:
    """An `on_interrupt` action for plain Python work that is safe to drop midway."""
    raise KeyboardInterrupt
