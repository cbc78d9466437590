"""A site's term in the Lagrangian bound when it has a capacity: a fractional knapsack.

The capacity gets a multiplier per unit of load. Any gives an upper bound; the best, the value.
"""

import numpy as np
from numpy.typing import NDArray

from pyomo_facloc.arrays import Floats
from pyomo_facloc.compiling import step, subroutine

MOST_PASSES = 8


@subroutine
def knapsack_value(
    points: NDArray[np.uint32], costs: Floats, multipliers: Floats, loads: Floats, capacity: float
) -> tuple[float, float, float, float]:
    """Bound what a site gains from the points that fit its capacity.

    Also return the two capacity multipliers around the best, and the share taken of the points
    between.
    """
    low, high, least = 0.0, np.inf, np.inf
    low_surplus, low_load = _gain_and_load_at(points, costs, multipliers, loads, 0.0)
    if low_load <= capacity:
        return low_surplus, 0.0, 0.0, 1.0
    high_surplus, high_load = 0.0, 0.0
    for _ in range(MOST_PASSES):
        toll = max(0.0, (low_surplus - high_surplus) / (low_load - high_load))
        surplus, load = _gain_and_load_at(points, costs, multipliers, loads, toll)
        least = min(least, surplus + toll * (capacity - load))
        if load >= low_load or load <= high_load:
            break
        if load > capacity:
            low, low_surplus, low_load = toll, surplus, load
        else:
            high, high_surplus, high_load = toll, surplus, load
    return least, low, high, (capacity - high_load) / (low_load - high_load)


@step
def _gain_and_load_at(
    points: NDArray[np.uint32], costs: Floats, multipliers: Floats, loads: Floats, toll: float
) -> tuple[float, float]:
    surplus, load = 0.0, 0.0
    for entry in range(len(points)):
        gain, weight = multipliers[points[entry]] - costs[entry], loads[points[entry]]
        pays = gain >= toll * weight
        surplus, load = surplus + gain * pays, load + weight * pays
    return surplus, load
