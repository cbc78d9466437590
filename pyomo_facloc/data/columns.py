"""Finding a table's columns by their usual names."""

import re
import reprlib
import unicodedata
from collections.abc import Sequence
from numbers import Real
from typing import NamedTuple

from pyomo_facloc.errors import InputError, listing

# Within each role, an earlier group wins; two matches in one group are ambiguous.
USUAL_NAMES: dict[str, tuple[tuple[str, ...], ...]] = {
    "id": (
        ("id",),
        ("siteid", "pointid", "nodeid", "demandid", "facilityid", "geoid", "code"),
        ("name", "site", "sitename", "town", "city", "place", "facility", "node", "label"),
    ),
    "weight": (("demand", "weight", "population", "pop", "weights", "patients", "inhabitants"),),
    "x": (("x", "easting", "xcoord", "xcoordinate", "coordx", "pointx"),),
    "y": (("y", "northing", "ycoord", "ycoordinate", "coordy", "pointy"),),
    "lon": (("lon", "long", "lng", "longitude"),),
    "lat": (("lat", "latitude"),),
    "radius": (("radius", "r"),),
    "a": (("a", "semiaxisa"),),
    "b": (("b", "semiaxisb"),),
    "origin": (
        ("origin", "originid", "originname", "from", "fromid", "source", "start", "u", "inputid"),
        ("fromnode", "initnode", "startnode", "fromnodeid", "fnode"),
    ),
    "destination": (
        ("destination", "destinationid", "destinationname", "dest", "to", "toid", "target", "end"),
        ("targetid", "v", "site", "siteid", "facility", "facilityid"),
        ("tonode", "termnode", "endnode", "tonodeid", "tnode"),
    ),
    "distance": (
        (
            *("distance", "dist", "length", "km", "metres", "meters", "miles", "distancekm"),
            *("time", "traveltime", "duration", "minutes", "seconds", "cost", "totalcost"),
        ),
    ),
}


class CoordinateColumns(NamedTuple):
    x: int
    y: int
    geographic: bool


def plain(name: object) -> str:
    """A header without case, spacing, punctuation or a unit in brackets."""
    text = re.sub(r"\s*[(\[].*[)\]]\s*$", "", unicodedata.normalize("NFKC", str(name)))
    return re.sub(r"[\W_]+", "", text.casefold())


def words_in(name: str) -> list[str]:
    """Those of `DestinationName`, `to_id` or `Total time (min)`, in lower case."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def usual_names(*roles: str) -> set[str]:
    return {name for role in roles for group in USUAL_NAMES[role] for name in group}


def find_column(
    header: Sequence[str], role: str, source: str, chosen: str | None = None
) -> int | None:
    """The column that the user chose, or else the one with a usual name for `role`."""
    if chosen is not None:
        return named_column(header, chosen, source)
    for names in USUAL_NAMES[role]:
        matches = [index for index, name in enumerate(header) if plain(name) in names]
        if len(matches) > 1:
            raise InputError(
                f"{source}: several columns could be the {role}: "
                f"{listing(repr(header[index]) for index in matches)}. {how_to_choose(role)}"
            )
        if matches:
            return matches[0]
    return None


def how_to_choose(role: str) -> str:
    option = {"lon": "x", "lat": "y"}.get(role, role)
    return f"Choose one with --{option.replace('_', '-')} ({option}= in Python)."


def has_column(header: Sequence[str], chosen: str) -> bool:
    return plain(chosen) in map(plain, header)


def column_name(option: str, given: object) -> str:
    """Check an option that names one column. A number will do, as a DataFrame may have years."""
    if isinstance(given, bool) or not isinstance(given, str | Real):
        raise InputError(f"{option} takes the name of one column, not {reprlib.repr(given)}.")
    return str(given)


def named_column(header: Sequence[str], chosen: str, source: str) -> int:
    for simplify in (str, str.casefold, plain):
        matches = [k for k, name in enumerate(header) if simplify(name) == simplify(chosen)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(f"{source}: {len(matches)} columns are called {chosen!r}.")
    raise InputError(f"{source} has no column {chosen!r}. {describe(header)}")


def describe(header: Sequence[str]) -> str:
    return f"Its columns are {listing(map(repr, header), most=20)}."


def find_coordinates(
    header: Sequence[str], source: str, x: str | None = None, y: str | None = None
) -> CoordinateColumns | None:
    if (x is None) != (y is None):
        raise InputError("Name both coordinate columns, --x and --y, or neither.")
    if x is not None and y is not None:
        east = named_column(header, column_name("x", x), source)
        north = named_column(header, column_name("y", y), source)
        if _has_role(header[east], "lat") or _has_role(header[north], "lon"):
            raise InputError(f"{source}: --x is the longitude and --y the latitude; swap them.")
        is_degrees = _has_role(header[east], "lon") and _has_role(header[north], "lat")
        return CoordinateColumns(east, north, is_degrees)
    found = []
    for roles in (("x", "y"), ("lon", "lat")):
        first, second = (find_column(header, role, source) for role in roles)
        if first is not None and second is not None:
            found.append(CoordinateColumns(first, second, roles[0] == "lon"))
    if len(found) > 1:
        pairs = " or ".join(f"{header[pair.x]!r} and {header[pair.y]!r}" for pair in found)
        raise InputError(f"{source}: the coordinates could be {pairs}. Choose with --x and --y.")
    return found[0] if found else None


def _has_role(name: str, role: str) -> bool:
    return plain(name) in usual_names(role)
