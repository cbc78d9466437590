"""Arithmetic that gives the same bits in plain Python as in machine code."""

import numpy as np

from pyomo_facloc.compiling.kernels import step


@step
def square(number: float) -> float:
    """Multiply a number by itself. Python's `** 2` calls `pow`, which may round the other way."""
    return number * number


@step
def wrapping_product(first: np.uint64, second: np.uint64) -> np.uint64:
    """Keep the low 64 bits of a product, which `*` in Python reports as an overflow."""
    return np.multiply(first, second)
