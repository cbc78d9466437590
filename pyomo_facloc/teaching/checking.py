"""`check_formulation`: the user's own model against ours, plan by plan, on small instances."""

import inspect
import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from numpy.random import Generator

from pyomo_facloc.arrays import Floats, positions
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.data.plausibility import unchecked
from pyomo_facloc.engines.algebra.adopted_model import AdoptedModel
from pyomo_facloc.errors import InputError, ModelError, SolverError, UnboundedError, listing
from pyomo_facloc.modelling.adoption import adoption_of, site_part
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.values import active_objective
from pyomo_facloc.solving.options import Solver
from pyomo_facloc.solving.plans.adopted_trips import assignment_of, trips_of
from pyomo_facloc.solving.specification import specification_named
from pyomo_facloc.teaching.comparing import relaxation
from pyomo_facloc.teaching.trials import Trials
from pyomo_facloc.teaching.verdicts import FormulationCheck, Pricing

MOST_P, TOLERANCE = 5, 1e-6
#: Every plan is tried on up to so many sites, and otherwise so many at random.
MOST_LISTED_SITES, SAMPLED_PLANS = 10, 100


@unchecked()
def check_formulation(
    build: Callable[..., pyo.ConcreteModel],
    against: type[SiteModel] | str,
    *,
    solver: Solver = "highs",
    instances: Instance | Iterable[Instance] | None = None,
    **parameters: Any,
) -> FormulationCheck:
    """Find the smallest instance and plan on which the two models differ, if there is one.

    Args:
        build: Makes the user's model from an instance and the `parameters`. The model has a binary
            variable for each site, under any name; `adopt` names it where there is doubt.
        against: One of our classes, such as `fl.PMedian`, or its name, such as `"p-median"`.
        instances: The user's own, in place of random ones. Of a large one, a sample of the plans
            is tried.
    """
    named = specification_named(against) if isinstance(against, str) else None
    kind = named.model if named else against
    if not (inspect.isclass(kind) and issubclass(kind, SiteModel)):
        raise InputError(
            f"Check against a class that chooses among sites, such as fl.PMedian, not {against!r}."
        )
    own = _checked_instances(instances)
    if own is None and (p := parameters.get("p") or 2) > MOST_P:
        raise InputError(f"Every plan is tried, so give a p of at most {MOST_P}, not {p}.")
    if own is None and isinstance(parameters.get("capacity"), Iterable):
        raise InputError("The instances differ in their sites, so give one capacity for all.")
    trials, backend, n_plans = Trials(kind, parameters), Backend(solver, Clock()), 0
    shows_costs = kind.needs_costs or "budget" in parameters
    result = partial(FormulationCheck, kind.problem, parameters, _shows_costs=shows_costs)
    for instance in own or trials.from_the_smallest():
        ours = _PlanPricer(kind(instance, **parameters), instance, backend, trials)
        yours = _PlanPricer(build(instance, **parameters), instance, backend, trials)
        for plan in _plans(instance.n_sites, parameters.get("p") or instance.p, trials.rng):
            n_plans += 1
            theirs, right = yours.price(plan), ours.price(plan)
            if not math.isclose(theirs.value, right.value, rel_tol=TOLERANCE, abs_tol=TOLERANCE):
                return result(n_plans, instance, plan, theirs, right)
    instance = own[-1] if own else trials.larger()
    models = {"yours": build(instance, **parameters), "ours": kind(instance, **parameters)}
    rows = [_size_and_bounds(model, instance, backend, trials, solver) for model in models.values()]
    return result(n_plans, instance, table=pd.DataFrame(rows, list(models)))


def _checked_instances(given: Instance | Iterable[Instance] | None) -> list[Instance] | None:
    if given is None:
        return None
    instances = list(given) if isinstance(given, Iterable) else [given]
    if not instances or not all(isinstance(each, Instance) for each in instances):
        raise InputError("instances must be an fl.Instance, or a list of at least one.")
    return sorted(instances, key=lambda each: each.n_demand * each.n_sites)


