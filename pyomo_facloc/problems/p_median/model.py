"""The p-median problem, in its textbook formulation."""

from collections.abc import Hashable as Id
from typing import Self

import pyomo.environ as pyo

from pyomo_facloc.engines.median.scorer import TravelScorer
from pyomo_facloc.modelling.bases.travel_model import TravelModel
from pyomo_facloc.modelling.rows import Formula, may_be_empty, rescale


class PMedian(TravelModel):
    """Open `p` sites so that the total weighted distance to them is least.

    Args:
        instance: The points, sites and distances.
        p: The number of sites to open. It may be left out if the instance has a `p`, or with
            `budget` or `may_close`.
        formulation: The only formulation is `paper`.
        capacity: The most load that a site serves. It is one number, or one for each site. By
            default the instance's capacities apply, and `math.inf` ignores them.
        budget: The most that the open sites may cost, by the instance's `costs`.
        max_trip: The longest trip allowed. It is one number, or one for each point.
        split: Whether several sites may share a point's demand, when there are capacities.
        may_close: The most existing sites that may close. By default they all stay open.
        leave_out: Whether to set aside the points that no site can serve.
    """

    problem = "p-median"
    measures = "total weighted distance"
    builds_in_part = True

    def declare_outline(self) -> None:
        self.declare_demand_and_sites()
        self.open = pyo.Var(self.sites, domain=pyo.Binary, doc="1 if site j opens.")
        self.total_distance = pyo.Var(domain=pyo.NonNegativeReals, doc="Weight times distance.")
        self.objective = pyo.Objective(
            expr=self.total_distance, doc="(1) The demand travels least."
        )

        @self.Constraint(doc="(2) p sites open; any number, if a budget stands in for p.")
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

    def make_scorer(self) -> TravelScorer:
        return TravelScorer(self.limited_instance, self.longest_limit)
