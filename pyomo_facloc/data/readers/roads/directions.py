"""Which ways a table's roads run, by the conventions of pgRouting, OSMnx, ArcGIS and others."""

import re

import numpy as np
import pandas as pd

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.data.columns import named_column, plain, words_in
from pyomo_facloc.data.readers.roads.options import RoadOptions
from pyomo_facloc.data.readers.table import NO, YES, Table
from pyomo_facloc.data.readers.travel.lengths import Lengths
from pyomo_facloc.data.readers.travel.matrix import likely_lengths, warn_of_a_stand_in
from pyomo_facloc.errors import warn

#: Whether a road may be taken along its row, and against it.
ALONG, AGAINST, BOTH, NEITHER_WAY = (True, False), (False, True), (True, True), (False, False)
#: Yes and no, with OpenStreetMap's further values, and those of osm2pgrouting.
ONE_WAY_WORDS = dict.fromkeys(YES, ALONG) | dict.fromkeys(
    [*NO, "unknown", "alternating", "none"], BOTH
)
ONE_WAY_WORDS |= dict.fromkeys(["-1", "-1.0", "reverse", "reversed"], AGAINST) | {
    "reversible": NEITHER_WAY
}
#: In ArcGIS, N is a road that no one may use.
ARCGIS = ONE_WAY_WORDS | {"ft": ALONG, "tf": AGAINST, "b": BOTH, "n": NEITHER_WAY}
#: In Geofabrik's shapefiles and HERE's, F and T stand for from and to, rather than false and true.
FROM_TO_BOTH = {"f": ALONG, "t": AGAINST, "b": BOTH, "": BOTH, "n": NEITHER_WAY}
#: The words in a column's name for along the row, with those for against it.
WORDS_AGAINST = {"ft": "tf", "ab": "ba", "forward": "backward", "fwd": "bwd"}
#: With at least this share of rows paired with a row the other way, each row is one direction.
#: Below the second share, that is in doubt.
PAIRED, SURELY_PAIRED = 0.25, 0.5


def reverse_column(table: Table, column: int) -> int | None:
    """Find the cost of going back: `reverse_cost` for `cost`, or `TF_Minutes` for `FT_Minutes`."""
    name = plain(table.header[column])
    wanted = {f"reverse{name}", f"{name}reverse", f"rev{name}", f"r{name}", f"{name}back"}
    wanted |= {"reverseco"} if name == "cost" else set()  # shapefiles cut names short
    words = words_in(table.header[column])
    wanted |= {"".join(WORDS_AGAINST.get(word, word) for word in words)} - {name}
    return next((k for k, other in enumerate(table.header) if plain(other) in wanted), None)


def paired_cost_column(table: Table) -> int | None:
    """Find a column of costs that has a reverse. pgRouting's `cost` comes before any other."""
    paired = [k for k in likely_lengths(table) if reverse_column(table, k) is not None]
    return min(paired, key=lambda k: plain(table.header[k]) != "cost", default=None)


def costs_each_way(table: Table, column: int, lengths: Lengths) -> tuple[Floats, Floats]:
    """Read a column of costs and its reverse. A blank, or pgRouting's negative, closes that way."""
    back = reverse_column(table, column)
    is_signed = back is not None or plain(table.header[column]) == "cost"
    forward = lengths.signed(column) if is_signed else lengths.of(column)
    backward = forward if back is None else lengths.signed(back)
    is_closed = ~(forward >= 0) & ~(backward >= 0)
    if back is None and is_closed.any():
        count = f"{is_closed.sum():,} roads have no length"
        warn(f"{table.source}: {count}{', or a negative one,' * is_signed} and count as closed.")
    if n_free := np.count_nonzero(
        ((forward == 0) & (backward > 0)) | ((forward > 0) & (backward == 0))
    ):
        warn(
            f"{table.source}: {n_free:,} roads cost 0 one way, and so are free that way. If 0 "
            "means closed, pass --no-route 0."
        )
    warn_of_a_stand_in(np.append(forward, backward), table.source)
    return np.where(forward >= 0, forward, np.inf), np.where(backward >= 0, backward, np.inf)


