"""Running a kernel as plain Python, with a deadline, and undoing the call if it does not finish."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar

import numpy as np
from numpy.typing import NDArray

#: The `time.perf_counter()` at which this thread's plain call is given up; 0 outside such a call.
deadline = ContextVar("deadline", default=0.0)


class GivenUp(Exception):
    """The call needs machine code. Its arguments are as they were before it."""


def run_plain(
    function: Callable[..., object], arguments: tuple[object, ...], seconds: float
) -> object:
    """Return what the compiled function would, or raise `GivenUp`.

    Python raises an error where machine code wraps around or goes on with an infinity, so those
    calls are given up too.
    """
    saved = [(array, array.copy()) for array in arrays_in(arguments) if array.flags.writeable]
    outer = deadline.set(time.perf_counter() + seconds)
    try:
        with np.errstate(all="ignore", over="raise"):
            return _as_python(function(*arguments))
    except (GivenUp, ArithmeticError, LookupError, TypeError, ValueError) as error:
        for array, before in saved:
            array[...] = before
        raise GivenUp from error
    finally:
        deadline.reset(outer)


def arrays_in(values: Iterable[object]) -> Iterator[NDArray[np.generic]]:
    """Yield the arrays among some values, and inside their tuples."""
    for value in values:
        if isinstance(value, np.ndarray):
            yield value
        elif isinstance(value, tuple):
            yield from arrays_in(value)


def _as_python(result: object) -> object:
    """Turn NumPy's scalars into Python's, which is what machine code returns."""
    if type(result) is tuple:
        return tuple(map(_as_python, result))
    return result.item() if isinstance(result, np.generic) else result
