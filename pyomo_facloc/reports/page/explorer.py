"""The map to explore. bokeh draws it, and `explorer.js` moves it, labels it and explains it."""

import json
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from bokeh import models
from bokeh.embed import json_item
from bokeh.plotting import figure
from bokeh.resources import Resources

from pyomo_facloc.arrays import Floats, Ints
from pyomo_facloc.data.readers import geography
from pyomo_facloc.reports import images, scene, wording
from pyomo_facloc.reports.page import markup
from pyomo_facloc.reports.page.look import Look
from pyomo_facloc.reports.page.trip_changes import CHANGE_COLOURS, TripChanges
from pyomo_facloc.results.solution import Solution

#: That of the web's Mercator projection, in metres.
EARTH = 6_378_137.0
MOST_VERTICES, MOST_UNNAMED = 200_000, 2000
#: Up to so many dots have outlines, and so many of the worst off are drawn again on top.
FEW_DOTS = 5000
#: The sites in view are named if they are at most so many. On a raster, whose cells they would
#: hide, more than a few get no names and small marks.
MOST_LABELS, FEW_SITES = 300, 30

Projection = Callable[[Floats], Floats]


def explorer(
    plans: dict[str, Solution], chosen: int, look: Look, changes: TripChanges | None
) -> str:
    """Make the map's HTML with a layer for each plan, and one for any changes between two."""
    solutions = [scene.in_one_piece(solution) for solution in plans.values()]
    first, shades, names = solutions[0], scene.shades_for(solutions), list(plans)
    is_globe = first.geographic or bool(look.tiles and first.crs)
    drawing = _LayeredMap(solutions, _projection(first, is_globe), look.tiles * is_globe)
    for layer, points in enumerate(drawing.points):
        keys = drawing.draw_lanes(layer)
        drawing.add_demand(layer, shades.classes(points), shades.colours, shades.labels)
        drawing.add_sites(solutions[layer], layer)
        drawing.keys[layer] += keys
    if changes is not None:
        drawing.add_demand(len(names), changes.classes(), CHANGE_COLOURS, changes.class_labels())
        drawing.add_sites(scene.as_a_change(*solutions), len(names))
    layers = names + ["Change"] * (changes is not None)
    if first.raster is not None:
        classes, people = images.population_classes(first)
        drawing.add_demand(len(layers), classes, people.colours, people.labels)
        drawing.add_sites(solutions[chosen], len(layers))
        layers.append("Population")
    given = {
        "item": json_item(drawing.plot),
        "earth": EARTH * is_globe,
        "scaleUnit": "km" if is_globe else scene.plane_unit(first),
        "plans": names,
        "mostLabels": FEW_SITES if first.raster else MOST_LABELS,
        "siteNames": [] if first.raster else list(map(str, first.candidates["site"])),
        "crowd": wording.crowd_word(first) * wording.has_weights(first),
        "trip": wording.trip_word(first),
        "unit": first.unit,
    }
    data = json.dumps(given, separators=(",", ":")).replace("<", "\\u003c")
    library = "\n".join(Resources("inline", components=["bokeh"], log_level="error").js_raw)
    credit = f"{first.credit} {look.tiles_credit * is_globe}".strip()
    return (
        f"{markup.switch(layers, chosen)}"
        f"{markup.asset('explorer.html')}{drawing.legends()}{markup.credit(credit)}"
        f'<script id="map-data" type="application/json">{data}</script>'
        f"<script>{library}</script><script>{markup.asset('explorer.js')}</script>"
    )


def _projection(solution: Solution, is_globe: bool) -> Projection:
    """Give the function that places coordinates on the map: web Mercator, or as they are."""

    def project(xy: Floats) -> Floats:
        if not is_globe:
            return xy
        if not solution.geographic:
            xy = geography.reprojected(xy, solution.crs, geography.DEGREES)
        east, north = np.radians(np.clip(xy, (-360, -85), (360, 85))).T
        return EARTH * np.column_stack([east, np.arcsinh(np.tan(north))])

    return project


def _has_same_demand(points: pd.DataFrame, other: pd.DataFrame) -> bool:
    is_alike = points["demand"].tolist() == other["demand"].tolist()
    return is_alike and np.allclose(points["weight"], other["weight"], rtol=1e-6, atol=0)


