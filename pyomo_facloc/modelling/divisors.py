"""The powers of two by which rows with very large or very small terms are divided.

They follow from the instance alone, so they are known before the algebra is built.
"""

import math

import numpy as np

from pyomo_facloc.arrays import Floats
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.precision import unit_for

#: Beyond this, solvers would drop a coefficient of 1 from a divided row.
LARGEST_DIVISOR = 2.0**26
#: The typical trip is taken from the routes of at most this many demand points.
SAMPLED_POINTS = 32


def divisor_of(row_name: str, instance: Instance, max_trip: float = math.inf) -> float:
    """Choose the divisor that brings the typical coefficient of these rows near 100, or else 1."""
    if row_name == "within_capacity":
        size = _typical(instance.loads)
    elif row_name == "within_share":
        size = _typical(instance.weights)
    else:
        assert row_name == "sum_of_trips"
        size = _typical(instance.weights) * _typical(_sampled_trips(instance, max_trip))
    return float(np.clip(unit_for(size), 1 / LARGEST_DIVISOR, LARGEST_DIVISOR))


def _sampled_trips(instance: Instance, max_trip: float) -> Floats:
    points = np.arange(0, instance.n_demand, math.ceil(instance.n_demand / SAMPLED_POINTS))
    trips = instance.distances.block(points)
    return trips[trips <= max_trip]


def _typical(sizes: Floats) -> float:
    """Take the mean of the sizes that give a term: zero and `inf` give none."""
    present = sizes[(sizes > 0) & np.isfinite(sizes)]
    return float(present.mean()) if len(present) else 1.0
