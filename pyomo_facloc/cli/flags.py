"""The flags that commands share, declared once in groups."""

import re
from dataclasses import dataclass, field
from functools import partial
from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.models import OptionInfo

from pyomo_facloc.problems import built_in_problems
from pyomo_facloc.solving.options import AUTO_SECONDS, METHODS, RASTER_SECONDS

FORMS, STREETS, STUDIES = "Columns and file forms", "Streets", "Scenarios, phases and reasons"


def _flag(panel: str, metavar: str, doc: str, *names: str) -> OptionInfo:
    """Declare a flag, with the panel of --help that shows it and the placeholder for its value."""
    return typer.Option(
        *names, help=doc, rich_help_panel=panel, metavar=metavar or None, show_default=False
    )


def _field(panel: str, metavar: str, doc: str, default: object = None) -> Any:
    """Declare a group's field as a flag of the same name."""
    return field(default=default, metadata={"flag": partial(_flag, panel, metavar, doc)})


def _switch(panel: str, doc: str) -> bool:
    """Declare a group's field as a flag that takes no value."""
    return _field(panel, "", doc, False)


_column = partial(_field, FORMS, "COLUMN")

PROBLEM_HELP = f"{', '.join(built_in_problems())}. Add --help after one to see just its flags."
DEMAND_HELP = (
    "A table of points or of distances, an OR-Library or TSPLIB file, or example:castilla-leon. "
    "To place shapes: the zone, or example:kharkiv. For a network: its workbook, its folder or "
    "example:brewery."
)
Problem = Annotated[str, typer.Argument(metavar="PROBLEM", help=PROBLEM_HELP)]
Demand = Annotated[str, typer.Argument(metavar="DEMAND", help=DEMAND_HELP)]
Count = Annotated[int | None, _flag("Model", "N", "The number of sites.", "-p", "--p")]
Counts = Annotated[str | None, _flag("Model", "VALUES", "Such as 1-10 or 2,4,8.", "-p", "--p")]
Radius = Annotated[str | None, _flag("Model", "R", "How far a site reaches: a number or a column.")]
Radii = Annotated[str | None, _flag("Model", "VALUES", "One radius, or such as 10-50:5.")]
Plan = Annotated[
    list[str] | None, _flag("Model", "IDS", "Today's sites; by default the existing ones.")
]
Alternatives = Annotated[int | None, _flag("Solving", "N", "List the N best distinct plans.")]
Against = Annotated[
    str | None, _flag("Solving", "NAME", "The front against mean, longest, cost or sites.")
]
Methods = Annotated[
    list[str] | None, _flag("Solving", "LIST", "The methods to compare.", "--method", "--methods")
]
Solvers = Annotated[
    list[str] | None, _flag("Solving", "LIST", "The backends to compare.", "--solver", "--solvers")
]
EachLimit = Annotated[float, _flag("Solving", "SEC", "For each run; 10 by default.")]
Seed = Annotated[int, _flag("Solving", "N", "Seeds the search and the solver.")]
CompilingJobs = Annotated[
    int | None, _flag("Workers", "N", "Processes to compile in; by default one for each core.")
]
AsJson = Annotated[bool, _flag("Output", "", "Print one JSON object and nothing else.", "--json")]
TableFile = Annotated[Path, _flag("Output", "F", "The CSV file to write.", "--out")]
Export = Annotated[Path | None, _flag("Output", "F", "Also write the model: .lp or .mps.")]


