"""Sites that are kept in several files, such as today's, the plots and the competitors'."""

from collections.abc import Sequence

import numpy as np

from pyomo_facloc.data.readers.points import Points
from pyomo_facloc.data.readers.table import Table
from pyomo_facloc.errors import InputError


def joined_sites(parts: Sequence[Points]) -> Points:
    """Join files of sites, whose coordinates are already in one system, in the order given."""
    if len(parts) == 1:
        return parts[0]
    rows = [(part, row) for part in parts for row in range(len(part.ids))]
    places: dict[str, tuple[Points, int]] = {}
    for number, (part, row) in enumerate(rows, start=1):
        name = str(number) if part.id_column is None else part.ids[row]
        if name in places:
            other, other_row = places[name]
            advice = "Give each site its own id, or name another column with --site-id."
            if part.status != other.status:
                advice += (
                    " If both are the same site, list it in one file only, or mark it in a column"
                    f" and name that with --{part.status or other.status}."
                )
            raise InputError(
                f"{part.place(row)}: the id {name!r} is already used in {other.place(other_row)}. "
                + advice
            )
        places[name] = part, row
    located = [part.xy for part in parts if part.xy is not None]
    if 0 < len(located) < len(parts):
        source = next(part.table.source for part in parts if part.xy is None)
        raise InputError(
            f"{source} has no x and y, or lon and lat, but the other sites do. Add them, or name "
            "its columns with --x and --y."
        )
    source = " + ".join(part.table.source for part in parts)
    table = Table(source, [parts[0].id_name], [list(places)], range(1, len(rows) + 1))
    table.origin_of = lambda row, _: rows[row][0].place(rows[row][1])
    if all(part.id_column in part.table.whole_columns for part in parts):
        table.whole_columns = {0}
    return Points(
        table,
        list(places),
        None if any(part.id_column is None for part in parts) else 0,
        np.vstack(located) if located else None,
        next((part.crs for part in parts if part.crs), ""),
        None,
        " ".join(part.note for part in parts),
        boundaries=[part.boundaries[row] if part.boundaries else None for part, row in rows],
        parts=parts,
    )
