"""A row for each pair of a demand point and a site."""

from collections.abc import Callable

import numpy as np

from pyomo_facloc.arrays import Floats, Ints
from pyomo_facloc.data.columns import (
    describe,
    find_column,
    how_to_choose,
    named_column,
    plain,
    usual_names,
    words_in,
)
from pyomo_facloc.data.readers.points import Points, reject_totals
from pyomo_facloc.data.readers.table import Table
from pyomo_facloc.data.readers.travel import matching
from pyomo_facloc.data.readers.travel.arcgis import with_own_ids
from pyomo_facloc.data.readers.travel.lengths import Lengths
from pyomo_facloc.data.readers.travel.matching import Fit, Reading
from pyomo_facloc.data.readers.travel.matrix import (
    Matrix,
    TableForm,
    length_column,
    likely_lengths,
    warn_of_unused_weights,
)
from pyomo_facloc.data.readers.travel.wide_table import describes
from pyomo_facloc.data.route import Route
from pyomo_facloc.errors import InputError, listing, warn
from pyomo_facloc.memory import require_matrix

REMEDY = "name the demand ids with --origin and the site ids with --destination"


def read_long(
    table: Table, demand: Points, sites: Points | None, chosen: TableForm
) -> tuple[Matrix, Reading]:
    table, chosen, notes = with_own_ids(table, demand, sites, chosen)
    origin, destination = end_columns(table, demand, sites, chosen)
    reading = _reading(table, origin, destination, demand, sites)
    for fit, column, flag in (
        (reading.demand, origin, "--id"),
        (reading.sites, destination, "--site-id"),
    ):
        table.labels(column)
        matching.require_a_match(fit, table, f"column {table.header[column]!r}", flag)
    if sites is None:
        reject_totals(table.with_columns([origin, destination]))
        matching.reject_near_twins(table, [destination], table.distinct(destination))
    length = length_column(table, chosen.distance, (origin, destination))
    if demand.weights is None and demand.table.source != table.source:
        warn_of_unused_weights(table, origin, (destination, length))
    site_ids = sites.ids if sites else list(reading.sites.names)
    rows, columns = table.positions(origin, demand.ids), table.positions(destination, site_ids)
    lengths = Lengths(table, [length], chosen.no_route, chosen.unit, table.header[length])
    values, used = lengths.of(length), np.flatnonzero((rows >= 0) & (columns >= 0))
    require_matrix(len(demand.ids), len(site_ids))
    matrix, pairs = (
        np.full((len(demand.ids), len(site_ids)), np.nan),
        (rows * len(site_ids) + columns)[used],
    )
    matrix.flat[pairs] = values[used]
    _reject_conflicts(table, used, pairs, matrix.flat[pairs], values, length)
    point, site, amount = (repr(table.header[k]) for k in (origin, destination, length))
    note = f"{table.source}: demand point {point}, site {site}, distance {amount}."
    starts = [matching.names_origins(table.header[k]) for k in (origin, destination)]
    route = Route("from-site" if starts[1] else "to-site" if starts[0] else "")
    is_whole = destination in table.whole_columns
    return Matrix(
        matrix, site_ids, [note, *notes], is_whole, unit=lengths.unit, route=route
    ), reading


def _reading(table: Table, origin: int, site: int, demand: Points, sites: Points | None) -> Reading:
    return Reading(Fit(table.distinct(origin), demand), Fit(table.distinct(site), sites))


def end_columns(
    table: Table, demand: Points, sites: Points | None, chosen: TableForm
) -> tuple[int, int]:
    """The demand and site columns: as chosen, or by their names, or else by their ids."""
    header, source = table.header, table.source
    origin, site = (
        None if n is None else named_column(header, n, source)
        for n in (chosen.origin, chosen.destination)
    )
    length = find_column(header, "distance", source, chosen.distance)
    free = [k for k, name in enumerate(header) if name and k != length]
    measured = {*likely_lengths(table), *(k for k in free if "rank" in words_in(header[k]))}
    free = [k for k in free if k not in measured or k in (origin, site)]
    if len(free) < 2:
        raise InputError(f"{source} needs two id columns and a distance. {describe(header)}")
    is_chosen = (origin, site) != (None, None)
    if length is None and not likely_lengths(table) and len(free) == 3 and not is_chosen:
        ends = [k for k in free if not table.holds_numbers(k) or _end_named(header[k])]
        free = ends if len(ends) >= 2 else free[:2] if table.holds_numbers(free[2]) else free
    if chosen.sites_first and not is_chosen:
        return _ends_with_sites_first(table, free, demand, sites)
    if origin is None:
        origin = _fitting(table, [k for k in free if k != site], demand, matching.names_demand)
    if site is None:
        site = _fitting(table, [k for k in free if k != origin], sites, matching.names_destinations)
    if is_chosen:
        return origin, site
    is_named = matching.names_demand(header[origin]) or matching.names_destinations(header[site])
    is_named |= plain(header[origin]) == plain(demand.id_name) != plain(header[site])
    if not is_named and (origin > site or matching.names_destinations(header[origin])):
        origin, site, is_named = site, origin, matching.names_destinations(header[origin])
    usual, reverse = (
        _reading(table, *ends, demand, sites) for ends in ((origin, site), (site, origin))
    )
    if not is_named and usual.is_perfect and reverse.is_perfect:
        warn(
            f"{source}: {header[origin]!r} is taken for the demand points. If it is not, {REMEDY}."
        )
    is_reversed = matching.is_reversed(usual, reverse, is_named, source, REMEDY)
    return (site, origin) if is_reversed else (origin, site)


