"""What every model that chooses among candidate sites has in common."""

import math
import sys
from collections.abc import Callable, Hashable, Mapping
from copy import copy
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeAlias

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
from pyomo_facloc.data.checks import amounts, non_negative, switch, whole_number
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.errors import InputError, warn
from pyomo_facloc.modelling.bases.trip_limits import Limit, servable_points
from pyomo_facloc.modelling.deferred import Argument, DeferredModel, Given
from pyomo_facloc.modelling.rows import Formula, keep_rule
from pyomo_facloc.modelling.subclasses import overrides
from pyomo_facloc.modelling.values import set_values

if TYPE_CHECKING:
    from pyomo_facloc.results.solution import Solution

NOT_SERVED = -1
#: One number for all sites, or one each: in site order, or by id.
Amounts: TypeAlias = ArrayLike | Mapping[Any, float]


class GivenInstance(Given):
    """The model's instance or, once the user has assigned to that, a copy of it as it was."""

    def __set__(self, model: DeferredModel, value: Instance) -> None:  # type: ignore[override]
        super().__set__(model, (value, copy(value)))

    def __get__(self, model: DeferredModel | None, owner: type | None = None) -> Any:
        if model is None:
            return self
        given, as_made = super().__get__(model)
        return given if given._revision is as_made._revision else as_made


