"""`read_instance`: from the user's files to an `Instance`."""

import reprlib
import warnings
from collections.abc import Sequence
from dataclasses import fields, replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from pyomo_facloc.data.columns import column_name, find_coordinates, has_column, named_column
from pyomo_facloc.data.examples import example
from pyomo_facloc.data.instance import Instance, metric_named
from pyomo_facloc.data.raster import Raster
from pyomo_facloc.data.readers import assembly
from pyomo_facloc.data.readers.boundaries import join_boundaries
from pyomo_facloc.data.readers.checksums import checksums
from pyomo_facloc.data.readers.coordinate_column import find_geometry
from pyomo_facloc.data.readers.formats.frames import table_of_frame
from pyomo_facloc.data.readers.formats.text import read_text
from pyomo_facloc.data.readers.grids.candidates import sites_on_grid
from pyomo_facloc.data.readers.grids.rasters import RasterOptions, read_raster
from pyomo_facloc.data.readers.literature.recognising import read_benchmark
from pyomo_facloc.data.readers.points import Points, read_points
from pyomo_facloc.data.readers.regions import Region
from pyomo_facloc.data.readers.roads.options import RoadOptions
from pyomo_facloc.data.readers.site_columns import AMOUNTS, SiteColumns
from pyomo_facloc.data.readers.site_files import joined_sites
from pyomo_facloc.data.readers.sources import (
    Source,
    is_raster,
    is_table,
    is_text_file,
    read_table,
    refuse,
    split_part,
    table_in_text,
)
from pyomo_facloc.data.readers.table import Table
from pyomo_facloc.data.readers.travel.lengthening import Lengthening
from pyomo_facloc.data.readers.travel.matrix import Matrix, TableForm
from pyomo_facloc.data.readers.travel.routers import RouterTable, is_router_table
from pyomo_facloc.data.readers.travel.service_areas import areas_of_sites, warn_of_bands
from pyomo_facloc.data.readers.travel.tables import points_of_matrix, read_matrix, rearranged
from pyomo_facloc.data.readers.weights import with_weights_of_file, with_weights_of_trips
from pyomo_facloc.errors import InputError, warn

FILES = ("sites", "distances", "roads", "boundaries", "service_areas", "region")
COLUMNS: tuple[str, ...] = (
    "id",
    "weight",
    "load",
    "group",
    "x",
    "y",
    "site_id",
    "oneway",
    *SiteColumns._fields,
)
COLUMNS += ("origin", "destination", "distance")
#: These name a column, or else a table of their own.
COLUMNS_OR_FILES = ("weight", "existing", "competitor")
WORD_OPTIONS = (
    "travel",
    "measure",
    "direction",
    "road_rows",
    "router",
    "metric",
    "unit",
    "encoding",
    "decimal",
)


