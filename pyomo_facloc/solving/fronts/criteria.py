"""The second criterion of a front: how to measure it, and how to hold a model to a limit on it."""

import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base import BlockData, ObjectiveData, VarData
from pyomo.core.expr.numvalue import NumericValue
from pyomo.core.expr.visitor import identify_variables
from pyomo.repn import generate_standard_repn

from pyomo_facloc.arrays import Flags, Floats, Ints, Plan
from pyomo_facloc.core.clock import watched
from pyomo_facloc.data.instance import Instance, plan_among
from pyomo_facloc.engines.recognition.whole_numbers import whole_unit
from pyomo_facloc.errors import InputError, listing
from pyomo_facloc.memory import require_memory
from pyomo_facloc.modelling.additions import read_additions
from pyomo_facloc.modelling.bases.assignment_model import PAIR_SIZE, AssignmentModel
from pyomo_facloc.modelling.bases.radius_model import RadiusModel
from pyomo_facloc.modelling.bases.site_model import SiteModel, require_costs
from pyomo_facloc.modelling.bases.travel_model import TravelModel
from pyomo_facloc.modelling.deferred import BYTES_PER_UNIT, DeferredModel
from pyomo_facloc.modelling.remaking import remade
from pyomo_facloc.modelling.values import active_objective, free_name
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving.methods import ProblemMethods
from pyomo_facloc.solving.plans.adopted_methods import AdoptedMethods
from pyomo_facloc.solving.specification import methods_of

#: One of `NAMED`, a Pyomo expression or objective, or the name of one.
Against: TypeAlias = str | NumericValue
#: Two values of a criterion that has no whole unit count as equal within this share.
RESOLUTION = 1e-5


class Criterion(ABC):
    """Works on its own copy of the model. Values and limits are as for minimising."""

    name: str
    sense = 1
    #: Whether the open sites alone decide its value, as `of_plan` gives it.
    follows_from_sites = True
    #: Whether a solve may leave it higher than need be, so that a second solve must lower it.
    needs_tidying = False
    #: A value that no plan is below.
    least = 0.0

    def __init__(self, model: BlockData) -> None:
        self.model, self.methods = model, methods_of(model)
        sites = self.methods.site_variables()
        self.variables: list[VarData] = list(sites.values())
        self._places = {site: place for place, site in enumerate(sites)}
        self._limit_name = free_name(model, "second_criterion")

    def plan_of(self, sites: Iterable[Hashable]) -> Plan:
        return plan_among(self._places, sites)

    @abstractmethod
    def of_plan(self, plan: Plan) -> float:
        """Measure a plan by its sites."""

    def of_solution(self, found: Solution) -> float:
        """Measure the answer that a solve has just left in the model."""
        return self.of_plan(self.plan_of(found.open))

    @abstractmethod
    def within(self, limit: float) -> BlockData | None:
        """Return the model with this limit in place of any earlier; `None` if no plan meets it."""

    def below(self, value: float) -> float:
        """Return the highest limit that rules out this value."""
        return value - RESOLUTION * (abs(value) or 1.0)

    def after_failing(self, limit: float) -> float | None:
        """Return a lower limit that may have a plan although this one has none."""
        return None

    def cut_off(self, found: Solution) -> bool:
        """Rule out an answer that met the limit only by the solver's tolerance, and say if so."""
        return False

    def _with_rows(self, *rows: NumericValue) -> BlockData:
        if self._limit_name in vars(self.model):
            self.model.del_component(self._limit_name)
        self._limit_rows = pyo.ConstraintList()
        self.model.add_component(self._limit_name, self._limit_rows)
        for row in rows:
            self._limit_rows.add(row)
        return self.model


def _lent_data(methods: ProblemMethods, purpose: str) -> tuple[Instance, Ints]:
    """Return a model's instance, and each decision's site in it."""
    if isinstance(model := methods.model, DeferredModel) and not isinstance(model, SiteModel):
        raise InputError(
            f"{type(model).__name__} has no single {purpose}. Its front is against sites, or in "
            "Python against an expression in its variables."
        )
    if not isinstance(methods, AdoptedMethods):
        return methods.model.instance, np.arange(methods.model.instance.n_sites)
    if (instance := methods.adopted.adoption.instance) is None:
        raise InputError(f"The {purpose} needs data: fl.adopt(model, instance=...).")
    return instance, methods.adopted.instance_sites


