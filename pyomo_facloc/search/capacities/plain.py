"""What a problem's scorer tells the search with capacities."""

import math
from functools import cached_property

import numpy as np

from pyomo_facloc.arrays import Floats, Plan
from pyomo_facloc.search.cheapest.tariff import Tariff
from pyomo_facloc.search.scorer import Scorer
from pyomo_facloc.search.service import Service


class TakesCapacities(Scorer):
    is_about_the_longest_trip = False

    @cached_property
    def service_tariff(self) -> Tariff:
        """Its weights, opening costs and limit are those of an assignment."""
        free, limit = np.zeros(self.instance.n_sites), getattr(self, "radius", math.inf)
        return Tariff(self.instance.weights.copy(), free, self.weights, limit=float(limit))

    @cached_property
    def longest_route(self) -> float:
        return self.distances.extent()[0]

    def score_service(self, plan: Plan, service: Service, missing: Floats) -> float:
        """The objective under this assignment, which leaves out a `missing` share of each point."""
        raise NotImplementedError
