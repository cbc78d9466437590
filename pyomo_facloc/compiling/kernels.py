"""How kernels are declared, and when one runs as plain Python rather than as machine code."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, update_wrapper
from pathlib import Path
from time import perf_counter
from typing import TypeVar, cast

import numba
from numba.core.caching import FunctionCache, NullCache
from numba.core.dispatcher import Dispatcher
from numba.core.types import unliteral
from numba.extending import models, register_model

from pyomo_facloc.compiling.plain import GivenUp, arrays_in, deadline, run_plain
from pyomo_facloc.compiling.plain_time import allowance
from pyomo_facloc.compiling.watch import compile_watch
from pyomo_facloc.memory import without_collecting

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function) -> Function:
    """Declare a function that Python calls, and that allocates nothing.

    Without numba's runtime, passing arrays costs no reference counting, which would otherwise
    dominate hot loops. There is no fastmath, since ties must stay exact.
    """
    return cast(Function, Kernel(function, _nrt=False))


def allocating_kernel(function: Function) -> Function:
    """Declare a kernel that makes its own working arrays."""
    return cast(Function, Kernel(function))


def subroutine(function: Function) -> Function:
    """Declare a kernel that only other kernels call, and that is not worth inlining."""
    return cast(Function, Kernel(function, _nrt=False, no_cpython_wrapper=True))


def step(function: Function) -> Function:
    """Declare a small kernel that only other kernels call, and that is inlined into them."""
    return cast(Function, Kernel(function, _nrt=False, no_cpython_wrapper=True, forceinline=True))


class Kernel:
    """Runs as machine code if that is on disk, and otherwise as Python until its allowance ends.

    Both ways give the same result to the last bit, so no answer depends on what is on disk.
    """

    def __init__(self, function: Callable[..., object], **options: bool) -> None:
        update_wrapper(self, function)
        self.function, self.options = function, options
        #: Whether only other kernels call it. It is then saved as a part of each of them.
        self.is_inner = "no_cpython_wrapper" in options
        #: Set once plain Python has been given up, so that missing machine code is compiled.
        self.must_compile = False
        self._is_plain = False

    def __call__(self, *arguments: object) -> object:
        if due := deadline.get():  # the caller is a kernel that runs as plain Python
            if perf_counter() > due:
                raise GivenUp
            return self.function(*arguments)
        if self.is_inner:
            raise TypeError(f"Only a kernel can call {self.function.__name__}.")
        if not self._is_plain:
            try:
                return self.compiled(*arguments)
            except _NotOnDisk:
                self._is_plain = True
        with suppress(GivenUp), compile_watch.leaving_out():
            return self._run_plain(arguments)
        self.must_compile, self._is_plain = True, False
        with without_collecting():  # the compiler makes millions of objects
            return self.compiled(*arguments)

    def _run_plain(self, arguments: tuple[object, ...]) -> object:
        cells, began = sum(array.size for array in arrays_in(arguments)), perf_counter()
        if (seconds := allowance.seconds_for(self, cells)) <= 0:
            raise GivenUp
        try:
            return run_plain(self.function, arguments, seconds)
        finally:
            allowance.charge(self, perf_counter() - began)

    @cached_property
    def compiled(self) -> Dispatcher:
        """numba's function, which loads or compiles the machine code when it is called."""
        options = {"nogil": True, "no_cfunc_wrapper": True, **self.options}
        dispatcher = numba.njit(self.function, error_model="numpy", **options)
        if not self.is_inner:
            dispatcher._cache = _KernelCache(self)
        return dispatcher

    @property
    def _numba_type_(self) -> numba.types.Type:
        """Tell numba what to call where another kernel names this one."""
        return _Callee(self.compiled)


class _Callee(numba.types.Dispatcher):
    """A kernel as others call it. numba would compile it again for each constant argument."""

    def get_call_type(
        self, context: object, arguments: tuple[numba.types.Type, ...], keywords: object
    ) -> object:
        return super().get_call_type(context, tuple(map(unliteral, arguments)), keywords)


register_model(_Callee)(models.OpaqueModel)


class _NotOnDisk(Exception):
    """Keeps numba from compiling a kernel that may still run as plain Python."""


class _KernelCache(NullCache):
    """numba's cache on disk, if some folder is writable. numba asks it just before compiling."""

    def __init__(self, owner: Kernel) -> None:
        self._owner, self._disk = owner, NullCache()
        with suppress(RuntimeError):
            self._disk = FunctionCache(owner.function)

    @property
    def cache_path(self) -> str | None:
        return self._disk.cache_path

    def load_overload(self, *signature_and_context: object) -> object:
        with compile_watch.leaving_out():
            found = self._load(*signature_and_context)
        is_needed = self._owner.must_compile or compile_watch.nesting or not allowance.is_offered
        if found is None and not is_needed:
            raise _NotOnDisk
        return found

    def _load(self, *signature_and_context: object) -> object:
        if not (self.cache_path and any(Path(self.cache_path).glob("*.nbi"))):
            return None  # numba would first set up its compiler, which takes a while
        try:
            return self._disk.load_overload(*signature_and_context)
        except (ImportError, AttributeError):  # the index names a type of an earlier release
            self._disk.flush()
            return None

    def save_overload(self, *signature_and_result: object) -> None:
        self._disk.save_overload(*signature_and_result)
