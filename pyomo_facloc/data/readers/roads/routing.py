"""`--roads`: telling which kind of file it is, and measuring the trips on it."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

from pyomo_facloc.data.readers.coordinate_column import find_geometry
from pyomo_facloc.data.readers.formats.features import read_gis_file
from pyomo_facloc.data.readers.formats.frames import table_of_features
from pyomo_facloc.data.readers.points import Points
from pyomo_facloc.data.readers.roads import osm
from pyomo_facloc.data.readers.roads.layers import streets_in_layer
from pyomo_facloc.data.readers.roads.links import names_its_ends, route_on_links
from pyomo_facloc.data.readers.roads.options import RoadOptions
from pyomo_facloc.data.readers.roads.osrm import route_with_osrm
from pyomo_facloc.data.readers.roads.streets import route_on_streets
from pyomo_facloc.data.readers.sources import Source, TableReader, refuse
from pyomo_facloc.data.readers.table import Table
from pyomo_facloc.data.readers.travel.matrix import Matrix, TableForm, warn_of_a_join_by_row

#: GeoJSON of more bytes than this goes to GDAL, which needs far less memory than Python's parser.
LARGE_GEOJSON = 50e6


def read_roads(
    source: Source,
    read: TableReader,
    demand: Points,
    sites: Points,
    form: TableForm,
    options: RoadOptions,
) -> Matrix:
    """Measure the trips between the demand points and the sites."""
    if isinstance(source, str | PathLike) and Path(source).suffix.lower() in osm.SUFFIXES:
        columns = {
            "origin": form.origin,
            "destination": form.destination,
            "distance": form.distance,
        }
        refuse("OpenStreetMap", **columns, no_route=form.no_route)
        refuse("OpenStreetMap", road_rows=options.road_rows, oneway=options.oneway)
        if options.router == "osrm":
            matrix = route_with_osrm(Path(source), demand, sites, options)
        else:
            streets = osm.streets_in_extract(Path(source), options)
            matrix = route_on_streets(streets, demand, sites, options.from_site)
    else:
        others = {"travel": options.travel, "router": options.router == "osrm"}
        refuse("roads that are not an OpenStreetMap extract", **others)
        table = _road_table(source, read, demand)
        matrix = _route_on_table(table, demand, sites, form, options)
    return replace(matrix, route=matrix.route._replace(direction=options.direction or "to-site"))


def _road_table(source: Source, read: TableReader, demand: Points) -> Table:
    if isinstance(source, str | PathLike) and (path := Path(source)).is_file():
        is_geojson = path.suffix.lower() in (".geojson", ".json")
        if is_geojson and path.stat().st_size > LARGE_GEOJSON:
            return table_of_features(read_gis_file(path, None), str(path))
    table = read(source, "roads")
    if table.geometry is None and (found := find_geometry(table, demand.geographic, False)):
        table.geometry = found.geometry
    return table


def _route_on_table(
    table: Table, demand: Points, sites: Points, form: TableForm, options: RoadOptions
) -> Matrix:
    """Go by a layer's geometry, unless the places are the ends that its columns name."""
    is_by_id = table.geometry is None or form.origin is not None or form.destination is not None
    if not is_by_id and options.speed is None and options.measure is None:
        is_by_id = names_its_ends(table, [demand, sites])
    if table.geometry is not None and not is_by_id:
        streets = streets_in_layer(table, table.geometry, form, options)
        return route_on_streets(streets, demand, sites, options.from_site)
    refuse(
        "a list of links, whose costs --distance names",
        speed=options.speed,
        measure=options.measure,
    )
    warn_of_a_join_by_row([demand, sites], table.source)
    return route_on_links(table, demand, sites, form, options)
