"""The maximum expected covering location problem, in its textbook formulation."""

import math
from collections.abc import Hashable as Id
from collections.abc import Mapping
from typing import Self

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from pyomo_facloc.arrays import Ints, Plan
from pyomo_facloc.core.scorer import Scorer
from pyomo_facloc.data.checks import fraction, whole_number
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.engines.gains.expected_cover import ExpectedCoverScorer, SharedSitesScorer
from pyomo_facloc.errors import InputError, listing
from pyomo_facloc.modelling.bases.radius_model import RadiusModel
from pyomo_facloc.modelling.bases.trip_limits import GivenLimit
from pyomo_facloc.modelling.deferred import Argument
from pyomo_facloc.modelling.rows import Formula
from pyomo_facloc.modelling.values import set_values
from pyomo_facloc.results.solution import Solution


class ExpectedCover(RadiusModel):
    """Place `p` units so that the most weight can expect a free one within `radius`.

    Args:
        instance: The points, sites and distances.
        p: The number of units.
        radius: How far a site reaches. It is one number, or one for each point.
        formulation: The only formulation is `paper`.
        busy: The share of the time that each unit is busy, independently of the others.
        per_site: The most units that one site can hold.
        budget: The most that the open sites may cost, by the instance's `costs`.
        may_close: The most existing sites that may close. By default they all stay open.
        leave_out: Whether to set aside the points that no site can serve.
    """

    problem = "expected-cover"
    measures = "expected covered weight"
    algebra_names = ("levels", "reached", "added_chance", "units_in_reach", "chance_of_a_unit")
    takes_capacities = budget_may_replace_p = serves_everyone = False
    busy = Argument()
    per_site = Argument()
    scorer: ExpectedCoverScorer

    def declare_outline(self) -> None:
        self.declare_demand_and_sites("weight")
        self.open = pyo.Var(self.sites, domain=pyo.Binary, doc="1 if site j opens.")
        self.chance = pyo.Var(
            self.demand, domain=pyo.UnitInterval, doc="The chance that point i has a free unit."
        )

        @self.Objective(sense=pyo.maximize, doc="(1) The most weight can expect a free unit.")
        def objective(m: Self) -> Formula:
            return sum(m.weight[i] * m.chance[i] for i in m.demand)

        @self.Constraint(doc="(2) p sites open; at most p, if a site may hold several units.")
        def number_open(m: Self) -> Formula:
            opened = sum(m.open[j] for j in m.sites)
            return opened == m.p if m._per_site == 1 else opened <= m.p

        if self._per_site > 1:
            self._declare_units()

    def declare_algebra(self) -> None:
        self.declare_coverage()  # reachable[i]: the sites within the radius
        steps = np.diff(self.scorer.levels).tolist()
        self.levels = pyo.RangeSet(len(steps), doc="The numbers of units that add to a chance.")
        self.declare_values("added_chance", self.levels, steps)
        self.reached = pyo.Var(
            self.demand, self.levels, domain=pyo.UnitInterval, doc="1 if k units reach point i."
        )

        @self.Constraint(self.demand, doc="(3) Only units within the radius count.")
        def units_in_reach(m: Self, i: Id) -> Formula:
            units = m.open if m._per_site == 1 else m.units
            return sum(m.reached[i, k] for k in m.levels) <= sum(units[j] for j in m.reachable[i])

        @self.Constraint(self.demand, doc="(4) Each further unit helps if the others are busy.")
        def chance_of_a_unit(m: Self, i: Id) -> Formula:
            return m.chance[i] == sum(m.added_chance[k] * m.reached[i, k] for k in m.levels)

    def _declare_units(self) -> None:
        self.declare_values("most_units", None, self._per_site)
        self.units = pyo.Var(self.sites, domain=pyo.NonNegativeIntegers, doc="The units at site j.")

        @self.Constraint(doc="(5) All p units are placed.")
        def number_of_units(m: Self) -> Formula:
            return sum(m.units[j] for j in m.sites) == m.p

        @self.Constraint(self.sites, doc="(6) Only open sites hold units, and only so many.")
        def units_at_most(m: Self, j: Id) -> Formula:
            return m.units[j] <= m.most_units * m.open[j]

        @self.Constraint(self.sites, doc="(7) An open site holds a unit.")
        def units_at_least(m: Self, j: Id) -> Formula:
            return m.units[j] >= m.open[j]

    def __init__(
        self,
        instance: Instance,
        p: int | None = None,
        radius: GivenLimit | None = None,
        formulation: str | None = None,
        *,
        busy: float = 0.3,
        per_site: int = 1,
        budget: float | None = None,
        may_close: int | None = None,
        leave_out: bool = False,
    ) -> None:
        self._busy = fraction("busy", self.argument("busy", busy))
        if self._busy == 1:
            raise InputError("busy must be below 1, or no unit is ever free: 0.3 means 30%.")
        self._per_site = whole_number("per_site", self.argument("per_site", per_site), least=1)
        instance = self.set_radius(radius, instance)
        super().__init__(
            instance, p, formulation, budget=budget, may_close=may_close, leave_out=leave_out
        )

    def checked_p(self, p: int | None) -> int | None:
        if p is None or self._per_site == 1:
            return super().checked_p(p)
        if (p := whole_number("p", p, least=1)) > (room := self._per_site * self.instance.n_sites):
            raise InputError(f"p is {p}, but the sites hold only {room} units in all.")
        return p

    @property
    def site_count(self) -> tuple[int, int]:
        return math.ceil(self.p / self._per_site), min(self.p, self.instance.n_sites)

    @property
    def parameters(self) -> dict[str, object]:
        shared = {"per_site": self._per_site} if self._per_site > 1 else {}
        return super().parameters | {"busy": self._busy} | shared

    def algebra_size(self) -> int:
        return super().algebra_size() + 12 * self.instance.n_demand * len(self.scorer.levels)

    def make_scorer(self) -> ExpectedCoverScorer:
        data = self.limited_instance, self.longest_limit, 1 - self._busy ** np.arange(self.p + 1.0)
        if self._per_site == 1:
            return ExpectedCoverScorer(*data)
        return SharedSitesScorer(*data, self.p, min(self._per_site, self.p))

    @property
    def chooses_units(self) -> bool:
        return self._per_site > 1

    def with_units(self, counts: Mapping[Id, int]) -> tuple["ExpectedCover", str]:
        copy, plan = self.clone(), self.instance.plan_of(list(counts))
        vars(copy)["scorer"] = scorer = self.make_scorer()
        assert isinstance(scorer, SharedSitesScorer)
        scorer.impose_units(plan.repeat([counts[self.instance.site_ids[j]] for j in plan]))
        for site, units in copy.units.items():
            if units.fixed and units.value != counts.get(site, 0):
                return copy, f"The model has {units.name} fixed at {units.value:g}."
            units.fix(counts.get(site, 0))
        if (total := sum(counts.values())) != self.p:
            return copy, f"It places {total} units, but the model asks for {self.p}."
        full = listing(repr(site) for site, count in counts.items() if count > self._per_site)
        return copy, full and f"Site {full} has more units than per_site, {self._per_site}."

    def teach_scorer(self, scorer: Scorer, plan: Plan, found: Solution | None = None) -> None:
        if isinstance(scorer, SharedSitesScorer):
            counts = (
                self._units_in_variables(plan) if found is None else found.facilities.get("units")
            )
            if counts is not None and sum(counts) == self.p and max(counts) <= self._per_site:
                scorer.adopt_units(plan.repeat(np.asarray(counts)))

    def _units_in_variables(self, plan: Plan) -> Ints:
        return np.array([round(x.value or 0) for x in self.units.values()])[plan]

    def load_outline(self, plan: Plan) -> None:
        set_values(self.chance, self.scorer.gain.shares(self.scorer.totals(plan)))
        if self._per_site > 1:
            set_values(self.units, np.bincount(self.scorer.units_of(plan), None, len(self.sites)))

    def load_algebra(self, plan: Plan) -> None:
        is_reached = np.arange(len(self.levels)) < self.scorer.totals(plan)[:, None]
        set_values(self.reached, is_reached.ravel())

    def extend_tables(
        self, assignments: pd.DataFrame, facilities: pd.DataFrame, is_changed: bool
    ) -> None:
        super().extend_tables(assignments, facilities, is_changed)
        plan, scorer = self.instance.plan_of(facilities["site"]), self.scorer
        is_chosen = is_changed and self._per_site > 1
        units = plan.repeat(self._units_in_variables(plan)) if is_chosen else scorer.units_of(plan)
        in_reach = scorer.gain.totals(*scorer.lists_for(units))
        facilities["units"] = np.bincount(units, minlength=self.instance.n_sites)[plan]
        assignments["units_in_reach"] = in_reach.astype(np.int64)
        assignments["covered_twice"] = in_reach > 1
        assignments["chance"] = scorer.gain.shares(in_reach)
