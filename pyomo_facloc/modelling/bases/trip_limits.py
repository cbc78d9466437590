"""A radius or a trip limit, for all points or for each, and the points that it leaves no site."""

import math
import sys
from collections.abc import Hashable, Iterable, Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pyomo_facloc.arrays import Floats, Ints
from pyomo_facloc.data.checks import amounts, non_negative
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.errors import InputError

#: One number for all points, or one each: in the points' order, or by id.
GivenLimit: TypeAlias = ArrayLike | Mapping[Hashable, float]
Limit: TypeAlias = float | Floats
#: What a solution's parameters say of a limit that differs among the points.
PER_POINT = "per point"


def checked_limit(name: str, given: GivenLimit, instance: Instance) -> Limit:
    """Check a limit, and return it as one number if it is the same for every point."""
    if np.isscalar(given) or not isinstance(given, Iterable):
        return non_negative("The radius" if name == "radius" else name, given)
    limits = amounts(name, "demand point", given, instance.demand_ids)
    return float(limits[0]) if np.ptp(limits) == 0 else limits


def as_parameter(limit: Limit) -> float | str:
    return PER_POINT if isinstance(limit, np.ndarray) else limit


def servable_points(instance: Instance, limit: Limit) -> Ints:
    """Find the points that have a route, within their limit, to a site that may open."""
    allowed = np.setdiff1d(np.arange(instance.n_sites), instance.plan_of(instance.forbidden))
    lengths = instance.distances.nearest_within(allowed, min(np.min(limit), sys.float_info.max))
    points = np.flatnonzero((lengths <= limit) & (lengths < math.inf))
    if len(points) == 0:
        raise InputError("leave_out would leave out every point: no site can serve any of them.")
    return points
