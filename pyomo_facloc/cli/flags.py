"""The flags that commands share, declared once in groups."""

from dataclasses import dataclass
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


def _number(panel: str, doc: str) -> Any:
    return _flag(panel, doc, metavar="N")


Problem = Annotated[
    str,
    typer.Argument(
        metavar="PROBLEM",
        help="p-center, mscp, p-median, lscp, fixed-charge, ltcflp, tclp, pncpcr or area.",
    ),
]
Demand = Annotated[
    str,
    typer.Argument(
        metavar="DEMAND",
        help="A table of points or of distances, an OR-Library or TSPLIB file, or "
        "example:castilla-leon. "
        "For area: the zone, or example:kharkiv.",
    ),
]
Count = Annotated[int | None, _flag("Model", "The number of sites.", "-p", "--p", metavar="N")]
Counts = Annotated[
    str | None, _flag("Model", "Such as 1-10 or 2,4,8.", "-p", "--p", metavar="VALUES")
]
Radius = Annotated[float | None, _flag("Model", "How far a site reaches.", metavar="R")]
Radii = Annotated[str | None, _flag("Model", "One radius, or such as 10-50:5.", metavar="VALUES")]
Plan = Annotated[
    list[str] | None, _flag("Model", "Today's sites; by default the existing ones.", metavar="IDS")
]
Alternatives = Annotated[int | None, _number("Solving", "List the N best distinct plans.")]
Methods = Annotated[
    list[str] | None,
    _flag("Solving", "The methods to compare.", "--method", "--methods", metavar="LIST"),
]
Solvers = Annotated[
    list[str] | None,
    _flag("Solving", "The backends to compare.", "--solver", "--solvers", metavar="LIST"),
]
EachLimit = Annotated[float, _flag("Solving", "For each run; 10 by default.", metavar="SEC")]
Seed = Annotated[int, _number("Solving", "Seeds the search and the solver.")]
AsJson = Annotated[bool, _flag("Output", "Print one JSON object and nothing else.", "--json")]
Export = Annotated[Path | None, _flag("Output", "Also write the model: .lp or .mps.", metavar="F")]


@dataclass
class DataFlags:
    """The keywords of `read_instance`."""

    sites: Annotated[Path | None, _flag("Data", "A table of candidate sites.", metavar="F")] = None
    distances: Annotated[
        Path | None, _flag("Data", "A wide matrix or an origin-destination table.", metavar="F")
    ] = None
    roads: Annotated[
        Path | None, _flag("Data", "Road segments, for shortest paths.", metavar="F")
    ] = None
    no_route: Annotated[
        float | None, _flag("Data", "A distance that means no route, such as 9999.", metavar="D")
    ] = None
    metric: Annotated[
        str | None,
        _flag("Data", "euclidean, euclidean-floor, manhattan or great-circle.", metavar="NAME"),
    ] = None
    unit: Annotated[
        str | None, _flag("Data", "What to call the distances' unit.", metavar="NAME")
    ] = None
    id: Annotated[str | None, _column("The demand ids.")] = None
    weight: Annotated[str | None, _column("The demand weights.")] = None
    load: Annotated[str | None, _column("What points use of a capacity, if not their weight.")] = (
        None
    )
    group: Annotated[str | None, _column("The groups for which to give figures.")] = None
    boundaries: Annotated[
        Path | None, _flag("Data", "The demand's polygons, for maps and centroids.", metavar="F")
    ] = None
    x: Annotated[str | None, _column("The x coordinate or longitude.", "--x")] = None
    y: Annotated[str | None, _column("The y coordinate or latitude.", "--y")] = None
    site_id: Annotated[str | None, _column("The ids in --sites.")] = None
    cost: Annotated[str | None, _column("The sites' costs; `cost` by default, where needed.")] = (
        None
    )
    existing: Annotated[
        str | None, _column("Yes, required or existing for sites that stay open.")
    ] = None
    forbidden: Annotated[
        str | None, _column("Yes for sites that may not open. For area: a file with a region.")
    ] = None
    origin: Annotated[str | None, _column("The demand ids in a long table; a road's start.")] = None
    destination: Annotated[str | None, _column("The site ids in a long table; a road's end.")] = (
        None
    )
    distance: Annotated[str | None, _column("The lengths in a long table, or of roads.")] = None
    encoding: Annotated[
        str | None, _flag("Columns and file forms", "Such as cp1250.", metavar="NAME")
    ] = None
    decimal: Annotated[
        str | None, _flag("Columns and file forms", "The decimal mark: . or ,", metavar="MARK")
    ] = None


