"""A table of distances, wide or long, matched to the demand points and sites by id."""

import re
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from pyomo_facloc.data.columns import named_column, plain, usual_names
from pyomo_facloc.data.readers.numerals import is_number
from pyomo_facloc.data.readers.points import Points, read_points
from pyomo_facloc.data.readers.repeats import summed
from pyomo_facloc.data.readers.table import Table
from pyomo_facloc.data.readers.travel import matching, rearranging, wide_table
from pyomo_facloc.data.readers.travel.long_table import read_long
from pyomo_facloc.data.readers.travel.matching import Fit, Reading
from pyomo_facloc.data.readers.travel.matrix import (
    Matrix,
    TableForm,
    likely_lengths,
    warn_of_a_join_by_row,
    warn_of_a_stand_in,
    warn_of_unused_weights,
)
from pyomo_facloc.errors import InputError, listing, warn

#: Headers that suggest coordinates by names that are not the usual ones.
LIKE_COORDINATES = re.compile(
    r"^(x|y|e|n|east|north|lat|lon|lng)(itude|gitude|g|ing)?\d*$|coord|^utm|^(x|y)_|_(x|y|lat|lon)$"
)
OTHER_READINGS = (
    "Name any coordinates with --x and --y, or give their file as --boundaries. If the table has "
    "a row per pair of a point and a site, name those columns with --origin and --destination."
)


def read_matrix(
    table: Table, demand: Points, sites: Points | None, chosen: TableForm, is_wide: bool
) -> Matrix:
    """A demand × site matrix in the order of the point tables, with `inf` for no route."""
    is_long = chosen.names_columns or (not is_wide and _is_long(table, demand, sites))
    if zero_is_no_route := chosen.no_route == 0:  # the true zeros show which sites are points
        chosen = replace(chosen, no_route=None)
    if is_long:
        matrix, reading = read_long(table, demand, sites, chosen)
    else:
        matrix, reading = wide_table.read_wide(table, demand, sites, chosen)
    if _sites_are_points(matrix, demand, sites):
        matrix, reading = _among_the_points(matrix, reading, demand, sites, is_long)
    if zero_is_no_route:
        _drop_false_zeros(matrix, demand, sites)
    warn_of_a_join_by_row([demand, sites], table.source)
    matrix.notes += matching.account_for(reading, table.source)
    warn_of_a_stand_in(matrix.values, table.source)
    if (missing := np.isnan(matrix.values)).any():
        point, site = np.unravel_index(missing.argmax(), missing.shape)
        warn(
            f"{table.source}: {missing.sum():,} of {missing.size:,} distances are blank or missing "
            f"and count as no route, such as {demand.ids[point]!r} to {matrix.site_ids[site]!r}."
        )
        matrix.values[missing] = np.inf
    return matrix


def _drop_false_zeros(matrix: Matrix, demand: Points, sites: Points | None) -> None:
    """Turn each 0 into no route, unless its point and its site are the same place."""
    rows, columns = np.nonzero(matrix.values == 0)
    row_of = {name: row for row, name in enumerate(demand.ids)}
    own_rows = np.array([row_of.get(site, -1) for site in matrix.site_ids])
    is_same = rows == own_rows[columns]
    if not matrix.sites_are_points:
        is_same &= ~np.array([is_number(site) for site in matrix.site_ids])[columns]
    site_xy = sites.xy if sites else None
    if site_xy is None and demand.xy is not None and matrix.sites_are_points:
        site_xy = demand.xy[own_rows]
    if site_xy is not None and demand.xy is not None:
        is_near = np.isclose(site_xy[columns], demand.xy[rows], rtol=1e-6, atol=0)
        is_same = is_near.all(axis=1)
    matrix.values[rows[~is_same], columns[~is_same]] = np.inf


def rearranged(
    table: Table, demand: Points | None, sites: Points | None, chosen: TableForm
) -> Table | None:
    """Give a wide table ids for its rows, and turn it if they are sites; or else give `None`."""
    if chosen.names_columns or _has_named_ends(table):
        return None
    rows, columns = (sites, demand) if chosen.sites_first else (demand, sites)
    named = rearranging.with_column_ids(table, rows, columns)
    if named or (
        not 0 < len(likely_lengths(table)) < 3 and rearranging.lacks_row_ids(table, rows, columns)
    ):
        table = rearranging.with_row_ids(named or table, rows)
        return rearranging.transposed(table, demand, sites) if chosen.sites_first else table
    is_turned = chosen.sites_first and not _is_long(table, demand, sites)
    return rearranging.transposed(table, demand, sites) if is_turned else None


