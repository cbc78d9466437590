"""`check_formulation`: the user's own model against ours, plan by plan, on small instances."""

import inspect
import math
from collections.abc import Callable, Iterator
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from pyomo_facloc.arrays import Floats
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.backends.matrix.logic import Linearised
from pyomo_facloc.clock import Clock
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.errors import InputError, ModelError, SolverError, listing
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.values import active_objective
from pyomo_facloc.problems.catalog import CLASS_NAMES, model_class
from pyomo_facloc.teaching.comparing import relaxation
from pyomo_facloc.teaching.verdicts import FormulationCheck, Pricing

#: The numbers of points, and of sites beyond `p`, from the smallest; and the instances of each.
SIZES, REPEATS = ((2, 0), (2, 1), (3, 1), (4, 2), (6, 2), (8, 2)), 3
#: The instance for the LP bounds has so many points, and so many sites beyond `p`.
LARGER = 20, 7
MOST_P, TOLERANCE = 5, 1e-6


def check_formulation(
    build: Callable[..., Any], against: Any, *, solver: Any = "highs", **parameters: Any
) -> FormulationCheck:
    """Find the smallest instance and plan on which the two models differ, if there is one.

    Args:
        build: Makes the user's model from an instance and the `parameters`. The model has a binary
            `open`, indexed by the sites 0, 1, ...
        against: One of our classes, such as `fl.PMedian`, or its name, such as `"p-median"`.
    """
    kind = model_class(against) if isinstance(against, str) and against in CLASS_NAMES else against
    if not (inspect.isclass(kind) and issubclass(kind, SiteModel)):
        raise InputError(
            f"Check against a class that chooses among sites, such as fl.PMedian, not {against!r}."
        )
    if (p := parameters.get("p") or 2) > MOST_P:
        raise InputError(f"Every plan is tried, so give a p of at most {MOST_P}, not {p}.")
    rng, backend, n_plans = np.random.default_rng(0), Backend(solver, Clock()), 0
    for n_points, n_more in [size for size in SIZES for _ in range(REPEATS)]:
        instance = _instance(kind, n_points, p + n_more, parameters, rng)
        yours, ours = (
            _Priced(make(instance, **parameters), instance, backend, kind) for make in (build, kind)
        )
        for plan in _plans(instance.n_sites):
            n_plans += 1
            theirs, right = yours.price(plan), ours.price(plan)
            if not math.isclose(theirs.value, right.value, rel_tol=TOLERANCE, abs_tol=TOLERANCE):
                return FormulationCheck(kind.problem, n_plans, instance, plan, theirs, right)
    instance = _instance(kind, LARGER[0], p + LARGER[1], parameters, rng)
    models = {"yours": build(instance, **parameters), "ours": kind(instance, **parameters)}
    table = pd.DataFrame(
        [_figures(model, instance, backend, kind, solver) for model in models.values()],
        list(models),
    )
    return FormulationCheck(kind.problem, n_plans, instance, table=table)


def _instance(
    kind: Any, n_points: int, n_sites: int, parameters: dict[str, Any], rng: Any
) -> Instance:
    """On a scale at which the radius, the capacity and the budget all matter."""
    reach = parameters.get("radius") or parameters.get("max_trip") or 50
    p, is_square = parameters.get("p") or 2, kind.problem == "pncpcr"
    places = _spread_out(n_sites + n_points, rng) * 2 * reach
    sites, points = places[:n_sites], places[:n_sites] if is_square else places[n_sites:]
    room = parameters.get("capacity") or math.inf
    mean = 50 if math.isinf(room) else rng.uniform(0.6, 1.1) * room * p / max(len(points), 1.5 * p)
    weights = np.ceil(rng.uniform(0.2, 1.8, len(points)) * mean)
    cost = (
        parameters["budget"] / p
        if "budget" in parameters
        else reach * mean * parameters.get("rate", 1)
    )
    return Instance.from_points(points, sites, weights, costs=rng.uniform(0.4, 1.6, n_sites) * cost)


