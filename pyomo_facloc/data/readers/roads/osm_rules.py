"""What OpenStreetMap's tags say of a way: who may use it, and in which direction.

The rules are the worldwide defaults of its wiki, under `access`, `oneway` and `barrier`. Where the
wiki leaves a choice, they follow OSRM's profiles.
"""

from collections.abc import Mapping
from typing import TypeAlias

Tags: TypeAlias = Mapping[str, str]

_MAIN_ROADS = ("trunk", "primary", "secondary", "tertiary")
_STREETS = {*_MAIN_ROADS, *(f"{road}_link" for road in _MAIN_ROADS)}
_STREETS |= {"unclassified", "residential", "road", "living_street", "service"}
_FOOT_ONLY = {"footway", "pedestrian", "steps", "corridor", "platform", "pier"}
#: The kinds of way that are open to each mode unless a tag says otherwise.
OPEN_BY_DEFAULT = {
    "drive": _STREETS | {"ferry", "motorway", "motorway_link"},
    "walk": _STREETS | _FOOT_ONLY | {"ferry", "path", "track", "cycleway", "bridleway"},
    "cycle": _STREETS | {"ferry", "path", "track", "cycleway"},
}
KINDS = OPEN_BY_DEFAULT["drive"] | OPEN_BY_DEFAULT["walk"] | {"busway"}
#: The tags that make a way of something that is no highway.
OTHER_WAYS = {
    "route": "ferry",
    "man_made": "pier",
    "railway": "platform",
    "public_transport": "platform",
}
#: The names of each mode in tags, the most specific first.
MODE_NAMES = {
    "drive": ("motorcar", "motor_vehicle", "vehicle"),
    "walk": ("foot",),
    "cycle": ("bicycle", "vehicle"),
}
GRANTED = {"yes", "designated", "permissive", "destination", "customers", "official", "dismount"}
GRANTED |= {"discouraged", "optional_sidepath"}
DIRECTIONS = ("forward", "backward")

_WALLS = {"yes", "wall", "fence", "hedge", "debris"}
_TURNSTILES = {"stile", "turnstile", "full-height_turnstile", "kissing_gate"}
#: The barriers that stop walkers and cyclists, and the only ones that do not stop cars.
STOPS = {"walk": _WALLS, "cycle": _WALLS | _TURNSTILES}
LETS_CARS_PASS = {"no", "entrance", "arch", "cattle_grid", "toll_booth", "border_control"}
LETS_CARS_PASS |= {"sally_port", "height_restrictor", "gate", "lift_gate", "swing_gate"}
LETS_CARS_PASS |= {"sliding_gate", "bump_gate", "hampshire_gate"}

_CONTRAFLOW = ("cycleway", "cycleway:left", "cycleway:right")
_MODES = dict.fromkeys(name for names in MODE_NAMES.values() for name in names)
#: The keys that the rules read, of nodes and of ways.
NODE_KEYS = ("barrier", "bollard", "kerb", "locked", "highway", "access", *_MODES)
WAY_KEYS = (
    *("highway", "junction", "motorroad", "service", "impassable", "status", "oneway"),
    *(*OTHER_WAYS, *_CONTRAFLOW, *(f"oneway:{name}" for name in _MODES)),
    *(name + end for name in ("access", *_MODES) for end in ("", ":forward", ":backward")),
)


def kind_of(tags: Tags) -> str:
    """Name a way's class of highway, or else say that it is a ferry, a pier or a platform."""
    if tags.get("route") == "ferry":
        return "ferry"
    others = (kind for key, kind in OTHER_WAYS.items() if tags.get(key) == kind)
    return tags.get("highway") or next(others, "")


def may_go(tags: Tags, travel: str, direction: str) -> bool:
    """Whether a mode may take a way `forward` or `backward`."""
    return _may_use(tags, travel, direction) and direction in _directions(tags, travel)


def is_blocked(tags: Tags, travel: str) -> bool:
    """Whether a node with a `barrier` tag stops this mode. Any tag of access settles it."""
    key, is_granted = _access(tags, travel)
    if key:
        return not is_granted
    if tags.get("locked") == "yes":
        return True
    if travel != "drive":
        return tags["barrier"] in STOPS[travel]
    is_low = tags.get("kerb") in ("lowered", "flush") or tags.get("highway") == "crossing"
    gives_way = tags.get("bollard") == "rising" or (tags["barrier"] == "kerb" and is_low)
    return tags["barrier"] not in LETS_CARS_PASS and not gives_way


def _access(tags: Tags, travel: str, direction: str = "") -> tuple[str, bool]:
    """Find the most specific key that speaks of this mode, and whether it grants access."""
    for name in (*MODE_NAMES[travel], "access"):
        if (value := tags.get(f"{name}:{direction}", tags.get(name, "unknown"))) != "unknown":
            return name, not GRANTED.isdisjoint(value.split(";"))
    return "", True


def _may_use(tags: Tags, travel: str, direction: str) -> bool:
    kind, (key, is_granted) = kind_of(tags), _access(tags, travel, direction)
    is_impassable = tags.get("impassable") == "yes" or tags.get("status") == "impassable"
    if kind not in KINDS or not is_granted or is_impassable or (kind, travel) == ("steps", "drive"):
        return False
    if key and key != "access":  # a plain access=yes does not open a footway to cars
        return True
    barring = ("service", "emergency_access") if travel == "drive" else ("motorroad", "yes")
    return kind in OPEN_BY_DEFAULT[travel] and barring not in tags.items()


def _directions(tags: Tags, travel: str) -> tuple[str, ...]:
    """Give the directions that the tags of one-way streets leave to a mode."""
    is_implied = tags.get("junction") in ("roundabout", "circular") or kind_of(tags) == "motorway"
    has_lane = any(tags.get(key, "").startswith("opposite") for key in _CONTRAFLOW)
    is_exempt = travel == "walk" or (travel == "cycle" and has_lane)
    for_all = "no" if is_exempt else tags.get("oneway", "yes" if is_implied else "no")
    own = (tags[key] for name in MODE_NAMES[travel] if (key := f"oneway:{name}") in tags)
    one_way = next(own, for_all)
    if one_way == "reversible":  # its direction changes over the day, so no plan can rely on it
        return ()
    if one_way in ("-1", "reverse"):
        return ("backward",)
    return ("forward",) if one_way in ("yes", "true", "1") else DIRECTIONS