@dataclass
class DataFlags:
    """The keywords of `read_instance`."""

    sites: list[Path] | None = _field(
        "Data", "F", "A table of candidate sites. Repeat it for more."
    )
    distances: Path | None = _field("Data", "F", "A wide matrix or an origin-destination table.")
    roads: Path | None = _field(
        "Data", "F", "An OpenStreetMap extract, a layer of lines, or links."
    )
    travel: str | None = _field(STREETS, "HOW", "For OpenStreetMap: drive, walk or cycle.")
    speed: str | None = _field(STREETS, "KMH", "A number, or a column of the lines.")
    measure: str | None = _field(STREETS, "WHAT", "time or length; time where speeds are known.")
    direction: str | None = _field(STREETS, "WAY", "to-site, as patients go, or from-site.")
    oneway: str | None = _field(STREETS, "COLUMN", "The column of one-way codes.")
    road_rows: str | None = _field(STREETS, "WAYS", "one-way or two-way, where that is in doubt.")
    router: str | None = _field(STREETS, "NAME", "built-in, or osrm from the extra of that name.")
    factor: float | None = _field("Data", "F", "Multiplies every trip, as for traffic.")
    delay: float | None = _field("Data", "D", "Is then added to every trip, as for turning out.")
    service_areas: Path | None = _field("Data", "F", "A polygon per site, in place of a radius.")
    region: Path | None = _field("Data", "F", "Polygons: only the demand inside them counts.")
    grid: float | None = _field(
        "Data", "SPACING", "Further candidates on a grid: km, or the coordinates' unit."
    )
    density: bool = _switch(FORMS, "A raster's values are per square km.")
    sites_as_rows: bool = _switch(FORMS, "The rows of a wide table are the sites.")
    sum_repeats: bool = _switch(FORMS, "Add up the demand's rows that share an id.")
    no_route: float | None = _field("Data", "D", "A distance that means no route, such as 9999.")
    metric: str | None = _field(
        "Data", "NAME", "euclidean, euclidean-floor, manhattan or great-circle."
    )
    unit: str | None = _field(
        "Data", "NAME", "The distances' unit. Those in a known one are converted."
    )
    id: str | None = _column("The demand ids.")
    weight: str | None = _column(
        "The demand weights, or a raster's band. Or a file of ids and weights."
    )
    load: str | None = _column("What points use of a capacity, if not their weight.")
    group: str | None = _column("The groups for which to give figures.")
    boundaries: Path | None = _field(
        "Data", "F", "The demand's polygons, or its points, joined by id."
    )
    x: str | None = _column("The x coordinate or longitude.")
    y: str | None = _column("The y coordinate or latitude.")
    site_id: str | None = _column("The ids in --sites.")
    cost: str | None = _column("The sites' costs; `cost` by default, where needed.")
    existing: str | None = _column(
        "Yes, required or existing for sites that stay open. Or their file."
    )
    forbidden: str | None = _column(
        "Yes for sites that may not open. With a zone: a region's file."
    )
    attraction: str | None = _column("How strongly each site draws customers, for market share.")
    competitor: str | None = _column(
        "Yes for the sites of competitors, which never open. Or their file."
    )
    units: str | None = _column("Today's vehicles at each site, for `evaluate expected-cover`.")
    origin: str | None = _column("The demand ids in a long table; a road's start.")
    destination: str | None = _column("The site ids in a long table; a road's end.")
    distance: str | None = _column("The lengths in a long table, or of roads.")
    encoding: str | None = _field(FORMS, "NAME", "Such as cp1250.")
    decimal: str | None = _field(FORMS, "MARK", "The decimal mark: . or ,")


@dataclass
class ModelFlags:
    capacity: str | None = _field(
        "Model", "C", "The most that a site serves: a number, a column or inf."
    )
    split: bool = _switch("Model", "Sites may share a point's demand.")
    open: list[str] | None = _field("Model", "IDS", "Sites that must open.")
    closed: list[str] | None = _field("Model", "IDS", "Sites that must not.")
    budget: float | None = _field("Model", "B", "The most that the open sites may cost.")
    may_close: int | None = _field("Model", "K", "So many of the existing sites may move or close.")
    max_trip: str | None = _field("Model", "D", "The longest trip allowed: a number or a column.")
    leave_out: bool = _switch("Model", "Leave out the points that no site can serve.")
    share: float | None = _field("Model", "S", "The share of weight to cover or win, as 0.9.")
    rate: float | None = _field("Model", "R", "The cost of weight × distance.")
    max_mean_distance: float | None = _field("Model", "D", "A limit on the mean distance.")
    strict: bool = _switch("Model", "Forbid unmet demand.")
    formulation: str | None = _field(
        "Model", "NAME", "`paper` for the published algebra; `grid` for a zone."
    )


