"""Distances as shortest paths over a list of road segments."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from pyomo_facloc.arrays import Ints, positions
from pyomo_facloc.data.columns import describe, find_column
from pyomo_facloc.data.distances import BLOCK_ENTRIES
from pyomo_facloc.data.readers.points import Points
from pyomo_facloc.data.readers.table import Table
from pyomo_facloc.data.readers.travel.matrix import Matrix, PairColumns, length_column, lengths
from pyomo_facloc.errors import InputError, warn
from pyomo_facloc.memory import require_matrix


def read_roads(
    table: Table, demand: Points, sites: Points, chosen: PairColumns, no_route: float | None
) -> Matrix:
    """From each demand point to each site. Their ids must be among the roads' ends."""
    length = length_column(table, chosen.distance)
    ends = _end_columns(table, chosen, length)
    labels = [table.labels(column) for column in ends]
    node_of = {name: node for node, name in enumerate(dict.fromkeys([*labels[0], *labels[1]]))}
    starts, stops = (positions([node_of[name] for name in names]) for names in labels)
    costs = lengths(table, length, no_route)
    if is_blank := np.isnan(costs).sum():
        warn(f"{table.source}: {is_blank:,} roads have no length and count as closed.")
    one_way = find_column(table.header, "oneway", table.source)
    two_way = np.ones(len(table), dtype=bool) if one_way is None else ~table.flags(one_way)
    # Reversed, so that one search from a site gives every point's distance to it.
    edges = np.append(stops, starts[two_way]), np.append(starts, stops[two_way])
    graph = _graph(*edges, np.append(costs, costs[two_way]), len(node_of))
    rows, columns = _nodes(demand, node_of, table), _nodes(sites, node_of, table)
    require_matrix(len(rows), len(columns))
    batches = np.array_split(columns, -(-len(columns) * len(node_of) // (4 * BLOCK_ENTRIES)))
    values = np.vstack([dijkstra(graph, indices=some)[:, rows] for some in batches if len(some)]).T
    if cut_off := np.isinf(values).sum():
        warn(f"{table.source}: {cut_off:,} of {values.size:,} pairs have no route between them.")
    names = [repr(table.header[column]) for column in (*ends, length)]
    ways = "both ways" if one_way is None else f"one way where {table.header[one_way]!r} says so"
    note = f"{table.source}: shortest paths from {names[0]} to {names[1]}, {ways}, by {names[2]}."
    return Matrix(values, sites.ids, [note], sites_are_points=sites is demand)


def _end_columns(table: Table, chosen: PairColumns, length: int) -> tuple[int, int]:
    start = find_column(table.header, "origin", table.source, chosen.origin)
    stop = find_column(table.header, "destination", table.source, chosen.destination)
    if start is not None and stop is not None:
        return start, stop
    others = [column for column, name in enumerate(table.header) if name and column != length]
    if len(others) != 2:
        raise InputError(
            f"{table.source}: cannot tell the columns of a road's ends. {describe(table.header)} "
            "Name them with --origin and --destination."
        )
    return (
        (others[1], others[0])
        if start == others[1] or stop == others[0]
        else (others[0], others[1])
    )


def _graph(starts: Ints, stops: Ints, costs: np.ndarray, size: int) -> csr_array:
    """Of parallel roads only the shortest stays; a sparse matrix would add them up."""
    by_cost = np.argsort(costs, kind="stable")[: np.count_nonzero(np.isfinite(costs))]
    kept = by_cost[np.unique(starts[by_cost] * size + stops[by_cost], return_index=True)[1]]
    ends = starts[kept].astype(np.int32), stops[kept].astype(np.int32)
    return csr_array((costs[kept], ends), shape=(size, size))


def _nodes(points: Points, node_of: dict[str, int], roads: Table) -> Ints:
    for row, name in enumerate(points.ids):
        if name not in node_of:
            raise InputError(f"{points.place(row)}: no road in {roads.source} ends at {name!r}.")
    return positions([node_of[name] for name in points.ids])
