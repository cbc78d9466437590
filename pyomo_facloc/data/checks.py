"""Checks on values given in Python. Each error names the value and its place."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pyomo_facloc.arrays import Flags, Floats
from pyomo_facloc.errors import InputError, listing

Ids = tuple[Hashable, ...]
Place = Callable[..., str]


def whole_number(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value).is_integer():
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    if value < least:
        raise InputError(f"{name} must be at least {least}, not {value}.")
    return int(float(value))


def non_negative(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    if value < 0:
        raise InputError(f"{name} must not be negative, but is {value}.")
    return float(value)


def fraction(name: str, value: Any) -> float:
    if non_negative(name, value) > 1:
        raise InputError(f"{name} must lie between 0 and 1, but is {value}.")
    return float(value)


def unique_ids(kind: str, given: Iterable[Hashable] | None, count: int) -> Ids:
    if given is None:
        return tuple(range(count))
    ids = tuple(name.item() if isinstance(name, np.generic) else name for name in given)
    if len(ids) != count:
        raise InputError(f"There are {count} {kind}s but {len(ids)} {kind} ids.")
    for position, name in enumerate(ids):
        if not isinstance(name, str | Real) or name != name:
            raise InputError(
                f"A {kind} id must be text or a number, but at position {position} it is {name!r}."
            )
    if len(set(ids)) < count:
        repeated = [repr(name) for name, times in Counter(ids).items() if times > 1]
        raise InputError(f"Each {kind} needs its own id, but these repeat: {listing(repeated)}.")
    return ids


def as_array(name: str, values: Any) -> np.ndarray:
    if np.ma.is_masked(values):
        values = np.where(np.ma.getmaskarray(values), np.nan, values.data)
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"The rows of {name} differ in length.") from None
    return array if array.dtype.kind in "fiub" else np.asarray(values, dtype=object)


def as_numbers(array: np.ndarray, place: Place) -> Floats:
    """Convert to floats. Missing entries become NaN, for the caller to judge."""
    if array.dtype != object:
        return array.astype(np.float64)
    numbers = np.full(array.shape, np.nan)
    for index, value in np.ndenumerate(array):
        try:
            if not pd.isna(value):
                numbers[index] = float(value)
        except (TypeError, ValueError):
            raise InputError(f"{place(*index)} is {value!r}, which is not a number.") from None
    return numbers


def reject(wrong: Flags, values: Floats, place: Place, advice: str) -> None:
    """Raise for the first entry marked wrong."""
    if wrong.any():
        index = np.unravel_index(np.argmax(wrong), wrong.shape)
        raise InputError(f"{place(*index)} is {values[index]:.10g}: {advice}.")


def amounts(name: str, kind: str, given: Any, ids: Sequence[Hashable]) -> Floats:
    """One finite, non-negative number per id. A Series or mapping is matched by id."""
    if isinstance(given, pd.Series):
        given = dict(zip(unique_ids(kind, given.index, len(given)), given, strict=True))
    if isinstance(given, Mapping):
        given = in_id_order(name, kind, given, ids)
    array = as_array(name, given)
    if array.shape != (len(ids),):
        raise InputError(
            f"Expected one {name} for each of {len(ids)} {kind}s, but got shape {array.shape}."
        )

    def place(position: int) -> str:
        return f"The {name} of {kind} {ids[position]!r}"

    numbers = as_numbers(array, place)
    reject(~np.isfinite(numbers), numbers, place, "it must be a finite number")
    reject(numbers < 0, numbers, place, "it must not be negative")
    return numbers


def _one_each(name: str, given: Any, ids: Sequence[Hashable]) -> list[Any]:
    if isinstance(given, pd.Series):
        given = dict(zip(unique_ids("demand point", given.index, len(given)), given, strict=True))
    if isinstance(given, Mapping):
        return in_id_order(name, "demand point", given, ids)
    if (
        isinstance(given, str)
        or not isinstance(given, Iterable)
        or len(given := list(given)) != len(ids)
    ):
        raise InputError(f"Give one {name} for each of the {len(ids)} demand points.")
    return list(given)


def labels(given: Any, ids: Sequence[Hashable]) -> Ids:
    """A group for each point. Those with none form a group of their own."""
    found = [v.item() if isinstance(v, np.generic) else v for v in _one_each("group", given, ids)]
    for point, value in zip(ids, found, strict=True):
        if not isinstance(value, str | Real) and value is not None and value is not pd.NA:
            raise InputError(f"The group of {point!r} must be text or a number, not {value!r}.")
    return tuple("(blank)" if pd.isna(value) or value == "" else value for value in found)


def polygons(given: Any, ids: Sequence[Hashable]) -> tuple[Any, ...]:
    found = _one_each("boundary", given, ids)
    for point, shape in zip(ids, found, strict=True):
        if shape is not None and getattr(shape, "geom_type", "") not in ("Polygon", "MultiPolygon"):
            raise InputError(f"The boundary of {point!r} must be a shapely polygon, or None.")
    return tuple(found)


def flagged_ids(name: str, given: Iterable[Hashable] | None, ids: Ids) -> list[Hashable]:
    """Return the sites that are given either by id or by a flag for each."""
    if given is None:
        return []
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"Give {name} as a flag for each site, or as a list of site ids.")
    values = list(given.values() if isinstance(given, Mapping) else given)
    are_truths = all(isinstance(value, bool | np.bool_) for value in values)
    are_flags = all(isinstance(v, Real | np.bool_) and v in (0, 1) for v in values)
    if isinstance(given, Mapping) and not are_flags:
        raise InputError(f"A dict of {name} must hold True or False for each site.")
    if values and (are_truths or (are_flags and len(values) == len(ids))):
        flags = amounts(f"flag in {name}", "site", given if hasattr(given, "keys") else values, ids)
        return [site for site, flag in zip(ids, flags, strict=True) if flag]
    return values


def site_counts(given: Mapping[Hashable, object]) -> dict[Hashable, int]:
    """Read a dict of the units at each site, and leave out the sites that have none."""
    counts = {}
    for site, value in given.items():
        is_number = isinstance(value, Real | np.bool_)
        count = round(float(value), 5) if is_number else 1  # type: ignore[arg-type]
        counts[site] = whole_number(f"The number of units at {site!r}", count, least=0)
    return {site: count for site, count in counts.items() if count}


def switch(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def in_id_order(name: str, kind: str, given: Mapping, ids: Sequence[Hashable]) -> list[Any]:
    if missing := [repr(key) for key in ids if key not in given]:
        raise InputError(
            f"No {name} is given for {kind} {listing(missing)}. A Series or dict is matched "
            "by id; pass a list or array to match by position."
        )
    known = set(ids)
    if unknown := [repr(key) for key in given if key not in known]:
        raise InputError(f"A {name} is given for {listing(unknown)}, which is not a {kind}.")
    return [given[key] for key in ids]


def table_in_id_order(
    table: pd.DataFrame, points: Iterable[Hashable] | None, sites: Iterable[Hashable] | None
) -> pd.DataFrame:
    """Order a table of distances by the ids of its points and sites. Mere row numbers stay."""
    places = []
    for kind, given, ids in (("demand point", table.index, points), ("site", table.columns, sites)):
        place_of = {name: k for k, name in enumerate(unique_ids(kind, given, len(given)))}
        wanted = list(place_of if ids is None else ids)
        if isinstance(given, pd.RangeIndex) and set(wanted) != place_of.keys():
            wanted = list(place_of)
        places.append(in_id_order("distance", kind, place_of, wanted))
    return table.iloc[places[0], places[1]]


def coordinates(kind: str, array: np.ndarray, ids: Ids, geographic: bool) -> Floats:
    if array.shape != (len(ids), 2):
        raise InputError(
            f"Expected an (x, y) pair for each of {len(ids)} {kind}s, but got shape {array.shape}."
        )
    axes = ("longitude", "latitude") if geographic else ("x coordinate", "y coordinate")

    def place(position: int, axis: int) -> str:
        return f"The {axes[axis]} of {kind} {ids[position]!r}"

    xy = as_numbers(array, place)
    reject(~np.isfinite(xy), xy, place, "it must be a finite number")
    if geographic:
        advice = "pairs are (longitude, latitude), within ±180 and ±90 degrees"
        reject(np.abs(xy) > (180, 90), xy, place, advice)
    return xy
