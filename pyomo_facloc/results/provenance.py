"""The record of how a solution was made."""

from collections.abc import Mapping
from functools import cache
from importlib.metadata import PackageNotFoundError, version

import numpy as np


@cache
def package_version() -> str:
    try:
        return version("pyomo-facloc")
    except PackageNotFoundError:  # it runs from a checkout
        return "unknown"


def recorded_options(options: Mapping[str, object]) -> dict[str, object]:
    """Write the options of a solve as JSON can hold them. An object is known by its class."""
    shown = {name: value for name, value in options.items() if value is not None}
    return {name: _recorded(value) for name, value in shown.items() if name != "progress"}


def _recorded(value: object) -> object:
    value = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    if isinstance(value, Mapping):
        return {str(name): _recorded(each) for name, each in value.items()}
    if isinstance(value, list | tuple | range):
        return list(map(_recorded, value))
    if isinstance(value, float):
        return value if np.isfinite(value) else str(value)
    return value if isinstance(value, str | int | None) else type(value).__name__