class SiteModel(DeferredModel):
    """The base class of models that choose among sites, with one binary `open[site]` for each.

    A subclass sets `problem` to its name, and `measures` to what its `objective` measures. It
    defines `make_scorer`, and extends `declare_outline`, `declare_algebra` and `load_outline`.

    Args:
        instance: The points, sites and distances.
        p: The number of sites to open. It may be left out if the instance has a `p`, or with
            `may_close`.
        formulation: The name of a formulation, if the subclass offers several.
        budget: The most that the open sites may cost, by the instance's `costs`.
        may_close: The most existing sites that may close. By default they all stay open.
        leave_out: Whether to set aside the points that no site can serve.
    """

    decisions = ("open",)
    #: What the objective measures, for summaries and plots.
    measures: ClassVar[str] = "objective"
    #: What plots should add: the "longest trip", bars for the "loads", Voronoi "cells".
    highlights: ClassVar[tuple[str, ...]] = ()

    takes_capacities: ClassVar[bool] = False
    needs_costs: ClassVar[bool] = False
    budget_may_replace_p: ClassVar[bool] = False
    #: The fewest sites for which the objective has a meaning.
    least_p: ClassVar[int] = 1
    #: Whether its coefficients span so many powers of ten that a solver's presolve goes wrong.
    avoids_presolve: ClassVar[bool] = False
    #: Whether capacities keep points from their nearest sites.
    is_capacitated = False

    instance = GivenInstance()
    p = Given()
    budget = Given()
    formulation = Given()
    may_close = Argument()
    leave_out = Argument()

    #: The argument that limits trips, if there is one. The constructor sets `_trip_limit` from it.
    limit_argument: ClassVar[str] = ""
    _trip_limit: Limit = math.inf

    def __init__(
        self,
        instance: Instance,
        p: int | None = None,
        formulation: str | None = None,
        *,
        budget: float | None = None,
        may_close: int | None = None,
        leave_out: bool = False,
    ) -> None:
        p, formulation = self.argument("p", p), self.argument("formulation", formulation)
        self.require_formulation(formulation)
        self._loaded_plan: Plan | None = None
        self._users_instance, self._given_data = instance, copy(checked_instance(instance))
        self._leave_out = switch("leave_out", leave_out)
        self.instance = self._servable_part(instance) if leave_out else instance
        self._may_close = _checked_closures(instance, self.argument("may_close", may_close))
        #: The rows over `open` that arguments made, with their formulas as they were declared.
        self._argument_rows: dict[str, Formula] = {}
        budget = self.argument("budget", budget)
        self.budget = None if budget is None else non_negative("The budget", budget)
        if budget is not None:
            require_costs(instance, "A budget")
        self.p = self.checked_p(p)
        self.formulation = formulation or self.formulations[0]
        super().__init__(self.problem)
        self._objective_doc = getattr(vars(self).get("objective"), "doc", None)
        self._apply_site_data()

    def warn_of_newer_data(self) -> None:
        """Say so if the user has assigned to the instance since this model was made."""
        if self._users_instance._revision is not self._given_data._revision:
            warn(
                "The instance was changed after this model was made, and the model keeps the "
                f"earlier data. Make a new {type(self).__name__} to use the new data."
            )

    def argument(self, name: str, given: Any) -> Any:
        """Return `given`, or the value that a sweep has set for this constructor argument."""
        return self.__dict__.get("_swept", {}).get(name, given)

    def _servable_part(self, instance: Instance) -> Instance:
        """Drop the points that no site can serve, from the instance and from the limits."""
        points = servable_points(instance, self._trip_limit)
        if isinstance(self._trip_limit, np.ndarray):
            self.__dict__["_trip_limit"] = self._trip_limit[points]  # Pyomo's setter is not ready
        return instance if len(points) == instance.n_demand else instance._with_demand(points)

    @property
    def trip_limits(self) -> Floats:
        """The longest trip that each point may make. It is finite, so `inf` is always beyond it."""
        return np.broadcast_to(
            np.minimum(self._trip_limit, sys.float_info.max), self.instance.n_demand
        )

    @property
    def longest_limit(self) -> float:
        """The largest of the points' limits, or `inf` if trips have none."""
        return float(np.max(self._trip_limit))

    @cached_property
    def limited_instance(self) -> Instance:
        """The instance for scorers, which know only `longest_limit`. Shorter limits cut routes."""
        if not isinstance(limits := self._trip_limit, np.ndarray):
            return self.instance
        return self.instance._with_distances(self.instance.distances.limited_to(limits))

    def checked_p(self, p: int | None) -> int | None:
        p = self.instance.p if p is None else p
        if p is None and self.budget is not None and self.budget_may_replace_p:
            return None
        p = len(self.instance.existing) if p is None and self._may_close is not None else p
        if p is None:
            raise InputError("Give p, the number of sites to open (-p on the command line).")
        p = whole_number("p", p, least=1)
        if p > self.instance.n_sites:
            raise InputError(f"p is {p}, but there are only {self.instance.n_sites} sites.")
        return p

    @property
    def parameters(self) -> dict[str, Any]:
        standing = self.argument_rows()
        given = {"budget": self.budget} if "within_budget" in standing else {}
        given |= {"may_close": self._may_close} if "keeps_existing" in standing else {}
        given |= {"leave_out": True} if self._leave_out else {}
        return given if self.p is None and self.budget_may_replace_p else {"p": self.p} | given

    @property
    def objective_name(self) -> str:
        """What this model's objective measures. An argument may make that other than `measures`."""
        return self.measures

    def as_reported(self, value: float) -> float:
        """Turn a value or a bound of the model's own objective into what a solution shows."""
        return value

    def argument_rows(self) -> list[str]:
        """Name the rows that still stand as the arguments `budget` and `may_close` made them."""
        return [
            name
            for name, formula in self._argument_rows.items()
            if getattr(row := vars(self).get(name), "expr", None) is formula and row.active  # type: ignore[union-attr]
        ]

    @property
    def site_count(self) -> tuple[int, int]:
        """The fewest and the most sites that a plan opens."""
        return (1, self.instance.n_sites) if self.p is None else (self.p, self.p)

    @cached_property
    def scorer(self) -> Scorer:
        return self.make_scorer()

    def make_scorer(self) -> Scorer:
        """Return the `Scorer` that gives each plan its objective."""
        raise NotImplementedError

    @property
    def has_own_scorer(self) -> bool:
        """Whether the scorer is a user's, and so may not agree with the algebra."""
        return overrides(type(self), "make_scorer") or overrides(type(self), "scorer")

    def declare_outline(self) -> None:
        """Declare the small components. These are `demand`, `sites`, `open` and `number_open`."""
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
        """Fix existing and forbidden sites, add the arguments' rows, and warn of unused data."""
        instance = self.instance
        for site in instance.forbidden:
            self.open[site].fix(0)
        for site in instance.existing if self._may_close is None else ():
            self.open[site].fix(1)
        if self._may_close is not None:
            self._declare_closures(self._may_close)
        if self.budget is not None:
            self._declare_budget(self.budget)
        if instance.capacities is not None and not self.takes_capacities:
            warn(f"{type(self).__name__} has no capacities, so the instance's are not used.")
        if instance.loads is not instance.weights and not self.is_capacitated:
            warn(f"Loads only fill capacities, so this {type(self).__name__} does not use them.")

    def _declare_budget(self, budget: float) -> None:
        cost = dict(zip(self.sites, self.instance.costs.tolist(), strict=True))

        def within_budget(m: Self) -> Formula:
            return sum(cost[j] * m.open[j] for j in m.sites) <= budget

        self._add_argument_row(within_budget, "The open sites cost no more than the budget.")

    def _declare_closures(self, may_close: int) -> None:
        existing = self.instance.existing

        def keeps_existing(m: Self) -> Formula:
            return sum(m.open[j] for j in existing) >= len(existing) - may_close

        self._add_argument_row(keeps_existing, f"At most {may_close} of the existing sites close.")

    def _add_argument_row(self, rule: Callable[[Self], Formula], doc: str) -> None:
        self.add_component(rule.__name__, row := pyo.Constraint(rule=rule, doc=doc))
        keep_rule(row)
        self._argument_rows[rule.__name__] = row.expr

    def new_scorer(self, clock: Clock | None = None) -> Scorer:
        """Return the scorer for one solve. With capacities it finds and keeps assignments."""
        return self.scorer

    def mean_trip_twin(self) -> "SiteModel | None":
        """If the objective is the longest trip: the same choice of sites for the least travel."""
        return None

    def load_best(self, incumbent: Incumbent) -> None:
        if incumbent.best is not None:
            self.load(incumbent.best)

    @property
    def chooses_units(self) -> bool:
        """Whether a plan's value depends on the units at each site, which its scorer must learn."""
        return False

    def with_units(self, counts: Mapping[Hashable, int]) -> tuple["SiteModel", str]:
        """If it `chooses_units`: a copy that has these, and what they break, if anything."""
        raise NotImplementedError

    def teach_scorer(self, scorer: Scorer, plan: Plan, found: "Solution | None" = None) -> None:
        """Tell a scorer each site's units: those of a solution, or else of the variables."""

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

    def further_fields(self, plan: Plan, candidates: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """Give any tables of a solution that only this problem fills, or that it adds to."""
        return {}


def checked_instance(instance: object) -> Instance:
    if not isinstance(instance, Instance):
        raise InputError(
            f"A model takes an Instance, not {type(instance).__name__}. Make one with "
            "fl.read_instance, fl.Instance or fl.Instance.from_points."
        )
    return instance


def _checked_closures(instance: Instance, may_close: int | None) -> int | None:
    if may_close is not None and not instance.existing:
        raise InputError(
            "may_close counts existing sites, but there are none. Name them with existing= on the "
            "instance, or with --existing or --open."
        )
    return None if may_close is None else whole_number("may_close", may_close, least=0)


def require_costs(instance: Instance, who: str) -> None:
    if instance.costs is None:
        raise InputError(f"{who} needs the cost of each site: --cost, or costs= on the instance.")


def is_unlimited(amount: object) -> bool:
    return isinstance(amount, float | np.floating) and amount == np.inf


def site_amounts(instance: Instance, name: str, given: Any) -> Floats:
    """Check an amount given once or for each site, and return one per site."""
    if np.ndim(given) == 0 and not isinstance(given, Mapping):
        return np.full(instance.n_sites, non_negative(f"The {name}", given))
    return amounts(name, "site", given, instance.site_ids)


def summarised(amounts: Floats) -> float | list[float]:
    """Return one number if all the amounts are equal, and otherwise a list of them."""
    return float(amounts[0]) if np.ptp(amounts) == 0 else amounts.tolist()