class ExpressionCriterion(Criterion):
    """Any expression in the model's variables."""

    least = -math.inf

    def __init__(
        self, model: BlockData, expression: NumericValue, name: str, sense: int = 1
    ) -> None:
        super().__init__(model)
        self.expression, self.name, self.sense = sense * expression, name, sense
        terms = generate_standard_repn(self.expression, quadratic=False)
        places = {id(variable): place for place, variable in enumerate(self.variables)}
        is_linear = terms.is_linear()
        self.follows_from_sites = is_linear and all(id(v) in places for v in terms.linear_vars)
        self.needs_tidying = not self.follows_from_sites
        is_whole = is_linear and all(variable.is_integer() for variable in terms.linear_vars)
        self._unit = whole_unit(np.array(terms.linear_coefs, float)) if is_whole else None
        self._constant, self._costs = float(terms.constant), np.zeros(len(self.variables))
        self._is_constant = terms.is_constant()
        if self.follows_from_sites:
            self._costs[[places[id(v)] for v in terms.linear_vars]] = terms.linear_coefs
            self.least = self._constant + float(np.minimum(self._costs, 0).sum())

    def of_plan(self, plan: Plan) -> float:
        return self._constant + float(self._costs[plan].sum())

    def of_solution(self, found: Solution) -> float:
        return float(pyo.value(self.expression))

    def within(self, limit: float) -> BlockData | None:
        if limit < self.least:
            return None
        return self._with_rows(
            *[self.expression <= limit] * (limit < math.inf and not self._is_constant)
        )

    def below(self, value: float) -> float:
        if self.follows_from_sites:  # such rows are checked to the last digits
            return value - ((self._unit or 0) / 2 or 1e-9 * (abs(value) or 1.0))
        return min(super().below(value), value - (self._unit or 0) / 2)


class SiteCount(ExpressionCriterion):
    """The number of open sites, for which a model's `p` is only the most."""

    def __init__(self, model: BlockData) -> None:
        sites = methods_of(model).site_variables().values()
        super().__init__(model, sum(sites), "number of open sites")
        self.varies_p = isinstance(model, SiteModel) and model.site_count[0] == model.p
        self.fewest = model.least_p if self.varies_p else 0

    def of_solution(self, found: Solution) -> float:
        return float(len(found.open))

    def within(self, limit: float) -> BlockData | None:
        if not self.varies_p:
            return super().within(limit)
        count = int(min(limit, self.model.p))
        return None if count < self.fewest else remade(self.model, p=count)

    def after_failing(self, limit: float) -> float | None:
        """A budget or the user's rows may allow fewer sites than `p`, but not `p` itself."""
        count = int(min(limit, self.model.p)) if self.varies_p else 0
        return count - 1 if count > self.fewest else None


class TripCriterion(Criterion):
    """A figure of the trips: to the nearest open sites, or as the model assigns them.

    A plan that leaves a point with no route has no such figure, and is on no front.
    """

    def __init__(self, model: BlockData) -> None:
        super().__init__(model)
        self.instance, self._sites = _lent_data(self.methods, self.name)
        if isinstance(model, AssignmentModel):
            is_changed = bool(read_additions(model).changes) and not isinstance(model, RadiusModel)
            self.follows_from_sites = not (model.is_capacitated or is_changed)
        if not self.follows_from_sites and not getattr(model, "serves_everyone", True):
            raise InputError(f"This model may leave points unserved, so it has no {self.name}.")

    def _trips(self, plan: Plan) -> Floats:
        return self.instance.distances.nearest(np.unique(self._sites[plan])).first

    def _reaching_every_point(self, limit: float) -> BlockData | None:
        """Return the model with rows by which each point has an open site within the limit."""
        reaches: dict[bytes, Flags] = {}
        for _, block in watched(self.instance.distances.row_blocks()):
            is_near = block[:, self._sites] <= min(limit, sys.float_info.max)
            reaches |= {row.tobytes(): row for row in is_near}
        if not all(row.any() for row in reaches.values()):
            return None
        sums = (sum(self.variables[k] for k in np.flatnonzero(row)) for row in reaches.values())
        return self._with_rows(*(total >= 1 for total in watched(sums)))

    def _without_limit(self) -> BlockData | None:
        is_served = isinstance(self.model, TravelModel) or not self.follows_from_sites
        if is_served or not (self.has_missing_routes or self._may_open_none()):
            return self._with_rows()
        return self._reaching_every_point(math.inf)

    def _may_open_none(self) -> bool:
        return not isinstance(self.model, SiteModel) or self.model.site_count[0] == 0

    @cached_property
    def has_missing_routes(self) -> bool:
        distances = self.instance.distances
        is_given = distances.metric == "matrix"
        return is_given and any(np.isinf(block).any() for _, block in distances.row_blocks())

    def _assigned_pairs(self) -> list[tuple[int, float, VarData]]:
        """List each entry of `assign` with its point and its length."""
        instance, lengths = self.instance, self.instance.distances.block()
        points = {point: place for place, point in enumerate(instance.demand_ids)}
        pairs = ((points[i], self._places[j], share) for (i, j), share in self.model.assign.items())
        return [(point, float(lengths[point, site]), share) for point, site, share in pairs]


