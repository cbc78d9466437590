"""The flags that commands share, declared once in groups."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from pyomo_facloc.solving.options import AUTO_SECONDS, METHODS


def _flag(panel: str, doc: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(
        *names, help=doc, rich_help_panel=panel, metavar=metavar, show_default=False
    )


def _column(doc: str, *names: str) -> Any:
    return _flag("Columns and file forms", doc, *names, metavar="COLUMN")


Problem = Annotated[
    str, typer.Argument(metavar="PROBLEM", help="p-center, mscp, ltcflp, tclp, pncpcr or area.")
]
Demand = Annotated[
    str,
    typer.Argument(
        metavar="DEMAND",
        help="A table of points, an OR-Library or TSPLIB file, or example:castilla-leon. "
        "For area: the zone, or example:kharkiv.",
    ),
]
Count = Annotated[int | None, _flag("Model", "The number of sites.", "-p", "--p", metavar="N")]
Radius = Annotated[float | None, _flag("Model", "How far a site reaches.", metavar="R")]
Method = Annotated[
    str, _flag("Solving", f"{', '.join(METHODS)}. The default is auto.", metavar="M")
]
Solver = Annotated[
    str, _flag("Solving", "See `facloc solvers`. The default is highs.", metavar="S")
]
AsJson = Annotated[bool, _flag("Output", "Print one JSON object and nothing else.", "--json")]
Plot = Annotated[Path | None, _flag("Output", "Save a picture: .png, .svg or .pdf.", metavar="F")]


@dataclass
class DataFlags:
    """The keywords of `read_instance`."""

    sites: Annotated[Path | None, _flag("Data", "A table of candidate sites.", metavar="F")] = None
    distances: Annotated[
        Path | None, _flag("Data", "A wide matrix or an origin-destination table.", metavar="F")
    ] = None
    metric: Annotated[
        str | None, _flag("Data", "euclidean, manhattan or great-circle.", metavar="NAME")
    ] = None
    id: Annotated[str | None, _column("The demand ids.")] = None
    weight: Annotated[str | None, _column("The demand weights.")] = None
    x: Annotated[str | None, _column("The x coordinate or longitude.", "--x")] = None
    y: Annotated[str | None, _column("The y coordinate or latitude.", "--y")] = None
    site_id: Annotated[str | None, _column("The ids in --sites.")] = None
    origin: Annotated[str | None, _column("The demand ids in a long distance table.")] = None
    destination: Annotated[str | None, _column("The site ids in a long distance table.")] = None
    distance: Annotated[str | None, _column("The lengths in a long distance table.")] = None
    encoding: Annotated[
        str | None, _flag("Columns and file forms", "Such as cp1250.", metavar="NAME")
    ] = None
    decimal: Annotated[
        str | None, _flag("Columns and file forms", "The decimal mark: . or ,", metavar="MARK")
    ] = None


@dataclass
class ModelFlags:
    """Keywords of the model classes."""

    capacity: Annotated[
        float | None, _flag("Model", "The most demand that a site serves.", metavar="C")
    ] = None
    strict: Annotated[bool, _flag("Model", "For pncpcr: forbid unmet demand.", "--strict")] = False
    areas: Annotated[str | None, _flag("Area", "The shapes to place.", metavar="F")] = None
    min_distance: Annotated[float | None, _flag("Area", "Between centres.", metavar="D")] = None
    max_distance: Annotated[float | None, _flag("Area", "Between centres.", metavar="D")] = None
    allowed: Annotated[Path | None, _flag("Area", "Where centres may be.", metavar="F")] = None
    forbidden: Annotated[Path | None, _flag("Area", "Where they may not.", metavar="F")] = None
    fix: Annotated[
        list[str] | None, _flag("Area", "An area that stays put.", metavar="ID=X,Y[,THETA]")
    ] = None
    no_rotation: Annotated[bool, _flag("Area", "Keep theta at 0.", "--no-rotation")] = False
    resolution: Annotated[
        int | None, _flag("Area", "For the grid: centres along a side.", metavar="N")
    ] = None
    max_mean_distance: Annotated[
        float | None, _flag("Model", "For tclp: a limit on the mean distance.", metavar="D")
    ] = None

    formulation: Annotated[
        str | None,
        _flag("Model", "`paper` for the published algebra; `grid` for area.", metavar="NAME"),
    ] = None


@dataclass
class SolveFlags:
    """Keywords of `solve`."""

    time_limit: Annotated[
        float | None, _flag("Solving", f"For auto, {AUTO_SECONDS:.0f} by default.", metavar="SEC")
    ] = None
    seed: Annotated[int, _flag("Solving", "Seeds the search and the solver.", metavar="N")] = 0
    gap: Annotated[
        float, _flag("Solving", "Stop this near the bound: 0.01 is 1%.", metavar="G")
    ] = 0
    threads: Annotated[int | None, _flag("Solving", "The most threads to use.", metavar="N")] = None
    iterations: Annotated[
        int | None, _flag("Solving", "The most generations of a heuristic.", metavar="N")
    ] = None
    points: Annotated[
        int | None,
        _flag("Solving", "For epsilon: a grid of N limits, not the whole front.", metavar="N"),
    ] = None
    option: Annotated[
        list[str] | None, _flag("Solving", "A heuristic's own option.", metavar="NAME=VALUE")
    ] = None
    solver_option: Annotated[
        list[str] | None, _flag("Solving", "The solver's own option.", metavar="NAME=VALUE")
    ] = None


def with_flag_groups(command: Callable[..., Any]) -> Callable[..., Any]:
    """Show each dataclass parameter of a command to typer as one flag per field."""
    parameters = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {
        p.name: p.annotation for p in parameters if is_dataclass(p.annotation)
    }
    flat = [
        shown.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for p in parameters
        for shown in (
            inspect.signature(groups[p.name]).parameters.values() if p.name in groups else [p]
        )
    ]

    @wraps(command)
    def regrouped(**given: Any) -> Any:
        for name, group in groups.items():
            given[name] = group(**{item.name: given.pop(item.name) for item in fields(group)})
        return command(**given)

    regrouped.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    regrouped.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return regrouped
