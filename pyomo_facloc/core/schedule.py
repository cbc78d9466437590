"""More threads for `auto`: each runs a search of its own and shares what it finds."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from numpy.random import Generator

from pyomo_facloc.solving.request import Request


@contextmanager
def helped(incumbent: Any, request: Request, work: Callable[[Generator], None]) -> Iterator[None]:
    """Run `work` on all but one of the threads while the block runs.

    It must return soon once `incumbent.finished`. Kernels release Python's lock, so they overlap.
    """
    count = int(request.options.threads or 1) - 1
    if count == 0:
        yield
        return
    with ThreadPoolExecutor(count) as pool:
        helpers = [pool.submit(work, rng) for rng in request.rng.spawn(count)]
        try:
            yield
        finally:
            incumbent.is_stopped = True
    incumbent.is_stopped = False
    for helper in helpers:
        helper.result()
