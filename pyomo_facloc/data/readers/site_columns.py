"""What a table says of each site besides where it is: its capacity, cost and status."""

from typing import Any, NamedTuple

import numpy as np

from pyomo_facloc.data.columns import named_column, plain
from pyomo_facloc.data.readers.points import Points
from pyomo_facloc.errors import InputError, listing

AMOUNTS = {"capacity": "capacities", "cost": "costs"}


class SiteColumns(NamedTuple):
    """Each changes the answer, so none is used unless it is named."""

    capacity: str | None
    cost: str | None
    existing: str | None
    forbidden: str | None


def read_site_columns(
    sites: Points, site_ids: list[str], chosen: SiteColumns
) -> tuple[dict[str, Any], list[str]]:
    """Keywords for `Instance`, in the order of `site_ids`, and notes for the summary."""
    table, row_of = sites.table, {name: row for row, name in enumerate(sites.ids)}
    if not set(site_ids) <= row_of.keys():
        if any(chosen):
            raise InputError(
                "Capacities, costs and statuses come from a table of sites: give --sites."
            )
        return {}, []
    details: dict[str, Any] = {}
    rows, used, unused = [row_of[name] for name in site_ids], [], []
    for role, name in chosen._asdict().items():
        if name is None:
            unused += [f"--{role} {header!r}" for header in table.header if plain(header) == role]
            continue
        column = named_column(table.header, name, table.source)
        used.append(f"{role} {table.header[column]!r}")
        if role in AMOUNTS:
            details[AMOUNTS[role]] = table.amounts(column, role)[rows]
        else:
            details[role] = np.flatnonzero(table.flags(column)[rows])
    notes = [f"{table.source}: {listing(used)}."] if used else []
    if unused:
        notes.append(f"{table.source}: not used unless you pass {listing(unused)}.")
    return details, notes