class _LayeredMap:
    """A bokeh plot whose glyphs are tagged with their layers, and the key to each layer."""

    def __init__(self, solutions: list[Solution], project: Projection, tiles: str) -> None:
        self.solutions, self.project, self.first = solutions, project, solutions[0]
        self.points = [scene.points_of(solution) for solution in solutions]
        self.keys: dict[int, list[tuple[str, str, str]]] = {}
        self.plot = figure(
            sizing_mode="stretch_both",
            x_range=(0, 1),
            y_range=(0, 1),
            tools="",
            toolbar_location=None,
            x_axis_location=None,
            y_axis_location=None,
            min_border=0,
            outline_line_color=None,
        )
        self.plot.grid.visible, self.opacity = False, 0.8 if tiles else 1.0
        self.shared_keys = []
        if tiles:
            self.plot.add_tile(models.WMTSTileSource(url=tiles, max_zoom=18), alpha=0.6)
        elif len(xy := scene.street_lines(self.first)):
            x, y = project(xy).T.copy()
            self.plot.line(x, y, color=scene.STREET, line_width=0.7)
            self.shared_keys.append(("line", scene.STREET, "street"))
        # Layers with the same points and weights share their data, and draw from the first's.
        is_shared = all(_has_same_demand(each, self.points[0]) for each in self.points)
        groups = [range(len(solutions))] if is_shared else [[k] for k in range(len(solutions))]
        self.pixels = [
            (raster := solutions[k].raster) and images.Pixels(raster, self.points[k], project)
            for k, *_ in groups
        ]
        self.sources = [self._demand_sources(layers) for layers in groups]

    def legends(self) -> str:
        return "".join(markup.legend(keys + self.shared_keys, k) for k, keys in self.keys.items())

    def _demand_sources(self, layers: Sequence[int]) -> list[tuple[Ints, models.ColumnDataSource]]:
        """Make the data of the polygons and of the dots, each with the points that it holds."""
        solution, points = self.solutions[layers[0]], self.points[layers[0]]
        if "x" not in points or solution.raster is not None:
            return []
        owners, rings = scene.outlines(solution, MOST_VERTICES)
        dots = np.setdiff1d(np.arange(len(points)), owners)
        weights, sizes = points["weight"].to_numpy(), np.ones(len(points), np.float32)
        sizes *= np.clip(220 / np.sqrt(len(points)), 2, 12)
        if np.ptp(weights) and len(dots):
            sizes *= 1 + 2 * np.sqrt(weights / weights.max())
            key = "none", "", f"Larger dots have more {wording.crowd_word(solution)}."
            self.shared_keys += [key] * (key not in self.shared_keys)
        ends = np.cumsum([len(ring) for ring in rings])[:-1]
        flat = np.split(self.project(np.vstack(rings)), ends) if rings else []
        outlines = {"xs": [r[:, 0].copy() for r in flat], "ys": [r[:, 1].copy() for r in flat]}
        return [
            (rows, models.ColumnDataSource(shape | self._details(rows, layers), name="demand"))
            for rows, shape in ((owners, outlines), (dots, {"size": sizes[dots]}))
            if len(rows)
        ]

    def _details(self, rows: Ints, layers: Sequence[int]) -> dict[str, object]:
        """Give the columns that place these points, and that their tooltips show."""
        points, sites = self.points[layers[0]].iloc[rows], pd.Index(self.first.candidates["site"])
        x, y = self.project(points[["x", "y"]].to_numpy()).T.copy()
        details = {"x": x, "y": y, "name": list(map(str, points["demand"]))}
        details["weight"] = points["weight"].to_numpy(float)
        for layer in layers:
            each = self.points[layer]
            used = sites.get_indexer(pd.Index(each["site"].iloc[rows]))
            details[f"site{layer}"] = used.astype(np.int32)
            details[f"trip{layer}"] = each["distance"].to_numpy(np.float32)[rows]
        return details

    def add_demand(self, layer: int, classes: Ints, colours: list[str], labels: list[str]) -> None:
        """Draw the demand in one layer, with a colour for each class. The last is the worst off."""
        mapper = models.LinearColorMapper(palette=colours, low=-0.5, high=len(colours) - 0.5)
        own = layer if layer < len(self.sources) else 0
        if pixels := self.pixels[own]:
            self._draw_image(pixels, layer, classes, mapper, labels)
            self.keys[layer] = [("", colours[k], labels[k]) for k in np.unique(classes)]
            return
        fill, worst = {"field": f"class{layer}", "transform": mapper}, len(colours) - 1
        shapes: dict[int, str] = {}
        look = {"fill_color": fill, "fill_alpha": self.opacity, "line_width": 0.4, "tags": [layer]}
        for rows, source in self.sources[own]:
            source.data[f"class{layer}"] = classes[rows].astype(np.uint8)
            shapes |= dict.fromkeys(np.unique(classes[rows]), "" if "xs" in source.data else "dot")
            if "xs" in source.data:
                self.plot.patches("xs", "ys", source=source, line_color="white", **look)
                continue
            edge = "#225c99" if len(rows) < FEW_DOTS else None
            self.plot.scatter("x", "y", size="size", source=source, line_color=edge, **look)
            x, y, size = (source.data[name][classes[rows] == worst] for name in ("x", "y", "size"))
            if 0 < len(x) <= FEW_DOTS:  # or a dense town would hide them
                marks = {"marker": "triangle", "line_color": "white"}
                self.plot.scatter(x, y, size=size + 5, color=colours[-1], tags=[layer], **marks)
                shapes[worst] = "triangle"
        self.keys[layer] = [(shapes[k], colours[k], labels[k]) for k in sorted(shapes)]

    def _draw_image(
        self,
        pixels: images.Pixels,
        layer: int,
        classes: Ints,
        mapper: models.LinearColorMapper,
        labels: list[str],
    ) -> None:
        (x, y), (width, height) = pixels.corner, pixels.span
        data = {"image": [pixels.image(classes)], "x": [x], "y": [y], "dw": [width], "dh": [height]}
        source = models.ColumnDataSource(data, name="cells", tags=list(labels))
        mapper.high_color = (0, 0, 0, 0.0)  # for the pixels with no cell
        self.plot.image(source=source, color_mapper=mapper, global_alpha=self.opacity, tags=[layer])

    def draw_lanes(self, layer: int) -> list[tuple[str, str, str]]:
        """Draw a network's lanes, the wider the more they carry, and return their keys."""
        keys = list[tuple[str, str, str]]()
        for lanes in scene.lanes_of(self.solutions[layer]):
            (x0, y0), (x1, y1) = (self.project(lanes.ends[:, k]).T.copy() for k in (0, 1))
            look = {"line_color": lanes.colour, "line_alpha": 0.55, "tags": [layer]}
            self.plot.segment(x0, y0, x1, y1, line_width=0.5 + 9 * lanes.widths, **look)
            keys.insert(0, ("line", lanes.colour, lanes.label))
        return keys + [("none", "", "Wider lanes carry more.")] * bool(keys)

    def add_sites(self, solution: Solution, layer: int) -> None:
        for marks in scene.marks_of(solution):
            if marks.suffix is not None or len(marks.rows) <= MOST_UNNAMED:
                self._draw_marks(marks, layer)

    def _draw_marks(self, marks: scene.Marks, layer: int) -> None:
        role, sites, marker, size, colour, suffix = marks
        size = 5 if self.pixels[0] and len(sites) > FEW_SITES else size
        x, y = self.project(sites[["x", "y"]].to_numpy()).T.copy()
        data = {"x": x, "y": y, "name": list(map(str, sites["site"]))}
        column = next((name for name in ("customers", "load") if name in sites), None)
        if column and suffix is not None and sites[column].notna().all():
            data["serves"] = sites[column].to_numpy(float)
        source = models.ColumnDataSource(data, name="sites", tags=[role, size, suffix])
        is_hollow = colour == scene.NO_FILL
        look = {"fill_color": None if is_hollow else colour, "tags": [layer]}
        edge = {
            "line_color": "white" if marker == "diamond" else scene.INK,
            "line_width": 1 + (size == 13),
        }
        self.plot.scatter("x", "y", source=source, marker=marker, size=size, **look, **edge)
        shape = f"{marker} {'small' * (size < 10)}"
        self.keys[layer].append((shape, "transparent" if is_hollow else colour, role))
