"""The location set covering problem, in its textbook formulation."""

import math
from collections.abc import Hashable as Id
from typing import Any, Self

import pandas as pd
import pyomo.environ as pyo

from pyomo_facloc.arrays import Plan
from pyomo_facloc.data.checks import fraction, switch
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.engines.covering.set_cover.scorer import SetCoverScorer
from pyomo_facloc.errors import InputError
from pyomo_facloc.modelling.bases.radius_model import RadiusModel
from pyomo_facloc.modelling.bases.site_model import Amounts
from pyomo_facloc.modelling.bases.trip_limits import GivenLimit
from pyomo_facloc.modelling.deferred import Argument
from pyomo_facloc.modelling.rows import Formula, may_be_empty, rescale
from pyomo_facloc.modelling.values import set_values
from pyomo_facloc.problems.lscp.backup_scorer import BACKUP_WORTH, BackupScorer


class LSCP(RadiusModel):
    """Open the fewest sites that leave no demand point farther than `radius` from one.

    Args:
        instance: The points, sites and distances.
        radius: How far a site reaches. It is one number, or one for each point.
        formulation: The only formulation is `paper`.
        capacity: The most load that a site serves. It is one number, or one for each site. By
            default the instance's capacities apply, and `math.inf` ignores them.
        budget: The most that the open sites may cost, by the instance's `costs`.
        share: The share of the weight to cover, such as 0.9. By default every point is covered.
        split: Whether several sites may share a point's demand, when there are capacities.
        backup: Whether to pick, among the smallest covers, the one that has the most weight in
            reach of two sites.
        may_close: The most existing sites that may close. By default they all stay open.
        leave_out: Whether to set aside the points that no site can serve.
    """

    problem = "lscp"
    measures = "number of sites"
    algebra_names = ("covered", "uncovered", "may_leave_out", "within_share", "covered_first")
    share = Argument()
    backup = Argument()
    scorer: SetCoverScorer | BackupScorer

    def declare_outline(self) -> None:
        self.declare_demand_and_sites()
        self.open = pyo.Var(self.sites, domain=pyo.Binary, doc="1 if site j opens.")

        if self._backup:
            self._declare_backup()
        else:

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
            if m._backup:
                return sum(m.open[j] for j in m.reachable[i]) >= needed + m.twice[i]
            return sum(m.open[j] for j in m.reachable[i]) >= needed

    def _declare_backup(self) -> None:
        self.declare_values("worth", self.demand, self._worth_of_backup())
        self.twice = pyo.Var(self.demand, domain=pyo.Binary, doc="1 if two sites reach point i.")

        @self.Objective(doc="(1) The fewest sites open, and then the most weight has a backup.")
        def objective(m: Self) -> Formula:
            return sum(m.open[j] for j in m.sites) - sum(m.worth[i] * m.twice[i] for i in m.demand)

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
        if self._backup:

            @self.Constraint(self.demand, doc="(4) Only a covered point has a backup.")
            def covered_first(m: Self, i: Id) -> Formula:
                return m.twice[i] + m.uncovered[i] <= 1

    def __init__(
        self,
        instance: Instance,
        radius: GivenLimit | None = None,
        formulation: str | None = None,
        *,
        capacity: Amounts | None = None,
        budget: float | None = None,
        share: float | None = None,
        split: bool = False,
        backup: bool = False,
        may_close: int | None = None,
        leave_out: bool = False,
    ) -> None:
        self._split, self._backup = switch("split", split), switch("backup", backup)
        share = self.argument("share", share)
        self._share = None if share is None else fraction("The share", share)
        if self._share == 0:
            raise InputError("The share must be above 0: 0.9 means 90% of the weight.")
        self.serves_everyone = share is None
        instance = self.set_radius(radius, instance)
        super().__init__(
            instance,
            None,
            formulation,
            capacity=capacity,
            budget=budget,
            may_close=may_close,
            leave_out=leave_out,
        )
        if share is not None and not self.instance.weights.any():
            raise InputError("A share needs some weight, but every point has 0.")
        if backup and self.is_capacitated:
            raise InputError("backup takes no capacities. To set them aside, give capacity=inf.")

    def checked_p(self, p: int | None) -> None:
        return None

    def make_scorer(self) -> SetCoverScorer | BackupScorer:
        cover = SetCoverScorer(self.limited_instance, self.longest_limit, self._share)
        return BackupScorer(cover) if self._backup else cover

    def _worth_of_backup(self) -> list[float]:
        weights = self.instance.weights
        return list((BACKUP_WORTH * weights / (weights.sum() or 1.0)).tolist())

    @property
    def parameters(self) -> dict[str, Any]:
        share = {} if self._share is None else {"share": self._share}
        return super().parameters | share | ({"backup": True} if self._backup else {})

    def as_reported(self, value: float) -> float:
        """Leave the backup's fraction of a site out of the number of sites."""
        return float(math.ceil(value - BACKUP_WORTH / 2)) if self._backup else value

    def load_outline(self, plan: Plan) -> None:
        if self._backup:
            set_values(self.twice, self.instance.distances.nearest(plan).second <= self.trip_limits)

    def extend_tables(
        self, assignments: pd.DataFrame, facilities: pd.DataFrame, is_changed: bool
    ) -> None:
        super().extend_tables(assignments, facilities, is_changed)
        if self._backup:
            second = self.instance.distances.nearest(
                self.instance.plan_of(facilities["site"])
            ).second
            assignments["covered_twice"] = second <= self.trip_limits

    def load_algebra(self, plan: Plan) -> None:
        super().load_algebra(plan)
        if self._share is not None:
            set_values(self.uncovered, self.left_out(plan))
