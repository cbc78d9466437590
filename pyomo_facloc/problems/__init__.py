"""A folder for each problem, with its `model` and its `specification`."""

import pkgutil


def built_in_problems() -> list[str]:
    """List the built-in problems' names in alphabetical order, without importing any."""
    return sorted(folder.name.replace("_", "-") for folder in pkgutil.iter_modules(__path__))
