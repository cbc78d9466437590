"""What a site earns when its capacity does not hold all who would pay: a fractional knapsack.

It charges a toll per unit of load. Any toll gives an upper bound, and the best gives the value.
"""

from typing import Any

import numpy as np

from pyomo_facloc.arrays import Floats
from pyomo_facloc.compiling import kernel, step

MOST_PASSES = 8


@kernel
def capped_earnings(
    points: Any, costs: Floats, multipliers: Floats, loads: Floats, capacity: float
) -> tuple[float, float, float, float]:
    """The earnings, two tolls, and the share taken of the points that pay only the first."""
    low, high, least = 0.0, np.inf, np.inf
    low_surplus, low_load = _taken(points, costs, multipliers, loads, 0.0)
    if low_load <= capacity:
        return low_surplus, 0.0, 0.0, 1.0
    high_surplus, high_load = 0.0, 0.0
    for _ in range(MOST_PASSES):
        toll = max(0.0, (low_surplus - high_surplus) / (low_load - high_load))
        surplus, load = _taken(points, costs, multipliers, loads, toll)
        least = min(least, surplus + toll * (capacity - load))
        if load >= low_load or load <= high_load:
            break
        if load > capacity:
            low, low_surplus, low_load = toll, surplus, load
        else:
            high, high_surplus, high_load = toll, surplus, load
    return least, low, high, (capacity - high_load) / (low_load - high_load)


@step
def _taken(
    points: Any, costs: Floats, multipliers: Floats, loads: Floats, toll: float
) -> tuple[float, float]:
    surplus, load = 0.0, 0.0
    for entry in range(len(points)):
        gain, weight = multipliers[points[entry]] - costs[entry], loads[points[entry]]
        pays = gain >= toll * weight
        surplus, load = surplus + gain * pays, load + weight * pays
    return surplus, load
