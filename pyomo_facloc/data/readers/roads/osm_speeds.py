"""How fast each mode goes on a way of OpenStreetMap. The figures are those of OSRM's profiles."""

import math
import re
from collections.abc import Mapping
from typing import TypeVar

from pyomo_facloc.data.readers.formats.quantities import minutes_in
from pyomo_facloc.data.readers.roads.osm_rules import MODE_NAMES, Tags, kind_of

#: The keys that bear on speed alone.
KEYS = (
    *("maxspeed", "maxspeed:forward", "maxspeed:backward"),
    *("surface", "smoothness", "tracktype", "duration"),
)
KM_PER_MILE = 1.609344
Speed = TypeVar("Speed", int, float)


def _by_value(values: Mapping[Speed, str]) -> dict[str, float]:
    return {name: speed for speed, names in values.items() for name in names.split()}


#: Cars average this share of a speed limit.
SHARE_OF_LIMIT = 0.8
#: Where a way has no `maxspeed`, cars average so many km/h.
DRIVING_SPEEDS = {
    **{"motorway": 90, "trunk": 85, "primary": 65, "secondary": 55, "tertiary": 40},
    **{"motorway_link": 45, "trunk_link": 40, "primary_link": 30, "secondary_link": 25},
    **{"tertiary_link": 20, "unclassified": 25, "residential": 25, "road": 25, "service": 15},
}
WALKING_SPEED, CYCLING_SPEED, SLOW_DRIVING, FERRY_SPEED = 5.0, 15.0, 10.0, 5.0
#: The limits that `maxspeed` implies when it names a kind of road, as in `DE:urban`.
IMPLIED_LIMITS = {"urban": 50, "rural": 90, "trunk": 100, "motorway": 120, "none": 130}
IMPLIED_LIMITS |= {"living_street": 10, "walk": 5, "nsl_single": 97, "nsl_dual": 113}
IMPLIED_LIMITS |= {"nsl_restricted": 48}
#: The countries whose zones, such as `GB:zone20`, are in miles per hour.
USES_MILES = ("GB", "UK", "US", "IM", "JE", "GG")

_LOOSE = "grass wood sett grass_paver gravel unpaved ground dirt pebblestone tartan"
_DRIVING_SURFACES = {80: "cement compacted fine_gravel", 60: "paving_stones metal bricks"}
_DRIVING_SURFACES |= {40: _LOOSE, 30: "cobblestone unhewn_cobblestone clay snow"}
_DRIVING_SURFACES |= {20: "earth stone rocky sand ice", 15: "laterite", 10: "mud"}
_CYCLING_SURFACES = {10: "wood metal paving_stones compacted fine_gravel ground", 9: "sett"}
_CYCLING_SURFACES |= {8: "dirt", 7: "cobblestone unhewn_cobblestone", 5: "laterite"}
_CYCLING_SURFACES |= {6: "unpaved gravel pebblestone grass_paver earth grass"}
_CYCLING_SURFACES |= {3: "mud sand woodchips"}
#: The most km/h of each mode, by the value of each key that describes the ground.
TOP_SPEEDS: dict[str, dict[str, dict[str, float]]] = {
    "drive": {
        "surface": _by_value(_DRIVING_SURFACES),
        "tracktype": {"grade1": 60, "grade2": 40, "grade3": 30, "grade4": 25, "grade5": 20},
        "smoothness": {
            **{"intermediate": 80, "bad": 40, "very_bad": 20, "horrible": 10},
            "very_horrible": 5,
        },
    },
    "cycle": {"surface": _by_value(_CYCLING_SURFACES), "highway": {"track": 12, "path": 13}},
    "walk": {"surface": _by_value({3.75: "fine_gravel gravel pebblestone", 2.5: "mud sand"})},
}
#: The seconds that each mode loses at a node with this `highway`, and that a car loses at a gate.
WAITS: dict[str, dict[str, int]] = {
    "drive": {"traffic_signals": 2, "stop": 2, "give_way": 1},
    "cycle": {"traffic_signals": 2},
    "walk": {},
}
GATE_SECONDS, CAR_ACCESS = 60, (*MODE_NAMES["drive"], "access")


def speed_on(tags: Tags, travel: str, direction: str, chosen: float | None) -> float:
    """Give a mode's km/h on a way that it may take, which is 0 if no wheels can pass.

    A `chosen` speed holds on every street, except that a bicycle is pushed at walking pace.
    """
    if (kind := kind_of(tags)) == "ferry":
        return FERRY_SPEED
    if travel != "walk" and tags.get("smoothness") == "impassable":
        return 0.0
    tops = [top.get(tags.get(key, ""), math.inf) for key, top in TOP_SPEEDS[travel].items()]
    speed = chosen or min(_usual_speed(tags, travel, direction), *tops)
    is_pushed = travel == "cycle" and (tags.get("bicycle") == "dismount" or kind == "steps")
    return min(speed, WALKING_SPEED) if is_pushed else speed


def seconds_lost(tags: Tags, travel: str) -> float:
    """Give the wait at a node that a mode may pass. A gate that grants access stands open."""
    is_shut = tags.get("barrier") in ("gate", "lift_gate") and tags.keys().isdisjoint(CAR_ACCESS)
    return (
        GATE_SECONDS
        if is_shut and travel == "drive"
        else WAITS[travel].get(tags.get("highway", ""), 0)
    )


def crossing_minutes(tags: Tags) -> float:
    """Read a ferry's `duration`, as `45`, `1:30` or `PT1H30M`. It is NaN for any other way."""
    text = tags.get("duration", "").strip() * (kind_of(tags) == "ferry")
    if found := re.fullmatch(r"(?:(\d+):)?(\d+)", text):
        return 60 * int(found[1] or 0) + int(found[2]) or math.nan
    return minutes_in(text) or math.nan


def km_per_hour(text: str) -> float | None:
    """Read a speed such as `50`, `30 mph`, `DE:urban` or `DE:zone30`. Of several, the first."""
    text = text.split(";")[0].strip()
    if found := re.fullmatch(r"(?:(\w+):zone:?)?(\d+(?:\.\d+)?)\s*(mph|knots|km/?h|kph)?", text):
        unit = found[3] or "mph" * ((found[1] or "").upper() in USES_MILES)
        return float(found[2]) * {"mph": KM_PER_MILE, "knots": 1.852}.get(unit, 1)
    return IMPLIED_LIMITS.get(text.rpartition(":")[2])


def _usual_speed(tags: Tags, travel: str, direction: str) -> float:
    if travel != "drive":
        return WALKING_SPEED if travel == "walk" else CYCLING_SPEED
    limit = km_per_hour(tags.get(f"maxspeed:{direction}", tags.get("maxspeed", "")))
    return SHARE_OF_LIMIT * limit if limit else DRIVING_SPEEDS.get(kind_of(tags), SLOW_DRIVING)
