"""Streets from an OpenStreetMap extract, which GDAL reads."""

import re
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from pyomo_facloc.arrays import Floats
from pyomo_facloc.data.readers import geography
from pyomo_facloc.data.readers.roads import osm_rules, osm_speeds
from pyomo_facloc.data.readers.roads.network import Lines, Obstacles
from pyomo_facloc.data.readers.roads.options import RoadOptions
from pyomo_facloc.data.readers.roads.osm_rules import Tags
from pyomo_facloc.data.readers.roads.streets import Streets
from pyomo_facloc.data.route import Route
from pyomo_facloc.errors import InputError, warn

SUFFIXES = (".pbf", ".osm")
CREDIT = "Streets © OpenStreetMap contributors, under the Open Database License."
VERBS = {"drive": "driving", "walk": "walking", "cycle": "cycling"}
NOT_MODELLED = {
    "drive": "Traffic, turn bans, time lost in turning, waits for ferries and part-time rules",
    "walk": "Hills, waits at crossings and for ferries, and short cuts across open squares",
    "cycle": "Hills, turn bans, time lost in turning and waits for ferries",
}
_WAY_KEYS = ",".join((*osm_rules.WAY_KEYS, *osm_speeds.KEYS))
#: Has GDAL give our keys as columns, and keep a closed way as a line unless it says `area=yes`.
GDAL_SETTINGS = "closed_ways_are_polygons=building\nattribute_name_laundering=no\n" + "".join(
    f"[{layer}]\nosm_id=no\nother_tags=no\nattributes={keys}\n"
    for layer, keys in {
        "points": ",".join(osm_rules.NODE_KEYS),
        "lines": _WAY_KEYS,
        "multipolygons": _WAY_KEYS,
        "multilinestrings": "route",
        "other_relations": "route",
    }.items()
)
IS_A_WAY = " OR ".join(
    ["highway IS NOT NULL", *(f"{key} = '{kind}'" for key, kind in osm_rules.OTHER_WAYS.items())]
)


class Features(NamedTuple):
    shapes: np.ndarray
    #: Where each shape's tags stand among the distinct sets.
    kinds: list[int]
    tags: list[Tags]

    def each(self, rule: Callable[[Tags], object], dtype: type) -> np.ndarray:
        """Give what a rule says of each shape."""
        return np.array([rule(tags) for tags in self.tags], dtype=dtype)[self.kinds]


def streets_in_extract(path: Path, options: RoadOptions) -> Streets:
    travel, speed = options.travel or "drive", options.km_per_hour
    if options.speed is not None and speed is None:
        raise InputError(
            f"With OpenStreetMap, --speed takes km/h, not the column {options.speed!r}."
        )
    ways = _ways(path, with_areas=travel != "drive")
    if path.suffix.lower() == ".osm":
        _warn_of_what_gdal_skips(path)
    speeds = ways.each(lambda tags: _speeds_each_way(tags, travel, speed), float).reshape(-1, 2)
    is_usable = speeds.any(axis=1)
    is_ferry = ways.each(lambda tags: osm_rules.kind_of(tags) == "ferry", bool)[is_usable]
    if is_ferry.all():
        raise InputError(f"{path} has no streets for {VERBS[travel]}.")
    lines, speeds = Lines(ways.shapes[is_usable], None, str(path)), speeds[is_usable]
    costs = np.tile(lines.line_lengths[:, None], 2)
    if is_timed := options.measure != "length":
        costs = _minutes(costs, speeds, ways.each(osm_speeds.crossing_minutes, float)[is_usable])
    costs[speeds == 0] = np.inf
    obstacles = _obstacles(path, travel, has_waits=is_timed and speed is None)
    network = lines.network(costs[:, 0], costs[:, 1], obstacles, is_ferry)
    how = f"the quickest routes for {VERBS[travel]}, {_pace_words(travel, speed)}"
    how = how if is_timed else f"the shortest routes for {VERBS[travel]}"
    note = f"{how}. {NOT_MODELLED[travel]} are left out. {CREDIT}"
    route = Route(credit=CREDIT, travel=VERBS[travel])
    return Streets(network, str(path), "min" if is_timed else "km", note, geography.DEGREES, route)