def _has_named_ends(table: Table) -> bool:
    """Two columns of ids, which a wide table's columns 'Site 1' and 'Site 2' are not."""
    ends = [
        name
        for name in table.header
        if matching.names_destinations(name) and not re.search(r"\d", name)
    ]
    is_few = len(ends) == 1 or any(plain(name) in usual_names("destination") for name in ends)
    return is_few and len(table.header) >= 3 and any(map(matching.names_demand, table.header))


def _is_long(table: Table, demand: Points | None, sites: Points | None) -> bool:
    header = table.header
    in_header = sum(
        name in {*(demand.ids if demand else ()), *(sites.ids if sites else ())}
        for name in header[:50]
    )
    if len(header) < 3 or in_header >= 2:
        return False
    if _has_named_ends(table):
        return True
    label = wide_table.label_column(table, demand, set())
    others = [k for k in range(len(header)) if k != label]
    numeric = [k for k in others if header[k] and wide_table.holds_lengths(table, k)]
    is_repeating = len(table.distinct(label)) <= len(table) / 2
    is_all_lengths = len(numeric) == len(others) > 2 and all(
        len(table.distinct(k)) > 1 for k in others
    )
    if not is_repeating and (
        in_header == 1 or (is_all_lengths and len(table.distinct(label)) == len(table))
    ):
        return False
    named = [k for k in numeric if plain(header[k]) in usual_names("distance")] or likely_lengths(
        table
    )
    has_one_length = len(numeric) == 1 or (
        0 < len(named) < max(2, len(numeric)) and len(header) <= 12
    )
    if len(numeric) == 1 and not named and not is_repeating and sites is None:
        return any(len(table.distinct(k)) < len(table) for k in others if k not in numeric)
    lists_sites = (
        sites is not None
        and len(header) <= 12
        and any(not Fit(table.distinct(k), sites).extra for k in others[:2])
    )
    return is_repeating or has_one_length or (lists_sites and in_header == 0 and len(numeric) <= 2)


def _sites_are_points(matrix: Matrix, demand: Points, sites: Points | None) -> bool:
    """Equal names mean the same places. Equal numbers do so only with more evidence."""
    row_of = {name: row for row, name in enumerate(demand.ids)}
    if not set(matrix.site_ids) <= row_of.keys():
        return False
    rows = np.array([row_of[site] for site in matrix.site_ids])
    if sites is not None and sites.xy is not None and demand.xy is not None:
        return bool(np.allclose(sites.xy, demand.xy[rows], rtol=1e-6, atol=0))
    if not all(map(is_number, matrix.site_ids)) or (
        sites and sites.table.source == demand.table.source
    ):
        return True
    square = matrix.values[rows]
    own, is_given = np.diag(square), ~np.isnan(square)
    is_complete = (is_given | np.eye(len(rows), dtype=bool)).all() and len(rows) == len(row_of)
    has_zeros = len(rows) > 1 and np.count_nonzero(own == 0) > len(rows) / 2
    return bool(not (own > 0).any() and (has_zeros or (sites is None and is_complete)))


def _among_the_points(
    matrix: Matrix, reading: Reading, demand: Points, sites: Points | None, is_long: bool
) -> tuple[Matrix, Reading]:
    """Exports tend to leave out a place's trip to itself, and so a place that reaches no other."""
    listed = set(matrix.site_ids)
    is_everywhere = sites is None and is_long and listed >= set(reading.demand.names)
    site_ids = demand.ids if is_everywhere else matrix.site_ids
    column_of, row_of = ({name: k for k, name in enumerate(ids)} for ids in (site_ids, demand.ids))
    values = np.full((len(demand.ids), len(site_ids)), np.nan)
    values[:, [column_of[site] for site in matrix.site_ids]] = matrix.values
    own = [row_of[site] for site in site_ids], np.arange(len(site_ids))
    if is_long and not (values[own] > 0).any():
        values[own] = 0.0
        reading = Reading(
            *(
                Fit(list(dict.fromkeys([*fit.names, *site_ids])), fit.points)
                for fit in (reading.demand, reading.sites)
            )
        )
    return replace(matrix, values=values, site_ids=site_ids, sites_are_points=True), reading


