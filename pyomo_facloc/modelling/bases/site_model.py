"""What every model that chooses among candidate sites has in common."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from pyomo_facloc.arrays import Floats, Ints, Plan
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.core.scorer import Scorer
from pyomo_facloc.data.checks import amounts, non_negative, whole_number
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.errors import InputError, warn
from pyomo_facloc.modelling.deferred import DeferredModel, Given
from pyomo_facloc.modelling.rows import Formula, keep_rule
from pyomo_facloc.modelling.subclasses import overrides
from pyomo_facloc.modelling.values import set_values

NOT_SERVED = -1
#: One number for all sites, or one each: in site order, or by id.
Amounts: TypeAlias = ArrayLike | Mapping[Any, float]


class SiteModel(DeferredModel):
    """A model with one binary `open[site]` per candidate, and an `objective` to minimise."""

    decisions = ("open",)
    #: What the objective measures, for summaries and plots.
    measures: ClassVar[str] = "objective"
    #: What plots should add: the "longest trip", bars for the "loads", Voronoi "cells".
    highlights: ClassVar[tuple[str, ...]] = ()

    takes_capacities: ClassVar[bool] = False
    needs_costs: ClassVar[bool] = False
    #: Whether capacities keep points from their nearest sites.
    is_capacitated = False

    instance = Given()
    p = Given()
    budget = Given()
    formulation = Given()

    def __init__(
        self,
        instance: Instance,
        p: int | None = None,
        formulation: str | None = None,
        *,
        budget: float | None = None,
    ) -> None:
        p, formulation = self.argument("p", p), self.argument("formulation", formulation)
        self.require_formulation(formulation)
        self._loaded_plan: Plan | None = None
        self.instance = checked_instance(instance)
        self.budget = None if budget is None else non_negative("The budget", budget)
        if budget is not None:
            require_costs(instance, "A budget")
        self.p = self.checked_p(p)
        self.formulation = formulation or self.formulations[0]
        super().__init__(self.problem)
        self._apply_site_data()

    def argument(self, name: str, given: Any) -> Any:
        """Return `given`, or the value that a sweep has set for this constructor argument."""
        return self.__dict__.get("_swept", {}).get(name, given)

    def checked_p(self, p: int | None) -> int | None:
        p = self.instance.p if p is None else p
        if p is None:
            raise InputError("Give p, the number of sites to open (-p on the command line).")
        p = whole_number("p", p, least=1)
        if p > self.instance.n_sites:
            raise InputError(f"p is {p}, but there are only {self.instance.n_sites} sites.")
        return p

    @property
    def parameters(self) -> dict[str, Any]:
        return {"p": self.p} | ({"budget": self.budget} if self.keeps_its_budget else {})

    @property
    def keeps_its_budget(self) -> bool:
        """Whether `within_budget` still stands as the `budget` argument made it."""
        row: Any = self.__dict__.get("within_budget")
        is_declared = self.budget is not None and row is not None
        return is_declared and getattr(row, "expr", None) is self._spending and row.active

    @property
    def site_count(self) -> tuple[int, int]:
        """The fewest and the most sites that a plan opens."""
        return self.p, self.p

    @cached_property
    def scorer(self) -> Scorer:
        return self.make_scorer()

    def make_scorer(self) -> Scorer:
        raise NotImplementedError

    @property
    def has_own_scorer(self) -> bool:
        """Whether the scorer is a user's, and so may not agree with the algebra."""
        return overrides(type(self), "make_scorer") or overrides(type(self), "scorer")

    def declare_outline(self) -> None:
        self.declare_demand_and_sites()
        self.open = pyo.Var(self.sites, domain=pyo.Binary, doc="1 if site j opens.")
        fewest, p = self.site_count
        is_exact = fewest == p

        @self.Constraint(doc="So many sites open.")
        def number_open(m: Self) -> Formula:
            opened = sum(m.open[j] for j in m.sites)
            return opened == p if is_exact else opened <= p

    def declare_demand_and_sites(self, *data: str) -> None:
        instance = self.instance
        self.demand = pyo.Set(initialize=instance.demand_ids, dimen=1, doc="The demand points.")
        self.sites = pyo.Set(initialize=instance.site_ids, dimen=1, doc="The candidate sites.")
        if "weight" in data:
            self.declare_values("weight", self.demand, instance.weights.tolist())

    def _apply_site_data(self) -> None:
        """Fix existing and forbidden sites, add the budget, and warn of data left unused."""
        instance = self.instance
        for site in (*instance.existing, *instance.forbidden):
            self.open[site].fix(int(site in instance.existing))
        if self.budget is not None:
            self._declare_budget(self.budget)
        if instance.capacities is not None and not self.takes_capacities:
            warn(f"{type(self).__name__} has no capacities, so the instance's are not used.")
        if instance.loads is not instance.weights and not self.is_capacitated:
            warn(f"Loads only fill capacities, so this {type(self).__name__} does not use them.")

    def _declare_budget(self, budget: float) -> None:
        cost = dict(zip(self.sites, self.instance.costs.tolist(), strict=True))

        @self.Constraint(doc="The open sites cost no more than the budget.")
        def within_budget(m: Self) -> Formula:
            return sum(cost[j] * m.open[j] for j in m.sites) <= budget

        keep_rule(self.within_budget)
        self._spending = self.within_budget.expr

    def new_scorer(self, clock: Clock | None = None) -> Scorer:
        """Return the scorer for one solve. With capacities it finds and keeps assignments."""
        return self.scorer

    def mean_trip_twin(self) -> "SiteModel | None":
        """If the objective is the longest trip: the same choice of sites for the least travel."""
        return None

    def load_best(self, incumbent: Incumbent) -> None:
        if incumbent.best is not None:
            self.load(incumbent.best)

    def assignment_for_tables(self, plan: Plan, scorer: Scorer | None) -> Assignment | None:
        """Return the assignment to report, or `None` if `serving_sites` can tell it.

        It is the scorer's or, with no scorer, that in the variables.
        """
        return None

    def load(self, plan: Plan) -> None:
        """Give every variable its value under `plan`, so that the model's constraints hold."""
        set_values(self.open, as_flags(plan, self.instance.n_sites))
        self._loaded_plan = plan
        self.load_outline(plan)
        if self.is_built:
            self.load_algebra(plan)

    def load_outline(self, plan: Plan) -> None:
        """Set the variables of `declare_outline`, other than `open`."""

    def load_algebra(self, plan: Plan) -> None:
        """Set the variables of `declare_algebra`."""

    def _after_build(self) -> None:
        if self._loaded_plan is not None:
            self.load_algebra(self._loaded_plan)

    def serving_sites(self, plan: Plan) -> Ints:
        """Find the position of the site that serves each demand point, or `NOT_SERVED`."""
        nearest = self.instance.distances.nearest(plan)
        sites = plan[nearest.slot] if len(plan) else nearest.slot
        return np.where(np.isfinite(nearest.first), sites, NOT_SERVED)

    def serving_sites_in_variables(self, plan: Plan) -> Ints:
        """Read each point's site from the variables, where a solver's own choice stands."""
        return self.serving_sites(plan)

    def distances_to(self, serving: Ints) -> Floats:
        """Measure each point's distance to the site at its position in `serving`."""
        distance = np.full(self.instance.n_demand, np.inf)
        for site, points in pd.Series(serving).groupby(serving).indices.items():
            if site != NOT_SERVED:
                distance[points] = self.instance.distances.block(points, [site])[:, 0]
        return distance

    def extend_tables(
        self, assignments: pd.DataFrame, facilities: pd.DataFrame, is_changed: bool
    ) -> None:
        """Add this problem's own columns; for a changed model, from the variables."""


def checked_instance(instance: object) -> Instance:
    if not isinstance(instance, Instance):
        raise InputError(
            f"A model takes an Instance, not {type(instance).__name__}. Make one with "
            "fl.read_instance, fl.Instance or fl.Instance.from_points."
        )
    return instance


def require_costs(instance: Instance, who: str) -> None:
    if instance.costs is None:
        raise InputError(f"{who} needs the cost of each site: --cost, or costs= on the instance.")


def is_unlimited(capacity: Amounts | None) -> bool:
    return isinstance(capacity, float) and capacity == np.inf


def site_amounts(instance: Instance, name: str, given: Any) -> Floats:
    """Check an amount given once or for each site, and return one per site."""
    if np.ndim(given) == 0 and not isinstance(given, Mapping):
        return np.full(instance.n_sites, non_negative(f"The {name}", given))
    return amounts(name, "site", given, instance.site_ids)


def summarised(amounts: Floats) -> float | list[float]:
    """Return one number if all the amounts are equal, and otherwise a list of them."""
    return float(amounts[0]) if np.ptp(amounts) == 0 else amounts.tolist()
