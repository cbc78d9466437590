"""Memory: refusing at once a job that would not fit, and pausing the garbage collector."""

import gc
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pyomo_facloc.errors import InputError, TooLargeError

GB = 1e9
#: Assumed where the system does not say how much it has.
TYPICAL_MEMORY = 16 * GB


def budget() -> float:
    """Half of the machine's or container's memory, unless FACLOC_MEMORY_GB says otherwise."""
    if setting := os.environ.get("FACLOC_MEMORY_GB"):
        try:
            return float(setting) * GB
        except ValueError:
            raise InputError(f"FACLOC_MEMORY_GB must be a number, not {setting!r}.") from None
    total, allowed = TYPICAL_MEMORY, math.inf
    with suppress(AttributeError, ValueError, OSError):
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with suppress(ValueError, OSError):
        allowed = float(Path("/sys/fs/cgroup/memory.max").read_text())
    return min(total, allowed) / 2


def require_memory(size: float, what: str, instead: str) -> None:
    if size > 0.05 * GB and size > (limit := budget()):
        raise TooLargeError(
            f"{what} would need about {size / GB:,.1f} GB, and {limit / GB:,.1f} GB is allowed. "
            f"{instead} (FACLOC_MEMORY_GB changes the limit.)"
        )


def require_matrix(n_demand: int, n_sites: int) -> None:
    require_memory(
        24.0 * n_demand * n_sites,  # it is copied twice on the way in
        f"A matrix of {n_demand:,} × {n_sites:,} distances",
        "Use coordinates, which need no matrix, or fewer candidate sites.",
    )


@contextmanager
def without_collecting() -> Iterator[None]:
    """Pause Python's garbage collector for a block that makes many objects."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
