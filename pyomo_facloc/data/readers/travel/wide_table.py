"""A row for each demand point and a column for each site, or the other way round."""

import re
from collections.abc import Sequence
from itertools import permutations

import numpy as np

from pyomo_facloc.arrays import Ints, positions
from pyomo_facloc.data.columns import describe, plain, usual_names, words_in
from pyomo_facloc.data.readers.points import Points
from pyomo_facloc.data.readers.table import Table
from pyomo_facloc.data.readers.travel import matching
from pyomo_facloc.data.readers.travel.lengths import Lengths
from pyomo_facloc.data.readers.travel.matching import Fit, Reading
from pyomo_facloc.data.readers.travel.matrix import Matrix, TableForm, warn_of_unused_weights
from pyomo_facloc.errors import InputError, listing, warn
from pyomo_facloc.memory import require_matrix

REMEDY = "pass --sites-as-rows if its rows are sites, or else head its column of ids 'from_id'"
EVERY_PAIR = "Export the distance of every pair, as the linear or standard matrix of QGIS has it."
#: Columns that describe a row, though they hold numbers.
DESCRIBING = {"objectid", "fid", "oid", "zip", "postcode", "index", "unnamed0", "remark", "remarks"}
STATISTICS = {"total", "sum", "mean", "average", "min", "minimum", "max", "maximum", "nearest"}
STATISTICS |= {"avg", "median", "stddev", "stdev", "std", "variance"}
DESCRIBING |= STATISTICS
DESCRIBING |= {
    "note",
    "notes",
    "comment",
    "comments",
    *usual_names("id", "weight", "x", "y", "lon", "lat"),
}
SUMMING_WORDS = {"population", "pop", "residents", "households", "patients", "total", "average"}
#: Such as `>60`, `22 min` or `0:04:00`: meant as a distance, though it is no number.
NEARLY_A_NUMBER = re.compile(r"[<>≥~]?\s*\d[\d.,:]*\+?( ?(m|km|mi|miles|h|s|mins?|minutes))?")


def read_wide(
    table: Table, demand: Points, sites: Points | None, form: TableForm
) -> tuple[Matrix, Reading]:
    label, columns, is_transposed = _layout(table, demand, sites)
    labels, names = table.unique_ids(label), [table.header[k] for k in columns]
    _check_header_ids(table, columns)
    if sites is None and not is_transposed:
        _warn_of_statistics(table, columns)
    down, across = (
        Fit(labels, sites if is_transposed else demand),
        Fit(names, demand if is_transposed else sites),
    )
    places = [(down, f"column {table.header[label] or label + 1!r}"), (across, "header")]
    for (fit, where), flag in zip(
        places[:: -1 if is_transposed else 1], ("--id", "--site-id"), strict=True
    ):
        matching.require_a_match(fit, table, where, flag)
    if demand.weights is None and demand.table.source != table.source and not is_transposed:
        warn_of_unused_weights(table, label, columns)
    rows, slots = (_positions(fit) for fit in (down, across))
    require_matrix(
        *(sizes := [len(fit.points.ids if fit.points else fit.names) for fit in (down, across)])
    )
    values = np.full(sizes, np.nan)
    lengths = Lengths(table, columns, form.no_route, form.unit, table.header[label])
    for column, slot in zip(columns, slots.tolist(), strict=True):
        if slot >= 0:
            values[rows[rows >= 0], slot] = lengths.of(column)[rows >= 0]
    reading = Reading(across, down) if is_transposed else Reading(down, across)
    site_ids = sites.ids if sites else list(reading.sites.names)
    is_whole = (
        label in table.whole_columns if is_transposed else set(site_ids) <= table.whole_headers
    )
    has_sites_as_rows = is_transposed or form.sites_first
    kinds = ("site", "demand point") if has_sites_as_rows else ("demand point", "site")
    others = [
        repr(n) for k, n in enumerate(table.header) if n and k != label and k not in set(columns)
    ]
    if (
        sites is None
        and demand.table.source != table.source
        and min(map(len, names)) == 1
        and (axes := {"'X'", "'Y'"} & {*others})
    ):
        warn(
            f"{table.source}: {listing(sorted(axes))} is taken as a coordinate, and no site. "
            "If it is a site, list the sites in a file of their own (--sites)."
        )
    note = f"{table.source}: a row per {kinds[0]} and a column per {kinds[1]}"
    note += f", with the sites {listing(map(repr, site_ids), 20)}" * (sites is None)
    note += f"; not distances: {listing(others)}." if others else "."
    values = values.T.copy() if is_transposed else values
    return Matrix(values, site_ids, [note], is_whole, unit=lengths.unit), reading


def _positions(fit: Fit) -> Ints:
    place = {name: k for k, name in enumerate(fit.points.ids if fit.points else fit.names)}
    return positions([place.get(name, -1) for name in fit.names])