class LongestTrip(TripCriterion):
    name = "longest distance"

    def of_plan(self, plan: Plan) -> float:
        return float(self._trips(plan).max())

    def of_solution(self, found: Solution) -> float:
        return super().of_solution(found) if self.follows_from_sites else found.longest_trip

    def below(self, value: float) -> float:
        return math.nextafter(value, -math.inf)

    def within(self, limit: float) -> BlockData | None:
        if limit == math.inf:
            return self._without_limit()
        if limit < 0:
            return None
        if isinstance(self.model, TravelModel) and not self.model._leave_out:
            return remade(self.model, max_trip=np.minimum(limit, self.model._trip_limit))
        if not self.follows_from_sites:
            far = [share for _, length, share in self._assigned_pairs() if length > limit]
            return self._with_rows(*[sum(far) <= 0] * bool(far))
        return self._reaching_every_point(limit)


class MeanTrip(TripCriterion):
    name = "mean distance"
    _mean: NumericValue | None = None

    def of_plan(self, plan: Plan) -> float:
        trips, weights = self._trips(plan), self.instance.weights
        return math.inf if np.isinf(trips).any() else float(trips @ weights / (weights.sum() or 1))

    def of_solution(self, found: Solution) -> float:
        return super().of_solution(found) if self.follows_from_sites else found.mean_distance

    def within(self, limit: float) -> BlockData | None:
        if limit == math.inf:
            return self._without_limit()
        if limit < self.of_plan(np.arange(len(self.variables))):
            return None
        if self._mean is None:
            pairs = self._own_pairs() if self.follows_from_sites else self._assigned_pairs()
            weights = (self.instance.weights / (self.instance.weights.sum() or 1)).tolist()
            self._mean = pyo.quicksum(weights[i] * length * x for i, length, x in watched(pairs))
        return self._with_rows(self._mean <= limit)

    def _own_pairs(self) -> list[tuple[int, float, VarData]]:
        """Add a share for each point and open site, for a model that has no trips of its own."""
        n_pairs = self.instance.n_demand * len(self._sites)
        advice = "Use nsga2, which needs none."
        require_memory(BYTES_PER_UNIT * PAIR_SIZE * n_pairs, "A limit on the mean", advice)
        lengths, pairs = self.instance.distances.block(sites=self._sites), []
        trips = pyo.Block(concrete=True)
        trips.share, trips.rows = pyo.VarList(bounds=(0, 1)), pyo.ConstraintList()
        for point, row in watched(enumerate(lengths)):
            places = np.flatnonzero(np.isfinite(row)).tolist()
            shares = [trips.share.add() for _ in places]
            trips.rows.add(sum(shares) == 1)
            for place, share in zip(places, shares, strict=True):
                trips.rows.add(share <= self.variables[place])
                pairs.append((point, float(row[place]), share))
        self.model.add_component(free_name(self.model, "trips"), trips)
        return pairs


def _site_cost(model: BlockData) -> Criterion:
    instance, sites = _lent_data(methods := methods_of(model), "cost")
    require_costs(instance, "A front against cost")
    assert instance.costs is not None
    terms = zip(instance.costs[sites].tolist(), methods.site_variables().values(), strict=True)
    return ExpressionCriterion(model, sum(cost * variable for cost, variable in terms), "cost")


NAMED = {"mean": MeanTrip, "longest": LongestTrip, "cost": _site_cost, "sites": SiteCount}


def criterion_for(model: BlockData, against: Against) -> Criterion:
    """Make the criterion on a copy of the model, in which a second objective is switched off."""
    if isinstance(against, str) and against in NAMED:
        return NAMED[against](model.clone())
    given = model.find_component(against) if isinstance(against, str) else against
    if not isinstance(given, NumericValue) or not given.is_potentially_variable():
        raise InputError(
            f"against must be {listing(map(repr, NAMED))}, or an expression or objective of the "
            f"model, not {against!r}."
        )
    if any(variable.model() is not model.model() for variable in identify_variables(given)):
        raise InputError("against has a variable of another model.")
    vars(model)["_against"] = [given]  # so that it is copied along with its variables
    try:
        copy = model.clone()
    finally:
        del vars(model)["_against"]
    (second,) = vars(copy).pop("_against")
    name = given.name if given.is_component_type() else "second criterion"
    if not isinstance(second, ObjectiveData):
        return ExpressionCriterion(copy, second, name)
    second.deactivate()
    if next(copy.component_data_objects(pyo.Objective, active=True), None) is None:
        raise InputError(f"{name} is the model's only objective, so against must be another.")
    active_objective(copy)
    return ExpressionCriterion(copy, second.expr, name, int(second.sense))
