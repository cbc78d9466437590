"""The test center location problem, as in Davoodi and Calabrese (2024), equations 3-6.

The paper numbers its whole model 5; the letters are its lines. Line h has each point's strict ranks
of the sites where the paper has distances, so that a tie cannot be broken two ways.
"""

from collections.abc import Hashable as Id
from typing import Any, Self

import pyomo.environ as pyo

from pyomo_facloc.arrays import Plan
from pyomo_facloc.data.checks import non_negative
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.engines.balancing.loads import LARGEST, SMALLEST
from pyomo_facloc.errors import InputError
from pyomo_facloc.modelling.bases.closest_model import ClosestModel
from pyomo_facloc.modelling.deferred import Given
from pyomo_facloc.modelling.rows import Formula, may_be_empty
from pyomo_facloc.modelling.values import set_values
from pyomo_facloc.problems.tclp.scorer import TCLPScorer


class TCLP(ClosestModel):
    """Open `p` sites with even loads and short trips, when all use their nearest.

    The model's `objective` is the imbalance, which is the largest load minus the smallest. Its
    `distance_objective` is the mean distance, and starts deactivated. `pareto_front` trades one
    against the other.

    Args:
        instance: The points, sites and distances.
        p: The number of sites to open. It may be left out if the instance has a `p`, or with
            `may_close`.
        max_mean_distance: A limit on the weighted mean distance.
        formulation: It is `tight`, the default, or `paper` for the published algebra.
        budget: The most that the open sites may cost, by the instance's `costs`.
        may_close: The most existing sites that may close. By default they all stay open.
        leave_out: Whether to set aside the points that no site can serve.
    """

    problem = "tclp"
    measures = "load imbalance"
    highlights = ("loads", "cells")
    formulations = ("tight", "paper")
    builds_in_part = True
    cuts = ("around_the_mean", "largest_tied_to_open", "smallest_tied_to_open")
    algebra_names = ("mean_of_trips", "within_smallest")

    max_mean_distance = Given()
    scorer: TCLPScorer

    def declare_outline(self) -> None:
        self.declare_demand_and_sites()
        self.open = pyo.Var(self.sites, domain=pyo.Binary, doc="(4) y: 1 if site j opens.")
        self.largest_load = pyo.Var(domain=pyo.NonNegativeReals, doc="u: the largest load.")
        self.smallest_load = pyo.Var(domain=pyo.NonNegativeReals, doc="l: the smallest open load.")
        self.mean_distance = pyo.Var(
            bounds=(0, self.max_mean_distance), doc="(6) F2: the mean distance, within any limit."
        )
        self.imbalance = pyo.Expression(
            expr=self.largest_load - self.smallest_load, doc="(1) The imbalance."
        )
        self.objective = pyo.Objective(expr=self.imbalance, doc="(5a) The loads are most even.")
        self.distance_objective = pyo.Objective(expr=self.mean_distance, doc="(5b) Short trips.")
        self.distance_objective.deactivate()

        @self.Constraint(doc="(5c) Exactly p sites open.")
        def number_open(m: Self) -> Formula:
            return sum(m.open[j] for j in m.sites) == m.p

    def declare_algebra(self) -> None:
        self.declare_routes("reachable", "reached_by", "distance", "weight", "total_weight")
        self.assign = pyo.Var(self.pairs, domain=pyo.Binary, doc="(3) x: 1 if point i goes to j.")

        @self.Constraint(doc="The sum in (5b): this defines the mean distance.")
        def mean_of_trips(m: Self) -> Formula:
            travel = sum(m.weight[i] * m.distance[i, j] * m.assign[i, j] for i, j in m.pairs)
            return m.mean_distance == travel / m.total_weight

        @self.Constraint(self.pairs, doc="(5d) Only open sites serve.")
        def only_to_open(m: Self, i: Id, j: Id) -> Formula:
            return m.assign[i, j] <= m.open[j]

        @self.Constraint(self.demand, doc="(5e) Each point is served by one site.")
        @may_be_empty
        def assigned_once(m: Self, i: Id) -> Formula:
            return sum(m.assign[i, j] for j in m.reachable[i]) == 1

        @self.Expression(self.sites, doc="The sum in (5f) and (5g): the load of site j.")
        def site_load(m: Self, j: Id) -> Formula:
            return sum(m.weight[i] * m.assign[i, j] for i in m.reached_by[j])

        @self.Constraint(self.sites, doc="(5f) No load exceeds the largest.")
        def within_largest(m: Self, j: Id) -> Formula:
            return m.site_load[j] <= m.largest_load

        @self.Constraint(self.sites, doc="(5g) No open site's load is below the smallest.")
        def within_smallest(m: Self, j: Id) -> Formula:
            return m.smallest_load <= m.site_load[j] + m.total_weight * (1 - m.open[j])

        if self.formulation == "tight":
            self.declare_tight_closest()
            self._declare_cuts(self.scorer.total_weight / self.p)
            return
        self.declare_ranks()

        @self.Expression(self.demand, doc="The sum in (5h): the rank of the site that i uses.")
        def rank_used(m: Self, i: Id) -> Formula:
            return sum(m.rank[i, k] * m.assign[i, k] for k in m.reachable[i])

        @self.Constraint(self.pairs, doc="(5h) If j is open, i goes to no site it ranks lower.")
        def closest(m: Self, i: Id, j: Id) -> Formula:
            return m.rank_used[i] <= m.rank[i, j] + m.big_m[i] * (1 - m.open[j])

    def _declare_cuts(self, mean_load: float) -> None:
        @self.Constraint(["largest", "smallest"], doc="A cut: the mean load lies between those.")
        def around_the_mean(m: Self, end: str) -> Formula:
            return m.largest_load >= mean_load if end == "largest" else m.smallest_load <= mean_load

        @self.Constraint(self.sites, doc="A cut: a site that is only partly open carries less.")
        def largest_tied_to_open(m: Self, j: Id) -> Formula:
            return m.site_load[j] <= m.largest_load - mean_load * (1 - m.open[j])

        @self.Constraint(self.sites, doc="A cut: the mean load is enough of a big M.")
        def smallest_tied_to_open(m: Self, j: Id) -> Formula:
            return m.smallest_load <= m.site_load[j] + mean_load * (1 - m.open[j])

    def __init__(
        self,
        instance: Instance,
        p: int | None = None,
        max_mean_distance: float | None = None,
        formulation: str | None = None,
        *,
        budget: float | None = None,
        may_close: int | None = None,
        leave_out: bool = False,
    ) -> None:
        if max_mean_distance is not None:
            max_mean_distance = non_negative("max_mean_distance", max_mean_distance)
        self.max_mean_distance = max_mean_distance
        super().__init__(
            instance, p, formulation, budget=budget, may_close=may_close, leave_out=leave_out
        )
        if not self.instance.weights.any():
            raise InputError("TCLP needs some weight: with none, there is no mean distance.")

    @property
    def parameters(self) -> dict[str, Any]:
        return super().parameters | {"max_mean_distance": self.max_mean_distance}

    def make_scorer(self) -> TCLPScorer:
        return TCLPScorer(self.instance, self.max_mean_distance)

    def load_outline(self, plan: Plan) -> None:
        figures = self.scorer.figures_of(plan)
        set_values(self.largest_load, [figures[LARGEST]])
        set_values(self.smallest_load, [figures[SMALLEST]])
        set_values(self.mean_distance, [self.scorer.objectives_of(figures)[1]])
