"""The location set covering problem."""

from collections.abc import Hashable
from typing import Any

import pyomo.environ as pyo

from pyomo_facloc.data.instance import Instance
from pyomo_facloc.models.radius_model import RadiusModel, checked_radius
from pyomo_facloc.scoring.lscp import LSCPScorer
from pyomo_facloc.scoring.mscp import MSCPScorer


class LSCP(RadiusModel):
    """Open the fewest sites that leave no demand point farther than `radius` from one."""

    problem = "lscp"
    measures = "number of sites"

    scorer: LSCPScorer

    def __init__(
        self,
        instance: Instance,
        radius: float | None = None,
        formulation: str | None = None,
        *,
        capacity: Any = None,
        budget: float | None = None,
    ) -> None:
        self.radius = checked_radius(radius)
        super().__init__(instance, None, formulation, capacity=capacity, budget=budget)

    def checked_p(self, p: int | None) -> None:
        return None

    @property
    def coverage(self) -> MSCPScorer:
        return self.scorer.coverage

    def make_scorer(self) -> LSCPScorer:
        return LSCPScorer(self.instance, self.radius)

    def declare_outline(self) -> None:
        super().declare_outline()
        self.objective = pyo.Objective(expr=sum(self.open.values()))

    def declare_algebra(self) -> None:
        serving = self.declare_service(self.routes())

        @self.Constraint(self.demand)
        def covered(m: LSCP, i: Hashable) -> object:
            return sum(serving[i]) >= 1 if serving[i] else pyo.Constraint.Infeasible
