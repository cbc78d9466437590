"""How long kernels may run as plain Python before compiling them is the quicker way."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from pyomo_facloc.errors import InputError

#: The seconds that all kernels share while a study is small. Compiling an engine takes longer.
STUDY_SECONDS = 6.0
#: The seconds that each kernel has in any study, which is about what compiling the shortest takes.
KERNEL_SECONDS = 0.1
#: The cells in a call's arrays: the most in a small study, and the most that are worth a try.
SMALL_CELLS, MOST_CELLS = 20_000, 300_000


class Allowance:
    """The time that is left for plain Python in this process."""

    def __init__(self, setting: str) -> None:
        if setting not in ("auto", "always"):
            raise InputError(f"FACLOC_COMPILE must be auto or always, not {setting!r}.")
        #: How many reasons there are at present to run nothing as plain Python.
        self._objections = int(setting == "always")
        self._shared = STUDY_SECONDS
        self._spent: dict[object, float] = {}

    @property
    def is_offered(self) -> bool:
        return self._objections == 0

    @contextmanager
    def withheld(self) -> Iterator[None]:
        """Compile whatever the block calls, as for work that is known to be long."""
        self._objections += 1
        try:
            yield
        finally:
            self._objections -= 1

    def seconds_for(self, kernel: object, cells: int) -> float:
        """Say how long a call with so many cells may take."""
        if cells > SMALL_CELLS:
            self._shared = 0.0
        own = KERNEL_SECONDS - self._spent.get(kernel, 0.0)
        return max(own, self._shared) if self.is_offered and cells <= MOST_CELLS else 0.0

    def charge(self, kernel: object, seconds: float) -> None:
        self._spent[kernel] = self._spent.get(kernel, 0.0) + seconds
        self._shared -= seconds


allowance = Allowance(os.environ.get("FACLOC_COMPILE") or "auto")
