"""Streets from an OpenStreetMap extract, which GDAL reads."""

import re
import tempfile
import warnings
from pathlib import Path

import numpy as np
import shapely

from pyomo_facloc.data.readers import geography
from pyomo_facloc.data.readers.roads import osm_rules
from pyomo_facloc.data.readers.roads.network import Lines
from pyomo_facloc.data.readers.roads.options import RoadOptions
from pyomo_facloc.data.readers.roads.osm_rules import KEYS, Tags
from pyomo_facloc.data.readers.roads.streets import Streets
from pyomo_facloc.data.route import Route
from pyomo_facloc.errors import InputError, warn

SUFFIXES = (".pbf", ".osm")
CREDIT = "Streets © OpenStreetMap contributors, under the Open Database License."
VERBS = {"drive": "driving", "walk": "walking", "cycle": "cycling"}
NOT_MODELLED = {
    "drive": "Turn bans, traffic, waits at junctions, ferries and part-time rules are left out.",
    "walk": "Hills, waits at crossings, ferries and paths across open squares are left out.",
    "cycle": "Hills, turn bans, waits at junctions and ferries are left out.",
}
#: Has GDAL give our keys as columns, and keep a closed way as a line unless it says `area=yes`.
GDAL_SETTINGS = "closed_ways_are_polygons=building\nattribute_name_laundering=no\n" + "".join(
    f"[{layer}]\nosm_id=no\nother_tags=no\nattributes={','.join(KEYS)}\n"
    for layer in ("points", "lines", "multipolygons", "multilinestrings", "other_relations")
)


def streets_in_extract(path: Path, options: RoadOptions) -> Streets:
    travel, speed = options.travel or "drive", options.km_per_hour
    if options.speed is not None and speed is None:
        raise InputError(
            f"With OpenStreetMap, --speed takes km/h, not the column {options.speed!r}."
        )
    shapes, kinds, tags = _read_layer(path, "lines", "highway")
    if path.suffix.lower() == ".osm":
        _warn_of_what_gdal_skips(path)
    each_way = [osm_rules.speeds_on(each, travel, speed) for each in tags]
    speeds = np.array(each_way, dtype=float).reshape(-1, 2)[kinds]
    if not (is_usable := speeds.any(axis=1)).any():
        raise InputError(f"{path} has no streets for {VERBS[travel]}.")
    lines, speeds = Lines(shapes[is_usable], None, str(path)), speeds[is_usable]
    is_timed = options.measure != "length"
    paces = np.divide(60, speeds, out=np.ones_like(speeds), where=(speeds > 0) & is_timed)
    costs = np.where(speeds > 0, paces * lines.line_lengths[:, None], np.inf)
    points, kinds, tags = _read_layer(path, "points", "barrier")
    is_blocked = np.array([osm_rules.is_blocked(each, travel) for each in tags], dtype=bool)[kinds]
    network = lines.network(costs[:, 0], costs[:, 1], shapely.get_coordinates(points[is_blocked]))
    how = f"the quickest routes for {VERBS[travel]}, {_pace_words(travel, speed)}"
    how = how if is_timed else f"the shortest routes for {VERBS[travel]}"
    note = f"{how}. {NOT_MODELLED[travel]} {CREDIT}"
    route = Route(credit=CREDIT, travel=VERBS[travel])
    return Streets(network, str(path), "min" if is_timed else "km", note, geography.DEGREES, route)


def _warn_of_what_gdal_skips(path: Path) -> None:
    xml = path.read_bytes()
    if re.search(rb"action=.delete", xml):
        warn(f"{path} holds deleted objects, which are read as if they stood. Purge them first.")
    # Overpass ends a query that ran out of time or memory with a remark, and the main API an error.
    if remark := re.search(rb"<(?:remark|error)>([^<]*)", xml):
        said = remark[1].decode(errors="replace").strip()
        warn(f"{path} may lack streets, since its server wrote {said!r}. Download it again.")


def _pace_words(travel: str, speed: float | None) -> str:
    speed = speed or {"walk": osm_rules.WALKING_SPEED, "cycle": osm_rules.CYCLING_SPEED}.get(travel)
    return "at the speed limits" if speed is None else f"at {speed:g} km/h"


def _read_layer(path: Path, layer: str, key: str) -> tuple[np.ndarray, list[int], list[Tags]]:
    """Give the shapes that have a key, and where each one's tags stand among the distinct sets."""
    pyogrio = geography.geo_module("pyogrio", f"Reading {path}")
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # of ways that leave the extract
        (settings := Path(folder) / "osmconf.ini").write_text(GDAL_SETTINGS)
        # Without its custom index, GDAL also takes the unsorted files of editors and Overpass.
        opening = {"CONFIG_FILE": str(settings), "USE_CUSTOM_INDEXING": "NO"}
        try:
            about, _, shapes, columns = pyogrio.raw.read(
                path, layer=layer, where=f"{key} IS NOT NULL", **opening
            )
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise InputError(f"Cannot read {path} as OpenStreetMap: {error}") from None
    places: dict[tuple[str | None, ...], int] = {}
    kinds = [places.setdefault(row, len(places)) for row in zip(*columns, strict=True)]
    tags: list[Tags] = [
        {name: value for name, value in zip(about["fields"], row, strict=True) if value}
        for row in places
    ]
    return shapely.from_wkb(shapes), kinds, tags
