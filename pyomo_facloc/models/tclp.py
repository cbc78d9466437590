"""The test center location problem, as in Davoodi and Calabrese (2024), equations 5 and 6."""

from collections.abc import Hashable
from typing import Any

import pyomo.environ as pyo

from pyomo_facloc.arrays import Plan
from pyomo_facloc.data.checks import non_negative
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.errors import InputError
from pyomo_facloc.models.closest_model import ClosestModel
from pyomo_facloc.models.deferred import Given
from pyomo_facloc.models.site_model import set_values
from pyomo_facloc.scoring.loads import LARGEST, SMALLEST
from pyomo_facloc.scoring.tclp import TCLPScorer


class TCLP(ClosestModel):
    """Open `p` sites with even loads and short trips, when all use their nearest.

    `objective` is the imbalance, subject to `max_mean_distance` if given. `distance_objective`
    is the other, and starts deactivated. `pareto_front` trades one against the other.
    """

    problem = "tclp"
    measures = "load imbalance"
    formulations = ("tight", "paper")
    cuts = ("around_the_mean", "largest_tied_to_open", "smallest_tied_to_open")

    max_mean_distance = Given()
    scorer: TCLPScorer

    def __init__(
        self,
        instance: Instance,
        p: int | None = None,
        max_mean_distance: float | None = None,
        formulation: str | None = None,
        *,
        budget: float | None = None,
    ) -> None:
        if max_mean_distance is not None:
            max_mean_distance = non_negative("max_mean_distance", max_mean_distance)
        self.max_mean_distance = max_mean_distance
        super().__init__(instance, p, formulation, budget=budget)
        if not instance.weights.any():
            raise InputError("TCLP needs some weight: with none, there is no mean distance.")

    @property
    def parameters(self) -> dict[str, Any]:
        return super().parameters | {"max_mean_distance": self.max_mean_distance}

    def make_scorer(self) -> TCLPScorer:
        return TCLPScorer(self.instance, self.max_mean_distance)

    def declare_outline(self) -> None:
        super().declare_outline()
        self.largest_load = pyo.Var(domain=pyo.NonNegativeReals)
        self.smallest_load = pyo.Var(domain=pyo.NonNegativeReals)
        self.mean_distance = pyo.Var(bounds=(0, self.max_mean_distance))
        self.imbalance = pyo.Expression(expr=self.largest_load - self.smallest_load)
        self.objective = pyo.Objective(expr=self.imbalance)
        self.distance_objective = pyo.Objective(expr=self.mean_distance)
        self.distance_objective.deactivate()

    def declare_algebra(self) -> None:
        distance, total = self.routes(), self.scorer.total_weight
        weight = self.weight_by_id()
        self.declare_assignment(distance)
        self.declare_closest(distance)
        self.declare_loads(distance)
        travel = sum(weight[i] * distance[i][j] * self.assign[i, j] for i, j in self.pairs)
        self.mean_of_trips = pyo.Constraint(expr=self.mean_distance == travel / total)

        @self.Constraint(self.sites)
        def within_largest(m: TCLP, j: Hashable) -> object:
            return m.site_load[j] <= m.largest_load

        @self.Constraint(self.sites)
        def within_smallest(m: TCLP, j: Hashable) -> object:
            return m.smallest_load <= m.site_load[j] + total * (1 - m.open[j])

        if self.formulation == "tight":
            self._declare_cuts(total / self.p)

    def _declare_cuts(self, mean_load: float) -> None:
        @self.Constraint(["largest", "smallest"])
        def around_the_mean(m: TCLP, end: str) -> object:
            return m.largest_load >= mean_load if end == "largest" else m.smallest_load <= mean_load

        @self.Constraint(self.sites)
        def largest_tied_to_open(m: TCLP, j: Hashable) -> object:
            return m.site_load[j] <= m.largest_load - mean_load * (1 - m.open[j])

        @self.Constraint(self.sites)
        def smallest_tied_to_open(m: TCLP, j: Hashable) -> object:
            return m.smallest_load <= m.site_load[j] + mean_load * (1 - m.open[j])

    def load_outline(self, plan: Plan) -> None:
        figures = self.scorer.figures_of(plan)
        set_values(self.largest_load, [figures[LARGEST]])
        set_values(self.smallest_load, [figures[SMALLEST]])
        set_values(self.mean_distance, [self.scorer.objectives_of(figures)[1]])
