"""The location set covering problem, in its textbook formulation."""

from collections.abc import Hashable as Id
from typing import Any, Self

import pyomo.environ as pyo

from pyomo_facloc.arrays import Plan
from pyomo_facloc.data.checks import fraction
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.engines.covering.set_cover.scorer import SetCoverScorer
from pyomo_facloc.errors import InputError
from pyomo_facloc.modelling.bases.capacitated_model import checked_split
from pyomo_facloc.modelling.bases.radius_model import RadiusModel, checked_radius
from pyomo_facloc.modelling.bases.site_model import Amounts
from pyomo_facloc.modelling.deferred import Argument
from pyomo_facloc.modelling.rows import Formula, may_be_empty, rescale
from pyomo_facloc.modelling.values import set_values


class LSCP(RadiusModel):
    """Open the fewest sites that leave no demand point farther than `radius` from one.

    With `share`, they need only cover that share of the weight.
    """

    problem = "lscp"
    measures = "number of sites"
    share = Argument()
    scorer: SetCoverScorer

    def declare_outline(self) -> None:
        self.declare_demand_and_sites()
        self.open = pyo.Var(self.sites, domain=pyo.Binary, doc="1 if site j opens.")

        @self.Objective(doc="(1) The fewest sites open.")
        def objective(m: Self) -> Formula:
            return sum(m.open[j] for j in m.sites)

        @self.Constraint(doc="Any number of sites may open.")
        def number_open(m: Self) -> Formula:
            return sum(m.open[j] for j in m.sites) <= len(m.sites)

    def declare_algebra(self) -> None:
        self.declare_coverage()  # reachable[i]: the sites within the radius
        if self._share is not None:
            self._declare_share()

        @self.Constraint(self.demand, doc="(2) A site covers each point that is not left out.")
        @may_be_empty
        def covered(m: Self, i: Id) -> Formula:
            needed = 1 if m._share is None else 1 - m.uncovered[i]
            if m.is_capacitated:
                return sum(m.assign[i, j] for j in m.reachable[i]) >= needed
            return sum(m.open[j] for j in m.reachable[i]) >= needed

    def _declare_share(self) -> None:
        self.declare_values("weight", self.demand, self.instance.weights.tolist())
        self.declare_values("may_leave_out", None, self.scorer.may_leave_out)
        self.uncovered = pyo.Var(
            self.demand, domain=self.share_domain, doc="1 if point i is left out."
        )

        @self.Constraint(doc="(3) No more than the rest of the weight is left out.")
        def within_share(m: Self) -> Formula:
            return sum(m.weight[i] * m.uncovered[i] for i in m.demand) <= m.may_leave_out

        rescale(self.within_share)

    def __init__(
        self,
        instance: Instance,
        radius: float | None = None,
        formulation: str | None = None,
        *,
        capacity: Amounts | None = None,
        budget: float | None = None,
        share: float | None = None,
        split: bool = False,
    ) -> None:
        self._split = checked_split(split)
        self._share = None if share is None else fraction("The share", share)
        if self._share == 0:
            raise InputError("The share must be above 0: 0.9 means 90% of the weight.")
        self.serves_everyone = share is None
        self.radius = checked_radius(self.argument("radius", radius))
        super().__init__(instance, None, formulation, capacity=capacity, budget=budget)
        if share is not None and not instance.weights.any():
            raise InputError("A share needs some weight, but every point has 0.")

    def checked_p(self, p: int | None) -> None:
        return None

    def make_scorer(self) -> SetCoverScorer:
        return SetCoverScorer(self.instance, self.radius, self._share)

    @property
    def parameters(self) -> dict[str, Any]:
        return super().parameters | ({} if self._share is None else {"share": self._share})

    def load_algebra(self, plan: Plan) -> None:
        super().load_algebra(plan)
        if self._share is not None:
            set_values(self.uncovered, self.left_out(plan))
