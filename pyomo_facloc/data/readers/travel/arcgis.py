"""The lines of an ArcGIS cost matrix, whose `OriginID` and `DestinationID` are row numbers."""

from collections.abc import Sequence
from dataclasses import replace

from pyomo_facloc.data.columns import plain
from pyomo_facloc.data.readers.points import Points
from pyomo_facloc.data.readers.table import Table
from pyomo_facloc.data.readers.travel.matching import Fit
from pyomo_facloc.data.readers.travel.matrix import TableForm
from pyomo_facloc.errors import warn

#: The columns of row numbers at the start and the end of a line. Shapefiles cut names short.
NUMBER_COLUMNS = (
    ("OriginID", "DestinationID"),
    ("OriginOID", "DestinationOID"),
    ("OriginID", "Destinatio"),
    ("IncidentID", "FacilityID"),
    ("IncidentOID", "FacilityOID"),
    ("IN_FID", "NEAR_FID"),
)


def with_own_ids(
    table: Table, demand: Points, sites: Points | None, form: TableForm
) -> tuple[Table, TableForm, list[str]]:
    """Put the user's ids in the place of ArcGIS's row numbers, and say how they were found."""
    names = next((pair for pair in NUMBER_COLUMNS if set(pair) <= set(table.header)), None)
    has_totals = any(
        name.startswith(("Total_", "DestinationRank", "NEAR_")) for name in table.header
    )
    if names is None or not has_totals or form.origin or form.destination:
        return table, form, []
    columns = [table.header.index(name) for name in names]
    ends, notes = [sites, demand] if form.sites_first else [demand, sites], []
    labels = _labels(table, names, ends)
    if labels and not _fit(labels, ends) and _fit(labels, ends[::-1]):
        ends.reverse()
    for side, (column, points) in enumerate(zip(columns, ends, strict=True)):
        if labels and _fit([labels[side]], [points]):
            table = table.with_cells(column, labels[side])
            notes.append(f"{table.source}: {names[side]!r} counts rows, so the names are used.")
        elif points is not None and points.table is not table:
            table = _joined_by_row(table, column, points)
    origin, destination = names if ends[0] is demand else names[::-1]
    return table, replace(form, origin=origin, destination=destination), notes


def _fit(labels: Sequence[Sequence[str]], ends: Sequence[Points | None]) -> bool:
    """Whether the names are ids. `Location 1` is what ArcGIS writes when it was given none."""
    return all(
        Fit(list(set(names)), points).is_plausible and (points or names[0] != "Location 1")
        for names, points in zip(labels, ends, strict=True)
    )


def _labels(table: Table, names: tuple[str, str], ends: list[Points | None]) -> list[Sequence[str]]:
    """Give the names of each line's two ends: from their columns, or from `Name`, as `a - b`."""
    own = [name.removesuffix("OID").removesuffix("ID") + "Name" for name in names]
    if set(own) <= set(table.header):
        return [table.columns[table.header.index(name)] for name in own]
    if "Name" not in table.header:
        return []
    known = {name for points in ends if points for name in points.ids}
    pairs = [_split(name, known) for name in table.columns[table.header.index("Name")]]
    return list(zip(*pairs, strict=True)) if all(map(all, pairs)) else []


def _split(name: str, known: set[str]) -> tuple[str, str]:
    """Split a line's name at the dash that leaves ids on its sides. An id may have one too."""
    parts = name.split(" - ")
    ways = [(" - ".join(parts[:k]), " - ".join(parts[k:])) for k in range(1, len(parts))]
    return max(ways, key=lambda ends: (ends[0] in known) + (ends[1] in known), default=("", ""))


def _joined_by_row(table: Table, column: int, points: Points) -> Table:
    """Read a column as numbers of the points' rows, if it can be that, with a warning."""
    header, name = points.table.header, table.header[column]
    counter = next((k for k, each in enumerate(header) if plain(each) in ("objectid", "fid")), None)
    # A shapefile's FID counts from 0.
    start = int("0" not in table.distinct(column) or "FID" not in name)
    numbers = [str(row + start) for row in range(len(points.ids))]
    if counter is not None and set(table.distinct(column)) <= set(points.table.distinct(counter)):
        numbers = list(points.table.columns[counter])
    id_of = dict(zip(numbers, points.ids, strict=True))
    if numbers == points.ids or not id_of.keys() >= set(table.distinct(column)):
        return table
    warn(
        f"{table.source}: ArcGIS's {name!r} is a row number that counts from {start}, so "
        f"{numbers[0]} is taken for {points.ids[0]!r} of {points.table.source}, and so on. If the "
        "column holds your own ids, name the columns with --origin and --destination."
    )
    return table.with_cells(column, [id_of[cell] for cell in table.columns[column]])
