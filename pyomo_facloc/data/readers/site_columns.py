"""What a table says of each site besides where it is: its capacity, cost and status."""

from collections.abc import Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from pyomo_facloc.arrays import Flags, Floats
from pyomo_facloc.data.columns import has_column, named_column, plain
from pyomo_facloc.data.readers.numerals import INFINITE, Numeral
from pyomo_facloc.data.readers.points import Points
from pyomo_facloc.data.readers.table import NO, YES, Table
from pyomo_facloc.errors import InputError, listing, warn

AMOUNTS = {"capacity": "capacities", "cost": "costs", "attraction": "attractions"}
STATUSES = {
    "existing": ("existing", "required", "current", "fixed", "open", "keep"),
    "candidate": ("candidate", "chosen", "potential", "proposed", "optional", "new"),
    "forbidden": ("forbidden", "excluded", "prohibited"),
    "competitor": ("competitor", "rival"),
}
NO_LIMIT = {"", "unlimited", "no limit", *INFINITE}
#: ArcGIS's codes: candidate, required, competitor, and chosen by an earlier run.
FACILITY_TYPES = {"0": "candidate", "1": "existing", "2": "competitor", "3": "candidate"}


class SiteColumns(NamedTuple):
    """Each changes the answer, so none is used unless it is named."""

    capacity: str | None
    cost: str | None
    existing: str | None
    forbidden: str | None
    attraction: str | None
    competitor: str | None
    units: str | None


def read_site_columns(
    sites: Points, site_ids: list[str], chosen: SiteColumns, total_load: float
) -> tuple[dict[str, Any], list[str]]:
    """Keywords for `Instance`, in the order of `site_ids`, and notes for the summary."""
    row_of = {name: row for row, name in enumerate(sites.ids)}
    if not set(site_ids) <= row_of.keys():
        if any(chosen):
            raise InputError(
                "Capacities, costs and statuses come from a table of sites: give --sites."
            )
        return {}, []
    parts, rows = sites.parts or [sites], [row_of[name] for name in site_ids]
    found, notes = [], []
    for part in parts:
        columns, more = _read_file(part, _roles_in(part, parts, chosen), total_load)
        found.append(columns)
        notes += more
    details: dict[str, Any] = {}
    for role in {role for columns in found for role in columns}:
        values = np.concatenate(
            [
                columns.get(role, np.zeros(len(part.ids)))
                for part, columns in zip(parts, found, strict=True)
            ]
        )[rows]
        is_status = role not in (*AMOUNTS, "units")
        details[AMOUNTS.get(role, role)] = np.flatnonzero(values) if is_status else values
    return details, notes


def _roles_in(part: Points, parts: Sequence[Points], chosen: SiteColumns) -> dict[str, str | None]:
    """Leave out the columns that one of several files may lack: a status, or a rival's cost."""

    def is_excused(role: str, name: str) -> bool:
        is_needed = role == "attraction" or (role in AMOUNTS and part.status != "competitor")
        is_elsewhere = any(has_column(other.table.header, name) for other in parts)
        return not is_needed and is_elsewhere and not has_column(part.table.header, name)

    named = chosen._asdict().items()
    return {role: name for role, name in named if name is None or not is_excused(role, name)}


def _read_file(
    sites: Points, roles: dict[str, str | None], total_load: float
) -> tuple[dict[str, Floats | Flags], list[str]]:
    """Read one file's amounts and statuses by their roles, with notes for the summary."""
    table, used, unused, notes = sites.table, [], [], list[str]()
    found: dict[str, Floats | Flags] = {}
    if sites.status is not None:
        found[sites.status] = np.ones(len(sites.ids), dtype=bool)
        used.append(f"every site is marked {sites.status}")
    for role, name in roles.items():
        if name is None:
            unused += [f"--{role} {header!r}" for header in table.header if plain(header) == role]
            continue
        column = named_column(table.header, name, table.source)
        used.append(f"{role} {table.header[column]!r}")
        if role == "capacity":
            found[role], notes = _capacities(sites, column, total_load)
        elif role == "units":
            found[role] = _units(table, column)
        elif role in AMOUNTS:
            found[role] = table.amounts(column, role)
        else:
            for status, flags in _statuses(table, column, role).items():
                if status == role or flags.any():
                    found[status] = np.logical_or(found.get(status, False), flags)
    notes[:0] = [f"{table.source}: {listing(used)}."] if used else []
    if unused:
        notes.append(f"{table.source}: not used unless you pass {listing(unused)}.")
    return found, notes


def _capacities(sites: Points, column: int, total_load: float) -> tuple[Floats, list[str]]:
    """Read capacities, with a note on any blanks. Those have room for all the demand."""
    table, cells = sites.table.without_shared_unit(column), sites.table.columns[column]
    is_open_ended = [cell.casefold() in NO_LIMIT for cell in cells]
    if all(is_open_ended) or not any(is_open_ended):
        return table.amounts(column, "capacity"), []
    whole = Numeral(repr(total_load))
    filled = [
        whole if free else cell
        for cell, free in zip(table.columns[column], is_open_ended, strict=True)
    ]
    names = listing(repr(name) for name in compress(sites.ids, is_open_ended))
    note = (
        f"{table.source}: a blank capacity is no limit, so {names} can take all the demand, "
        f"which is {total_load:,.10g}."
    )
    return table.with_cells(column, filled).amounts(column, "capacity"), [note]


def _units(table: Table, column: int) -> Floats:
    """Read the number of vehicles at each site. A blank is none."""
    filled = [cell or Numeral("0") for cell in table.columns[column]]
    counts = table.with_cells(column, filled).amounts(column, "number of units")
    table.reject(counts % 1 > 0, column, "the number of units must be whole")
    if not counts.any():
        warn(f"{table.source}: no site has any units in {table.header[column]!r}.")
    return counts


def _statuses(table: Table, column: int, role: str) -> dict[str, Flags]:
    """Flag the sites of each status. A plain yes stands for the column's `role`."""
    meanings = dict.fromkeys(YES, role) | dict.fromkeys(NO, "candidate")
    meanings |= {word: status for status, words in STATUSES.items() for word in words}
    meanings["closed"] = "forbidden" if role == "forbidden" else "candidate"
    if is_coded := plain(table.header[column]).startswith(
        "facilityt"
    ):  # shapefiles cut names short
        meanings |= {
            code + end: word for code, word in FACILITY_TYPES.items() for end in ("", ".0")
        }
    found = np.array([meanings.get(cell.casefold(), "") for cell in table.columns[column]])
    expected = "expected yes or no, or a status such as required, existing or candidate"
    has_codes = not is_coded and {"2", "3"} & set(table.columns[column])
    advice = "" if not has_codes else "For ArcGIS's codes, name the column FacilityType."
    table.reject(found == "", column, expected, advice)
    barred = ["forbidden"] + ["competitor"] * is_coded  # a word needs no warning, but a code does
    if role == "existing" and (n_barred := np.isin(found, barred).sum()):
        warn(f"{table.source}: competitors and excluded sites may not open; there are {n_barred}.")
    if role == "competitor" and (n_kept := np.count_nonzero(found == "existing")):
        warn(
            f"{table.source}: {n_kept} existing sites may close, as that column is not --existing."
        )
    return {status: found == status for status in {role, "forbidden", "competitor"}}
