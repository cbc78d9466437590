"""Numba kernels, which run as plain Python until their work is worth compiling."""

from pyomo_facloc.compiling.arithmetic import square, wrapping_product
from pyomo_facloc.compiling.kernels import allocating_kernel, kernel, step, subroutine
from pyomo_facloc.compiling.plain_time import allowance
from pyomo_facloc.compiling.watch import compile_watch

__all__ = [
    "allocating_kernel",
    "allowance",
    "compile_watch",
    "kernel",
    "square",
    "step",
    "subroutine",
    "wrapping_product",
]