@dataclass
class StudyFlags:
    phases: str | None = _field(
        STUDIES, "[NAMES]", "Open sites in phases, with a list such as -p 4,8,12 or --budget 5,9."
    )
    aim: str | None = _field(
        STUDIES, "AIM", "With --weight or --distances repeated: mean, worst or regret."
    )
    chances: str | None = _field(STUDIES, "LIST", "Each scenario's chance, as 0.7,0.3.")
    explain: bool = _switch(STUDIES, "Say what choosing otherwise would cost at each site.")
    noise: float | None = _field(STUDIES, "S", "Also explain for demand that is off by this share.")


@dataclass
class AreaFlags:
    areas: str | None = _field("Area", "F", "The shapes to place.")
    min_distance: float | None = _field("Area", "D", "Between centres.")
    max_distance: float | None = _field("Area", "D", "Between centres.")
    allowed: Path | None = _field("Area", "F", "Where centres may be.")
    fix: list[str] | None = _field("Area", "ID=X,Y,THETA", "An area that stays put.")
    no_rotation: bool = _switch("Area", "Keep theta at 0.")
    resolution: int | None = _field("Area", "N", "For the grid: centres along a side.")


@dataclass
class SolveFlags:
    """Keywords of `solve`."""

    method: str = _field("Solving", "M", f"{', '.join(METHODS)}. The default is auto.", "auto")
    solver: str = _field("Solving", "S", "See `facloc solvers`. The default is highs.", "highs")
    time_limit: float | None = _field(
        "Solving",
        "SEC",
        f"For auto, {AUTO_SECONDS:.0f} by default, or {RASTER_SECONDS:.0f} for a raster.",
    )
    seed: Seed = 0
    seeds: int | None = _field("Solving", "N", "Run N seeds, and keep the best.")
    gap: float = _field("Solving", "G", "Stop this near the bound: 0.01 is 1%.", 0)
    no_tie_break: bool = _switch("Solving", "Skip the search for shorter trips among ties.")
    threads: int | None = _field("Solving", "N", "The most threads to use.")
    target: float | None = _field("Solving", "V", "Stop at a plan this good.")
    evaluations: int | None = _field("Solving", "N", "The most plans to score.")
    iterations: int | None = _field("Solving", "N", "The most generations of a heuristic.")
    points: int | None = _field(
        "Solving", "N", "For epsilon: a grid of N limits, not the whole front."
    )
    option: list[str] | None = _field("Solving", "NAME=VALUE", "A heuristic's own option.")
    solver_option: list[str] | None = _field("Solving", "NAME=VALUE", "The solver's own option.")


@dataclass
class WorkerFlags:
    jobs: int | None = _field("Workers", "N", "Processes for seeds, sweeps and grid points.")
    scheduler: str | None = _field("Workers", "ADDRESS", "A Dask scheduler, instead.")


@dataclass
class OutputFlags:
    as_json: AsJson = False
    out: Path | None = _field("Output", "DIR", "A folder for the report, tables and GeoJSON.")
    plot: Path | None = _field("Output", "F", "Save a picture: .png, .svg or .pdf.")


@dataclass
class ReportFlags:
    within: str | None = _field("Output", "LIST", "Give the share within these trips, as 30,45.")
    also: list[str] | None = _field(
        "Output", "NAME=FILE", "Also judge the plan by another travel table."
    )
    basemap: bool = _switch("Output", "The report's map loads street tiles from the web.")
    tiles: str | None = _field(
        "Output", "URL", "Other tiles, with {z}, {x} and {y} in the address."
    )
    tiles_credit: str | None = _field("Output", "TEXT", "Whom the map credits for those tiles.")
    title: str | None = _field("Output", "TEXT", "The report's heading.")
    note: str | None = _field("Output", "TEXT", "Your own words, under the heading.")
    travel_name: str | None = _field("Output", "WORD", "The main way of travel, such as car.")
    noun: str | None = _field("Output", "WORD", "What the weights count, such as calls.")
    lines: bool = _switch("Output", "plan.geojson gets a line from each point to its site.")


def flag_type(argument: Parameter) -> type:
    """Choose the type of a constructor argument's flag, by its annotation or its default."""
    hints = re.findall(r"\w+", f"{argument.annotation} {type(argument.default)}")
    types = {"bool": bool, "int": int, "float": float, "str": str}
    return next((types[hint] for hint in hints if hint in types), float)
