"""`compare`: models across formulations, backends, heuristics and seeds."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from os import PathLike
from typing import Any, NamedTuple

import pandas as pd
import pyomo.environ as pyo
from pyomo.core.base import BlockData

from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.backends.matrix.logic import Linearised
from pyomo_facloc.core.clock import STOPS, Clock
from pyomo_facloc.core.incumbent import Progress
from pyomo_facloc.data.checks import non_negative
from pyomo_facloc.errors import InputError, ModelError, SolverError, TooLargeError, listing
from pyomo_facloc.modelling.deferred import DeferredModel, build_in_time
from pyomo_facloc.modelling.values import sense_of
from pyomo_facloc.results.comparison import Comparison
from pyomo_facloc.solving.options import Method, Solver
from pyomo_facloc.solving.request import method_name
from pyomo_facloc.solving.seeds import list_seeds
from pyomo_facloc.solving.solve import solve
from pyomo_facloc.solving.specification import methods_of, specification_of
from pyomo_facloc.solving.workers import run_all
from pyomo_facloc.teaching.run_log import Record, RunLog

COLUMNS = {
    **dict.fromkeys(("method", "formulation", "solver"), "object"),
    **dict.fromkeys(("variables", "constraints"), "Int64"),
    **dict.fromkeys(("lp_bound", "objective", "bound", "gap", "seconds"), "float64"),
    **dict.fromkeys(("status", "note", "model"), "object"),
    **{"seed": "int64", "seconds_to_best": "float64", "evaluations": "Int64", "nodes": "Int64"},
}


class Run(NamedTuple):
    """One solve of a comparison. `name` is the method's in the table."""

    model_name: str
    name: str
    method: Method
    formulation: str | None
    solver: Solver
    seed: int

    @property
    def row(self) -> dict[str, Any]:
        """The cells that say which run this is."""
        solver = self.solver if isinstance(self.solver, str) else type(self.solver).__name__
        uses_solver = isinstance(self.method, str) and self.method in ("mip", "auto", "epsilon")
        which = {"model": self.model_name, "method": self.name, "formulation": self.formulation}
        return which | {"solver": solver if uses_solver else None, "seed": self.seed}


def compare(
    model: BlockData | Mapping[str, BlockData],
    methods: Iterable[Method] | Mapping[str, Method] | None = None,
    solvers: Iterable[Solver] = ("highs",),
    formulations: Iterable[str] | None = None,
    *,
    time_limit: float = 10.0,
    seed: int = 0,
    seeds: int | Iterable[int] | None = None,
    evaluations: int | None = None,
    log: str | PathLike[str] | None = None,
    executor: Executor | None = None,
) -> Comparison:
    """Solve copies of one model, or of several by name, in several ways.

    `mip` runs for each formulation on each solver, and `auto` on the first solver. A run that
    cannot be made is a row whose `note` says why.

    Args:
        methods: Names or pymoo algorithms, or a dict that names each. By default `mip`, `auto`
            and the heuristics of the model's paper; for a single model in plain Pyomo, `mip`.
        time_limit: The seconds that each run may take.
        evaluations: The most plans that each run of a heuristic may score.
        seeds: A count or a list. Every method runs once with each.
        log: A file that gets a line for each finished run. Runs that it has are not repeated.
    """
    solvers = [solvers] if isinstance(solvers, str) else list(solvers) or ["highs"]
    if time_limit not in (None, math.inf):
        non_negative("The time limit", time_limit)
    if isinstance(model, list | tuple):
        raise InputError('Give several models as a dict that names them: {"small": model, ...}.')
    if not isinstance(model, Mapping | DeferredModel) and methods is None:
        methods = ["mip"]
    models = {str(k): v for k, v in model.items()} if isinstance(model, Mapping) else {"": model}
    if not models:
        raise InputError("Give at least one model to compare.")
    blanks = {name: methods_of(each).no_answer(status="unknown") for name, each in models.items()}
    if not isinstance(model, Mapping):
        blank = blanks[""]
        models, blanks = {blank.problem: model}, {blank.problem: blank}
    named = None if methods is None else _named_methods(methods)
    wanted = formulations if isinstance(formulations, str | None) else list(formulations)
    every_seed = [seed] if seeds is None else list_seeds(seeds, seed)
    runs = [
        Run(name, *way, each)
        for name in models
        for way in _ways_to_solve(models[name], named, wanted, solvers)
        for each in every_seed
    ]
    limits = {"time_limit": time_limit, "evaluations": evaluations}
    done = _run_missing(models, runs, limits, RunLog(log), executor)

    first = next(iter(blanks.values()))
    return Comparison(
        ", ".join(dict.fromkeys(blank.problem for blank in blanks.values())),
        first.title if len(models) == 1 else listing(models),
        first.measures if len({b.measures for b in blanks.values()}) == 1 else "objective",
        pd.DataFrame([row for row, _ in done], columns=list(COLUMNS)).astype(COLUMNS),
        tuple(history for _, history in done),
        {name: sense_of(each) for name, each in models.items()},
    )


