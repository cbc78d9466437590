"""The p-center problem, as in Pacheco and Casado (2005), equations 1-5."""

from collections.abc import Hashable

import pyomo.environ as pyo

from pyomo_facloc.arrays import Plan
from pyomo_facloc.models.capacitated_model import CapacitatedModel
from pyomo_facloc.models.site_model import set_values
from pyomo_facloc.scoring.p_center import PCenterScorer


class PCenter(CapacitatedModel):
    """Open `p` sites so that the longest distance from a demand point to its nearest is least.

    Every demand point counts, whatever its weight.
    """

    problem = "p-center"
    measures = "longest distance"

    def make_scorer(self) -> PCenterScorer:
        return PCenterScorer(self.instance)

    def declare_outline(self) -> None:
        super().declare_outline()
        self.longest = pyo.Var(domain=pyo.NonNegativeReals)
        self.objective = pyo.Objective(expr=self.longest)

    def declare_algebra(self) -> None:
        distance = self.routes()
        self.declare_assignment(distance)
        self.declare_capacities(distance)

        @self.Constraint(self.demand)
        def within_longest(m: PCenter, i: Hashable) -> object:
            return sum(d * m.assign[i, j] for j, d in distance[i].items()) <= m.longest

    def load_outline(self, plan: Plan) -> None:
        set_values(self.longest, [self.scorer.score(plan)])
