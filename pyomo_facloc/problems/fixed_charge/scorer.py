"""The fixed-charge objective: opening costs, plus a rate times the total weighted distance."""

from pyomo_facloc.data.instance import Instance
from pyomo_facloc.search.cheapest.scorer import TravelScorer


class FixedChargeScorer(TravelScorer):
    def __init__(self, instance: Instance, rate: float, max_trip: float | None) -> None:
        super().__init__(instance, max_trip)
        assert instance.costs is not None
        self.weights, self.opening = rate * self.weights, instance.costs.copy()
