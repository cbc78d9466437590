"""`compare`: one model across formulations, backends and heuristics."""

import math
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from typing import Any

import pandas as pd
import pyomo.environ as pyo

from pyomo_facloc.backends.backend import Backend, Outcome
from pyomo_facloc.backends.matrix.logic import Linearised
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.core.incumbent import Progress
from pyomo_facloc.data.checks import non_negative
from pyomo_facloc.errors import InputError, ModelError, SolverError, TooLargeError, listing
from pyomo_facloc.modelling.deferred import DeferredModel, build_in_time
from pyomo_facloc.results.comparison import Comparison
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving.options import METHODS, Solver
from pyomo_facloc.solving.solve import solve
from pyomo_facloc.solving.specification import methods_of, specification_of
from pyomo_facloc.solving.workers import Task, run_all

COLUMNS = {
    **dict.fromkeys(("method", "formulation", "solver"), "object"),
    **dict.fromkeys(("variables", "constraints"), "Int64"),
    **dict.fromkeys(("lp_bound", "objective", "bound", "gap", "seconds"), "float64"),
    **dict.fromkeys(("status", "note"), "object"),
}


def compare(
    model: pyo.ConcreteModel,
    methods: Iterable[str] | None = None,
    solvers: Iterable[Solver] = ("highs",),
    formulations: Iterable[str] | None = None,
    *,
    time_limit: float = 10.0,
    seed: int = 0,
    executor: Executor | None = None,
) -> Comparison:
    """Solve copies of a model in several ways, each within `time_limit`.

    `mip` runs for each formulation on each solver, and `auto` on the first solver. By default the
    methods are those two and the heuristics of the model's paper, and all formulations are tried.
    A run that cannot be made is a row whose `note` says why. Any other Pyomo model has only `mip`.
    """
    solvers = [solvers] if isinstance(solvers, str) else list(solvers) or ["highs"]
    if time_limit not in (None, math.inf):
        non_negative("The time limit", time_limit)
    options = {"time_limit": time_limit, "seed": seed}
    if isinstance(model, pyo.Block) and not isinstance(model, DeferredModel):
        _checked_names("method", methods, ["mip"], ["mip"])
        _checked_names("formulation", formulations, [], [])
        tasks = [(model, "mip", None, solver, options) for solver in solvers]
        return _run_and_tabulate(Solution(problem=model.name, status="unknown"), tasks, executor)
    known = methods_of(model)
    methods = _checked_names(
        "method", methods, ("mip", "auto", *specification_of(model).heuristics), METHODS
    )
    formulations = _checked_names(
        "formulation", formulations, known.mip_formulations(), model.formulations
    )
    runs: list[tuple[str, str | None, Any]] = []
    for method in methods:
        if method == "mip":
            runs += [(method, name, solver) for name in formulations for solver in solvers]
        else:
            runs.append((method, None, solvers[0]))
    blank = known.no_answer(status="unknown")
    return _run_and_tabulate(blank, [(model, *run, options) for run in runs], executor)


def _run_and_tabulate(
    blank: Solution, tasks: Sequence[Task], executor: Executor | None
) -> Comparison:
    done = [result for result in run_all(_run_one, tasks, executor) if result is not None]
    table = pd.DataFrame([row for row, _ in done], columns=list(COLUMNS)).astype(COLUMNS)
    histories = tuple(history for _, history in done)
    return Comparison(blank.problem, blank.title, blank.measures, table, histories)


def _checked_names(
    kind: str, given: Iterable[str] | None, usual: Iterable[str], known: Iterable[str]
) -> list[str]:
    """Give the names asked for, or else the usual ones, and refuse any that is not known."""
    chosen = [given] if isinstance(given, str) else list(usual if given is None else given)
    if unknown := [repr(name) for name in chosen if name not in known]:
        raise InputError(
            f"There is no {kind} {listing(unknown)}. Choose from {listing(known, 20)}."
        )
    return chosen


def _run_one(
    model: pyo.ConcreteModel,
    method: str,
    formulation: str | None,
    solver: Solver,
    options: dict[str, Any],
) -> tuple[dict[str, Any], list[Progress]]:
    """Solve a copy of the model in one way, and give its table row and its improvements."""
    name = solver if isinstance(solver, str) else type(solver).__name__
    row: dict[str, Any] = {"method": method, "formulation": formulation}
    row["solver"] = name if method in ("mip", "auto", "epsilon") else None
    history: list[Progress] = []
    is_ours = isinstance(model, DeferredModel)
    copy_as = methods_of(model).copy_as if is_ours else lambda _: model.clone()
    try:
        if is_ours:
            found = solve(copy_as(formulation), method, solver, progress=history.append, **options)
        else:
            found = _solve_plain(model.clone(), solver, options)
        if method == "mip":
            row |= relaxation(copy_as(formulation), solver, options["time_limit"])
    except (SolverError, ModelError, TooLargeError) as error:
        return row | {"status": "not run", "note": " ".join(str(error).split())}, []
    history.append(Progress(found.seconds, found.objective, found.bound))
    facts = ("solver", "objective", "bound", "gap", "seconds", "status")
    return row | {name: getattr(found, name) for name in facts} | {"note": found.message}, history


def _solve_plain(model: pyo.ConcreteModel, solver: Solver, options: dict[str, Any]) -> Solution:
    """Hand a Pyomo model that is not one of ours to the solver."""
    backend = Backend(solver, clock := Clock(options["time_limit"]), seed=options["seed"])
    outcome = Outcome("unknown")
    with suppress(KeyboardInterrupt):
        outcome = backend.solve(model)
    return Solution(
        problem=model.name, solver=backend.name, seconds=clock.elapsed, **outcome._asdict()
    )


def relaxation(model: pyo.ConcreteModel, solver: Solver, seconds: float) -> dict[str, Any]:
    """Count a model's variables and rows and find its LP bound, as far as time allows."""
    facts: dict[str, Any] = {}
    clock = Clock(seconds)
    with suppress(KeyboardInterrupt):
        if isinstance(model, DeferredModel):
            build_in_time(model, clock)
        facts["variables"] = model.nvariables()
        facts["constraints"] = sum(
            1 for _ in model.component_data_objects(pyo.Constraint, active=True)
        )
        model = Linearised(model).model
        pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
        outcome = Backend(solver, clock).solve(model)
        facts["lp_bound"] = outcome.objective if outcome.status == "optimal" else None
    return facts