def _ends_with_sites_first(
    table: Table, free: list[int], demand: Points, sites: Points | None
) -> tuple[int, int]:
    """Find the demand and the site column of a table whose trips start at the sites."""
    starts = [k for k in free if matching.names_origins(table.header[k])]
    named = [k for k in free if matching.names_destinations(table.header[k])]
    site = _fitting(table, starts or named or free[:1], sites, matching.names_origins)
    others = [k for k in free if k != site]
    return _fitting(table, others, demand, matching.names_destinations), site


def _end_named(name: str) -> bool:
    return matching.names_demand(name) or matching.names_destinations(name)


def _fitting(
    table: Table, among: list[int], points: Points | None, is_named: Callable[[str], bool]
) -> int:
    """A column with the right name, if its ids fit at all; otherwise the one whose ids fit best."""
    named = [k for k in among if is_named(table.header[k])]
    if points is None:
        return _site_column(table, among, named)
    fitting = [k for k in among if Fit(table.distinct(k), points).is_plausible]
    texts = [k for k in among if not table.holds_numbers(k)]
    ends = [k for k in among if _end_named(table.header[k])]
    groups = (
        [k for k in named if k in fitting],
        [k for k in ends if k in fitting],
        fitting,
        named,
        ends,
        texts,
        among,
    )
    group = next(group for group in groups if group)
    best = matching.best_column(table, points, group)
    fit = Fit(table.distinct(best), points)
    for other in group if group is groups[0] else ():
        rival = Fit(table.distinct(other), points)
        if (rival.matched, len(rival.extra)) == (fit.matched, len(fit.extra)) and table.columns[
            other
        ] != table.columns[best]:
            raise InputError(
                f"{table.source}: both {table.header[best]!r} and {table.header[other]!r} fit the "
                f"ids of {points.table.source}. To choose, {REMEDY}."
            )
    return best


def _site_column(table: Table, candidates: list[int], named: list[int]) -> int:
    """With no table of sites to compare it to."""
    ends = [k for k in candidates if _end_named(table.header[k])]
    ids = [k for k in named if plain(table.header[k]) in usual_names("destination")]
    texts = [k for k in candidates if not table.holds_numbers(k)]
    keys = [k for k in candidates if not describes(table.header[k]) and "" not in table.distinct(k)]
    keys = [k for k in keys if len(table.distinct(k)) < len(table)]
    for fitting in (candidates, named, ids, [k for k in named if k in texts], ends, texts, keys):
        if len(fitting) == 1:
            return fitting[0]
    raise InputError(
        f"{table.source}: several columns could hold the site ids: "
        f"{listing(repr(table.header[k]) for k in named or candidates)}. "
        + how_to_choose("destination")
    )


def _reject_conflicts(
    table: Table, rows: Ints, pairs: Ints, kept: Floats, values: Floats, column: int
) -> None:
    """`kept` is what the matrix now holds for each of these rows' pairs."""
    differs = (kept != values[rows]) & ~(np.isnan(kept) & np.isnan(values[rows]))
    if differs.any():
        same_pair = rows[pairs == pairs[np.argmax(differs)]]
        others = ~np.isclose(
            values[same_pair], values[same_pair[0]], rtol=0, atol=0, equal_nan=True
        )
        raise InputError(
            f"{table.place(same_pair[others][0], column)}: this pair already has another distance "
            f"in row {table.row_numbers[same_pair[0]]}."
        )
