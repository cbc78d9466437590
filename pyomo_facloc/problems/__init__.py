"""A folder for each problem, with its `model` and its `specification`."""

import pkgutil
from functools import cache


@cache
def built_in_problems() -> tuple[str, ...]:
    """List the built-in problems' names in alphabetical order, without importing any."""
    return tuple(sorted(each.name.replace("_", "-") for each in pkgutil.iter_modules(__path__)))
