"""The p-median problem."""

import numpy as np
import pyomo.environ as pyo

from pyomo_facloc.arrays import Plan
from pyomo_facloc.models.capacitated_model import CapacitatedModel
from pyomo_facloc.models.deferred import rescale
from pyomo_facloc.models.site_model import set_values
from pyomo_facloc.scoring.p_median import PMedianScorer


class PMedian(CapacitatedModel):
    """Open `p` sites so that the total weighted distance to them is least."""

    problem = "p-median"
    measures = "total weighted distance"

    def make_scorer(self) -> PMedianScorer:
        return PMedianScorer(self.instance)

    def declare_outline(self) -> None:
        super().declare_outline()
        self.total_distance = pyo.Var(domain=pyo.NonNegativeReals)
        self.objective = pyo.Objective(expr=self.total_distance)

    def declare_algebra(self) -> None:
        distance, weight = self.routes(), self.weight_by_id()
        self.declare_assignment(distance)
        self.declare_capacities(distance)
        travel = sum(weight[i] * distance[i][j] * self.assign[i, j] for i, j in self.pairs)
        self.sum_of_trips = pyo.Constraint(expr=self.total_distance == travel)
        rescale(
            self.sum_of_trips, np.mean([weight[i] * distance[i][j] for i, j in self.pairs] or 1)
        )

    def load_outline(self, plan: Plan) -> None:
        set_values(self.total_distance, [self.scorer.score(plan)])
