"""Roads as a list of links, whose ends include the ids of the points and sites."""

import numpy as np
import shapely

from pyomo_facloc.arrays import Ints, positions
from pyomo_facloc.data.columns import describe, find_column, plain, usual_names
from pyomo_facloc.data.readers import geography
from pyomo_facloc.data.readers.points import Points
from pyomo_facloc.data.readers.roads import directions
from pyomo_facloc.data.readers.roads.graph import Roads
from pyomo_facloc.data.readers.roads.options import RoadOptions
from pyomo_facloc.data.readers.roads.shortest_paths import trip_lengths
from pyomo_facloc.data.readers.table import Table
from pyomo_facloc.data.readers.travel.lengths import Lengths
from pyomo_facloc.data.readers.travel.matching import loosely, reject_near_twins
from pyomo_facloc.data.readers.travel.matrix import Matrix, TableForm, length_column
from pyomo_facloc.errors import InputError, warn

#: A point is at a line's end if it is within this share of the layer's extent.
NEAR = 1e-4


def route_on_links(
    table: Table, demand: Points, sites: Points, form: TableForm, options: RoadOptions
) -> Matrix:
    length = directions.paired_cost_column(table) if form.distance is None else None
    length = length_column(table, form.distance) if length is None else length
    ends = _end_columns(table, form, length)
    labels = [table.labels(column) for column in ends]
    node_of = {name: node for node, name in enumerate(dict.fromkeys([*labels[0], *labels[1]]))}
    reject_near_twins(table, ends, list(node_of))
    starts, stops = (positions([node_of[name] for name in names]) for names in labels)
    lengths = Lengths(table, [length], form.no_route, form.unit, table.header[length])
    forward, backward = directions.costs_each_way(table, length, lengths)
    along, against, ways = directions.allowed_ways(table, (starts, stops), options)
    costs = np.where(along, forward, np.inf), np.where(against, backward, np.inf)
    nodes = _nodes(demand, node_of, table), _nodes(sites, node_of, table)
    values = trip_lengths(Roads(starts, stops, *costs, len(node_of)), *nodes, options.from_site)
    if cut_off := np.isinf(values).sum():
        warn(f"{table.source}: {cut_off:,} of {values.size:,} pairs have no route between them.")
    names = [repr(table.header[column]) for column in (*ends, length)]
    note = f"{table.source}: shortest paths from {names[0]} to {names[1]}, {ways}, by {names[2]}."
    return Matrix(values, sites.ids, [note], False, sites is demand, lengths.unit)


def names_its_ends(table: Table, places: list[Points]) -> bool:
    """Whether a layer of lines has columns of ends that are these very places."""
    ends = [
        [k for k, name in enumerate(table.header) if plain(name) in usual_names(role)]
        for role in ("origin", "destination")
    ]
    if table.geometry is None or list(map(len, ends)) != [1, 1]:
        return False
    row_of = {name: row for (k,) in ends for row, name in enumerate(table.columns[k])}
    if not all(row_of.keys() >= set(points.ids) for points in places):
        return False
    shapes = np.array(table.geometry.shapes, dtype=object)
    for points in (each for each in places if each.xy is not None):
        own = shapes[[row_of[name] for name in points.ids]]
        own = geography.in_system(own, table.geometry.crs, points.crs) if points.crs else own
        extent = np.ptp(shapely.total_bounds(own).reshape(2, 2), axis=0).max()
        if not (shapely.distance(own, shapely.points(points.xy)) <= NEAR * extent).all():
            return False
    return True


def _end_columns(table: Table, form: TableForm, length: int) -> tuple[int, int]:
    start = find_column(table.header, "origin", table.source, form.origin)
    stop = find_column(table.header, "destination", table.source, form.destination)
    if start is not None and stop is not None:
        return start, stop
    others = [column for column, name in enumerate(table.header) if name and column != length]
    if len(others) != 2:
        raise InputError(
            f"{table.source}: cannot tell the columns of a road's ends. {describe(table.header)} "
            "Name them with --origin and --destination."
        )
    is_swapped = start == others[1] or stop == others[0]
    return (others[1], others[0]) if is_swapped else (others[0], others[1])


def _nodes(points: Points, node_of: dict[str, int], roads: Table) -> Ints:
    for row, name in enumerate(points.ids):
        if name not in node_of:
            twins = (f" It has {end!r}." for end in node_of if loosely(end) == loosely(name))
            problem = f"no road in {roads.source} ends at {name!r}.{next(twins, '')}"
            raise InputError(f"{points.place(row)}: {problem}")
    return positions([node_of[name] for name in points.ids])