def _ways(path: Path, with_areas: bool) -> Features:
    """Read the ways, and perhaps the outlines of squares, platforms and piers."""
    ways = _read_layer(path, "lines", IS_A_WAY)
    if not with_areas:
        return ways
    areas = _read_layer(path, "multipolygons", IS_A_WAY)
    kinds = ways.kinds + [len(ways.tags) + kind for kind in areas.kinds]
    shapes = np.append(ways.shapes, shapely.boundary(areas.shapes))
    return Features(shapes, kinds, ways.tags + areas.tags)


def _obstacles(path: Path, travel: str, has_waits: bool) -> Obstacles:
    """Read the barriers that stop a mode, and the minutes that it loses at signals and gates."""

    def cost(tags: Tags) -> float:
        if "barrier" in tags and osm_rules.is_blocked(tags, travel):
            return np.inf
        return osm_speeds.seconds_lost(tags, travel) / 60 * has_waits

    nodes = _read_layer(path, "points", "barrier IS NOT NULL OR highway IS NOT NULL")
    return Obstacles(shapely.get_coordinates(nodes.shapes), nodes.each(cost, float))


def _speeds_each_way(tags: Tags, travel: str, chosen: float | None) -> list[float]:
    """Give the km/h along a way and against it, with 0 where it may not be taken."""
    return [
        osm_rules.may_go(tags, travel, way) and osm_speeds.speed_on(tags, travel, way, chosen)
        for way in osm_rules.DIRECTIONS
    ]


def _minutes(km: Floats, speeds: Floats, crossings: Floats) -> Floats:
    """Time each way in both directions. A ferry's own duration counts before any speed."""
    at_speed = 60 * km / np.where(speeds > 0, speeds, 1)
    return np.where(np.isnan(crossings)[:, None], at_speed, crossings[:, None])


def _warn_of_what_gdal_skips(path: Path) -> None:
    xml = path.read_bytes()
    if re.search(rb"action=.delete", xml):
        warn(f"{path} holds deleted objects, which are read as if they stood. Purge them first.")
    # Overpass ends a query that ran out of time or memory with a remark, and the main API an error.
    if remark := re.search(rb"<(?:remark|error)>([^<]*)", xml):
        said = remark[1].decode(errors="replace").strip()
        warn(f"{path} may lack streets, since its server wrote {said!r}. Download it again.")


def _pace_words(travel: str, speed: float | None) -> str:
    if speed is not None:
        return f"at {speed:g} km/h"
    usual = {"walk": osm_speeds.WALKING_SPEED, "cycle": osm_speeds.CYCLING_SPEED}.get(travel)
    pace = f"{usual:g} km/h" if usual else f"{osm_speeds.SHARE_OF_LIMIT:.0%} of the speed limits"
    return f"at {pace} and slower on rough ground"


def _read_layer(path: Path, layer: str, condition: str) -> Features:
    """Read the shapes of one of GDAL's layers that meet a condition in SQL."""
    pyogrio = geography.geo_module("pyogrio", f"Reading {path}")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # of ways that leave the extract
        (settings := Path(folder) / "osmconf.ini").write_text(GDAL_SETTINGS)
        # Without its custom index, GDAL also takes the unsorted files of editors and Overpass.
        opening = {"CONFIG_FILE": str(settings), "USE_CUSTOM_INDEXING": "NO"}
        try:
            about, _, shapes, columns = pyogrio.raw.read(
                path, layer=layer, where=condition, **opening
            )
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise InputError(f"Cannot read {path} as OpenStreetMap: {error}") from None
    places: dict[tuple[str | None, ...], int] = {}
    kinds = [places.setdefault(row, len(places)) for row in zip(*columns, strict=True)]
    tags: list[Tags] = [
        {name: value for name, value in zip(about["fields"], row, strict=True) if value}
        for row in places
    ]
    return Features(shapely.from_wkb(shapes, on_invalid="ignore"), kinds, tags)