def read_instance(
    demand: Source,
    sites: Source | Sequence[Source] | None = None,
    distances: Source | None = None,
    *,
    roads: Source | None = None,
    travel: str | None = None,
    speed: float | str | None = None,
    measure: str | None = None,
    direction: str | None = None,
    oneway: str | None = None,
    road_rows: str | None = None,
    service_areas: Source | None = None,
    sites_as_rows: bool = False,
    sum_repeats: bool = False,
    id: str | None = None,
    weight: Source | None = None,
    load: str | None = None,
    group: str | None = None,
    boundaries: Source | None = None,
    x: str | None = None,
    y: str | None = None,
    site_id: str | None = None,
    capacity: str | None = None,
    cost: str | None = None,
    existing: Source | None = None,
    forbidden: str | None = None,
    attraction: str | None = None,
    competitor: Source | None = None,
    origin: str | None = None,
    destination: str | None = None,
    distance: str | None = None,
    no_route: float | None = None,
    metric: str | None = None,
    unit: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    density: bool = False,
    region: Source | None = None,
    grid: float | None = None,
    router: str | None = None,
    factor: float | None = None,
    delay: float | None = None,
    units: str | None = None,
) -> Instance:
    """Read an instance from files or DataFrames.

    Args:
        demand: A table of demand points or of distances, a raster, an OR-Library pmed, pmedcap or
            warehouse file, a TSPLIB file, or `example:NAME`.
        sites: A table of candidate sites, or a list of tables to join. By default the sites are
            those of `distances`, or else the demand points.
        distances: A wide matrix or a long origin-destination table, matched by id; or the JSON
            of OSRM, openrouteservice or Valhalla.
        roads: Instead of `distances`: an OpenStreetMap extract, a layer of lines, or a list of
            links whose ends include those ids.
        travel: For OpenStreetMap: `drive`, which is the default, `walk` or `cycle`.
        speed: In km/h: a number, or a column of a layer of lines.
        measure: `time` or `length`. It is minutes by default, where speeds are known.
        direction: `to-site`, which is the default, or `from-site`.
        oneway: The column of `roads` that says which way each runs, if it has another name.
        road_rows: `one-way` or `two-way`, where a table of roads leaves that in doubt.
        service_areas: A file with a polygon for each site, which serves only the points in it.
        sites_as_rows: Whether the rows of a wide table are the sites.
        sum_repeats: Whether to add up the rows of `demand` that share an id.
        id: The id column of `demand`, if its name is not a usual one.
        weight: The weight column of `demand` or `distances`, or a table of ids and weights. For a
            raster, this and `load` name a band.
        x: The column of x or longitude, if its name is not a usual one.
        y: The column of y or latitude, if its name is not a usual one.
        load: The column of `demand` that fills capacities, if that is not the weight.
        group: The column of `demand` that `Solution.by_group` goes by.
        boundaries: A file with a polygon for each demand point, joined by id, for maps. If
            `demand` has no coordinates, they come from this file, which may then hold points.
        site_id: The id column of `sites`.
        capacity: The column of the sites' capacities.
        cost: The column of the sites' opening costs.
        existing: The status column that marks the sites that stay open, or a table of them.
        forbidden: The status column that marks the sites that may not open.
        attraction: The column of the sites' attractions, for `MarketShare`.
        competitor: The status column that marks the competitors' sites, or a table of them.
        origin: The column of a long table's demand ids, or of each road's start.
        destination: The column of a long table's site ids, or of each road's end.
        distance: The column of a long table's distances, or of each road's cost.
        no_route: A distance, such as 9999, that stands for no route.
        metric: As for `Instance.from_points`.
        unit: The distances' unit. Those that are known to be in another are converted.
        encoding: The code page, where a file leaves it unclear.
        decimal: The decimal mark, where a file leaves it unclear.
        density: Whether a raster's values are per km², and so are multiplied by each cell's area.
        region: A file of polygons. Only the demand inside them is read.
        grid: The spacing of further candidates over the demand: in km, or the coordinates' unit.
        router: For OpenStreetMap: `built-in`, which is the default, or `osrm`.
        factor: A number by which every trip is multiplied, as for traffic or winding roads.
        delay: What is then added to every trip, as for turning out. It is in the trips' unit.
        units: The column of today's vehicles at each site, which become the instance's `units`.
    """
    options = _checked({name: value for name, value in locals().items() if name != "demand"})
    lengthening = Lengthening.of(options.pop("factor"), options.pop("delay"))
    return lengthening.applied_to(_read_instance(demand, options))


def _read_instance(demand: Source, options: dict[str, Any]) -> Instance:
    if isinstance(demand, str) and demand.startswith("example:"):
        refuse("a bundled example", **options)
        if not isinstance(bundled := example(demand.removeprefix("example:")), Instance):
            raise InputError(f"{demand} is a zone, for the problem `area`.")
        return bundled
    instance, text = None, _text_of(demand, options["encoding"])
    if text is not None:
        instance = read_benchmark(text, Path(str(demand)), **options | {"encoding": None})
    instance = instance or _StudyReader(options).read(demand, text)
    files = [*FILES, *(name for name in COLUMNS_OR_FILES if is_table(options[name]))]
    instance.inputs = tuple(checksums(demand=demand, **{name: options[name] for name in files}))
    return instance


