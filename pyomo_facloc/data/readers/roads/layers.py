"""Streets from a layer of lines, with lengths from its geometry or costs from its columns."""

import re

import numpy as np
import shapely

from pyomo_facloc.arrays import Floats
from pyomo_facloc.data.columns import named_column
from pyomo_facloc.data.readers import geography
from pyomo_facloc.data.readers.formats.quantities import LENGTHS
from pyomo_facloc.data.readers.roads import directions
from pyomo_facloc.data.readers.roads.network import Lines
from pyomo_facloc.data.readers.roads.options import RoadOptions
from pyomo_facloc.data.readers.roads.osm_speeds import km_per_hour
from pyomo_facloc.data.readers.roads.streets import Streets
from pyomo_facloc.data.readers.table import Table
from pyomo_facloc.data.readers.travel.lengths import Lengths
from pyomo_facloc.data.readers.travel.matrix import TableForm
from pyomo_facloc.data.route import Route
from pyomo_facloc.errors import InputError, listing, warn

LINE_TYPES = (shapely.GeometryType.LINESTRING, shapely.GeometryType.MULTILINESTRING)


def streets_in_layer(
    table: Table, geometry: geography.Geometry, form: TableForm, options: RoadOptions
) -> Streets:
    lines = Lines(_line_shapes(table, geometry), geometry.crs, table.source)
    column = (
        None if form.distance is None else named_column(table.header, form.distance, table.source)
    )
    is_measured = options.speed is not None or options.measure == "length"
    if column is not None and is_measured:
        raise InputError(
            "--distance names the streets' own costs, so it takes no --speed or --measure."
        )
    column = column if is_measured or column is not None else directions.paired_cost_column(table)
    if column is not None:
        lengths = Lengths(table, [column], form.no_route, form.unit, table.header[column])
        forward, backward = directions.costs_each_way(table, column, lengths)
        unit, basis = lengths.unit, f"by {table.header[column]!r}"
    elif options.speed is not None:
        forward, backward = _minutes(table, lines, options)
        speed = options.km_per_hour
        unit, basis = (
            "min",
            f"at {speed:g} km/h" if speed else f"at the speeds in {options.speed!r}",
        )
    elif options.measure == "time":
        raise InputError(f"Times on {table.source} need --speed, in km/h: a number or a column.")
    else:
        forward = backward = lines.line_lengths
        unit, basis = geography.unit_of(lines.crs), "by length"
    along, against, ways = directions.allowed_ways(table, lines.line_ends(), options)
    network = lines.network(np.where(along, forward, np.inf), np.where(against, backward, np.inf))
    note = f"shortest paths along {len(table):,} lines, {ways}, {basis}."
    if basis == "by length" and (unused := _unused_columns(table)):
        note += f" Not used unless you pass {unused}."
    file_crs = geography.DEGREES if geometry.crs is None else geometry.crs
    return Streets(network, table.source, unit, note, file_crs, Route())


def _line_shapes(table: Table, geometry: geography.Geometry) -> np.ndarray:
    shapes = np.array(geometry.shapes, dtype=object)
    is_absent = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    if (is_other := ~is_absent & ~np.isin(shapely.get_type_id(shapes), LINE_TYPES)).any():
        row = int(is_other.argmax())
        raise InputError(
            f"{table.source}, {table.row_word} {table.row_numbers[row]}: a road must be a line, "
            f"but this is a {shapes[row].geom_type}."
        )
    if is_absent.any():
        rows = listing(table.row_numbers[row] for row in np.flatnonzero(is_absent).tolist())
        warn(f"{table.source}: roads with no geometry are left out: {table.row_word} {rows}.")
    return shapes


def _minutes(table: Table, lines: Lines, options: RoadOptions) -> tuple[Floats, Floats]:
    """Time each line along and against it. A column of speeds may have a reverse."""
    if (unit := geography.unit_of(lines.crs)) not in LENGTHS:
        raise InputError(
            f"{table.source} names no coordinate system, so its lengths have no unit for a speed "
            "in km/h. Give the layer its system, or name a column of times with --distance."
        )
    km = lines.line_lengths * LENGTHS[unit][0]
    if options.km_per_hour:
        return (60 * km / options.km_per_hour,) * 2
    column = named_column(table.header, str(options.speed), table.source)
    back = directions.reverse_column(table, column)
    speeds = np.array([_speeds(table, k) for k in (column, column if back is None else back)])
    if n_closed := np.count_nonzero((speeds <= 0).all(axis=0)):
        warn(f"{table.source}: {n_closed:,} roads have no speed above 0, and count as closed.")
    minutes = np.divide(60 * km, speeds, out=np.full(speeds.shape, np.inf), where=speeds > 0)
    return minutes[0], minutes[1]


def _speeds(table: Table, column: int) -> Floats:
    """Read speeds in km/h. A cell may say `30 mph`, and so may the header."""
    cells = table.columns[column]
    known = {
        cell: km_per_hour(cell.replace(",", ".").lstrip("-")) for cell in table.distinct(column)
    }
    signed = {cell: -1 if cell.startswith("-") else speed for cell, speed in known.items()}
    speeds = np.array([signed[cell] for cell in cells], dtype=float)
    table.reject(np.isnan(speeds), column, "a speed must be a number")
    is_in_miles = "mph" in table.header[column].casefold() and not any("mph" in c for c in known)
    return speeds * LENGTHS["mi"][0] if is_in_miles else speeds


def _unused_columns(table: Table) -> str:
    flags = {"speed|kph|kmh|mph": "--speed", "time|minute|second|cost": "--distance"}
    return listing(
        f"{flag} {name!r}"
        for words, flag in flags.items()
        for name in table.header
        if re.search(words, name, re.IGNORECASE)
    )
