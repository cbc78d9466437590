"""A digest of all that goes into a kernel's machine code, by which saved code is known to be stale.

numba looks only at a function's own file. It would miss an upgrade that changes a callee, a
constant or the fields of a named tuple in another.
"""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType

import numpy as np


def fingerprint(function: Callable[..., object]) -> str:
    """Digest the code of a function and of the kernels that it calls, and what they read."""
    return hashlib.sha256(repr(list(_facts(function, set()))).encode()).hexdigest()


def _facts(value: object, seen: set[int]) -> Iterator[object]:
    """Yield what a compiler would take from a value. The loaded code counts, not its file."""
    if isinstance(value, np.ndarray):
        yield value.dtype.str, value.tolist()
    elif isinstance(value, int | float | str | np.generic):
        yield value
    elif isinstance(value, tuple | list):
        for item in value:
            yield from _facts(item, seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names
        yield from _facts(value.co_consts, seen)
    elif id(value) not in seen:
        seen.add(id(value))
        yield from _facts(_parts(value), seen)


def _parts(value: object) -> list[object]:
    """List what a kernel, a function or a class of named tuples is made from."""
    if isinstance(value, type):
        fields = getattr(value, "_fields", ())
        return [fields, *inspect.get_annotations(value).values()] if fields else []
    if not isinstance(value, FunctionType):  # a kernel has the function, and options for numba
        return [repr(getattr(value, "options", "")), getattr(value, "function", "")]
    names = _names_in(value.__code__)
    read = [value.__globals__[name] for name in names if name in value.__globals__]
    modules = [vars(each) for each in read if isinstance(each, ModuleType) and _is_kin(each, value)]
    read += [members[name] for members in modules for name in names if name in members]
    return [value.__code__, value.__defaults__, *value.__annotations__.values(), *read]


def _names_in(code: CodeType) -> list[str]:
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return [*code.co_names, *(name for each in inner for name in _names_in(each))]


def _is_kin(module: ModuleType, function: FunctionType) -> bool:
    """Say whether a module is in the same package as a function, unlike NumPy."""
    return module.__name__.partition(".")[0] == function.__module__.partition(".")[0]
