"""The long-term care facility location problem, as in Stanimirović et al. (2012), equations 1-8.

Equation 4 has each point's strict ranks of the sites where the paper has distances, so that a tie
cannot be broken two ways. Its big M is then the number of sites that the point can reach.
"""

from collections.abc import Hashable as Id
from typing import Self

import pyomo.environ as pyo

from pyomo_facloc.arrays import Plan
from pyomo_facloc.engines.balancing.scorer import LargestLoadScorer, least_largest_load
from pyomo_facloc.modelling.bases.closest_model import ClosestModel
from pyomo_facloc.modelling.rows import Formula, may_be_empty
from pyomo_facloc.modelling.values import set_values


class LTCFLP(ClosestModel):
    """Open at most `p` sites so that the largest load is least, when all use their nearest.

    Args:
        instance: The points, sites and distances.
        p: The most sites that may open.
        formulation: It is `tight`, the default, or `paper` for the published algebra.
        budget: The most that the open sites may cost, by the instance's `costs`.
        may_close: The most existing sites that may close. By default they all stay open.
        leave_out: Whether to set aside the points that no site can serve.
    """

    problem = "ltcflp"
    measures = "largest load"
    highlights = ("loads",)
    formulations = ("tight", "paper")
    builds_in_part = True
    cuts = ("load_tied_to_open", "least_possible_load")

    def declare_outline(self) -> None:
        self.declare_demand_and_sites()
        self.open = pyo.Var(self.sites, domain=pyo.Binary, doc="(8) y: 1 if site j opens.")
        self.largest_load = pyo.Var(domain=pyo.NonNegativeReals, doc="Lmax: the largest load.")
        self.objective = pyo.Objective(
            expr=self.largest_load, doc="(1) The busiest site has least."
        )
        self._declare_count()

    def declare_algebra(self) -> None:
        self.declare_routes("reachable", "reached_by", "weight")
        self._declare_assignment()
        self._declare_loads()
        if self.formulation == "tight":
            self._declare_cuts(least_largest_load(self.instance.weights, self.p))

    def _declare_assignment(self) -> None:
        self.assign = pyo.Var(self.pairs, domain=pyo.Binary, doc="(7) x: 1 if point i goes to j.")

        @self.Constraint(self.demand, doc="(2) Each point is served by one site.")
        @may_be_empty
        def assigned_once(m: Self, i: Id) -> Formula:
            return sum(m.assign[i, j] for j in m.reachable[i]) == 1

        @self.Constraint(self.pairs, doc="(3) Only open sites serve.")
        def only_to_open(m: Self, i: Id, j: Id) -> Formula:
            return m.assign[i, j] <= m.open[j]

        if self.formulation == "tight":
            self.declare_tight_closest()
            return
        self.declare_ranks()

        @self.Expression(self.demand, doc="The left side of (4): the rank of the site that i uses.")
        def rank_used(m: Self, i: Id) -> Formula:
            return sum(m.rank[i, k] * m.assign[i, k] for k in m.reachable[i])

        @self.Constraint(self.pairs, doc="(4) If j is open, i goes to no site that it ranks lower.")
        def closest(m: Self, i: Id, j: Id) -> Formula:
            return m.rank_used[i] <= m.rank[i, j] + m.big_m[i] * (1 - m.open[j])

    def _declare_count(self) -> None:
        @self.Constraint(doc="(5) At most p sites open.")
        def number_open(m: Self) -> Formula:
            return sum(m.open[j] for j in m.sites) <= m.p

    def _declare_loads(self) -> None:
        @self.Expression(self.sites, doc="The left side of (6): the load of site j.")
        def site_load(m: Self, j: Id) -> Formula:
            return sum(m.weight[i] * m.assign[i, j] for i in m.reached_by[j])

        @self.Constraint(self.sites, doc="(6) No load exceeds the largest.")
        def within_largest(m: Self, j: Id) -> Formula:
            return m.site_load[j] <= m.largest_load

    def _declare_cuts(self, floor: float) -> None:
        @self.Constraint(doc="A cut: some site has at least this load.")
        def least_possible_load(m: Self) -> Formula:
            return m.largest_load >= floor

        @self.Constraint(self.sites, doc="A cut: a site that is only partly open carries less.")
        def load_tied_to_open(m: Self, j: Id) -> Formula:
            return m.site_load[j] <= m.largest_load - floor * (1 - m.open[j])

    @property
    def site_count(self) -> tuple[int, int]:
        return 1, self.p

    def make_scorer(self) -> LargestLoadScorer:
        return LargestLoadScorer(self.instance)

    def load_outline(self, plan: Plan) -> None:
        set_values(self.largest_load, [self.scorer.score(plan)])