def _named_methods(methods: Iterable[Method] | Mapping[str, Method]) -> dict[str, Method]:
    if isinstance(methods, Mapping):
        names = {str(name): method_name(method) for name, method in methods.items()}
        return dict(zip(names, methods.values(), strict=True))
    given = (
        list(methods)
        if isinstance(methods, Iterable) and not isinstance(methods, str)
        else [methods]
    )
    named = {method_name(method): method for method in given}
    if any(
        named[method_name(method)] is not method for method in given if not isinstance(method, str)
    ):
        raise InputError("Two algorithms are of one class. Pass a dict that names each.")
    return named


def _ways_to_solve(
    model: BlockData,
    methods: dict[str, Method] | None,
    formulations: Iterable[str] | None,
    solvers: Sequence[Solver],
) -> Iterator[tuple[str, Method, str | None, Solver]]:
    usual = ("mip", "auto", *specification_of(model).heuristics)
    known = getattr(model, "formulations", ()) if isinstance(model, DeferredModel) else ()
    chosen = _checked_names(
        "formulation", formulations, methods_of(model).mip_formulations(), known
    )
    for name, method in (
        dict(zip(usual, usual, strict=True)) if methods is None else methods
    ).items():
        if method != "mip":
            yield name, method, None, solvers[0]
            continue
        for formulation in chosen if known else [None]:
            yield from ((name, method, formulation, solver) for solver in solvers)


def _run_missing(
    models: dict[str, BlockData],
    runs: list[Run],
    limits: dict[str, Any],
    log: RunLog,
    executor: Executor | None,
) -> list[Record]:
    """Make the runs that the log lacks, and return the records of all that have ended."""
    keys = [run.row | limits for run in runs]
    records = [log.find(key) for key in keys]
    missing = [place for place, record in enumerate(records) if record is None]
    tasks = [
        (models[runs[k].model_name], runs[k], limits, runs[k].seed == runs[0].seed) for k in missing
    ]
    found = run_all(_run_one, tasks, executor, lambda k, record: log.add(keys[missing[k]], record))
    for place, record in zip(missing, found, strict=True):
        records[place] = record
    return [record for record in records if record is not None]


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


def _run_one(model: BlockData, run: Run, limits: dict[str, Any], with_relaxation: bool) -> Record:
    """Solve a copy of the model in one way, and give its table row and its improvements."""
    row, history, copy_as = run.row, list[Progress](), methods_of(model).copy_as
    options = {"time_limit": limits["time_limit"]} if row["solver"] else limits
    try:
        found = solve(
            copy_as(run.formulation),
            run.method,
            run.solver,
            seed=run.seed,
            progress=history.append,
            **options,
        )
        if run.method == "mip" and with_relaxation:
            row |= relaxation(copy_as(run.formulation), run.solver, limits["time_limit"])
    except (SolverError, ModelError, TooLargeError) as error:
        return row | {"status": "not run", "note": " ".join(str(error).split())}, []
    history.append(Progress(found.seconds, found.objective, found.bound))
    facts = ("solver", "objective", "bound", "gap", "seconds", "status")
    effort = ("seconds_to_best", "evaluations", "nodes")
    return row | {name: getattr(found, name) for name in facts + effort} | {
        "note": found.message
    }, history


def relaxation(model: pyo.ConcreteModel, solver: Solver, seconds: float) -> dict[str, Any]:
    """Count a model's variables and rows and find its LP bound, as far as time allows."""
    facts: dict[str, Any] = {}
    clock = Clock(seconds)
    with suppress(*STOPS):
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