def _spread_out(count: int, rng: Any) -> Floats:
    """Random places in the unit square, far enough apart to tell in a picture."""
    places = rng.random((1, 2))
    while len(places) < count:
        if np.hypot(*(places - (new := rng.random(2))).T).min() > 0.4 / math.sqrt(count):
            places = np.vstack([places, new])
    return places


def _plans(n_sites: int) -> Iterator[tuple[int, ...]]:
    """Of every size, since a wrong count is a fault too. Opening nothing comes last."""
    for size in (*range(1, n_sites + 1), 0):
        yield from combinations(range(n_sites), size)


class _Priced:
    def __init__(self, model: Any, instance: Instance, backend: Backend, kind: Any) -> None:
        opened = getattr(model, "open", None)
        if not isinstance(opened, pyo.Var) or list(opened) != list(instance.site_ids):
            raise InputError(
                "build must return a model with a variable open[j] for each site j: "
                f"{listing(instance.site_ids)}."
            )
        if not all(variable.is_binary() for variable in opened.values()):
            raise ModelError("open must be binary: give it domain=pyo.Binary.")
        linear = Linearised(model)
        # The program's variables know their model only weakly.
        self.instance, self.backend, self.model = instance, backend, linear.model
        objective = active_objective(linear.model)
        self.program = linear.program(objective, list(linear.model.open.values()))
        backend.require_ability(self.program)
        #: The weight covered, maximised, is as good as the weight left uncovered.
        self.offset = float(instance.weights.sum()) * (
            kind.problem == "mscp" and objective.sense < 0
        )

    def price(self, plan: tuple[int, ...]) -> Pricing:
        """The best objective with just these sites open."""
        lower, upper, size = (
            self.program.lower.copy(),
            self.program.upper.copy(),
            self.instance.n_sites,
        )
        opened = np.isin(np.arange(size), plan)
        lower[:size], upper[:size] = (
            np.maximum(lower[:size], opened),
            np.minimum(upper[:size], opened),
        )
        if (lower > upper).any():
            return Pricing(math.inf, [])
        try:
            verdict = self.backend.solve_program(
                self.program.with_bounds(lower, upper), math.inf, 0.0
            )
        except SolverError as error:
            if "unbounded" not in str(error):
                raise
            return Pricing(-math.inf, [])
        if verdict.status not in ("optimal", "infeasible"):
            raise SolverError(f"The solver could not settle the plan {list(plan)}. {verdict.note}")
        if verdict.x is None:
            return Pricing(math.inf, [])
        return Pricing(self.program.value(verdict.x) + self.offset, self._trips(verdict.x))

    def _trips(self, x: Floats) -> list[tuple[int, int]]:
        """The pairs of the first variable that has a point and a site as its index, if any."""
        pairs = [
            (v.parent_component(), v.index(), value)
            for v, value in zip(self.program.variables, x, strict=True)
            if isinstance(v.index(), tuple) and len(v.index()) == 2
        ]
        first = next(
            (owner for owner, _, _ in pairs if owner.local_name in ("assign", "x")),
            pairs[0][0] if pairs else None,
        )
        return [
            (i, j)
            for owner, (i, j), value in pairs
            if owner is first
            and value > 1e-6
            and i in self.instance.demand_ids
            and j in self.instance.site_ids
        ]


def _figures(
    model: Any, instance: Instance, backend: Backend, kind: Any, solver: Any
) -> dict[str, Any]:
    priced, sense = _Priced(model, instance, backend, kind), int(active_objective(model).sense)
    figures, optimum = relaxation(model.clone(), solver, 10.0), backend.solve(model, seconds=2.0)
    bound = figures.get("lp_bound")
    figures["lp_bound"] = None if bound is None else sense * bound + priced.offset
    is_known = optimum.status == "optimal" and optimum.objective is not None
    return figures | {
        "optimum": sense * (optimum.objective or 0) + priced.offset if is_known else None
    }
