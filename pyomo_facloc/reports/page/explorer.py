"""The map to pan, zoom and hover over. Its JavaScript is the one in bokeh's own wheel."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from bokeh.embed import json_item
from bokeh.models import ColumnDataSource, CustomJSHover, HoverTool, LinearColorMapper
from bokeh.plotting import figure
from bokeh.resources import Resources

from pyomo_facloc.arrays import Floats
from pyomo_facloc.data.readers import geography
from pyomo_facloc.reports import scene, wording
from pyomo_facloc.reports.page import markup
from pyomo_facloc.reports.page.shift import CHANGE_COLOURS, Shift
from pyomo_facloc.results.solution import Solution

#: That of the web's Mercator projection, in metres.
EARTH = 6_378_137.0
MOST_VERTICES, MOST_LABELS, MOST_CANDIDATES = 200_000, 30, 2000
INK = "#1f2933"
TRIP = """
const shown = value < 100 ? +value.toPrecision(3) : Math.round(value).toLocaleString("en");
return value < Infinity ? `${shown} ${unit}` : "no site";"""
HELP = (
    "Drag to move, scroll to zoom, and point at anything for its details. "
    "Large squares are open sites, and triangles mark the worst off."
)

Projection = Callable[[Floats], Floats]


def explorer(
    plans: dict[str, Solution], chosen: int, basemap: bool, is_change: bool = False
) -> str:
    """A layer for each plan. With `is_change`, one more for the step between the two."""
    solutions = [scene.in_one_piece(solution) for solution in plans.values()]
    first, shades = solutions[0], scene.shades_for(solutions)
    is_globe = first.geographic or (basemap and bool(first.crs))
    drawing = _Map(solutions, _projection(first, is_globe), basemap and is_globe)
    keys, names = list(zip(shades.colours, shades.labels, strict=True)), list(plans)
    leaves_out = any((points["distance"] > shades.limits[-1]).any() for points in drawing.points)
    legends = markup.legend(keys if leaves_out else keys[:-1], range(len(plans)))
    for layer, points in enumerate(drawing.points):
        drawing.add_demand(
            layer, shades.classes(points["distance"]), shades.colours, [layer], names
        )
    if is_change:
        shift, layer = Shift(*solutions), len(names)
        drawing.add_demand(layer, shift.classes(), list(CHANGE_COLOURS), [0, 1], names)
        legends += markup.legend(zip(CHANGE_COLOURS, shift.class_labels(), strict=True), [layer])
        names.append("Change")
    drawing.add_sites(is_change)
    unit = "km" if is_globe else scene.plane_unit(first)
    given = {"item": json_item(drawing.plot), "earth": EARTH * is_globe, "unit": unit}
    data = json.dumps(given, separators=(",", ":")).replace("<", "\\u003c")
    library = "\n".join(Resources("inline", components=["bokeh"], log_level="error").js_raw)
    return (
        f"{markup.paragraph(HELP, 'note')}{markup.switch(names, chosen)}"
        '<div id="frame"><div id="map"></div><div id="scale"></div></div>'
        f"{legends if drawing.sources else ''}"
        f'<script id="map-data" type="application/json">{data}</script>'
        f"<script>{library}</script><script>{markup.asset('explorer.js')}</script>"
    )


def _projection(solution: Solution, is_globe: bool) -> Projection:
    def project(xy: Floats) -> Floats:
        if not is_globe:
            return xy
        degrees = (
            xy
            if solution.geographic
            else geography.reprojected(xy, solution.crs, geography.DEGREES)
        )
        east, north = np.radians(np.clip(degrees, (-360, -85), (360, 85))).T
        return EARTH * np.column_stack([east, np.arcsinh(np.tan(north))])

    return project


class _Map:
    def __init__(self, solutions: list[Solution], project: Projection, basemap: bool) -> None:
        self.solutions, self.project, self.first = solutions, project, solutions[0]
        self.points = [scene.points_of(solution) for solution in solutions]
        self.plot: Any = figure(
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
        self.opacity, self._n_placed = 0.7 if basemap else 1.0, len(self.plot.renderers)
        self.site_names = [*map(str, self.first.candidates["site"]), "none"]
        self.sources = self._sources() if "x" in self.first.assignments else []

    def _sources(self) -> list[tuple[Any, Any]]:
        """Each with its points: the polygons, then the dots. All layers share them."""
        points, (owners, rings) = self.points[0], scene.outlines(self.first, MOST_VERTICES)
        dots = np.setdiff1d(np.arange(len(points)), owners)
        xy, weights = self.project(points[["x", "y"]].to_numpy()[dots]), points["weight"].to_numpy()
        smallest = float(np.clip(220 / np.sqrt(len(points)), 2, 12))
        sizes = (
            smallest * (1 + 2 * np.sqrt(weights / weights.max()) * (np.ptp(weights) > 0))
            if weights.any()
            else smallest + weights
        )
        flat = (
            np.split(self.project(np.vstack(rings)), np.cumsum([len(r) for r in rings])[:-1])
            if rings
            else []
        )
        shapes = [
            (owners, {"xs": [r[:, 0].copy() for r in flat], "ys": [r[:, 1].copy() for r in flat]}),
            (
                dots,
                {
                    "x": xy[:, 0].copy(),
                    "y": xy[:, 1].copy(),
                    "size": sizes[dots].astype(np.float32),
                },
            ),
        ]
        return [
            (rows, ColumnDataSource(shape | self._details(rows)))
            for rows, shape in shapes
            if len(rows)
        ]

    def _details(self, rows: Any) -> dict[str, Any]:
        points, sites = self.points[0].iloc[rows], pd.Index(self.first.candidates["site"])
        details = {
            "name": list(map(str, points["demand"])),
            "weight": points["weight"].to_numpy(np.float32),
        }
        for layer, each in enumerate(self.points):
            details[f"site{layer}"] = sites.get_indexer(pd.Index(each["site"].iloc[rows])).astype(
                np.int32
            )
            details[f"trip{layer}"] = each["distance"].to_numpy(np.float32)[rows]
        return details

    def add_demand(
        self, layer: int, classes: Any, colours: list[str], shown: list[int], names: list[str]
    ) -> None:
        """The tooltip has the site and the trip under each of the plans `shown`."""
        mapper, renderers = (
            LinearColorMapper(palette=colours, low=-0.5, high=len(colours) - 0.5),
            [],
        )
        look = {
            "fill_color": {"field": f"class{layer}", "transform": mapper},
            "fill_alpha": self.opacity,
        }
        for rows, source in self.sources:
            source.data[f"class{layer}"] = classes[rows].astype(np.uint8)
            if "xs" in source.data:
                edge = {"line_color": "white", "line_width": 0.4}
                renderers.append(self.plot.patches("xs", "ys", source=source, **look, **edge))
                continue
            edge = {"line_color": "#225c99" if len(rows) < 5000 else None, "line_width": 0.4}
            renderers.append(
                self.plot.scatter("x", "y", size="size", source=source, **look, **edge)
            )
            self._emphasise(source, classes[rows] == len(colours) - 1, colours[-1], layer)
        self._add_tooltips(renderers, shown, names)
        self._put_in([layer])

    def _put_in(self, layers: list[int]) -> None:
        """The page shows what has just been drawn only with these layers."""
        for renderer in self.plot.renderers[self._n_placed :]:
            renderer.tags = layers
        self._n_placed = len(self.plot.renderers)

    def _emphasise(self, source: Any, is_worst: Any, colour: str, layer: int) -> None:
        """Drawn again, on top and as triangles, so that a dense town does not hide them."""
        x, y, size = (source.data[name][is_worst] for name in ("x", "y", "size"))
        if 0 < len(x) <= 5000:
            self.plot.scatter(
                x, y, size=size + 5, marker="triangle", color=colour, line_color="white"
            )

    def _add_tooltips(self, renderers: list[Any], shown: list[int], names: list[str]) -> None:
        site = CustomJSHover(args={"names": self.site_names}, code="return names.at(value)")
        trip = CustomJSHover(args={"unit": self.first.unit}, code=TRIP)
        tips, formatters = [("place", "@name"), ("people", "@weight{0,0.[00]}")], dict[str, Any]()
        tips = tips[: 1 if wording.crowd_word(self.first) == "places" else 2]
        for k in shown:
            prefix = f"{names[k].lower()}'s " if len(shown) > 1 else ""
            tips += [
                (f"{prefix}site", f"@site{k}{{name}}"),
                (prefix + wording.trip_word(self.first), f"@trip{k}{{trip}}"),
            ]
            formatters |= {f"@site{k}": site, f"@trip{k}": trip}
        if renderers:
            self._hover(renderers, tips, formatters)

    def _hover(self, renderers: list[Any], tips: list[tuple[str, str]], formatters: Any) -> None:
        self.plot.add_tools(
            HoverTool(
                renderers=renderers,
                tooltips=tips,
                formatters=formatters,
                limit=1,
                visible=False,
                attachment="right" if formatters else "left",
            )
        )

    def add_sites(self, is_change: bool) -> None:
        if "x" not in (candidates := self.first.candidates):
            return
        is_every_point = list(candidates["site"]) == list(self.points[0]["demand"])
        shows_closed = len(candidates) <= MOST_CANDIDATES and not is_every_point
        for layer, solution in enumerate(self.solutions):
            closed = solution.candidates[~solution.candidates["open"] & shows_closed]
            self._squares(closed, "closed site", [layer], None, size=7, fill_color=None)
            self._squares(
                solution.facilities, "open site", [layer], size=13, fill_color="white", line_width=2
            )
        if is_change:
            before, after = (solution.facilities for solution in self.solutions)
            is_kept, layers = after["site"].isin(before["site"]), [len(self.solutions)]
            closing = before[~before["site"].isin(after["site"])]
            self._squares(
                after[is_kept], "stays open", layers, size=13, fill_color="white", line_width=2
            )
            self._squares(
                after[~is_kept], "opens", layers, size=13, fill_color=INK, suffix=" (opens)"
            )
            self._squares(
                closing,
                "closes",
                layers,
                size=13,
                fill_color="white",
                marker="square_x",
                suffix=" (closes)",
            )

    def _squares(
        self,
        sites: pd.DataFrame,
        role: str,
        layers: list[int],
        suffix: str | None = "",
        **look: Any,
    ) -> None:
        """Their labels end in `suffix`; with `None` they have none."""
        x, y = self.project(sites[["x", "y"]].to_numpy()).T.copy()
        names = list(map(str, sites["site"]))
        data = {"x": x, "y": y, "name": names, "label": [name + (suffix or "") for name in names]}
        tips = [(role, "@name")]
        if "load" in sites:
            data["load"], tips = (
                sites["load"].to_numpy(float),
                [*tips, ("serves", "@load{0,0.[00]}")],
            )
        source, look = ColumnDataSource(data), {"marker": "square"} | look
        self._hover(
            [self.plot.scatter("x", "y", source=source, line_color=INK, **look)],
            tips,
            {},
        )
        if suffix is not None and len(names) <= MOST_LABELS:
            text = {
                "text_font_size": "12px",
                "text_color": INK,
                "background_fill_color": "white",
                "background_fill_alpha": 0.8,
            }
            self.plot.text(
                "x",
                "y",
                "label",
                source=source,
                anchor="bottom_center",
                y_offset=-9,
                padding=1,
                **text,
            )
        self._put_in(layers)
