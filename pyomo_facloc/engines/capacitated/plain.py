"""What a problem's scorer tells the search with capacities."""

import math
from functools import cached_property

import numpy as np

from pyomo_facloc.arrays import Floats, Plan
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.core.scorer import Scorer
from pyomo_facloc.engines.median.cost_model import CostModel


class TakesCapacities(Scorer):
    is_about_the_longest_trip = False

    @cached_property
    def assignment_costs(self) -> CostModel:
        """Its weights, opening costs and limit are those of an assignment."""
        free, limit = np.zeros(self.instance.n_sites), getattr(self, "radius", math.inf)
        return CostModel(self.instance.weights.copy(), free, self.weights, limit=float(limit))

    @cached_property
    def longest_route(self) -> float:
        return self.distances.extent()[0]

    def score_assignment(self, plan: Plan, assignment: Assignment, missing: Floats) -> float:
        """The objective under this assignment, which leaves out a `missing` share of each point."""
        raise NotImplementedError
