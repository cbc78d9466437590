"""What OpenStreetMap's tags say of a way: who may use it, in which direction and how fast.

The rules are the worldwide defaults of its wiki, under `access`, `oneway` and `maxspeed`.
"""

import math
import re
from collections.abc import Mapping
from typing import TypeAlias

Tags: TypeAlias = Mapping[str, str]

#: Where a way has no `maxspeed`, cars are taken to go at so many km/h.
DRIVING_SPEEDS = {
    **{"motorway": 100, "trunk": 80, "primary": 60, "secondary": 50, "tertiary": 40},
    **{"motorway_link": 60, "trunk_link": 50, "primary_link": 40, "secondary_link": 40},
    **{"tertiary_link": 30, "unclassified": 40, "residential": 30, "road": 30},
    **{"living_street": 10, "service": 15},
}
WALKING_SPEED, CYCLING_SPEED, SLOW_DRIVING = 5.0, 15.0, 10.0
#: The limits that `maxspeed` implies when it names a kind of road, as in `DE:urban`.
IMPLIED_LIMITS = {"urban": 50, "rural": 90, "trunk": 100, "motorway": 120, "none": 130}
IMPLIED_LIMITS |= {"living_street": 10, "walk": 5, "nsl_single": 97, "nsl_dual": 113}

_STREETS = set(DRIVING_SPEEDS) - {"motorway", "motorway_link"}
_FOOT_ONLY = {"footway", "pedestrian", "steps", "corridor", "platform"}
#: The kinds of highway that are open to each mode unless a tag says otherwise.
OPEN_BY_DEFAULT = {
    "drive": set(DRIVING_SPEEDS),
    "walk": _STREETS | _FOOT_ONLY | {"path", "track", "cycleway", "bridleway"},
    "cycle": _STREETS | {"path", "track", "cycleway"},
}
HIGHWAYS = OPEN_BY_DEFAULT["drive"] | OPEN_BY_DEFAULT["walk"] | {"busway"}
#: The keys that grant or deny access to each mode, the most specific first.
ACCESS_KEYS = {
    "drive": ("motorcar", "motor_vehicle", "vehicle", "access"),
    "walk": ("foot", "access"),
    "cycle": ("bicycle", "vehicle", "access"),
}
GRANTED = {"yes", "designated", "permissive", "destination", "customers", "official", "dismount"}
GRANTED |= {"discouraged", "optional_sidepath"}
_WALLS = {"wall", "fence", "hedge", "debris"}
_TURNSTILES = {"stile", "turnstile", "full-height_turnstile", "kissing_gate"}
_POSTS = {"bollard", "block", "cycle_barrier", "chain", "jersey_barrier", "bus_trap", "planter"}
#: The barriers that stop each mode unless a tag lets it pass. A gate stops only those it names.
BARRIERS = {"drive": _WALLS | _TURNSTILES | _POSTS, "walk": _WALLS, "cycle": _WALLS | _TURNSTILES}

_CONTRAFLOW = ("cycleway", "cycleway:left", "cycleway:right")
#: All the keys that the rules read.
KEYS = (
    *("highway", "barrier", "junction", "motorroad", "oneway", "oneway:bicycle", "oneway:foot"),
    *("maxspeed", "maxspeed:forward", "maxspeed:backward", "service", *_CONTRAFLOW),
    *dict.fromkeys(key for keys in ACCESS_KEYS.values() for key in keys),
)


def speeds_on(tags: Tags, travel: str, speed: float | None) -> tuple[float, float]:
    """Give the km/h along a way and against it, with 0 where it may not be taken."""
    if not _may_use(tags, travel):
        return 0.0, 0.0
    along, against = _directions(tags, travel)
    forward, backward = (_speed(tags, travel, way, speed) for way in ("forward", "backward"))
    return forward * along, backward * against


def is_blocked(tags: Tags, travel: str) -> bool:
    """Whether a node with a `barrier` tag stops this mode."""
    key, is_granted = _access(tags, travel)
    stops = tags.get("barrier") in BARRIERS[travel]
    return not is_granted if key and not (stops and key == "access") else stops


def km_per_hour(text: str) -> float | None:
    """Read a speed such as `50`, `30 mph`, `DE:urban` or `DE:zone30`. Of several, the first."""
    text = text.split(";")[0].strip()
    if found := re.fullmatch(r"(?:\w+:zone:?)?(\d+(?:\.\d+)?)\s*(mph|knots|km/?h|kph)?", text):
        return float(found[1]) * {"mph": 1.609344, "knots": 1.852}.get(found[2], 1)
    return IMPLIED_LIMITS.get(text.rpartition(":")[2])


def _access(tags: Tags, travel: str) -> tuple[str, bool]:
    """Find the most specific key that speaks of this mode, and whether it grants access."""
    for key in ACCESS_KEYS[travel]:
        if tags.get(key, "unknown") != "unknown":
            return key, not GRANTED.isdisjoint(tags[key].split(";"))
    return "", True


def _may_use(tags: Tags, travel: str) -> bool:
    highway, (key, is_granted) = tags.get("highway"), _access(tags, travel)
    if highway not in HIGHWAYS or not is_granted:
        return False
    if key and key != "access":  # a plain access=yes does not open a footway to cars
        return True
    if travel == "drive":
        return highway in DRIVING_SPEEDS and tags.get("service") != "emergency_access"
    return highway in OPEN_BY_DEFAULT[travel] and tags.get("motorroad") != "yes"


def _directions(tags: Tags, travel: str) -> tuple[bool, bool]:
    is_implied = tags.get("junction") in ("roundabout", "circular")
    is_implied |= tags.get("highway") == "motorway"
    one_way = tags.get("oneway", "yes" if is_implied else "no")
    if travel == "walk":
        one_way = tags.get("oneway:foot", "no")
    elif travel == "cycle":
        has_lane = any(tags.get(key, "").startswith("opposite") for key in _CONTRAFLOW)
        one_way = tags.get("oneway:bicycle", "no" if has_lane else one_way)
    if one_way == "reversible":  # its direction changes over the day, so no plan can rely on it
        return False, False
    return one_way not in ("-1", "reverse"), one_way not in ("yes", "true", "1")


def _speed(tags: Tags, travel: str, way: str, chosen: float | None) -> float:
    if travel == "walk":
        return chosen or WALKING_SPEED
    if travel == "cycle":
        is_pushed = tags.get("bicycle") == "dismount" or tags["highway"] == "steps"
        return min(chosen or CYCLING_SPEED, WALKING_SPEED if is_pushed else math.inf)
    limit = km_per_hour(tags.get(f"maxspeed:{way}", tags.get("maxspeed", "")))
    return chosen or limit or DRIVING_SPEEDS.get(tags["highway"], SLOW_DRIVING)
