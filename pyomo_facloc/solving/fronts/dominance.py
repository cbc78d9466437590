"""Which pairs of values no other pair beats in both."""

import numpy as np

from pyomo_facloc.arrays import Floats, Ints
from pyomo_facloc.precision import ROUNDING


def non_dominated(pairs: Floats, first_rounding: float | None = None) -> Ints:
    """Find the rows that no other dominates, by rising first value, and the first of any repeats.

    First values within `first_rounding` are equal. By default that is a solver's precision.
    """
    order = np.lexsort((pairs[:, 1], pairs[:, 0]))
    seconds = pairs[order, 1]
    lowest_before = np.minimum.accumulate(np.append(np.inf, seconds))[:-1]
    kept = order[seconds < lowest_before * (1 - ROUNDING * np.sign(lowest_before))]
    rounding = 1e-9 * np.abs(pairs[kept, 0]) if first_rounding is None else first_rounding
    return kept[np.diff(pairs[kept, 0], append=np.inf) > rounding]
