"""Distance tables, wide or long, matched to demand points and sites by id."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyomo_facloc.arrays import Floats, Ints, positions
from pyomo_facloc.data.columns import describe, find_column, how_to_choose, plain, usual_names
from pyomo_facloc.data.readers.points import Points
from pyomo_facloc.data.readers.table import Table
from pyomo_facloc.errors import InputError, listing, warn
from pyomo_facloc.memory import require_matrix


@dataclass(frozen=True)
class PairColumns:
    """The user's choice of columns in a long table."""

    origin: str | None = None
    destination: str | None = None
    distance: str | None = None


@dataclass
class Matrix:
    values: Floats
    site_ids: list[str]
    note: str
    has_whole_ids: bool = False

    @property
    def own_site_ids(self) -> list[Any]:
        return [int(name) for name in self.site_ids] if self.has_whole_ids else self.site_ids


def read_matrix(table: Table, demand: Points, sites: Points | None, chosen: PairColumns) -> Matrix:
    """A demand × site matrix in the order of the point tables, with `inf` for no route."""
    if chosen != PairColumns() or _is_long(table, demand, sites):
        matrix = _read_long(table, demand, sites, chosen)
    else:
        matrix = _read_wide(table, demand, sites)
    missing = np.isnan(matrix.values)
    if missing.any():
        point, site = np.argwhere(missing)[0]
        warn(
            f"{table.source}: {missing.sum():,} of {missing.size:,} distances are blank or missing "
            f"and count as no route, such as {demand.ids[point]!r} to {matrix.site_ids[site]!r}."
        )
        matrix.values[missing] = np.inf
    return matrix


def lengths(table: Table, column: int) -> Floats:
    values = table.numbers(column)
    table.reject(values < 0, column, "a distance must not be negative")
    return values


def _is_long(table: Table, demand: Points, sites: Points | None) -> bool:
    """A wide table has an id in every header cell but its label column."""
    known = set(demand.ids) | set(sites.ids if sites else ())
    if len(table.header) < 3 or sum(name in known for name in table.header) >= 2:
        return False
    if any(plain(name) in usual_names("distance") for name in table.header[1:]):
        return True
    labels = table.columns[_best_match(table, demand.ids)]
    return len(set(labels)) <= len(labels) / 2


def _best_match(table: Table, ids: Sequence[str], among: Sequence[int] = ()) -> int:
    """The column with the largest share of its cells among `ids`; a named one before an index."""
    known = set(ids)

    def fit(column: int) -> tuple[int, int, bool]:
        matches = [cell for cell in table.columns[column] if cell in known]
        return len(matches), len(set(matches)), bool(table.header[column])

    return max(among or range(len(table.header)), key=fit)


def _read_wide(table: Table, demand: Points, sites: Points | None) -> Matrix:
    has_index = not table.header[0] and len(table.header) > 2
    is_indexed = has_index and _counts_rows(table.columns[0]) and _holds_ids(table, demand, sites)
    label = 1 if is_indexed else 0
    labels, names = table.unique_ids(label), table.header[label + 1 :]
    _check_header_ids(table, names, label + 1)
    values = np.column_stack([lengths(table, label + 1 + k) for k in range(len(names))])
    known = set(demand.ids)
    if len(known.intersection(names)) > len(known.intersection(labels)):
        site_ids = sites.ids if sites else labels
        rows = _header_positions(table, names, demand)
        columns = _cell_positions(table, label, sites) if sites else np.arange(len(labels))
        values, layout = values.T, "a row per site and a column per demand point"
    else:
        site_ids = sites.ids if sites else names
        rows = _cell_positions(table, label, demand)
        columns = _header_positions(table, names, sites) if sites else np.arange(len(names))
        layout = "a row per demand point and a column per site"
    matrix = np.empty_like(values)
    matrix[np.ix_(rows, columns)] = values
    is_whole = set(site_ids) <= table.whole_headers or (
        site_ids is labels and label in table.whole_columns
    )
    return Matrix(matrix, site_ids, f"{table.source}: {layout}.", is_whole)


def _counts_rows(cells: Sequence[str]) -> bool:
    return any(list(cells) == [str(k + first) for k in range(len(cells))] for first in (0, 1))


def _holds_ids(table: Table, demand: Points, sites: Points | None) -> bool:
    """Whether the second column is the ids, which makes the first a mere row index."""
    cells = set(table.columns[1])
    is_named_by_id = table.header[1] in (sites or demand).ids
    matches = cells == set(demand.ids) or (sites is not None and cells == set(sites.ids))
    return not table.is_numeric(1) or (matches and not is_named_by_id)


def _check_header_ids(table: Table, names: Sequence[str], offset: int) -> None:
    if not names:
        raise InputError(f"{table.source} has no distance columns. {describe(table.header)}")
    seen = set()
    for column, name in enumerate(names, start=offset + 1):
        if not name or name in seen:
            problem = f"the id {name!r} is used twice" if name else "the id is blank"
            raise InputError(f"{table.source}, header, column {column}: {problem}.")
        seen.add(name)


