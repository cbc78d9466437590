"""The package's exceptions and its warning."""

import inspect
import warnings
from collections.abc import Iterable
from pathlib import Path


class FaclocError(Exception):
    """This is the base class of every error that the package raises on purpose."""


class InputError(FaclocError, ValueError):
    """Data, a parameter or an option is wrong. The message names it."""


class TooLargeError(InputError):
    """The job would not fit in memory. The message has the estimate and what to use instead."""


class ModelError(FaclocError):
    """The model, as changed or as it stands, does not suit the request."""


class SolverError(FaclocError):
    """A backend is missing or failed."""


class SolverLimitError(SolverError):
    """The model is larger than the backend's licence allows."""


class UnboundedError(SolverError):
    """The objective has no best value."""


class FaclocWarning(UserWarning):
    """Input was usable, but read in a way that the user should know about."""


def warn(message: str) -> None:
    """Issue a `FaclocWarning` that points at the caller's own code."""
    package = str(Path(__file__).parent)
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FaclocWarning, stacklevel=level)


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join the first few items for a message, and count the rest."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
