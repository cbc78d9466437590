"""The map to pan, zoom and hover over. Its JavaScript is the one in bokeh's own wheel."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from bokeh import models
from bokeh.embed import json_item
from bokeh.plotting import figure
from bokeh.resources import Resources

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.data.readers import geography
from pyomo_facloc.reports import scene, wording
from pyomo_facloc.reports.page import markup
from pyomo_facloc.reports.page.trip_changes import CHANGE_COLOURS, TripChanges
from pyomo_facloc.reports.plots.style import INK
from pyomo_facloc.results.solution import Solution

#: That of the web's Mercator projection, in metres.
EARTH = 6_378_137.0
MOST_VERTICES, MOST_LABELS, MOST_CANDIDATES = 200_000, 30, 2000
SITE_LOOK = {"marker": "square", "size": 13, "fill_color": "white", "line_color": INK}
COMPETITOR_LOOK = {
    "marker": "diamond",
    "size": 17,
    "fill_color": scene.COMPETITOR,
    "line_color": "white",
}
LABEL_LOOK = {
    **{"anchor": "bottom_center", "y_offset": -9, "padding": 1, "text_font_size": "12px"},
    **{"text_color": INK, "background_fill_color": "white", "background_fill_alpha": 0.8},
}
TRIP = """
const shown = value < 100 ? +value.toPrecision(3) : Math.round(value).toLocaleString("en");
return value < Infinity ? `${shown} ${unit}` : "no site";"""
HELP = (
    "Drag to move, scroll to zoom, and point at anything for its details. "
    "Large squares are open sites, and triangles mark the worst off."
)

Projection = Callable[[Floats], Floats]
Tips = list[tuple[str, str]]


def explorer(
    plans: dict[str, Solution], chosen: int, basemap: bool, is_change: bool = False
) -> str:
    """Make the map's HTML with a layer per plan, and with `is_change` one for their difference."""
    solutions = [scene.in_one_piece(solution) for solution in plans.values()]
    first, shades = solutions[0], scene.shades_for(solutions)
    is_globe = first.geographic or (basemap and bool(first.crs))
    drawing = _LayeredMap(solutions, _projection(first, is_globe), basemap and is_globe)
    keys, names = list(zip(shades.colours, shades.labels, strict=True)), list(plans)
    leaves_out = any((shades.classes(points) == len(keys) - 1).any() for points in drawing.points)
    legends = markup.legend(keys if leaves_out else keys[:-1], range(len(plans)))
    for layer, points in enumerate(drawing.points):
        classes = shades.classes(points)
        drawing.add_demand(layer, classes, shades.colours, [layer], names)
    if is_change:
        changes, layer = TripChanges(*solutions), len(names)
        drawing.add_demand(layer, changes.classes(), list(CHANGE_COLOURS), [0, 1], names)
        legends += markup.legend(zip(CHANGE_COLOURS, changes.class_labels(), strict=True), [layer])
        names.append("Change")
    drawing.add_sites(is_change)
    unit = "km" if is_globe else scene.plane_unit(first)
    given = {"item": json_item(drawing.plot), "earth": EARTH * is_globe, "unit": unit}
    data = json.dumps(given, separators=(",", ":")).replace("<", "\\u003c")
    library = "\n".join(Resources("inline", components=["bokeh"], log_level="error").js_raw)
    help_line = HELP + " Purple diamonds are competitors." * ("competitor" in first.candidates)
    return (
        f"{markup.paragraph(help_line, 'note')}{markup.switch(names, chosen)}"
        '<div id="frame"><div id="map"></div><div id="scale"></div></div>'
        f"{legends if drawing.sources else ''}{markup.paragraph(first.credit, 'note')}"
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


class _LayeredMap:
    def __init__(self, solutions: list[Solution], project: Projection, basemap: bool) -> None:
        self.solutions, self.project, self.first = solutions, project, solutions[0]
        self.points = [scene.points_of(solution) for solution in solutions]
        self.plot = figure(
            height=560,
            sizing_mode="stretch_width",
            match_aspect=True,
            tools="pan,wheel_zoom,zoom_in,zoom_out,reset",
            active_scroll="wheel_zoom",
            x_axis_location=None,
            y_axis_location=None,
            min_border=0,
            outline_line_color=None,
        )
        self.plot.grid.visible, self.plot.toolbar.logo = False, None
        if basemap:
            self.plot.add_tile("CartoDB Positron")
        elif len(xy := scene.street_lines(self.first)):
            x, y = project(xy).T.astype(np.float32)
            self.plot.line(x, y, color=scene.STREET, line_width=0.7, level="underlay")
        self.opacity, self._n_placed = 0.7 if basemap else 1.0, len(self.plot.renderers)
        self.site_names = [*map(str, self.first.candidates["site"]), "none"]
        self.sources = self._demand_sources() if "x" in self.first.assignments else []

    def _demand_sources(self) -> list[tuple[Ints, models.ColumnDataSource]]:
        """Make the data of the polygons and of the dots, each with the points that it holds."""
        points, (owners, rings) = self.points[0], scene.outlines(self.first, MOST_VERTICES)
        dots = np.setdiff1d(np.arange(len(points)), owners)
        xy, weights = self.project(points[["x", "y"]].to_numpy()[dots]), points["weight"].to_numpy()
        smallest = float(np.clip(220 / np.sqrt(len(points)), 2, 12))
        growth = np.sqrt(weights / weights.max()) if np.ptp(weights) else np.zeros(len(weights))
        sizes = (smallest * (1 + 2 * growth[dots])).astype(np.float32)
        ends = np.cumsum([len(ring) for ring in rings])[:-1]
        flat = np.split(self.project(np.vstack(rings)), ends) if rings else []
        shapes: list[tuple[Ints, dict[str, object]]] = [
            (owners, {"xs": [r[:, 0].copy() for r in flat], "ys": [r[:, 1].copy() for r in flat]}),
            (dots, {"x": xy[:, 0].copy(), "y": xy[:, 1].copy(), "size": sizes}),
        ]
        return [
            (rows, models.ColumnDataSource(shape | self._tooltip_columns(rows)))
            for rows, shape in shapes
            if len(rows)
        ]

    def _tooltip_columns(self, rows: Ints) -> dict[str, Any]:
        points, sites = self.points[0].iloc[rows], pd.Index(self.first.candidates["site"])
        names, weights = list(map(str, points["demand"])), points["weight"].to_numpy(np.float32)
        details = {"name": names, "weight": weights}
        for layer, each in enumerate(self.points):
            used = sites.get_indexer(pd.Index(each["site"].iloc[rows]))
            details[f"site{layer}"] = used.astype(np.int32)
            details[f"trip{layer}"] = each["distance"].to_numpy(np.float32)[rows]
        return details

    def add_demand(
        self, layer: int, classes: Ints, colours: list[str], shown: list[int], names: list[str]
    ) -> None:
        """Draw the demand in one layer, with tooltips of its trips under the plans `shown`."""
        mapper = models.LinearColorMapper(palette=colours, low=-0.5, high=len(colours) - 0.5)
        fill, renderers = {"field": f"class{layer}", "transform": mapper}, []
        look = {"fill_color": fill, "fill_alpha": self.opacity, "line_width": 0.4}
        for rows, source in self.sources:
            source.data[f"class{layer}"] = classes[rows].astype(np.uint8)
            if "xs" in source.data:
                polygons = self.plot.patches("xs", "ys", source=source, line_color="white", **look)
                renderers.append(polygons)
                continue
            edge = "#225c99" if len(rows) < 5000 else None
            dots = self.plot.scatter("x", "y", size="size", source=source, line_color=edge, **look)
            renderers.append(dots)
            self._mark_worst_off(source, classes[rows] == len(colours) - 1, colours[-1], layer)
        self._add_tooltips(renderers, shown, names)
        self._assign_layers([layer])

    def _assign_layers(self, layers: list[int]) -> None:
        """Show what was drawn since the last call only in these layers."""
        for renderer in self.plot.renderers[self._n_placed :]:
            renderer.tags = layers
        self._n_placed = len(self.plot.renderers)

    def _mark_worst_off(
        self, source: models.ColumnDataSource, is_worst: Flags, colour: str, layer: int
    ) -> None:
        """Draw the worst off again on top, as triangles, or a dense town would hide them."""
        x, y, size = (source.data[name][is_worst] for name in ("x", "y", "size"))
        if 0 < len(x) <= 5000:
            self.plot.scatter(
                x, y, size=size + 5, marker="triangle", color=colour, line_color="white"
            )

    def _add_tooltips(
        self, renderers: list[models.GlyphRenderer], shown: list[int], names: list[str]
    ) -> None:
        site = models.CustomJSHover(args={"names": self.site_names}, code="return names.at(value)")
        trip = models.CustomJSHover(args={"unit": self.first.unit}, code=TRIP)
        tips, formatters = (
            [("place", "@name"), ("people", "@weight{0,0.[00]}")],
            dict[str, object](),
        )
        tips = tips[: 1 if wording.crowd_word(self.first) == "places" else 2]
        for k in shown:
            prefix = f"{names[k].lower()}'s " if len(shown) > 1 else ""
            tips.append((f"{prefix}site", f"@site{k}{{name}}"))
            tips.append((prefix + wording.trip_word(self.first), f"@trip{k}{{trip}}"))
            formatters |= {f"@site{k}": site, f"@trip{k}": trip}
        if renderers:
            self._add_hover(renderers, tips, formatters=formatters, attachment="right")

    def _add_hover(self, renderers: list[models.GlyphRenderer], tips: Tips, **more: object) -> None:
        tool = models.HoverTool(renderers=renderers, tooltips=tips, limit=1, visible=False, **more)
        self.plot.add_tools(tool)

    def add_sites(self, is_change: bool) -> None:
        """Draw each plan's sites, and with `is_change` those that stay, open and close."""
        if "x" not in (candidates := self.first.candidates):
            return
        is_every_point = list(candidates["site"]) == list(self.points[0]["demand"])
        shows_closed = len(candidates) <= MOST_CANDIDATES and not is_every_point
        for layer, solution in enumerate(self.solutions):
            closed, rivals = scene.closed_and_competitors(solution)
            closed = closed if shows_closed else closed[:0]
            self._draw_sites(closed, "closed site", [layer], None, size=7, fill_color=None)
            if len(rivals):
                layers = [layer] + [len(self.solutions)] * (is_change and layer == 1)
                self._draw_sites(rivals, "competitor", layers, None, **COMPETITOR_LOOK)
            self._draw_sites(solution.facilities, "open site", [layer], line_width=2)
        if is_change:
            before, after = (solution.facilities for solution in self.solutions)
            is_kept, layers = after["site"].isin(before["site"]), [len(self.solutions)]
            closing = before[~before["site"].isin(after["site"])]
            self._draw_sites(after[is_kept], "stays open", layers, line_width=2)
            self._draw_sites(after[~is_kept], "opens", layers, " (opens)", fill_color=INK)
            self._draw_sites(closing, "closes", layers, " (closes)", marker="square_x")

    def _draw_sites(
        self, sites: pd.DataFrame, role: str, layers: list[int], tag: str | None = "", **look: Any
    ) -> None:
        """Draw sites as squares, labelled with their names and `tag`, or not at all for `None`."""
        x, y = self.project(sites[["x", "y"]].to_numpy()).T.copy()
        names = list(map(str, sites["site"]))
        data = {"x": x, "y": y, "name": names, "label": [name + (tag or "") for name in names]}
        tips = [(role, "@name")]
        if column := next((name for name in ("customers", "load") if name in sites), None):
            data["load"] = sites[column].to_numpy(float)
            tips.append(("serves" if column == "load" else column, "@load{0,0.[00]}"))
        source = models.ColumnDataSource(data)
        squares = self.plot.scatter("x", "y", source=source, **SITE_LOOK | look)
        self._add_hover([squares], tips, formatters={}, attachment="left")
        if tag is not None and len(names) <= MOST_LABELS:
            self.plot.text("x", "y", "label", source=source, **LABEL_LOOK)
        self._assign_layers(layers)