def points_of_matrix(
    table: Table, sites: Points | None, chosen: TableForm, **columns: Any
) -> Points | None:
    """The demand points of a table of distances that stands alone; `None` if it is not one."""
    if chosen.names_columns or _has_named_ends(table):
        return _origins(table, chosen, columns)
    if is_number(table.header[0]):
        return None
    known = set(sites.ids if sites else ())
    label = wide_table.label_column(table, None, known)
    is_repeating = len(table.header) > 2 and len(table.distinct(label)) <= len(table) / 2
    if is_repeating or (known.isdisjoint(table.header) and _lists_every_pair(table)):
        raise InputError(f"{table.source} has no coordinates. {OTHER_READINGS}")
    names = [table.header[k] for k in wide_table.distance_columns(table, label, known)]
    names = [name for name in names if name not in columns.values()]
    corner = table.header[label]
    is_headed = corner in ("", rearranging.DEMAND_ID) or matching.names_origins(corner)
    is_sure = Fit(names, sites).is_plausible if sites else is_headed and bool(names)
    if not is_sure:
        is_located = (
            sum(bool(LIKE_COORDINATES.search(n.casefold())) for n in names) >= 2 and len(names) <= 3
        )
        has_weight = any(plain(name) in usual_names("weight") for name in table.header)
        if sites or len(names) < 2 + has_weight or is_located:
            return None
        warn(
            f"{table.source} has no coordinates, so it is read as distances to "
            f"{listing(map(repr, names))}. {OTHER_READINGS}"
        )
    if sites is None and len(names) > len(table) and not matching.names_demand(corner):
        warn(
            f"{table.source} has {len(table):,} rows and {len(names):,} columns, and the rows are "
            "taken as the demand points. If they are the sites, pass --sites-as-rows."
        )
    kept = [k for k, name in enumerate(table.header) if k == label or name not in names]
    columns["id"] = columns["id"] or table.header[label] or None
    return read_points(table.with_columns(kept), **columns)


def _lists_every_pair(table: Table) -> bool:
    """Whether two columns hold nearly every pair of their values once, as a long table's do."""
    if len(table) < 6 or len(table.header) > 12:
        return False
    return any(
        len(table.distinct(a)) * len(table.distinct(b)) <= 1.25 * len(table)
        and min(len(table.distinct(a)), len(table.distinct(b))) > 1
        and len(set(zip(table.columns[a], table.columns[b], strict=True))) == len(table)
        for a, b in combinations(range(len(table.header)), 2)
    )


def _origins(table: Table, chosen: TableForm, columns: dict[str, Any]) -> Points:
    """Read the demand points of a long table. Each of a point's rows must say the same of it."""
    if given := [name for name in ("id", "sum_repeats") if columns[name]]:
        raise InputError(
            f"The option {listing(given)} needs a table of demand points, beside --distances."
        )
    origins = [k for k, name in enumerate(table.header) if matching.names_origins(name)]
    if chosen.sites_first and origins:
        origins = [k for k, name in enumerate(table.header) if matching.names_destinations(name)]
    origins = origins or [k for k, name in enumerate(table.header) if matching.names_demand(name)]
    if chosen.origin is None and len(origins) != 1:
        raise InputError(f"{table.source}: name the column of the demand ids with --origin.")
    column = (
        origins[0]
        if chosen.origin is None
        else named_column(table.header, chosen.origin, table.source)
    )
    table.labels(column)
    matching.reject_near_twins(table, [column], ids := table.distinct(column))
    named = {named_column(table.header, name, table.source) for name in columns.values() if name}
    if columns["weight"] is None and len(ids) < len(table):
        warn_of_unused_weights(table, column)
    if not named:
        note = f"{table.source}: every demand point counts 1."
        return Points(table, ids, column, None, "", None, note)
    kept = sorted({column, *named})
    once = summed(table.with_columns(kept), kept.index(column), set(), set(range(len(kept))))
    columns["id"] = table.header[column]
    return read_points(once, **columns, weighted=columns["weight"] is not None)
