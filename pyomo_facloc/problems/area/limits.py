"""Where centres may be: bounds, a region, and distances from each other."""

import math
from typing import NamedTuple

from pyomo_facloc.arrays import Floats, FloatTable, IntTable
from pyomo_facloc.compiling import kernel, square, step
from pyomo_facloc.problems.area.geometry.outline import Outline, encloses, nearest_on_outline


class Limits(NamedTuple):
    """The limits on centres, in the units of a pose. A variable with equal bounds is fixed."""

    lower: FloatTable
    upper: FloatTable
    pairs: IntTable
    nearest: Floats  # by pair
    farthest: Floats
    region: Outline  # with no edges if there is none


@kernel
def penalise(limits: Limits, pose: FloatTable, stiffness: float, gradient: FloatTable) -> float:
    """Return `stiffness` times the sum of squared violations, and add its gradient."""
    total = 0.0
    for shape in range(len(pose)):
        for axis in range(3):
            value = pose[shape, axis]
            excess = value - min(limits.upper[shape, axis], max(limits.lower[shape, axis], value))
            total += square(excess)
            gradient[shape, axis] += 2 * stiffness * excess
        total += _region_penalty(limits.region, pose, shape, stiffness, gradient)
    for pair in range(len(limits.pairs)):
        total += _spacing_penalty(limits, pose, pair, stiffness, gradient)
    return stiffness * total


@step
def _region_penalty(
    region: Outline, pose: Floats, shape: int, stiffness: float, gradient: Floats
) -> float:
    x, y = pose[shape, 0], pose[shape, 1]
    if len(region.edges) == 0 or encloses(region, x, y):
        return 0.0
    foot_x, foot_y = nearest_on_outline(region, x, y)
    gradient[shape, 0] += 2 * stiffness * (x - foot_x)
    gradient[shape, 1] += 2 * stiffness * (y - foot_y)
    return square(x - foot_x) + square(y - foot_y)


@step
def _spacing_penalty(
    limits: Limits, pose: Floats, pair: int, stiffness: float, gradient: Floats
) -> float:
    first, second = limits.pairs[pair, 0], limits.pairs[pair, 1]
    dx, dy = pose[first, 0] - pose[second, 0], pose[first, 1] - pose[second, 1]
    if dx == 0 and dy == 0:
        dx, dy = 1e-12 * math.cos(pair), 1e-12 * math.sin(pair)  # any direction will do
    apart = math.sqrt(dx * dx + dy * dy)
    excess = apart - min(limits.farthest[pair], max(limits.nearest[pair], apart))
    for axis, offset in enumerate((dx, dy)):
        gradient[first, axis] += 2 * stiffness * excess * offset / apart
        gradient[second, axis] -= 2 * stiffness * excess * offset / apart
    return square(excess)
