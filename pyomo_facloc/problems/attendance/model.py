"""Maximum attendance, in which a point's turnout falls with the distance to its site."""

from collections.abc import Hashable as Id
from functools import partial
from typing import Self

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from pyomo_facloc.arrays import Ints, Plan
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.data.plausibility import check_decay
from pyomo_facloc.errors import InputError
from pyomo_facloc.modelling.bases.radius_model import NO_RADIUS, RadiusModel
from pyomo_facloc.modelling.bases.site_model import NOT_SERVED
from pyomo_facloc.modelling.bases.trip_limits import GivenLimit
from pyomo_facloc.modelling.deferred import Argument
from pyomo_facloc.modelling.rows import Formula, may_be_empty
from pyomo_facloc.modelling.values import set_values
from pyomo_facloc.problems.attendance.decay import Decay, GivenDecay
from pyomo_facloc.problems.attendance.scorer import AttendanceScorer


class Attendance(RadiusModel):
    """Open `p` sites so that the most weight attends, when less of it comes from farther away.

    Args:
        instance: The points, sites and distances.
        p: The number of sites to open. It may be left out if the instance has a `p`, or with
            `budget` or `may_close`.
        radius: Nobody attends from beyond this distance R. It is one number, or one for each point.
        formulation: The only formulation is `linear`.
        decay: The share that attends at a distance d is 1 - d/R under "linear", 1 - (d/R)^beta
            under "power", and e^(-beta d) under "exponential". The decay may also be a falling
            function of d.
        beta: The parameter of the power and exponential decays.
        budget: The most that the open sites may cost, by the instance's `costs`.
        may_close: The most existing sites that may close. By default they all stay open.
        leave_out: Whether to set aside the points that no site can serve.
    """

    problem = "attendance"
    measures = "weight attending"
    formulations = ("linear",)
    algebra_names = ("turnout", "share_attending")
    takes_capacities = serves_everyone = False
    radius_may_reach_all = has_assign = True
    decay = Argument()
    beta = Argument()
    scorer: AttendanceScorer

    def declare_outline(self) -> None:
        self.declare_demand_and_sites("weight")
        self.open = pyo.Var(self.sites, domain=pyo.Binary, doc="1 if site j opens.")
        self.attends = pyo.Var(
            self.demand, domain=pyo.NonNegativeReals, doc="The share of point i that attends."
        )

        @self.Objective(sense=pyo.maximize, doc="(1) The most weight attends.")
        def objective(m: Self) -> Formula:
            return sum(m.weight[i] * m.attends[i] for i in m.demand)

        @self.Constraint(doc="(2) p sites open; any number, if a budget stands in for p.")
        def number_open(m: Self) -> Formula:
            opened = sum(m.open[j] for j in m.sites)
            return opened == m.p if m.p else opened <= len(m.sites)

    def declare_algebra(self) -> None:
        self.declare_routes("reachable")
        self._declare_turnout()  # turnout[i, j]: the decay at their distance
        self.assign = pyo.Var(self.pairs, domain=pyo.Binary, doc="1 if point i goes to site j.")

        @self.Constraint(self.demand, doc="(3) Each point goes to at most one site in its radius.")
        @may_be_empty
        def assigned_once(m: Self, i: Id) -> Formula:
            return sum(m.assign[i, j] for j in m.reachable[i]) <= 1

        @self.Constraint(self.pairs, doc="(4) Only open sites serve.")
        def only_to_open(m: Self, i: Id, j: Id) -> Formula:
            return m.assign[i, j] <= m.open[j]

        @self.Constraint(self.demand, doc="(5) The share that attends falls with the distance.")
        def share_attending(m: Self, i: Id) -> Formula:
            return m.attends[i] == sum(m.turnout[i, j] * m.assign[i, j] for j in m.reachable[i])

    def _declare_turnout(self) -> None:
        near = self.limited_instance.distances.within(self.longest_limit)
        radii = self.trip_limits.repeat(np.diff(near.starts))
        self.declare_values(
            "turnout", self.pairs, self._curve.shares(near.distances, radii).tolist()
        )

    def __init__(
        self,
        instance: Instance,
        p: int | None = None,
        radius: GivenLimit | None = None,
        formulation: str | None = None,
        *,
        decay: GivenDecay = "linear",
        beta: float = 1,
        budget: float | None = None,
        may_close: int | None = None,
        leave_out: bool = False,
    ) -> None:
        self._decay, self._beta = decay, self.argument("beta", beta)
        if self.argument("radius", radius) is None:  # a service area has no length to decay over
            raise InputError(NO_RADIUS)
        self.set_radius(radius, instance)
        super().__init__(
            instance, p, formulation, budget=budget, may_close=may_close, leave_out=leave_out
        )
        self._curve = Decay(decay, self._beta, self.trip_limits.copy())
        if not self._curve.is_linear:
            reach = self.longest_limit
            check_decay(instance, partial(self._curve.shares, radii=np.array([reach])), reach)

    @property
    def site_count(self) -> tuple[int, int]:
        """Under a budget, opening nothing is a plan too."""
        return (0, self.instance.n_sites) if self.p is None else (self.p, self.p)

    @property
    def parameters(self) -> dict[str, object]:
        beta = {"beta": self._curve.beta} if self._curve.has_beta else {}
        return super().parameters | {"decay": self._curve.name} | beta

    def make_scorer(self) -> AttendanceScorer:
        return AttendanceScorer(self.limited_instance, self._curve)

    def assignment_of(self, plan: Plan) -> Assignment:
        nearest = super().assignment_of(plan)
        return nearest.only(nearest.lengths <= self.trip_limits[nearest.points])

    def load_outline(self, plan: Plan) -> None:
        points, _, shares, lengths = self.assignment_of(plan)
        attending = shares * self._curve.shares(lengths, self.trip_limits[points])
        set_values(self.attends, np.bincount(points, attending, self.instance.n_demand))

    def serving_sites_in_variables(self, plan: Plan) -> Ints:
        """Read the sites from `assign`. A point that is too far to attend shows its nearest."""
        chosen = super().serving_sites_in_variables(plan)
        nearest = self.serving_sites(plan)
        is_too_far = self._curve.shares(self.distances_to(nearest)) == 0
        return np.where((chosen == NOT_SERVED) & is_too_far, nearest, chosen)

    def extend_tables(
        self, assignments: pd.DataFrame, facilities: pd.DataFrame, is_changed: bool
    ) -> None:
        super().extend_tables(assignments, facilities, is_changed)
        radii = np.asarray(assignments.get("radius", self.longest_limit))
        assignments["attends"] = self._curve.shares(assignments["distance"].to_numpy(), radii)
        by_site = (
            (assignments["weight"] * assignments["attends"]).groupby(assignments["site"]).sum()
        )
        facilities["attendance"] = by_site.reindex(facilities["site"], fill_value=0).to_numpy()
