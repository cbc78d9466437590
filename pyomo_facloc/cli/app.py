"""The commands. Each imports the numerical code only when it runs, to keep `--help` quick."""

import atexit
import gc
from dataclasses import asdict
from functools import partial
from importlib.metadata import version as installed_version
from typing import Annotated

import typer

from pyomo_facloc.cli import flags, terminal
from pyomo_facloc.cli.groups import (
    Command,
    ProblemCommand,
    SolveCommand,
    SweepCommand,
    with_flag_groups,
)
from pyomo_facloc.modelling.pyomo_internals import skip_eager_imports

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(installed_version("pyomo-facloc"))
        raise typer.Exit


@app.callback()
def facloc(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Choose where to put facilities. Exit code: 0 with an answer, 1 without, 2 for bad input."""


@app.command(cls=SolveCommand)
@with_flag_groups
def solve(
    context: typer.Context,
    problem: flags.Problem,
    demand: flags.Demand,
    *,
    p: flags.Count = None,
    radius: flags.Radius = None,
    modelling: flags.ModelFlags,
    data: flags.DataFlags,
    study: flags.StudyFlags,
    area: flags.AreaFlags,
    solving: flags.SolveFlags,
    alternatives: flags.Alternatives = None,
    against: flags.Against = None,
    workers: flags.WorkerFlags,
    output: flags.OutputFlags,
    report: flags.ReportFlags,
    export: flags.Export = None,
) -> None:
    """Solve one problem. Ctrl-C stops early with the best answer so far."""
    with terminal.reporting_errors():
        from pyomo_facloc.cli import inputs, outputs, running

        outputs.check_paths(output, export)
        arguments = {"p": p, "radius": radius, **context.obj}
        if against == "cost":
            inputs.ask_for_costs(demand, data)
        with running.session(solving, workers) as options:
            flagged = problem, demand, data, modelling
            if by_part := context.meta["by_part"]:
                from pyomo_facloc.cli.composites import make_composite

                model = make_composite(*flagged, study, arguments | asdict(area), by_part)
            else:
                inputs.require_no_study(study)
                model = inputs.make_model(*flagged, area, arguments)
            extras = outputs.Extras(model, report, data, output, context.meta["command"])
            solutions = running.solve(model, options, study, alternatives, against, export)
            extras.explanation = running.explain(model, solutions[0], options, study)
        if area.areas is not None:
            extras.add_inputs(
                zone=demand, areas=area.areas, allowed=area.allowed, forbidden=data.forbidden
            )
        outputs.deliver_solutions(solutions, extras, output, lists_all=alternatives is not None)


@app.command(cls=SweepCommand)
@partial(with_flag_groups, listed=flags.ModelFlags)
def sweep(
    context: typer.Context,
    problem: flags.Problem,
    demand: flags.Demand,
    *,
    p: flags.Counts = None,
    radius: flags.Radii = None,
    modelling: flags.ModelFlags,
    data: flags.DataFlags,
    solving: flags.SolveFlags,
    workers: flags.WorkerFlags,
    output: flags.OutputFlags,
    report: flags.ReportFlags,
) -> None:
    """Solve for each of several values of one flag, such as -p 1-10 or --budget 5,10."""
    with terminal.reporting_errors():
        from pyomo_facloc.cli import inputs, lists, outputs, running
        from pyomo_facloc.solving.sweeps import sweep as solve_each

        outputs.check_paths(output)
        arguments = {"p": p, "radius": radius, **context.obj}
        first, swept = lists.sweep_values(inputs.numeric_flags(problem, modelling, arguments))
        with running.session(solving, workers) as options:
            model = inputs.make_model(problem, demand, data, modelling, None, arguments | first)
            extras = outputs.Extras(model, report, data, output, context.meta["command"])
            options["progress"] = options["progress"] if options["executor"] is None else None
            result = solve_each(model, **swept, **options)
        outputs.deliver_sweep(result, extras, output)


@app.command(cls=ProblemCommand)
@with_flag_groups
def evaluate(
    context: typer.Context,
    problem: flags.Problem,
    demand: flags.Demand,
    *,
    plan: flags.Plan = None,
    p: flags.Count = None,
    radius: flags.Radius = None,
    modelling: flags.ModelFlags,
    data: flags.DataFlags,
    solving: flags.SolveFlags,
    output: flags.OutputFlags,
    report: flags.ReportFlags,
) -> None:
    """Score today's plan beside the optimised one. By default p is the size of today's.

    Without --plan, today's is the existing sites, and they may close unless -p adds to them.
    With --may-close, only so many of today's may.
    """
    with terminal.reporting_errors():
        from pyomo_facloc.cli import inputs, outputs, running

        outputs.check_paths(output)
        with running.session(solving, flags.WorkerFlags()) as options:
            others = {"radius": radius, **context.obj}
            both = inputs.make_model_and_plan(problem, demand, data, modelling, plan, p, others)
            extras = outputs.Extras(both.model, report, data, output, context.meta["command"])
            today, best = running.evaluate(both, options)
        outputs.deliver_evaluation(today, best, extras, output)


@app.command(cls=ProblemCommand)
@with_flag_groups
def compare(
    context: typer.Context,
    problem: flags.Problem,
    demand: flags.Demand,
    *,
    p: flags.Count = None,
    radius: flags.Radius = None,
    modelling: flags.ModelFlags,
    data: flags.DataFlags,
    area: flags.AreaFlags,
    methods: flags.Methods = None,
    solvers: flags.Solvers = None,
    time_limit: flags.EachLimit = 10.0,
    seed: flags.Seed = 0,
    workers: flags.WorkerFlags,
    output: flags.OutputFlags,
) -> None:
    """Compare formulations, backends and heuristics on one model."""
    with terminal.reporting_errors():
        from pyomo_facloc.cli import inputs, lists, outputs
        from pyomo_facloc.solving.workers import executor_for
        from pyomo_facloc.teaching.comparing import compare as compare_runs

        outputs.check_paths(output)
        arguments = {"p": p, "radius": radius, **context.obj}
        formulations = lists.listed([modelling.formulation] if modelling.formulation else None)
        modelling.formulation = formulations[0] if formulations else None
        with (
            terminal.stdout_kept_clean(),
            terminal.Ticker(),
            executor_for(workers.jobs, workers.scheduler) as executor,
        ):
            model = inputs.make_model(problem, demand, data, modelling, area, arguments)
            chosen = lists.listed(methods), lists.listed(solvers) or ["highs"], formulations
            result = compare_runs(
                model, *chosen, time_limit=time_limit, seed=seed, executor=executor
            )
        outputs.deliver_comparison(result, output)


@app.command(cls=Command)
@with_flag_groups
def matrix(demand: flags.Demand, *, data: flags.DataFlags, out: flags.TableFile) -> None:
    """Save the distances, such as those along --roads, as a table for --distances."""
    with terminal.reporting_errors():
        from pyomo_facloc.cli.travel_table import save_travel_table

        save_travel_table(demand, data, out)


@app.command(cls=Command)
def solvers(as_json: flags.AsJson = False) -> None:
    """Show which MIP solvers are usable here."""
    with terminal.stdout_kept_clean():
        from pyomo_facloc.backends.survey import survey

        states = survey()
    if as_json:
        terminal.print_json({"solvers": [state._asdict() for state in states]})
        return
    rows = [(s.name, "yes" if s.usable else "no", s.interface or "", s.note) for s in states]
    terminal.print_table(("solver", "usable", "Pyomo interface", "note"), rows)


@app.command("compile", cls=Command)
def compile_ahead(jobs: flags.CompilingJobs = None) -> None:
    """Compile all the fast code now, so that no later run waits for it."""
    with terminal.reporting_errors():
        from pyomo_facloc.cli.compiling import compile_everything

        compile_everything(jobs)


def main() -> None:
    gc.set_threshold(100_000)  # imports make many objects, and scanning them slows the start
    atexit.register(gc.freeze)  # and the end
    skip_eager_imports()
    terminal.outlive_the_terminal()
    terminal.spell_out_missing_characters()
    app(prog_name="facloc")
