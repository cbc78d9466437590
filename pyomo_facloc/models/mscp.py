"""The maximum set covering problem, as in Pacheco and Casado (2005), section 1."""

from collections.abc import Hashable
from typing import Any

import pandas as pd
import pyomo.environ as pyo

from pyomo_facloc.arrays import Plan
from pyomo_facloc.data.checks import non_negative
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.errors import InputError
from pyomo_facloc.models.deferred import Given
from pyomo_facloc.models.site_model import SiteModel, set_values
from pyomo_facloc.scoring.mscp import MSCPScorer


class MSCP(SiteModel):
    """Open `p` sites so that the least weight is farther than `radius` from all of them.

    Also known as the maximal covering location problem.
    """

    problem = "mscp"
    measures = "weight left uncovered"
    formulations = ("paper", "relaxed")

    radius = Given()
    scorer: MSCPScorer

    def __init__(
        self,
        instance: Instance,
        p: int | None = None,
        radius: float | None = None,
        formulation: str | None = None,
    ) -> None:
        self.radius = checked_radius(radius)
        super().__init__(instance, p, formulation)

    @property
    def parameters(self) -> dict[str, Any]:
        return {"p": self.p, "radius": self.radius}

    def make_scorer(self) -> MSCPScorer:
        return MSCPScorer(self.instance, self.radius)

    def declare_outline(self) -> None:
        super().declare_outline()
        weight = dict(zip(self.demand, self.instance.weights.tolist(), strict=True))
        domain = pyo.Binary if self.formulation == "paper" else pyo.UnitInterval
        self.uncovered = pyo.Var(self.demand, domain=domain)
        self.objective = pyo.Objective(expr=sum(weight[i] * self.uncovered[i] for i in self.demand))

    def declare_algebra(self) -> None:
        near, site_ids = self.scorer.sites_of_point, self.instance.site_ids
        within_radius = {i: [site_ids[j] for j in near.row(k)] for k, i in enumerate(self.demand)}

        @self.Constraint(self.demand)
        def covered_or_counted(m: MSCP, i: Hashable) -> object:
            return sum(m.open[j] for j in within_radius[i]) + m.uncovered[i] >= 1

    def algebra_size(self) -> int:
        return len(self.scorer.sites_of_point.sites) + 2 * int(self.instance.n_demand)

    def load_outline(self, plan: Plan) -> None:
        set_values(self.uncovered, self.scorer.uncovered(plan))

    def extend_tables(
        self, assignments: pd.DataFrame, facilities: pd.DataFrame, is_changed: bool
    ) -> None:
        assignments["covered"] = assignments["distance"] <= self.radius
        covered = assignments[assignments["covered"]].groupby("site")["weight"].sum()
        facilities["covered_load"] = covered.reindex(facilities["site"], fill_value=0).to_numpy()


def checked_radius(radius: float | None) -> float:
    if radius is None:
        raise InputError("Give the radius, in the unit of the distances (--radius).")
    return non_negative("The radius", radius)
