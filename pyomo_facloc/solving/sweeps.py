"""`sweep` and `alternatives`: several related solves."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import fields, replace
from numbers import Real
from typing import TypeGuard, Unpack

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base import BlockData, VarData
from pyomo.core.expr.relational_expr import RelationalExpression

from pyomo_facloc.core.clock import Clock
from pyomo_facloc.data.checks import whole_number
from pyomo_facloc.engines.general.whole_mip import other_than
from pyomo_facloc.errors import InputError
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.deferred import DeferredModel
from pyomo_facloc.modelling.remaking import arguments_of, remade
from pyomo_facloc.modelling.values import free_name, sense_of
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.results.sweep import Sweep
from pyomo_facloc.solving.keywords import (
    AlternativesKeywords,
    SweepArguments,
    SweepKeywords,
    TuningKeywords,
)
from pyomo_facloc.solving.options import Options
from pyomo_facloc.solving.solve import solve
from pyomo_facloc.solving.specification import methods_of
from pyomo_facloc.solving.workers import run_all


def sweep(
    model: SiteModel | Callable[..., BlockData],
    p: Iterable[int] | None = None,
    radius: Iterable[float] | None = None,
    *,
    executor: object = None,
    **options: Unpack[SweepArguments],
) -> Sweep:
    """Solve for each value of one numeric argument, as in `p=range(1, 11)` or `budget=[5, 10]`.

    The other keywords are those of `solve`. They hold for each solve, the time limit included.

    Args:
        model: A model, whose changes carry over and which is left as it is. Or a function that
            makes a model from one value.
        executor: Any `concurrent.futures.Executor`, or a Dask client.
    """
    parameter, values = _swept_argument(model, {"p": p, "radius": radius} | dict(options))
    options.pop(parameter, None)  # type: ignore[misc]
    if callable(model) and not isinstance(model, pyo.Block):
        models = [model(value) for value in values]
    elif not isinstance(model, SiteModel) and isinstance(model, BlockData):
        kind = (
            type(model).__name__ if isinstance(model, DeferredModel) else "A model in plain Pyomo"
        )
        raise InputError(
            f"{kind} does not say which number is its {parameter}. Pass a function "
            f"that makes the model, as in sweep(lambda {parameter}: build({parameter}), ...)."
        )
    else:
        models = [remade(model, **{parameter: value}) for value in values]
    found = run_all(_solve_with, [(each, options) for each in models], executor)
    stopped = {"status": "unknown", "message": "Stopped by Ctrl-C."}
    solutions = (
        s or methods_of(m).no_answer(**stopped) for m, s in zip(models, found, strict=True)
    )
    return Sweep(parameter, values, tuple(solutions))


def _swept_argument(model: object, given: dict[str, object]) -> tuple[str, tuple[float, ...]]:
    """Find the one keyword that is no option of `solve`, and check its values."""
    solving = {"method", "sampling", *(item.name for item in fields(Options))}
    own = {"p", "radius", *(arguments_of(model) if isinstance(model, SiteModel) else ())}
    own -= TuningKeywords.__annotations__.keys()  # a single `beta` is a heuristic's
    others = {name: v for name, v in given.items() if v is not None and name not in solving}
    names = [name for name, v in others.items() if name in own or _is_series(v)]
    if len(names) != 1:
        raise InputError(
            "Sweep over one argument: either p or radius, or another that is a number, such as "
            "p=range(1, 11) or budget=[5, 10]."
        )
    series = others[name := names[0]]
    values = np.array(list(series) if _is_series(series) else [], dtype=object)
    if values.size == 0 or values.ndim > 1 or not all(isinstance(v, Real) for v in values):
        raise InputError(f"Give {name} as a list or range of numbers, with at least one value.")
    return name, tuple(np.array(values.tolist()).tolist())


def _is_series(value: object) -> TypeGuard[Iterable[object]]:
    return isinstance(value, Iterable) and not isinstance(value, str)


def _solve_with(model: BlockData, options: SweepKeywords) -> Solution:
    return solve(model, **options)


def alternatives(
    model: BlockData, count: int, **options: Unpack[AlternativesKeywords]
) -> list[Solution]:
    """Find the `count` best distinct plans, best first; fewer if there are no more.

    Each is one solve with the options given. The model is left as it is. If there is no plan at
    all, the list holds the one solution that says why.
    """
    methods_of(model)
    whole_number("The number of alternatives", count, least=1)
    copy, clock = model.clone(), Clock()
    found: list[Solution] = []
    sites = methods_of(copy).site_variables()
    copy.add_component(free_name(copy, "earlier_plans"), earlier := pyo.ConstraintList())
    with clock.catching_interrupts():
        while len(found) < count and not clock.interrupted:
            solution = solve(copy, **options)
            if not solution.has_answer:
                return _ranked(found, copy) or [solution]
            # The rows that rule out the earlier plans are no conditions of the user's.
            found.append(replace(solution, conditions=found[0].conditions) if found else solution)
            earlier.add(_other_than(copy, sites, solution.open))
            options.pop("warm_start", None)
    return _ranked(found, copy)


def _other_than(
    model: BlockData, sites: dict[Hashable, VarData], opened: list[Hashable]
) -> RelationalExpression:
    """Make a constraint that rules out exactly one choice of sites."""
    if isinstance(model, SiteModel):
        return other_than(model, model.instance.plan_of(opened))
    chosen = set(opened)
    return (
        sum(1 - variable if site in chosen else variable for site, variable in sites.items()) >= 1
    )


def _ranked(found: list[Solution], model: BlockData) -> list[Solution]:
    """Sort alternatives and restate their statuses: only the first can be called optimal."""
    if not found:
        return []
    is_proven = all(solution.status == "optimal" for solution in found)
    sense = sense_of(model)
    in_order = found if is_proven else sorted(found, key=lambda plan: sense * (plan.objective or 0))
    ranked = []
    for place, solution in enumerate(in_order, start=1):
        if solution is not found[0]:
            message = (
                f"Proven to be number {place} among all plans." if is_proven else solution.message
            )
            solution = replace(solution, status="feasible", bound=found[0].bound, message=message)
        ranked.append(solution)
    return ranked
