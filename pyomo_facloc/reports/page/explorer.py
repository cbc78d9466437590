"""The map to explore, as HTML that holds Leaflet, our scripts and the data, and works offline."""

import base64
import gzip
import json
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

from pyomo_facloc.arrays import Floats
from pyomo_facloc.data.readers import geography
from pyomo_facloc.reports import images, scene, wording
from pyomo_facloc.reports.page import markup
from pyomo_facloc.reports.page.look import Look
from pyomo_facloc.reports.page.map_layers import FEW_SITES, MapLayers, Projection, Record
from pyomo_facloc.reports.page.trip_changes import CHANGE_COLOURS, TripChanges
from pyomo_facloc.results.solution import Solution

#: The radius in the web's Mercator projection, in metres.
EARTH = 6_378_137.0
#: The sites in view are named if they are at most so many.
MOST_LABELS = 300
SCRIPTS = "map_view.js", "map_labels.js", "explorer.js"
HELP = (
    "Point at or tap any mark for its details. Move the map with the mouse, two fingers or "
    "the arrow keys. Zoom with its buttons, a pinch, or Ctrl and the wheel."
)


def explorer(
    plans: dict[str, Solution], chosen: int, look: Look, changes: TripChanges | None
) -> str:
    """Make the map's HTML with a layer for each plan, and one for any changes between two."""
    solutions = [scene.in_one_piece(solution) for solution in plans.values()]
    first, shades, names = solutions[0], scene.shades_for(solutions), list(plans)
    is_globe = first.geographic or bool(look.tiles and first.crs)
    layers = MapLayers(solutions, _projection(first, is_globe), look.tiles * is_globe)
    for solution, points in zip(solutions, layers.points, strict=True):
        layers.add(shades.classes(points), shades.colours, shades.labels, solution)
    if changes is not None:
        moves = scene.as_a_change(*solutions)
        layers.add(changes.classes(), CHANGE_COLOURS, changes.class_labels(), moves)
        names.append("Change")
    if first.raster is not None:
        classes, people = images.population_classes(first)
        layers.add(classes, people.colours, people.labels, solutions[chosen])
        names.append("Population")
    given = layers.record(least_span=2500.0 if is_globe else 5.0) | {
        "earth": EARTH * is_globe,
        "scaleUnit": "km" if is_globe else scene.plane_unit(first),
        "plans": list(plans),
        "mostLabels": FEW_SITES if first.raster else MOST_LABELS,
        "siteNames": [] if first.raster else list(map(str, first.candidates["site"])),
        "crowd": wording.crowd_word(first) * wording.has_weights(first),
        "trip": wording.trip_word(first),
        "share": first._wording.share_name,
        "unit": first.unit,
    }
    credit = f"{first.credit} {look.tiles_credit * is_globe}".strip()
    return (
        f"<style>{_leaflet('css')}</style>{markup.switch(names, chosen)}"
        f"{markup.asset('explorer.html')}{layers.legends()}"
        f"{markup.paragraph(HELP, 'note')}{markup.credit(credit)}"
        f"{_embedded(given)}<script>{_leaflet('js')}\n</script>"
        f'<script type="module">{"".join(map(markup.asset, SCRIPTS))}</script>'
    )


def _leaflet(ending: str) -> str:
    return (files("xstatic.pkg.leaflet") / f"data/leaflet.{ending}").read_text(encoding="utf-8")


def _embedded(given: Record) -> str:
    """Embed the map's data as JSON, with its arrays of numbers in one compressed block."""
    block, places = bytearray(), dict[int, Record]()

    def place_of(array: NDArray[np.generic]) -> Record:
        if id(array) not in places:  # layers share their coordinates
            kind = f"{array.dtype.name.capitalize()}Array"
            places[id(array)] = {"typedArray": kind, "start": len(block), "length": array.size}
            block.extend(array.tobytes() + bytes(-array.nbytes % 8))
        return places[id(array)]

    data = json.dumps(given, separators=(",", ":"), default=place_of).replace("<", "\\u003c")
    arrays = base64.b64encode(gzip.compress(block, 3, mtime=0)).decode()
    return (
        f'<script id="map-data" type="application/json">{data}</script>'
        f'<script id="map-arrays" type="text/plain">{arrays}</script>'
    )


def _projection(solution: Solution, is_globe: bool) -> Projection:
    """Give the function that places coordinates on the map: web Mercator, or as they are."""

    def project(xy: Floats) -> Floats:
        if not is_globe:
            return xy.astype(float)
        if not solution.geographic:
            xy = geography.reprojected(xy, solution.crs, geography.DEGREES)
        east, north = np.radians(np.clip(xy, (-360, -85), (360, 85))).T
        return EARTH * np.column_stack([east, np.arcsinh(np.tan(north))])

    return project
