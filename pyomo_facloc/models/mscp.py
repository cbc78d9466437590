"""The maximum set covering problem, as in Pacheco and Casado (2005), section 1."""

from collections.abc import Hashable
from typing import Any

import pyomo.environ as pyo

from pyomo_facloc.arrays import Plan
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.models.radius_model import RadiusModel, checked_radius
from pyomo_facloc.models.site_model import set_values
from pyomo_facloc.scoring.mscp import MSCPScorer


class MSCP(RadiusModel):
    """Open `p` sites so that the least weight is farther than `radius` from all of them.

    Also known as the maximal covering location problem.
    """

    problem = "mscp"
    measures = "weight left uncovered"
    formulations = ("paper", "relaxed")
    serves_everyone = False

    scorer: MSCPScorer

    def __init__(
        self,
        instance: Instance,
        p: int | None = None,
        radius: float | None = None,
        formulation: str | None = None,
        *,
        capacity: Any = None,
        budget: float | None = None,
    ) -> None:
        self.radius = checked_radius(radius)
        super().__init__(instance, p, formulation, capacity=capacity, budget=budget)

    @property
    def coverage(self) -> MSCPScorer:
        return self.scorer

    def make_scorer(self) -> MSCPScorer:
        return MSCPScorer(self.instance, self.radius)

    def declare_outline(self) -> None:
        super().declare_outline()
        weight = self.weight_by_id()
        domain = pyo.Binary if self.formulation == "paper" else pyo.UnitInterval
        self.uncovered = pyo.Var(self.demand, domain=domain)
        self.objective = pyo.Objective(expr=sum(weight[i] * self.uncovered[i] for i in self.demand))

    def declare_algebra(self) -> None:
        serving = self.declare_service(self.routes())

        @self.Constraint(self.demand)
        def covered_or_counted(m: MSCP, i: Hashable) -> object:
            return sum(serving[i]) + m.uncovered[i] >= 1

    def load_outline(self, plan: Plan) -> None:
        set_values(self.uncovered, self.scorer.uncovered(plan))
