"""The commands. Each imports the numerical code only when it runs, to keep `--help` quick."""

from importlib.metadata import version as installed_version
from typing import Annotated

import typer

from pyomo_facloc.cli import flags, terminal
from pyomo_facloc.cli.flags import DataFlags, ModelFlags, SolveFlags, with_flag_groups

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


@app.command()
@with_flag_groups
def solve(
    problem: flags.Problem,
    demand: flags.Demand,
    *,
    data: DataFlags,
    p: flags.Count = None,
    radius: flags.Radius = None,
    modelling: ModelFlags,
    method: flags.Method = "auto",
    solver: flags.Solver = "highs",
    solving: SolveFlags,
    as_json: flags.AsJson = False,
    plot: flags.Plot = None,
) -> None:
    """Solve one problem. Ctrl-C stops early with the best answer so far."""
    with terminal.reporting_errors():
        from pyomo_facloc.cli import inputs, outputs
        from pyomo_facloc.solving.solve import solve_in_full

        outputs.check_paths(plot)
        with terminal.stdout_kept_clean(), terminal.Ticker() as ticker:
            model = inputs.make_model(problem, demand, data, modelling, p=p, radius=radius)
            options = inputs.solve_options(solving)
            solution = solve_in_full(model, method, solver, progress=ticker.update, **options)
        outputs.deliver(solution, as_json, plot)


@app.command()
def solvers(as_json: flags.AsJson = False) -> None:
    """Show which MIP solvers are usable here."""
    with terminal.stdout_kept_clean():
        from pyomo_facloc.exact.survey import survey

        states = survey()
    if as_json:
        terminal.print_json({"solvers": [state._asdict() for state in states]})
        return
    rows = [(s.name, "yes" if s.usable else "no", s.interface or "", s.note) for s in states]
    terminal.print_table(("solver", "usable", "Pyomo interface", "note"), rows)


def main() -> None:
    app(prog_name="facloc")
