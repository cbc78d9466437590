"""The long-term care facility location problem, as in Stanimirović et al. (2012), equations 1-8."""

from collections.abc import Hashable

import pyomo.environ as pyo

from pyomo_facloc.arrays import Plan
from pyomo_facloc.models.closest_model import ClosestModel
from pyomo_facloc.models.site_model import set_values
from pyomo_facloc.scoring.ltcflp import LTCFLPScorer, least_largest_load


class LTCFLP(ClosestModel):
    """Open at most `p` sites so that the largest load is least, when all use their nearest."""

    problem = "ltcflp"
    measures = "largest load"
    formulations = ("tight", "paper")
    cuts = ("load_tied_to_open", "least_possible_load")

    @property
    def site_count(self) -> tuple[int, int]:
        return 1, self.p

    def make_scorer(self) -> LTCFLPScorer:
        return LTCFLPScorer(self.instance)

    def declare_outline(self) -> None:
        super().declare_outline()
        self.largest_load = pyo.Var(domain=pyo.NonNegativeReals)
        self.objective = pyo.Objective(expr=self.largest_load)

    def declare_algebra(self) -> None:
        distance = self.routes()
        self.declare_assignment(distance)
        self.declare_closest(distance)
        self.declare_loads(distance)

        @self.Constraint(self.sites)
        def within_largest(m: LTCFLP, j: Hashable) -> object:
            return m.site_load[j] <= m.largest_load

        if self.formulation == "paper":
            return
        floor = least_largest_load(self.instance.weights, self.p)
        self.least_possible_load = pyo.Constraint(expr=self.largest_load >= floor)

        @self.Constraint(self.sites)
        def load_tied_to_open(m: LTCFLP, j: Hashable) -> object:
            return m.site_load[j] <= m.largest_load - floor * (1 - m.open[j])

    def load_outline(self, plan: Plan) -> None:
        set_values(self.largest_load, [self.scorer.score(plan)])
