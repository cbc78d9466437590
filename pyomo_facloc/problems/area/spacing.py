"""The limits on centres that `AreaCoverage` takes as arguments, checked and put in one form."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import combinations

import shapely

from pyomo_facloc.data.checks import non_negative
from pyomo_facloc.data.shapes import Zone, checked_region
from pyomo_facloc.errors import InputError

#: One distance for every pair of areas, or one by pair of ids.
Limit = float | Mapping[tuple[Hashable, Hashable], float] | None
#: The least and the greatest distance, by pair of positions.
Spacing = dict[tuple[int, int], tuple[float, float]]


def checked_spacing(ids: Sequence[Hashable], least: Limit, most: Limit) -> Spacing:
    nearest, farthest = (_by_pair(ids, "min_distance", least), _by_pair(ids, "max_distance", most))
    spacing = {
        pair: (nearest.get(pair, 0.0), farthest.get(pair, math.inf))
        for pair in sorted(nearest | farthest)
    }
    for (first, second), (low, high) in spacing.items():
        if low > high:
            raise InputError(
                f"The spacing is impossible: areas {ids[first]!r} and {ids[second]!r} must be at "
                f"least {low:g} apart, but at most {high:g}."
            )
    return spacing


def _by_pair(ids: Sequence[Hashable], name: str, given: Limit) -> dict[tuple[int, int], float]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        return dict.fromkeys(combinations(range(len(ids)), 2), non_negative(name, given))
    position = {area: index for index, area in enumerate(ids)}
    by_pair: dict[tuple[int, int], float] = {}
    for pair, value in given.items():
        if not (isinstance(pair, tuple) and len(pair) == 2 == len(set(pair) & position.keys())):
            raise InputError(f"The keys of {name} must be pairs of area ids, not {pair!r}.")
        first, second = sorted(position[area] for area in pair)
        if by_pair.setdefault((first, second), non_negative(f"{name} of {pair!r}", value)) != value:
            raise InputError(f"{name} gives two values for the pair {pair!r}.")
    return by_pair


def joined_region(name: str, given: object) -> shapely.Geometry | None:
    """Join a polygon, a `Zone`, or several of either into one geometry; `None` stays `None`."""
    if given is None:
        return None
    parts = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    polygons = [part.geometry if isinstance(part, Zone) else part for part in parts]
    return shapely.union_all([checked_region(f"The {name} region", part) for part in polygons])