@dataclass
class ModelFlags:
    capacity: Annotated[
        str | None,
        _flag("Model", "The most that a site serves: a number, a column or inf.", metavar="C"),
    ] = None
    split: Annotated[bool, _flag("Model", "Sites may share a point's demand.", "--split")] = False
    open: Annotated[list[str] | None, _flag("Model", "Sites that must open.", metavar="IDS")] = None
    closed: Annotated[list[str] | None, _flag("Model", "Sites that must not.", metavar="IDS")] = (
        None
    )
    budget: Annotated[
        float | None, _flag("Model", "The most that the open sites may cost.", metavar="B")
    ] = None
    max_trip: Annotated[
        float | None,
        _flag("Model", "For p-median and fixed-charge: the longest trip.", metavar="D"),
    ] = None
    share: Annotated[
        float | None, _flag("Model", "For lscp: the share of weight to cover, as 0.9.", metavar="S")
    ] = None
    rate: Annotated[
        float | None,
        _flag("Model", "For fixed-charge: the cost of weight × distance.", metavar="R"),
    ] = None
    max_mean_distance: Annotated[
        float | None, _flag("Model", "For tclp: a limit on the mean distance.", metavar="D")
    ] = None
    strict: Annotated[bool, _flag("Model", "For pncpcr: forbid unmet demand.", "--strict")] = False
    formulation: Annotated[
        str | None,
        _flag("Model", "`paper` for the published algebra; `grid` for area.", metavar="NAME"),
    ] = None


@dataclass
class AreaFlags:
    areas: Annotated[str | None, _flag("Area", "The shapes to place.", metavar="F")] = None
    min_distance: Annotated[float | None, _flag("Area", "Between centres.", metavar="D")] = None
    max_distance: Annotated[float | None, _flag("Area", "Between centres.", metavar="D")] = None
    allowed: Annotated[Path | None, _flag("Area", "Where centres may be.", metavar="F")] = None
    fix: Annotated[
        list[str] | None, _flag("Area", "An area that stays put.", metavar="ID=X,Y,THETA")
    ] = None
    no_rotation: Annotated[bool, _flag("Area", "Keep theta at 0.", "--no-rotation")] = False
    resolution: Annotated[int | None, _number("Area", "For the grid: centres along a side.")] = None


@dataclass
class SolveFlags:
    """Keywords of `solve`."""

    method: Annotated[
        str, _flag("Solving", f"{', '.join(METHODS)}. The default is auto.", metavar="M")
    ] = "auto"
    solver: Annotated[
        str, _flag("Solving", "See `facloc solvers`. The default is highs.", metavar="S")
    ] = "highs"
    time_limit: Annotated[
        float | None, _flag("Solving", f"For auto, {AUTO_SECONDS:.0f} by default.", metavar="SEC")
    ] = None
    seed: Seed = 0
    seeds: Annotated[int | None, _number("Solving", "Run N seeds, and keep the best.")] = None
    gap: Annotated[
        float, _flag("Solving", "Stop this near the bound: 0.01 is 1%.", metavar="G")
    ] = 0
    no_tie_break: Annotated[
        bool, _flag("Solving", "Skip the search for shorter trips among ties.", "--no-tie-break")
    ] = False
    threads: Annotated[int | None, _number("Solving", "The most threads to use.")] = None
    iterations: Annotated[
        int | None, _number("Solving", "The most generations of a heuristic.")
    ] = None
    points: Annotated[
        int | None, _number("Solving", "For epsilon: a grid of N limits, not the whole front.")
    ] = None
    option: Annotated[
        list[str] | None, _flag("Solving", "A heuristic's own option.", metavar="NAME=VALUE")
    ] = None
    solver_option: Annotated[
        list[str] | None, _flag("Solving", "The solver's own option.", metavar="NAME=VALUE")
    ] = None


@dataclass
class WorkerFlags:
    jobs: Annotated[
        int | None, _number("Workers", "Processes for seeds, sweeps and grid points.")
    ] = None
    scheduler: Annotated[
        str | None, _flag("Workers", "A Dask scheduler, instead.", metavar="ADDRESS")
    ] = None


@dataclass
class OutputFlags:
    as_json: AsJson = False
    out: Annotated[
        Path | None, _flag("Output", "A folder for the report, tables and GeoJSON.", metavar="DIR")
    ] = None
    plot: Annotated[
        Path | None, _flag("Output", "Save a picture: .png, .svg or .pdf.", metavar="F")
    ] = None


@dataclass
class ReportFlags:
    within: Annotated[
        str | None, _flag("Output", "Give the share within these trips, as 30,45.", metavar="LIST")
    ] = None
    also: Annotated[
        list[str] | None,
        _flag("Output", "Also judge the plan by another travel table.", metavar="NAME=FILE"),
    ] = None
    basemap: Annotated[
        bool, _flag("Output", "The report's map loads street tiles from the web.", "--basemap")
    ] = False
