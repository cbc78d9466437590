"""Numba kernels: how they are declared, and the time spent compiling them."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

logger = logging.getLogger("pyomo_facloc")


def kernel(function: Function) -> Function:
    """Compile on first use and keep the result on disk. No fastmath: ties must stay exact.

    A kernel allocates nothing. Without numba's runtime, passing arrays costs no reference
    counting, which would otherwise dominate hot loops.
    """
    return _compile(function, _nrt=False)


def summing_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered, and so vectorised. It is for bounds, never for ties."""
    return _compile(function, _nrt=False, fastmath={"reassoc"})


def allocating_kernel(function: Function) -> Function:
    """A kernel that makes its own working arrays."""
    return _compile(function)


def step(function: Function) -> Function:
    """A small kernel that only other kernels call, and that is inlined into them."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, forceinline=True)


def _compile(function: Function, **options: bool | set[str]) -> Function:
    options |= {"nogil": True, "no_cfunc_wrapper": True}
    compiled = numba.njit(function, error_model="numpy", **options)
    with suppress(RuntimeError):  # if no folder is writable, it compiles in every process
        compiled._cache = _KernelCache(function)
    return compiled


class _KernelCache(FunctionCache):
    """numba's cache, which would fail on an index that names a type of an earlier release."""

    def load_overload(self, *signature_and_context: object) -> object:
        try:
            with compile_watch.loading():
                return super().load_overload(*signature_and_context)
        except (ImportError, AttributeError):
            self.flush()
            return None


class _CompileWatch(event.Listener):
    """Explains the wait once, and adds up its length so that time limits can leave it out."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._depth = 0
        self._began = 0.0
        self._has_explained = False

    def on_start(self, compilation: event.Event) -> None:
        if not _is_ours(compilation):
            return
        if not self._has_explained:
            self._has_explained = True
            logger.warning("Compiling fast code for this machine. Later runs reuse it.")
        self._enter()

    def on_end(self, compilation: event.Event) -> None:
        if _is_ours(compilation):
            self._leave()

    @contextmanager
    def loading(self) -> Iterator[None]:
        """Count the block too, which loads code from disk once in a process."""
        self._enter()
        try:
            yield
        finally:
            self._leave()

    def _enter(self) -> None:
        if self._depth == 0:
            self._began = time.perf_counter()
        self._depth += 1

    def _leave(self) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += time.perf_counter() - self._began


def _is_ours(compilation: event.Event) -> bool:
    module = compilation.data["dispatcher"].py_func.__module__
    return str(module).startswith("pyomo_facloc")


compile_watch = _CompileWatch()
event.register("numba:compile", compile_watch)
