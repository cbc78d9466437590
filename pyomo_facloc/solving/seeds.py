"""Several independent runs of one solve, and the best of them."""

import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from pyomo.core.base import BlockData

from pyomo_facloc.data.checks import whole_number
from pyomo_facloc.errors import InputError
from pyomo_facloc.modelling.values import sense_of
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving.options import Method
from pyomo_facloc.solving.request import method_name
from pyomo_facloc.solving.specification import methods_of
from pyomo_facloc.solving.workers import run_all


def best_of_seeds(
    solve: Callable[..., Solution], model: BlockData, method: Method, options: dict[str, Any]
) -> Solution:
    started, options = time.perf_counter(), dict(options)
    seeds, executor = (
        list_seeds(options.pop("seeds"), options.pop("seed")),
        options.pop("executor", None),
    )
    if not (methods := methods_of(model)).takes_seeds(method_name(method)):
        raise InputError(
            "Several seeds are for searches that find one plan. This needs its algebra solved, or "
            "is a front."
        )
    if executor is not None:
        options["progress"] = None  # a callback cannot be reached from another process
    tasks = [(solve, model, method, options | {"seed": seed}) for seed in seeds]
    runs = [run for run in run_all(_solve_a_copy, tasks, executor) if run is not None]
    if not runs:
        raise KeyboardInterrupt
    sign = sense_of(model)
    best = min(
        runs,
        key=lambda run: (
            not run.has_answer,
            sign * (run.objective or 0),
            run.status not in ("optimal", "infeasible"),
        ),
    )
    if best.has_answer:
        methods.load(best, options["solver"])
    bounds = [sign * run.bound for run in runs if run.bound is not None]
    return replace(
        best,
        bound=sign * max(bounds) if bounds and best.status != "optimal" else best.bound,
        seconds=time.perf_counter() - started,
        evaluations=sum(run.evaluations or 0 for run in runs) or None,
        notes=(*best.notes, f"The best of {len(runs)} seeds."),
    )


def list_seeds(given: Any, first: int) -> list[int]:
    if isinstance(given, Iterable) and (seeds := list(given)):
        return seeds
    return list(range(first, first + whole_number("seeds", given, least=1)))


def _solve_a_copy(
    solve: Callable[..., Solution], model: BlockData, method: Method, options: dict[str, Any]
) -> Solution:
    return solve(model.clone(), method, **options)