def _read_long(table: Table, demand: Points, sites: Points | None, chosen: PairColumns) -> Matrix:
    length = length_column(table, chosen.distance)
    origin, destination = _end_columns(table, demand, sites, chosen, length)
    rows = _cell_positions(table, origin, demand)
    if sites:
        site_ids, columns = sites.ids, _cell_positions(table, destination, sites)
    else:
        site_ids = list(dict.fromkeys(table.labels(destination)))
        if set(site_ids) == set(demand.ids):
            site_ids = demand.ids
        position = {site: index for index, site in enumerate(site_ids)}
        columns = positions([position[cell] for cell in table.columns[destination]])
    values = lengths(table, length)
    _reject_conflicts(table, rows * len(site_ids) + columns, values, length)
    require_matrix(len(demand.ids), len(site_ids))
    matrix = np.full((len(demand.ids), len(site_ids)), np.nan)
    if site_ids == demand.ids:
        np.fill_diagonal(matrix, 0.0)  # exports tend to leave out a place's trip to itself
    matrix[rows, columns] = values
    point, site, amount = (repr(table.header[k]) for k in (origin, destination, length))
    note = f"{table.source}: demand point {point}, site {site}, distance {amount}."
    return Matrix(matrix, site_ids, note, destination in table.whole_columns)


def length_column(table: Table, chosen: str | None) -> int:
    column = find_column(table.header, "distance", table.source, chosen)
    if column is not None:
        return column
    named = [k for k, name in enumerate(table.header) if name]
    if len(named) == 3 and table.is_numeric(named[2]):
        return named[2]
    raise InputError(
        f"{table.source}: cannot tell which column is the distance. {describe(table.header)} "
        + how_to_choose("distance")
    )


def _end_columns(
    table: Table, demand: Points, sites: Points | None, chosen: PairColumns, length: int
) -> tuple[int, int]:
    """The demand and site columns: as chosen, or by their ids, or else by their names."""
    header, source = table.header, table.source
    free = [k for k, name in enumerate(header) if name and k != length]
    if len(free) < 2:
        raise InputError(f"{source} needs two id columns and a distance. {describe(header)}")
    origin = find_column(header, "origin", source, chosen.origin) if chosen.origin else None
    site = None
    if chosen.destination:
        site = find_column(header, "destination", source, chosen.destination)
    if origin is None:
        starts = usual_names("origin")
        by_name = sorted(free, key=lambda k: plain(header[k]) not in starts)
        origin = _best_match(table, demand.ids, [k for k in by_name if k != site])
    others = [k for k in free if k != origin]
    if site is None and sites:
        site = _best_match(table, sites.ids, others)
    if site is None:
        site = _site_column(table, others)
    return origin, site


def _site_column(table: Table, candidates: list[int]) -> int:
    ends = usual_names("destination") | usual_names("origin")
    text = [k for k in candidates if not table.is_numeric(k)]
    named = [k for k in candidates if plain(table.header[k]) in ends]
    for fitting in (candidates, named, text):
        if len(fitting) == 1:
            return fitting[0]
    raise InputError(
        f"{table.source}: several columns could hold the site ids: "
        f"{listing(repr(table.header[k]) for k in candidates)}. {how_to_choose('destination')}"
    )


def _reject_conflicts(table: Table, pairs: Ints, values: Floats, column: int) -> None:
    order = np.argsort(pairs, kind="stable")
    repeats = np.flatnonzero(np.diff(pairs[order]) == 0)
    earlier, later = order[repeats], order[repeats + 1]
    differs = ~np.isclose(values[earlier], values[later], rtol=0, atol=0, equal_nan=True)
    if differs.any():
        first = int(np.argmax(differs))
        raise InputError(
            f"{table.place(later[first], column)}: this pair already has another distance in "
            f"row {table.row_numbers[earlier[first]]}."
        )


def _cell_positions(table: Table, column: int, points: Points) -> Ints:
    """Where each cell's id stands among `points`. Ids must match both ways."""
    position = {name: index for index, name in enumerate(points.ids)}
    cells = table.labels(column)
    for row, cell in enumerate(cells):
        if cell not in position:
            raise InputError(f"{table.place(row, column)}: {_unmatched(cell, points)}")
    _require_all(table, cells, points)
    return positions([position[cell] for cell in cells])


def _header_positions(table: Table, names: Sequence[str], points: Points) -> Ints:
    position = {name: index for index, name in enumerate(points.ids)}
    for name in names:
        if name not in position:
            raise InputError(f"{table.source}, header, column {name!r}: {_unmatched(name, points)}")
    _require_all(table, names, points)
    return positions([position[name] for name in names])


def _unmatched(name: str, points: Points) -> str:
    return (
        f"the id {name!r} is not in {points.table.source}, whose ids look like "
        f"{listing(map(repr, points.ids[:3]))}. If its ids are in another column, pass --id "
        "(--site-id for sites)."
    )


def _require_all(table: Table, found: Sequence[str], points: Points) -> None:
    present = set(found)
    if absent := [row for row, name in enumerate(points.ids) if name not in present]:
        others = f" Nor are {len(absent) - 1:,} more." if len(absent) > 1 else ""
        raise InputError(
            f"{points.place(absent[0])}: the id {points.ids[absent[0]]!r} is not in "
            f"{table.source}.{others}"
        )
