"""The maximum set covering problem, as in Pacheco and Casado (2005), equations 3 and 6-8."""

from collections.abc import Hashable as Id
from typing import Self

import pyomo.environ as pyo

from pyomo_facloc.arrays import Plan
from pyomo_facloc.data.checks import switch
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.engines.covering.scorer import CoverageScorer
from pyomo_facloc.modelling.bases.radius_model import RadiusModel
from pyomo_facloc.modelling.bases.site_model import Amounts
from pyomo_facloc.modelling.bases.trip_limits import GivenLimit
from pyomo_facloc.modelling.rows import Formula
from pyomo_facloc.modelling.values import set_values


class MSCP(RadiusModel):
    """Open `p` sites so that the least weight is farther than `radius` from all of them.

    This is also known as the maximal covering location problem.

    Args:
        instance: The points, sites and distances.
        p: The number of sites to open. It may be left out if the instance has a `p`, or with
            `budget` or `may_close`.
        radius: How far a site reaches. It is one number, or one for each point.
        formulation: It is `paper`, the default, or `relaxed`, in which `uncovered` is continuous.
        capacity: The most load that a site serves. It is one number, or one for each site. By
            default the instance's capacities apply, and `math.inf` ignores them.
        budget: The most that the open sites may cost, by the instance's `costs`.
        split: Whether several sites may share a point's demand, when there are capacities.
        may_close: The most existing sites that may close. By default they all stay open.
        leave_out: Whether to set aside the points that no site can serve.
    """

    problem = "mscp"
    measures = "weight left uncovered"
    formulations = ("paper", "relaxed")
    algebra_names = ("covered_or_counted",)
    serves_everyone = False
    scorer: CoverageScorer

    def declare_outline(self) -> None:
        self.declare_demand_and_sites("weight")
        self.open = pyo.Var(self.sites, domain=pyo.Binary, doc="(7) y: 1 if site j opens.")
        self.uncovered = pyo.Var(
            self.demand,
            domain=self.share_domain if self.formulation == "paper" else pyo.UnitInterval,
            doc="(8), or relaxed (8') r: 1 if point i is left uncovered.",
        )

        @self.Objective(doc="The least weight is left uncovered.")
        def objective(m: Self) -> Formula:
            return sum(m.weight[i] * m.uncovered[i] for i in m.demand)

        @self.Constraint(doc="(3) p sites open; any number, if a budget stands in for p.")
        def number_open(m: Self) -> Formula:
            opened = sum(m.open[j] for j in m.sites)
            return opened == m.p if m.p else opened <= len(m.sites)

    def declare_algebra(self) -> None:
        self.declare_coverage()  # reachable[i]: the sites within the radius

        @self.Constraint(self.demand, doc="(6) A site covers the point, or it counts as uncovered.")
        def covered_or_counted(m: Self, i: Id) -> Formula:
            if m.is_capacitated:
                return sum(m.assign[i, j] for j in m.reachable[i]) + m.uncovered[i] >= 1
            return sum(m.open[j] for j in m.reachable[i]) + m.uncovered[i] >= 1

    def __init__(
        self,
        instance: Instance,
        p: int | None = None,
        radius: GivenLimit | None = None,
        formulation: str | None = None,
        *,
        capacity: Amounts | None = None,
        budget: float | None = None,
        split: bool = False,
        may_close: int | None = None,
        leave_out: bool = False,
    ) -> None:
        self._split = switch("split", split)
        instance = self.set_radius(radius, instance)
        super().__init__(
            instance,
            p,
            formulation,
            capacity=capacity,
            budget=budget,
            may_close=may_close,
            leave_out=leave_out,
        )

    @property
    def site_count(self) -> tuple[int, int]:
        """Under a budget, opening nothing is a plan too."""
        return (0, self.instance.n_sites) if self.p is None else (self.p, self.p)

    def make_scorer(self) -> CoverageScorer:
        return CoverageScorer(self.limited_instance, self.longest_limit)

    def load_outline(self, plan: Plan) -> None:
        set_values(self.uncovered, self.left_out(plan))
