"""What the readers of distances share: the matrix, its lengths, and stand-ins for no route."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pyomo_facloc.arrays import Floats
from pyomo_facloc.data.columns import (
    describe,
    find_column,
    how_to_choose,
    plain,
    usual_names,
    words_in,
)
from pyomo_facloc.data.readers.points import Points
from pyomo_facloc.data.readers.table import Table
from pyomo_facloc.data.route import Route
from pyomo_facloc.errors import InputError, listing, warn

#: Words that make a column a likely distance, if none has a usual name.
DISTANCE_WORDS = re.compile(
    r"time|dist|duration|length|cost|^(min|mins|minutes|km|miles|met[er]+s)$"
)
#: The largest value is suspect at so many times the next, and sooner if it is like 999 or 1000.
FAR_ABOVE, FAR_IF_ROUND = 20, 2.5


@dataclass(frozen=True)
class TableForm:
    """What the user says of a table of distances or of roads."""

    origin: str | None = None
    destination: str | None = None
    distance: str | None = None
    no_route: float | None = None
    unit: str | None = None
    #: Whether the rows of a wide table, or the origins of a long one, are the sites.
    sites_first: bool = False

    @property
    def names_columns(self) -> bool:
        return (self.origin, self.destination, self.distance) != (None, None, None)


@dataclass
class Matrix:
    """NaN stands for a pair that the table does not have."""

    values: Floats
    site_ids: list[str]
    notes: list[str]
    has_whole_ids: bool = False
    #: Whether each site is the demand point with the same id.
    sites_are_points: bool = False
    #: The unit of the values, where the source says it.
    unit: str = ""
    route: Route = field(default_factory=Route)

    @property
    def own_site_ids(self) -> list[Any]:
        return [int(name) for name in self.site_ids] if self.has_whole_ids else self.site_ids


def likely_lengths(table: Table) -> list[int]:
    def is_likely(name: str) -> bool:
        return any(
            DISTANCE_WORDS.search(word) for word in words_in(name)
        ) and "district" not in plain(name)

    return [k for k, name in enumerate(table.header) if is_likely(name) and table.holds_numbers(k)]


def length_column(table: Table, chosen: str | None, ends: tuple[int, ...] = ()) -> int:
    """By its name, or else as the only column of numbers besides the `ends`."""
    column = find_column(table.header, "distance", table.source, chosen)
    if column is not None:
        return column
    named = [k for k, name in enumerate(table.header) if name and k not in ends]
    numeric = [k for k in named if table.holds_numbers(k)]
    last = named[2:] if len(named) == 3 and not ends and table.holds_numbers(named[2]) else []
    for fitting in ([k for k in likely_lengths(table) if k not in ends], last, numeric):
        if len(fitting) == 1:
            return fitting[0]
        if fitting:
            raise InputError(
                f"{table.source}: several columns could be the distance: "
                f"{listing(repr(table.header[k]) for k in fitting)}. {how_to_choose('distance')}"
            )
    raise InputError(
        f"{table.source}: no column of numbers could be the distance. {describe(table.header)} "
        + how_to_choose("distance")
    )


def warn_of_a_stand_in(values: Floats, source: str) -> None:
    largest = values.max(initial=0, where=np.isfinite(values))
    below = values.max(initial=0, where=values < largest)
    is_round = re.fullmatch(r"9{2,}(\.9+)?|10{3,}", f"{largest:.15g}") is not None
    if below > 0 and largest >= 99 and largest >= below * (FAR_IF_ROUND if is_round else FAR_ABOVE):
        count = int(np.count_nonzero(values == largest))
        warn(
            f"{source}: the distance {largest:.15g} occurs {count:,} time{'s' * (count > 1)}, and "
            f"the next largest is {below:.7g}. If it means no route, pass --no-route "
            f"{largest:.15g} (no_route= in Python)."
        )


def warn_of_a_join_by_row(places: Iterable[Points | None], source: str) -> None:
    """Say so if points that have no ids are matched to a table by the numbers of their rows."""
    for name in {each.table.source for each in places if each and each.id_column is None}:
        warn(
            f"{name} has no column of ids, so its rows are numbered from 1 and joined to {source} "
            "by those numbers. If it has ids, name them with --id or --site-id."
        )


def warn_of_unused_weights(table: Table, origin: int, lengths: Iterable[int] = ()) -> None:
    """Point to a column that is named as a weight, and has one value for each demand point."""
    taken = {origin, *lengths}
    for column, name in enumerate(table.header):
        if column not in taken and plain(name) in usual_names("weight"):
            pairs = set(zip(table.columns[origin], table.columns[column], strict=True))
            if len(pairs) == len(table.distinct(origin)) and table.holds_numbers(column):
                warn(
                    f"{table.source}: every demand point counts 1. To weigh them by {name!r}, "
                    "name it with --weight (weight= in Python)."
                )