def _plans(n_sites: int, p: int | None, rng: Generator) -> Iterator[tuple[int, ...]]:
    """Yield plans of every size, since a wrong count is a fault too. The empty one is last."""
    if n_sites <= MOST_LISTED_SITES:
        for size in range(1, n_sites + 1):
            yield from combinations(range(n_sites), size)
    else:
        sizes = (
            rng.integers(1, n_sites + 1, SAMPLED_PLANS)
            if p is None
            else [*[p] * SAMPLED_PLANS, p - 1, p + 1]
        )
        for size in (*sizes, 1, n_sites):
            yield tuple(sorted(rng.permutation(n_sites)[:size].tolist()))
    yield ()


class _PlanPricer:
    """A model as a MIP, which gives the best objective for any set of open sites."""

    def __init__(
        self, model: pyo.ConcreteModel, instance: Instance, backend: Backend, trials: Trials
    ) -> None:
        adopted = AdoptedModel(model, sites=_named_open(model)).require_sites()
        try:
            sites = site_part(adopted.own_ids, instance)[1]
        except InputError:
            sites = positions([])
        if len(sites) != instance.n_sites:
            raise InputError(
                "build must return a model with one binary variable, such as open[j], for each "
                f"site j: {listing(instance.site_ids)}. It has {listing(adopted.decisions)}."
            )
        # The program's variables know their model only weakly.
        self.instance, self.backend, self.model = instance, backend, adopted
        self._columns, self.program, objective = (
            np.argsort(sites),
            adopted.program,
            adopted.objective,
        )
        backend.require_ability(self.program)
        self.offset, self.shown = 0.0, "negated" if objective.sense < 0 else ""
        if self.shown and trials.counts_uncovered:  # the most covered is the least left out
            self.offset, self.shown = float(instance.weights.sum()), "as the weight left out"

    def price(self, plan: tuple[int, ...]) -> Pricing:
        """Find the best objective with just these sites open, and the trips that give it."""
        lower, upper = self.program.lower.copy(), self.program.upper.copy()
        opened = np.isin(np.arange(size := self.instance.n_sites), self._columns[list(plan)])
        lower[:size] = np.maximum(lower[:size], opened)
        upper[:size] = np.minimum(upper[:size], opened)
        if (lower > upper).any():
            return Pricing(math.inf, [])
        fixed = self.program.with_bounds(lower, upper)
        try:
            verdict = self.backend.solve_program(fixed, math.inf, 0.0)
        except UnboundedError:
            return Pricing(-math.inf, [])
        if verdict.status not in ("optimal", "infeasible"):
            raise SolverError(f"The solver could not settle the plan {list(plan)}. {verdict.note}")
        if verdict.x is None:
            return Pricing(math.inf, [])
        value = self.program.value(verdict.x) + self.offset
        return Pricing(value, self._trips(verdict.x), self.shown)

    def _trips(self, x: Floats) -> list[tuple[int, int]]:
        """List the pairs in use of the variable that is by point and site, if there is one."""
        trips = trips_of(self.model, self.instance, np.argsort(self._columns))
        if trips is None or trips.other_levels:
            return []
        used = assignment_of(self.model, self.instance, trips, x * (x > 1e-6))
        return list(zip(used.points.tolist(), used.sites.tolist(), strict=True))


def _named_open(model: pyo.ConcreteModel) -> list[pyo.Var] | None:
    """Take a variable called `open` for the sites, unless the model was adopted otherwise."""
    opened = getattr(model, "open", None)
    if not isinstance(opened, pyo.Var) or adoption_of(model).open is not None:
        return None
    if not all(variable.is_binary() for variable in opened.values()):
        raise ModelError("open must be binary: give it domain=pyo.Binary.")
    return [opened]


def _size_and_bounds(
    model: pyo.ConcreteModel, instance: Instance, backend: Backend, trials: Trials, solver: Solver
) -> dict[str, Any]:
    """Measure a model's size, LP bound and optimum, as values to minimise."""
    priced, sense = (
        _PlanPricer(model, instance, backend, trials),
        int(active_objective(model).sense),
    )
    figures, optimum = relaxation(model.clone(), solver, 10.0), backend.solve(model, seconds=2.0)
    bound = figures.get("lp_bound")
    figures["lp_bound"] = None if bound is None else sense * bound + priced.offset
    is_known = optimum.status == "optimal" and optimum.objective is not None
    figures["optimum"] = sense * (optimum.objective or 0) + priced.offset if is_known else None
    return figures
