"""The p-center problem, as in Pacheco and Casado (2005), equations 1-5."""

import math
from collections.abc import Hashable as Id
from typing import Self

import pyomo.environ as pyo

from pyomo_facloc.arrays import Plan
from pyomo_facloc.engines.covering.center.scorer import LongestTripScorer
from pyomo_facloc.modelling.bases.capacitated_model import CapacitatedModel
from pyomo_facloc.modelling.rows import Formula, may_be_empty
from pyomo_facloc.modelling.values import set_values
from pyomo_facloc.problems.p_median.model import PMedian


class PCenter(CapacitatedModel):
    """Open `p` sites so that the longest distance from a demand point to its nearest is least.

    Every demand point counts, whatever its weight.

    Args:
        instance: The points, sites and distances.
        p: The number of sites to open. It may be left out if the instance has a `p`, or with
            `budget` or `may_close`.
        formulation: The only formulation is `paper`.
        capacity: The most load that a site serves. It is one number, or one for each site. By
            default the instance's capacities apply, and `math.inf` ignores them.
        budget: The most that the open sites may cost, by the instance's `costs`.
        may_close: The most existing sites that may close. By default they all stay open.
        leave_out: Whether to set aside the points that no site can serve.
    """

    problem = "p-center"
    measures = "longest distance"
    algebra_names = ("within_longest",)
    highlights = ("longest trip",)
    builds_in_part = True

    def declare_outline(self) -> None:
        self.declare_demand_and_sites()
        self.open = pyo.Var(self.sites, domain=pyo.Binary, doc="(5) y: 1 if site j opens.")
        self.longest = pyo.Var(domain=pyo.NonNegativeReals, doc="z: the longest distance.")
        self.objective = pyo.Objective(expr=self.longest, doc="The worst trip is the shortest.")
        self._declare_count()

    def declare_algebra(self) -> None:
        self.declare_routes("reachable", "distance")
        self._declare_assignment()
        self._declare_longest()
        self.declare_capacities()

    def _declare_assignment(self) -> None:
        self.assign = pyo.Var(self.pairs, domain=pyo.Binary, doc="(5) x: 1 if point i goes to j.")

        @self.Constraint(self.demand, doc="(1) Each point is served by one site.")
        @may_be_empty
        def assigned_once(m: Self, i: Id) -> Formula:
            return sum(m.assign[i, j] for j in m.reachable[i]) == 1

        @self.Constraint(self.pairs, doc="(2) Only open sites serve.")
        def only_to_open(m: Self, i: Id, j: Id) -> Formula:
            return m.assign[i, j] <= m.open[j]

    def _declare_count(self) -> None:
        @self.Constraint(doc="(3) p sites open; any number, if a budget stands in for p.")
        def number_open(m: Self) -> Formula:
            opened = sum(m.open[j] for j in m.sites)
            return opened == m.p if m.p else opened <= len(m.sites)

    def _declare_longest(self) -> None:
        @self.Constraint(self.demand, doc="(4) No point travels farther than the longest distance.")
        def within_longest(m: Self, i: Id) -> Formula:
            return sum(m.distance[i, j] * m.assign[i, j] for j in m.reachable[i]) <= m.longest

    def make_scorer(self) -> LongestTripScorer:
        return LongestTripScorer(self.instance)

    def load_outline(self, plan: Plan) -> None:
        set_values(self.longest, [self.assignment_of(plan).lengths.max(initial=0)])

    def mean_trip_twin(self) -> PMedian | None:
        return PMedian(self.instance, self.p, capacity=math.inf) if self.p else None
