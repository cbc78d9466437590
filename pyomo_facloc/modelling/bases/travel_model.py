"""Models about the total weighted distance, in which trips may have a limit."""

from functools import cached_property
from typing import Any

from pyomo_facloc.arrays import Plan
from pyomo_facloc.data.checks import switch
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.modelling.bases.assignment_model import PAIR_SIZE
from pyomo_facloc.modelling.bases.capacitated_model import CapacitatedModel
from pyomo_facloc.modelling.bases.partial_model import Routes
from pyomo_facloc.modelling.bases.site_model import Amounts, checked_instance, is_unlimited
from pyomo_facloc.modelling.bases.trip_limits import GivenLimit, Limit, as_parameter, checked_limit
from pyomo_facloc.modelling.deferred import Argument
from pyomo_facloc.modelling.values import set_values


class TravelModel(CapacitatedModel):
    max_trip = Argument()
    split = Argument()
    limit_argument = "max_trip"
    algebra_names = ("sum_of_trips",)

    def __init__(
        self,
        instance: Instance,
        p: int | None = None,
        formulation: str | None = None,
        *,
        capacity: Amounts | None = None,
        budget: float | None = None,
        max_trip: GivenLimit | None = None,
        split: bool = False,
        may_close: int | None = None,
        leave_out: bool = False,
    ) -> None:
        self._split = switch("split", split)
        max_trip = self.argument("max_trip", max_trip)
        has_limit = max_trip is not None and not is_unlimited(max_trip)
        if has_limit:
            self._trip_limit = checked_limit("max_trip", max_trip, checked_instance(instance))
        self._max_trip: Limit | None = self._trip_limit if has_limit else None
        super().__init__(
            instance,
            p,
            formulation,
            capacity=capacity,
            budget=budget,
            may_close=may_close,
            leave_out=leave_out,
        )

    @property
    def parameters(self) -> dict[str, Any]:
        limit = {} if self._max_trip is None else {"max_trip": as_parameter(self._max_trip)}
        return super().parameters | limit

    def routes(self) -> Routes:
        if self._max_trip is None:
            return super().routes()
        return self.routes_among(self.limited_instance.distances.within(self.longest_limit))

    def algebra_size(self) -> int:
        return super().algebra_size() if self._max_trip is None else PAIR_SIZE * self._n_routes

    @cached_property
    def _n_routes(self) -> int:
        return self.limited_instance.distances.count_within(self.longest_limit)

    def load_outline(self, plan: Plan) -> None:
        set_values(self.total_distance, [self.assignment_of(plan).travel(self.instance.weights)])
