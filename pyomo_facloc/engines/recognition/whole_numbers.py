"""Finding a unit in which all costs are whole numbers, so that a bound can be rounded up."""

import math
from fractions import Fraction

import numpy as np

from pyomo_facloc.arrays import Floats
from pyomo_facloc.precision import ROUNDING

#: The unit is guessed from so many costs, and is at least this share of the smallest.
SAMPLE, FINEST = 60, 1e-5
#: Sums of larger whole numbers would not be exact.
LARGEST = 1e11


def whole_unit(costs: Floats) -> float | None:
    """Return a unit of which every finite cost is a multiple, apart from rounding; or `None`."""
    costs = np.abs(costs[np.isfinite(costs) & (costs != 0)])
    if len(costs) == 0:
        return 1.0
    smallest, parts = float(costs.min()), 1
    for cost in costs[:: len(costs) // SAMPLE + 1].tolist():
        ratio = Fraction(cost / smallest).limit_denominator(round(1 / FINEST))
        if (parts := math.lcm(parts, ratio.denominator)) * FINEST > 1:
            break
    for unit in (smallest / parts, 1.0):
        multiples = costs / unit
        is_whole = np.abs(multiples - np.round(multiples)) <= ROUNDING / 10 * multiples
        if multiples.max() <= LARGEST and is_whole.all():
            return unit
    return None
