"""`factor` and `delay`: making every trip longer, whatever its source."""

import math
from numbers import Real
from typing import NamedTuple

from pyomo_facloc.data.distances import Distances
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.errors import InputError
from pyomo_facloc.memory import require_matrix


class Lengthening(NamedTuple):
    factor: float
    delay: float

    @classmethod
    def of(cls, factor: object, delay: object) -> "Lengthening":
        """Check the arguments of `read_instance`."""
        made = cls(_number("factor", factor, 1.0), _number("delay", delay, 0.0))
        if made.factor == 0:
            raise InputError("factor must be above 0: 1.3 makes every trip 30% longer.")
        return made

    def applied_to(self, instance: Instance) -> Instance:
        """Give a copy with the longer trips, which it holds as a table."""
        if self == (1, 0):
            return instance
        require_matrix(instance.n_demand, instance.n_sites)
        longer = Distances.from_matrix(instance.distances.block() * self.factor + self.delay)
        steps = [f"multiplied by {self.factor:g}"] * (self.factor != 1)
        steps += [f"lengthened by {self.delay:g} {instance.unit}".strip()] * (self.delay != 0)
        metric = instance.distances.metric
        trip = "trip" if metric == "matrix" else f"{metric} distance"
        note = f"Every {trip} is {', and then '.join(steps)}."
        return instance._copy_with(distances=longer, notes=(*instance.notes, note))


def _number(name: str, value: object, default: float) -> float:
    if value is None:
        return default
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{name} must be a number that is not negative, not {value!r}.")
    return float(value)
