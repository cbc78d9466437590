"""The fixed-charge facility location problem, in its textbook formulation."""

from collections.abc import Hashable as Id
from typing import Any, Self

import pyomo.environ as pyo

from pyomo_facloc.data.checks import non_negative
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.engines.median.scorer import TravelScorer
from pyomo_facloc.modelling.bases.site_model import Amounts, checked_instance, require_costs
from pyomo_facloc.modelling.bases.travel_model import TravelModel
from pyomo_facloc.modelling.bases.trip_limits import GivenLimit
from pyomo_facloc.modelling.deferred import Given
from pyomo_facloc.modelling.rows import Formula, may_be_empty, rescale


class FixedCharge(TravelModel):
    """Open the sites whose costs, plus `rate` times the total weighted distance, are least.

    Args:
        instance: The points, sites and distances, with the sites' `costs`.
        p: The exact number of sites to open. By default any number may open.
        rate: The cost of moving a unit of weight over a unit of distance.
        capacity: The most load that a site serves. It is one number, or one for each site. By
            default the instance's capacities apply, and `math.inf` ignores them.
        budget: The most that the open sites may cost, by the instance's `costs`.
        max_trip: The longest trip allowed. It is one number, or one for each point.
        split: Whether several sites may share a point's demand, when there are capacities.
        formulation: The only formulation is `paper`.
        may_close: The most existing sites that may close. By default they all stay open.
        leave_out: Whether to set aside the points that no site can serve.
    """

    problem = "fixed-charge"
    measures = "total cost"
    needs_costs = True
    builds_in_part = True
    rate = Given()

    def declare_outline(self) -> None:
        self.declare_demand_and_sites()
        self.declare_values("cost", self.sites, self.instance.costs.tolist())
        self.open = pyo.Var(self.sites, domain=pyo.Binary, doc="1 if site j opens.")
        self.total_distance = pyo.Var(domain=pyo.NonNegativeReals, doc="Weight times distance.")

        @self.Objective(doc="(1) Sites and travel together cost least.")
        def objective(m: Self) -> Formula:
            return sum(m.cost[j] * m.open[j] for j in m.sites) + m.rate * m.total_distance

        @self.Constraint(doc="(2) Any number of sites open, or p if that is given.")
        def number_open(m: Self) -> Formula:
            opened = sum(m.open[j] for j in m.sites)
            return opened == m.p if m.p else opened <= len(m.sites)

    def declare_algebra(self) -> None:
        self.declare_routes("reachable", "distance", "weight")
        self.assign = pyo.Var(
            self.pairs, domain=self.share_domain, doc="Point i's share at site j."
        )

        @self.Constraint(self.demand, doc="(3) Each point is served by one site.")
        @may_be_empty
        def assigned_once(m: Self, i: Id) -> Formula:
            return sum(m.assign[i, j] for j in m.reachable[i]) == 1

        @self.Constraint(self.pairs, doc="(4) Only open sites serve.")
        def only_to_open(m: Self, i: Id, j: Id) -> Formula:
            return m.assign[i, j] <= m.open[j]

        @self.Constraint(doc="(5) This defines the total.")
        def sum_of_trips(m: Self) -> Formula:
            travel = sum(m.weight[i] * m.distance[i, j] * m.assign[i, j] for i, j in m.pairs)
            return m.total_distance == travel

        rescale(self.sum_of_trips)
        self.declare_capacities()

    def __init__(
        self,
        instance: Instance,
        p: int | None = None,
        *,
        rate: float = 1,
        capacity: Amounts | None = None,
        budget: float | None = None,
        max_trip: GivenLimit | None = None,
        split: bool = False,
        formulation: str | None = None,
        may_close: int | None = None,
        leave_out: bool = False,
    ) -> None:
        require_costs(checked_instance(instance), "FixedCharge")
        self.rate = non_negative("The rate", self.argument("rate", rate))
        super().__init__(
            instance,
            p,
            formulation,
            capacity=capacity,
            budget=budget,
            max_trip=max_trip,
            split=split,
            may_close=may_close,
            leave_out=leave_out,
        )

    def checked_p(self, p: int | None) -> int | None:
        return None if p is None else super().checked_p(p)

    @property
    def parameters(self) -> dict[str, Any]:
        return super().parameters | {"rate": self.rate}

    def make_scorer(self) -> TravelScorer:
        instance = self.limited_instance
        return TravelScorer(instance, self.longest_limit, self.rate, instance.costs)
