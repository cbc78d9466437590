"""What floating-point sums and solvers' absolute tolerances can tell apart."""

import numpy as np
from numpy.typing import ArrayLike

from pyomo_facloc.arrays import Floats

#: Sums that differ by less than this share of their terms differ only by rounding.
ROUNDING = 1e-12
#: Typical sizes that suit a solver as they are, and the size that the others are brought to.
LEAST_HANDY, MOST_HANDY, BEST_SIZE = 1.0, 1e4, 100.0


def unit_for(size: ArrayLike) -> Floats:
    """What to divide by, to suit a solver. It is a power of two, so that nothing is rounded."""
    size = np.where(np.asarray(size) > 0, size, 1.0)
    is_handy = (size >= LEAST_HANDY) & (size <= MOST_HANDY)
    return np.where(is_handy, 1.0, 2.0 ** np.round(np.log2(size / BEST_SIZE)))