def _checked(options: dict[str, Any]) -> dict[str, Any]:
    """Refuse any option of the wrong type, and give the names of columns as text."""
    for name, value in options.items():
        if value is None or (name in COLUMNS_OR_FILES and is_table(value)):
            continue
        if name in COLUMNS:
            options[name] = column_name(name, value)
        elif name == "speed":
            column_name("Besides a number, speed", value)
        elif name in WORD_OPTIONS and not isinstance(value, str):
            raise InputError(f"{name} takes one word, not {reprlib.repr(value)}.")
        elif name == "sites" and isinstance(value, list | tuple) and not value:
            raise InputError("The list of sites' tables is empty.")
    return options


def _text_of(source: Source, encoding: str | None) -> str | None:
    return read_text(Path(str(source)), encoding) if is_text_file(source) else None


class _StudyReader:
    """Reads the tables of one study, given the options of `read_instance`."""

    def __init__(self, options: dict[str, Any]) -> None:
        self.options = dict(options)
        self.road_options = RoadOptions(*self._values(*(each.name for each in fields(RoadOptions))))
        self.form = TableForm(
            **self._named("origin", "destination", "distance", "unit"),
            no_route=_checked_no_route(options["no_route"]),
            sites_first=options["sites_as_rows"] or self.road_options.from_site,
        )
        self.in_degrees = metric_named(options["metric"], False) == "great-circle" or None
        self.tables: list[Table] = []
        self.raster: Raster | None = None
        region = options["region"]
        self.region = None if region is None else Region(self.read_table(region, "region"))
        #: The tables that were given in place of a column, by their options.
        self.own_files = {k: options[k] for k in COLUMNS_OR_FILES if is_table(options[k])}
        self.options |= dict.fromkeys(self.own_files)
        has_travel = options["distances"] is not None or options["roads"] is not None
        is_placed = not has_travel or options["service_areas"] is not None
        self.read_points = partial(
            read_points, geographic=self.in_degrees, needs_coordinates=is_placed
        )

    def _values(self, *names: str) -> list[Any]:
        return [self.options[name] for name in names]

    def _named(self, *names: str) -> dict[str, Any]:
        return {name: self.options[name] for name in names}

    def read_table(self, source: Source, role: str) -> Table:
        self.tables.append(read_table(source, role, *self._values("encoding", "decimal")))
        return self.tables[-1]

    def read(self, demand: Source, text: str | None) -> Instance:
        """Read the study. A header of two rows causes many errors, so any error points to one."""
        try:
            return self._read(demand, text)
        except InputError as error:
            for table in self.tables:
                if table.source in str(error) and table.has_second_header():
                    raise InputError(
                        f"{error} If {table.source} has a second header in {table.row_word} "
                        f"{table.row_numbers[0]}, keep only the row that names the columns."
                    ) from None
            raise

    def _read(self, demand: Source, text: str | None) -> Instance:
        options = self.options
        given = None if is_raster(demand) else self._table_or_response(demand, "demand", text)
        parts = self._site_files()
        if given is None:
            points, travel, is_wide = self._cells(Path(str(demand))), None, False
        else:
            refuse("demand that is not a raster", density=options["density"])
            points, travel, is_wide = self._demand(given, joined_sites(parts) if parts else None)
        if "weight" in self.own_files:
            table = self.read_table(self.own_files["weight"], "weights")
            points = with_weights_of_file(points, table, options["sum_repeats"])
        if options["boundaries"] is not None:
            table = self.read_table(options["boundaries"], "boundaries")
            join_boundaries(table, points, self.read_points)
        if self.region is not None and given is not None and travel is None:
            points = self.region.cut(points)
        if isinstance(travel, RouterTable) and travel is given and not parts:
            parts = [read_points(table_of_frame(travel.places(1), str(demand)), weighted=False)]
        grid = self._grid(points, travel is not None)
        if (parts or grid) and all(part.status for part in parts):
            if travel is not None:
                raise InputError("List the candidates with --sites, to join the other sites to.")
            parts.insert(0, replace(points, note="Every demand point is a candidate."))
        parts += grid
        for part in parts:
            assembly.align_coordinates(points, part)
        sites = joined_sites(parts) if parts else None
        matrix = self._matrix(travel, points, sites, is_wide)
        roles = SiteColumns(**self._named(*SiteColumns._fields))
        details = assembly.details_of(points, sites, matrix, roles)
        units = details.pop("units", {})
        if options["load"] is not None:
            details["notes"].append(f"{points.table.source}: load {options['load']!r}.")
        if points.groups is not None:
            details["groups"] = pd.Series(
                points.groups, details["demand_ids"], name=options["group"]
            )
        details["name"] = split_part(demand)[0].stem if isinstance(demand, str | Path) else ""
        if matrix is None:
            instance = assembly.from_coordinates(
                points, sites, options["metric"], options["unit"], details
            )
        else:
            instance = assembly.from_matrix(points, sites, matrix, options["unit"], details)
        instance = self._with_service_areas(instance, points, sites)
        if self.region is not None and travel is not None:  # the table was matched to all points
            rows, note = self.region.rows_of(points)
            instance = instance._with_demand(rows)._copy_with(notes=(*instance.notes, note))
        return instance._copy_with(raster=self.raster, units=units)

    def _cells(self, path: Path) -> Points:
        others = self._named("distances", "boundaries", "group", "sum_repeats")
        refuse("a raster", **others, weight=self.own_files.get("weight"))
        if self.options["sites"] is None and not self.own_files:
            refuse("a raster", **self._named("id", "x", "y"))
        bands = self._values("weight", "load", "density")
        options = RasterOptions(*bands, self.region, bool(self.in_degrees))  # type: ignore[call-arg]
        points, self.raster = read_raster(path, options)
        return points

    def _grid(self, points: Points, has_travel_table: bool) -> list[Points]:
        """Make the part of the sites that `grid` asks for, if it does."""
        if (spacing := self.options["grid"]) is None:
            return []
        if has_travel_table or self.options["service_areas"] is not None:
            raise InputError("--grid makes new sites, which have no --distances or service areas.")
        if named := [f"--{name}" for name in AMOUNTS if self.options[name] is not None]:
            raise InputError(
                f"--grid makes new sites, which have no column for {named[0]}. List the sites in a "
                "table instead or, in Python, give the instance a value for each."
            )
        return [sites_on_grid(points, spacing, self.region)]

    def _table_or_response(
        self, source: Source, role: str, text: str | None
    ) -> Table | RouterTable:
        if text is None:
            return self.read_table(source, role)
        if is_router_table(text):
            return RouterTable(text, str(source), self.options["measure"], self.form.sites_first)
        self.tables.append(table_in_text(text, str(source), self.options["decimal"]))
        return self.tables[-1]

    def _site_files(self) -> list[Points]:
        """Read each file of sites. With none, any service areas are the sites."""
        given, site_id = self._values("sites", "site_id")
        if given is None and self.options["distances"] is None:
            given = self.options["service_areas"]
        sources = given if isinstance(given, list | tuple) else [] if given is None else [given]
        files: list[tuple[Table, str | None]] = [
            (self.read_table(source, f"sites (no. {k})" if len(sources) > 1 else "sites"), None)
            for k, source in enumerate(sources, start=1)
        ]
        files += [(self.read_table(v, k), k) for k, v in self.own_files.items() if k != "weight"]
        if not files:
            refuse("data with no sites file", site_id=site_id)
        is_found = site_id and any(has_column(table.header, site_id) for table, _ in files)
        parts = []
        for table, status in files:
            # Column names that were chosen for the demand also hold for sites that have them.
            named = self._named("id", "x", "y").items()
            shared = {k: v for k, v in named if v and has_column(table.header, v)}
            if site_id and (has_column(table.header, site_id) or not is_found):
                shared["id"] = site_id
            part = self.read_points(table, **shared, id_flag="--site-id", weighted=False)
            parts.append(replace(part, status=status))
        return parts

    def _demand(
        self, given: Table | RouterTable, sites: Points | None
    ) -> tuple[Points, Table | RouterTable | None, bool]:
        """Give the demand points, any table of distances, and whether that is known to be wide."""
        columns = self._named("id", "x", "y", "weight", "load", "group", "sum_repeats")
        distances, roads = self._values("distances", "roads")
        if isinstance(given, RouterTable):
            refuse("a router's table as the demand", **columns, distances=distances, roads=roads)
            return read_points(table_of_frame(given.places(0), given.source)), given, False
        if distances is None and roads is None and not self._has_coordinates(given):
            turned = rearranged(given, None, sites, self.form)
            if points := points_of_matrix(turned or given, sites, self.form, **columns):
                return points, turned or given, turned is not None
        if distances is None:
            weighted = "weight" not in self.own_files
            return self.read_points(given, **columns, weighted=weighted), None, False
        refuse("data with roads", distances=None if roads is None else distances)
        text = _text_of(distances, self.options["encoding"])
        travel = self._table_or_response(distances, "distances", text)
        weight = columns["weight"]
        is_apart = weight is not None and not has_column(given.header, weight)
        if is_apart and isinstance(travel, Table) and has_column(travel.header, weight):
            column = named_column(travel.header, weight, travel.source)
            points = self.read_points(given, **columns, weighted=False)
            points = with_weights_of_trips(points, travel, column, self.form)
            travel = travel.with_columns([k for k in range(len(travel.header)) if k != column])
        else:
            points = self.read_points(given, **columns, weighted="weight" not in self.own_files)
        turned = rearranged(travel, points, sites, self.form) if isinstance(travel, Table) else None
        return points, turned or travel, turned is not None

    def _has_coordinates(self, table: Table) -> bool:
        axes = find_coordinates(table.header, table.source, *self._values("x", "y"))
        if table.geometry is not None or axes is not None:
            return True
        with warnings.catch_warnings(action="ignore"):  # they come again when the points are read
            return find_geometry(table, False, is_needed=True) is not None

    def _matrix(
        self,
        travel: Table | RouterTable | None,
        points: Points,
        sites: Points | None,
        is_wide: bool,
    ) -> Matrix | None:
        """Measure or match the distances. `None` leaves them to the coordinates."""
        roads, form = self.options["roads"], self.form
        columns = self._named("origin", "destination", "distance")
        if roads is None:
            names = ("travel", "speed", "road_rows", "oneway", "router")
            refuse("data with no roads", **self._named(*names))
        if roads is None and travel is None:
            others = self._named("measure", "direction", "sites_as_rows")
            refuse("data with no distances", **columns, **others)
            # This is no error, as the flag may be meant for a table of --also.
            if form.no_route is not None:
                source = points.table.source
                warn(f"no_route does not apply to {source}: its distances are from coordinates.")
            return None
        if not self.in_degrees:
            refuse("data with distances", metric=self.options["metric"])
        if isinstance(travel, RouterTable):
            refuse("a router's table", **columns, no_route=form.no_route)
            return travel.matrix(points, sites or points)
        if travel is None:
            from pyomo_facloc.data.readers.roads.routing import read_roads  # it is slow to import

            refuse("roads", sites_as_rows=self.options["sites_as_rows"])
            return read_roads(
                roads, self.read_table, points, sites or points, form, self.road_options
            )
        refuse("a table, whose column --distance chooses", measure=self.options["measure"])
        matrix = read_matrix(travel, points, sites, form, is_wide)
        matrix.route = matrix.route._replace(
            direction=self.options["direction"] or matrix.route.direction
        )
        return matrix

    def _with_service_areas(
        self, instance: Instance, points: Points, sites: Points | None
    ) -> Instance:
        """Cut the routes to any service areas. Sites that are polygons keep them for the model."""
        if (source := self.options["service_areas"]) is None:
            if sites is not None and sites.boundaries and all(sites.boundaries):
                warn_of_bands(sites)
                instance.site_areas = tuple(sites.boundaries)
            return instance
        table = self.read_table(source, "service areas")
        if self.options["sites"] is None and sites and sites.boundaries and not sites.parts:
            warn_of_bands(sites)
            areas = sites.boundaries
            note = f"{table.source}: each polygon is a site's service area."
        else:
            areas, note = areas_of_sites(table, list(map(str, instance.site_ids)), points)
        instance.site_areas, instance.notes = tuple(areas), (*instance.notes, note)
        return instance._within_site_areas()


def _checked_no_route(value: object) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real) or value != value:
        raise InputError(f"no_route must be a number, such as 9999, not {value!r}.")
    return float(value)