def allowed_ways(
    table: Table, ends: tuple[Ints, ...], options: RoadOptions
) -> tuple[Flags, Flags, str]:
    """Say whether each road may be taken along its row and against it, and how that was told.

    `ends` has each row's first and last node, and perhaps a key that tells parallel roads apart.
    """
    along, against, reasons = np.ones(len(table), bool), np.ones(len(table), bool), []
    road_rows = options.road_rows
    if (column := _one_way_column(table, options.oneway)) is not None:
        along, against = _coded_ways(table, column)
        reasons.append(f"one way where {table.header[column]!r} says so")
    if (cost := paired_cost_column(table)) is not None:
        back, lengths = reverse_column(table, cost) or 0, Lengths(table, [], None, None)
        along, against = along & ~(lengths.signed(cost) < 0), against & ~(lengths.signed(back) < 0)
        reasons.append(f"going back as {table.header[back]!r} allows")
    elif road_rows is None and column is not None:
        # OSMnx marks a road as two-way, and also gives each direction a row with its own time.
        is_paired = _has_row_back(ends, along & against)
        against &= ~is_paired if is_paired.sum() == (along & against).sum() else True
    elif road_rows is None and _has_a_row_per_direction(table, ends):
        road_rows = "one-way"
    if road_rows == "one-way":
        against &= ~along
        reasons.append("with a row for each direction")
    return along, against, " and ".join(reasons) or "both ways"


def _one_way_column(table: Table, chosen: str | None) -> int | None:
    """Find the column of one-way codes. One that only might be that gets a warning."""
    if chosen is not None:
        return named_column(table.header, chosen, table.source)
    names = list(map(plain, table.header))
    if named := [k for k, name in enumerate(names) if name in ("oneway", "dirtravel", "directed")]:
        return min(named, key=lambda k: (names[k] == "directed", "_" in table.header[k]))
    for column, name in enumerate(table.header):
        if names[column] == "othertags" and any('"oneway"' in c for c in table.columns[column]):
            warn(
                f"{table.source}: the one-way tags in {name!r} are not read. Give the "
                "OpenStreetMap extract itself to --roads."
            )
        elif re.search("dir|oneway", names[column]) or {"FT", "TF"} & set(table.columns[column]):
            warn(f"{table.source}: if {name!r} says which way roads run, pass --oneway {name}.")
    return None


def _coded_ways(table: Table, column: int) -> tuple[Flags, Flags]:
    """Read a column of one-way codes. The codes that occur tell whose convention it follows."""
    codes, cells = pd.factorize(np.array(table.columns[column], dtype=object))
    words, name = [cell.casefold() for cell in cells], table.header[column]
    meanings = ARCGIS if {"ft", "tf"} & set(words) else ONE_WAY_WORDS
    if meanings is ONE_WAY_WORDS and ("b" in words or plain(name) == "dirtravel"):
        meanings = FROM_TO_BOTH
    elif "f" in words and set(words) <= {"f", "t", ""} and table.geometry is not None:
        warn(
            f"{table.source}: T and F in {name!r} are taken as true and false. If they are the "
            "directions to and from, write them as TF and FT."
        )
    is_unknown = np.array([word not in meanings for word in words])[codes]
    table.reject(is_unknown, column, "expected yes, no or -1; or FT, TF or N; or F, T or B")
    ways = np.array([meanings[word] for word in words])[codes]
    return ways[:, 0], ways[:, 1]


def _has_row_back(ends: tuple[Ints, ...], among: Flags) -> Flags:
    """Flag those of these rows for which another of them runs the other way."""
    there = pd.MultiIndex.from_arrays([each[among] for each in ends])
    back = pd.MultiIndex.from_arrays([each[among] for each in (ends[1], ends[0], *ends[2:])])
    found = np.zeros(len(among), dtype=bool)
    found[among] = back.isin(there)
    return found


def _has_a_row_per_direction(table: Table, ends: tuple[Ints, ...]) -> bool:
    is_road = ends[0] != ends[1]
    count = int(_has_row_back(ends, is_road).sum())
    share = count / max(1, is_road.sum())
    if 0 < share < SURELY_PAIRED:
        taken, other = ("one-way", "two-way") if share >= PAIRED else ("two-way", "one-way")
        warn(
            f"{table.source}: {count:,} of its {len(table):,} rows have another that runs the "
            f"opposite way. Every row is taken as {taken}. If each is {other}, pass --road-rows "
            f"{other}."
        )
    return share >= PAIRED