def _layout(table: Table, demand: Points, sites: Points | None) -> tuple[int, list[int], bool]:
    """The column of ids, the columns of distances, and whether the rows are the sites."""
    known = {*demand.ids, *(sites.ids if sites else ())}
    labels = [label_column(table, points, known) for points in (demand, sites)]
    columns = [distance_columns(table, label, known) for label in labels]
    down, across = (
        [table.distinct(k) for k in labels],
        [[table.header[k] for k in some] for some in columns],
    )
    usual = Reading(Fit(down[0], demand), Fit(across[0], sites))
    reverse = Reading(Fit(across[1], demand), Fit(down[1], sites))
    corner, site_name = table.header[labels[0]], plain(sites.id_name) if sites else ""
    is_sites = matching.names_destinations(corner) or plain(corner) == site_name != ""
    is_demand = matching.names_demand(corner) or plain(corner) == plain(demand.id_name) != ""
    if is_sites and not is_demand and reverse.is_plausible:
        return labels[1], columns[1], True
    is_named = is_demand and not is_sites and plain(corner) != "id"
    side = int(matching.is_reversed(usual, reverse, is_named, table.source, REMEDY))
    return labels[side], columns[side], bool(side)


def label_column(table: Table, points: Points | None, known: set[str]) -> int:
    """Where the rows' ids are: by fit if there are points, and otherwise by name and content."""
    among = [k for k, name in enumerate(table.header) if k == 0 or name not in known]
    keys = [k for k in among if not table.holds_numbers(k) or k <= 1 or describes(table.header[k])]
    if (
        points is not None
        and Fit(
            table.distinct(best := matching.best_column(table, points, keys)), points
        ).is_plausible
    ):
        return best
    unique = [
        k for k in keys if len(table.distinct(k)) == len(table) and "" not in table.distinct(k)
    ]
    named = [k for k in unique if _names_ids(table.header[k])]
    return (
        named or [k for k in unique if not table.holds_numbers(k) and not table.is_blank(k)] or [0]
    )[0]


def _names_ids(name: str) -> bool:
    is_id = plain(name) in usual_names("id") - {"name", "label"}
    return (
        is_id
        or matching.names_origins(name)
        or (matching.names_destinations(name) and len(words_in(name)) == 1)
    )


def describes(name: str) -> bool:
    words = words_in(name)
    return (
        not name
        or plain(name) in DESCRIBING
        or not SUMMING_WORDS.isdisjoint(words)
        or matching.names_origins(name)
        or (len(words) > 1 and words[-1] in ("id", "code"))
    )


def holds_lengths(table: Table, column: int) -> bool:
    sample = [cell for cell in table.columns[column][:50] if cell]
    is_meant = 2 * sum(map(bool, map(NEARLY_A_NUMBER.fullmatch, sample))) > len(sample)
    return is_meant or table.holds_numbers(column)


def distance_columns(table: Table, label: int, known: set[str]) -> list[int]:
    """Those headed by a known id, or that hold numbers or nothing, and do not describe the row."""

    letters = {name.upper() for name in table.header if len(name) == 1}
    are_lettered = "W" in letters  # after a site W, X and Y are sites and no coordinates

    def is_distance(column: int, name: str) -> bool:
        is_filled = holds_lengths(table, column) or table.is_blank(column)
        is_index = column == 0 and not name
        is_site = not name or not describes(name) or (are_lettered and len(name) == 1)
        return name in known or (is_filled and not is_index and is_site)

    return [k for k, name in enumerate(table.header) if k != label and is_distance(k, name)]


def _check_header_ids(table: Table, columns: Sequence[int]) -> None:
    if not columns and len(STATISTICS.intersection(map(plain, table.header))) > 1:
        raise InputError(
            f"{table.source} holds summary statistics, and no distances to single sites. "
            f"{describe(table.header)} {EVERY_PAIR}"
        )
    if not columns:
        raise InputError(
            f"{table.source} has no column of distances. {describe(table.header)} If it has a row "
            "per pair, name its columns with --origin, --destination and --distance."
        )
    seen = set()
    for column in columns:
        if not (name := table.header[column]) or name in seen:
            problem = f"the id {name!r} is used twice" if name else "the id is blank"
            raise InputError(f"{table.source}, header, column {column + 1}: {problem}.")
        seen.add(name)


def _warn_of_statistics(table: Table, columns: list[int]) -> None:
    """Warn if a site lies between two other columns in every row, as a mean would."""
    if len(table) < 6 or len(columns) > 5:
        return
    ends = [k for k, name in enumerate(table.header) if plain(name)[:3] in ("min", "max")]
    values = {k: table.numbers(k) for k in {*columns, *ends} if table.is_numeric(k)}
    if not values.keys() >= set(columns):
        return
    least = np.min([values[k] for k in columns], axis=0)
    for low, middle, high in permutations(values, 3):
        is_between = (values[low] < values[middle]) & (values[middle] < values[high])
        sums_up_sites = low not in columns and (values[low] == least).all()
        if middle in columns and is_between.all() and values[low].any() and not sums_up_sites:
            names = [repr(table.header[k]) for k in (low, middle, high)]
            warn(
                f"{table.source}: {' < '.join(names)} in every row, so they look like summary "
                f"statistics. {EVERY_PAIR} If they are sites, list them in --sites."
            )
            return
