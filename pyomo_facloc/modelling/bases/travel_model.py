"""Models about the total weighted distance, in which trips may have a limit."""

from functools import cached_property
from typing import Any

from pyomo_facloc.arrays import Plan
from pyomo_facloc.data.checks import non_negative
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.modelling.bases.assignment_model import PAIR_SIZE
from pyomo_facloc.modelling.bases.capacitated_model import CapacitatedModel, checked_split
from pyomo_facloc.modelling.bases.partial_model import Routes
from pyomo_facloc.modelling.bases.site_model import Amounts
from pyomo_facloc.modelling.deferred import Argument
from pyomo_facloc.modelling.values import set_values


class TravelModel(CapacitatedModel):
    max_trip = Argument()
    split = Argument()

    def __init__(
        self,
        instance: Instance,
        p: int | None = None,
        formulation: str | None = None,
        *,
        capacity: Amounts | None = None,
        budget: float | None = None,
        max_trip: float | None = None,
        split: bool = False,
    ) -> None:
        self._split = checked_split(split)
        is_limited = max_trip not in (None, float("inf"))
        self._max_trip = non_negative("max_trip", max_trip) if is_limited else None
        super().__init__(instance, p, formulation, capacity=capacity, budget=budget)

    @property
    def parameters(self) -> dict[str, Any]:
        return super().parameters | ({} if self._max_trip is None else {"max_trip": self._max_trip})

    def routes(self) -> Routes:
        if self._max_trip is None:
            return super().routes()
        return self.routes_among(self.instance.distances.within(self._max_trip))

    @property
    def longest_route(self) -> float:
        return super().longest_route if self._max_trip is None else self._max_trip

    def algebra_size(self) -> int:
        return super().algebra_size() if self._max_trip is None else PAIR_SIZE * self._n_routes

    @cached_property
    def _n_routes(self) -> int:
        return self.instance.distances.count_within(self._max_trip)

    def load_outline(self, plan: Plan) -> None:
        set_values(self.total_distance, [self.assignment_of(plan).travel(self.instance.weights)])
