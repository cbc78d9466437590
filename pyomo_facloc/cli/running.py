"""What the commands do between reading their input and printing their result."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from pyomo_facloc.backends.model_files import export
from pyomo_facloc.cli import terminal
from pyomo_facloc.cli.flags import SolveFlags, StudyFlags, WorkerFlags
from pyomo_facloc.cli.inputs import Evaluation
from pyomo_facloc.cli.lists import assignments
from pyomo_facloc.errors import InputError, listing
from pyomo_facloc.modelling.deferred import DeferredModel
from pyomo_facloc.results.explanation import Explanation
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving import reading
from pyomo_facloc.solving.fronts.pareto_front import pareto_front
from pyomo_facloc.solving.solve import solve as solve_model
from pyomo_facloc.solving.specification import methods_of
from pyomo_facloc.solving.sweeps import alternatives
from pyomo_facloc.solving.workers import executor_for


@contextmanager
def session(solving: SolveFlags, workers: WorkerFlags) -> Iterator[dict[str, Any]]:
    """Yield the options for `solve`, and show progress and run any workers meanwhile."""
    options = asdict(solving)
    options["tie_break"] = not options.pop("no_tie_break")
    own = assignments(options.pop("option"), "--option")
    options["solver_options"] = assignments(options.pop("solver_option"), "--solver-option")
    if (points := options.pop("points")) is not None:
        own["points"] = points
    if taken := own.keys() & {*options, "progress", "executor", "tee", "model"}:
        raise InputError(f"--option is for a heuristic's own options, not for {listing(taken)}.")
    with (
        terminal.stdout_kept_clean(),
        terminal.Ticker() as ticker,
        executor_for(workers.jobs, workers.scheduler) as executor,
    ):
        yield options | own | {"progress": ticker.update, "executor": executor}


def solve(
    model: DeferredModel,
    options: dict[str, Any],
    study: StudyFlags,
    count: int | None,
    against: str | None,
    export_to: Path | None,
) -> list[Solution]:
    """Export the model if asked, and find its best plan, its `count` best, or its front."""
    if study.explain or study.noise is not None:
        from pyomo_facloc.studies.reasons.explaining import require_explainable

        if against is not None:
            raise InputError("Give --against or --explain, not both.")
        require_explainable(model, study.noise)
        options = options | ({} if options["seeds"] else {"executor": None})  # they are for explain
    if export_to is not None:
        export(model, export_to)
        terminal.tell(f"Saved {export_to}")
    if against is not None:
        if count is not None:
            raise InputError("Give --against or --alternatives, not both.")
        del options["progress"]
        return [pareto_front(model, against=against, **options).to_solution()]
    if count is not None:
        return alternatives(model, count, **options)
    return [methods_of(model).in_full(solve_model, options)]


def explain(
    model: DeferredModel, found: Solution, options: dict[str, Any], study: StudyFlags
) -> Explanation | None:
    """Explain a plan if that was asked for, within a time limit as long as that of its solve."""
    if not (found.has_answer and (study.explain or study.noise is not None)):
        return None
    from pyomo_facloc.studies.reasons.explaining import explain as explain_plan

    shared = {name: options[name] for name in ("time_limit", "solver", "seed", "executor")}
    return explain_plan(model, noise=study.noise, solution=found, **shared)


def evaluate(evaluation: Evaluation, options: dict[str, Any]) -> tuple[Solution, Solution]:
    """Score today's sites, and solve for the best ones."""
    today = reading.evaluate(evaluation.of_today, evaluation.sites, options["solver"])
    start = today if today.has_answer and evaluation.of_today is evaluation.model else None
    best = solve_model(evaluation.model, warm_start=start, **options)
    if best.has_answer and (closed := [s for s in evaluation.existing if s not in best.open]):
        note = (
            f"It closes the existing site{'s' * (len(closed) > 1)} {listing(closed, 20)}. Existing "
            "sites stay open only if -p is above today's, or with --plan."
        )
        best = replace(best, message=f"{note} {best.message}".strip())
    return today, best
