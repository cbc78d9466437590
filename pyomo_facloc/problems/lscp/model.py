"""The location set covering problem, in its textbook formulation."""

from collections.abc import Hashable as Id
from typing import Any

import pyomo.environ as pyo

from pyomo_facloc.data.instance import Instance
from pyomo_facloc.modelling.radius_model import RadiusModel, checked_radius
from pyomo_facloc.modelling.rows import may_be_empty
from pyomo_facloc.problems.lscp.scorer import LSCPScorer


class LSCP(RadiusModel):
    """Open the fewest sites that leave no demand point farther than `radius` from one."""

    problem = "lscp"
    measures = "number of sites"
    scorer: LSCPScorer

    def declare_outline(self) -> None:
        self.declare_demand_and_sites()
        self.open = pyo.Var(self.sites, domain=pyo.Binary, doc="1 if site j opens.")

        @self.Objective(doc="(1) The fewest sites open.")
        def objective(m: Any) -> Any:
            return sum(m.open[j] for j in m.sites)

        @self.Constraint(doc="Any number of sites may open.")
        def number_open(m: Any) -> Any:
            return sum(m.open[j] for j in m.sites) <= len(m.sites)

    def declare_algebra(self) -> None:
        self.declare_service()  # reachable[i]: the sites within the radius

        @self.Constraint(self.demand, doc="(2) A site covers each point.")
        @may_be_empty
        def covered(m: Any, i: Id) -> Any:
            if m.is_capacitated:
                return sum(m.assign[i, j] for j in m.reachable[i]) >= 1
            return sum(m.open[j] for j in m.reachable[i]) >= 1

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

    def make_scorer(self) -> LSCPScorer:
        return LSCPScorer(self.instance, self.radius)
