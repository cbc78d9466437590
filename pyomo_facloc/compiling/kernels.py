"""How kernels are declared, and when one runs as plain Python rather than as machine code."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property, update_wrapper
from time import perf_counter
from typing import TYPE_CHECKING, TypeVar, cast

import numba
from numba.extending import typeof_impl

from pyomo_facloc.compiling.plain import GivenUp, arrays_in, deadline, run_plain
from pyomo_facloc.compiling.plain_time import allowance
from pyomo_facloc.compiling.watch import compile_watch, logger
from pyomo_facloc.memory import without_collecting

if TYPE_CHECKING:
    from numba.core.dispatcher import Dispatcher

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
    def compiled(self) -> "Dispatcher":
        """numba's function, which loads or compiles the machine code when it is called."""
        ordinary = {"nogil": True, "error_model": "numpy"}
        try:
            from pyomo_facloc.compiling.numba_internals import KernelCache, known_options

            options = known_options({"no_cfunc_wrapper": True, **self.options})
            dispatcher = numba.njit(self.function, **ordinary, **options)
            if not self.is_inner:
                KernelCache(self, self._on_cache_miss).attach_to(dispatcher)
        except (ImportError, AttributeError):
            _tell_of_unknown_numba()  # its own cache is not used, since that can be stale
            return numba.njit(self.function, **ordinary)
        return dispatcher

    def _on_cache_miss(self) -> None:
        if allowance.is_offered and not (self.must_compile or compile_watch.nesting):
            raise _NotOnDisk


class _NotOnDisk(Exception):
    """Keeps numba from compiling a kernel that may still run as plain Python."""


@typeof_impl.register(Kernel)
def _type_as_callee(callee: Kernel, context: object) -> numba.types.Type:
    """Tell numba what to call where one kernel names another."""
    try:
        from pyomo_facloc.compiling.numba_internals import Callee
    except (ImportError, AttributeError):
        return numba.typeof(callee.compiled)
    return Callee(callee.compiled)


@cache
def _tell_of_unknown_numba() -> None:
    logger.warning(
        "With numba %s, compiled code cannot be saved, so every run compiles again. "
        "Upgrade pyomo-facloc, or install an earlier numba.",
        numba.__version__,
    )
