"""Compiling kernels without calling them, for the argument types that their annotations state."""

import pkgutil
from importlib import import_module
from typing import Annotated, get_args, get_origin, get_type_hints

import numba
import numpy as np

from pyomo_facloc.compiling.kernels import Kernel
from pyomo_facloc.compiling.watch import compile_watch

PACKAGE = "pyomo_facloc"


def modules_with_kernels() -> list[str]:
    """Name every module of the package that has a kernel which Python can call."""
    found = pkgutil.walk_packages(import_module(PACKAGE).__path__, f"{PACKAGE}.")
    return [m.name for m in found if not m.name.endswith("__main__") and kernels_in(m.name)]


def kernels_in(module: str) -> list[Kernel]:
    """List the kernels that a module defines and that Python can call."""
    kernels = (value for value in vars(import_module(module)).values() if isinstance(value, Kernel))
    return [each for each in kernels if each.function.__module__ == module and not each.is_inner]


def compile_module(module: str) -> None:
    """Compile and save each kernel of a module, unless it is on disk already."""
    compile_watch.is_telling = False
    for each in kernels_in(module):
        each.must_compile = True
        each.compiled.compile(declared_types(each))


def declared_types(kernel: Kernel) -> tuple[numba.types.Type, ...]:
    """Return numba's types for a kernel's arguments."""
    hints = get_type_hints(kernel.function, include_extras=True)
    return tuple(numba.typeof(_example(hint)) for name, hint in hints.items() if name != "return")


def _example(hint: type) -> object:
    """Make a value of an annotated type: a number, an array, or a named tuple of such values."""
    hint, n_axes = get_args(hint) if get_origin(hint) is Annotated else (hint, 1)
    if get_origin(hint) is not None:  # an array, whose last parameter holds its element type
        element = get_args(hint)[-1]
        return np.zeros((0,) * n_axes, (get_args(element) or [element])[0])
    if issubclass(hint, tuple):
        return hint(*map(_example, get_type_hints(hint, include_extras=True).values()))
    return hint(0)
