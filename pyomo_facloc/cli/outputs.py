"""What a command prints and saves when it has a result."""

from pathlib import Path
from typing import Any

import typer

from pyomo_facloc.cli import terminal
from pyomo_facloc.errors import listing
from pyomo_facloc.models.solution import front_table, number

MOST_ROWS = 20


def check_paths(plot: Path | None) -> None:
    """A bad path should not cost the user a long solve."""
    if plot is not None:
        from pyomo_facloc.plotting.figures import check_picture_path

        check_picture_path(plot)


def deliver(result: Any, as_json: bool, plot: Path | None) -> None:
    """Print first, so that a file that cannot be written does not take the answer with it."""
    if as_json:
        terminal.print_json(result.to_dict())
        if result.message:
            terminal.tell(result.message)
    else:
        terminal.print_text(result.summary())
        if result.front:
            _print_frame(front_table(result.front))
        elif result.layout is not None:
            _print_frame(result.placements)
        elif len(result.facilities) <= MOST_ROWS:
            _print_frame(result.facilities.drop(columns=["x", "y"], errors="ignore"))
    if not result.has_answer:
        raise typer.Exit(1)
    if plot is not None:
        result.plot(plot)
        terminal.tell(f"Saved {plot}")


def _print_frame(frame: Any) -> None:
    if len(frame):
        terminal.print_text("")
        rows = [[_cell(value) for value in row] for row in frame.itertuples(index=False)]
        terminal.print_table([name.replace("_", " ") for name in frame.columns], rows, numeric=True)


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return listing(value)
    if value is None or value != value:
        return ""
    return number(value) if isinstance(value, float) else str(value)
