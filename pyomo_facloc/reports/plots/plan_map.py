"""The map of a plan."""

from itertools import product

import numpy as np
import pandas as pd
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Bbox
from numpy.typing import ArrayLike

from pyomo_facloc.arrays import Floats, Ints
from pyomo_facloc.data.metrics import EARTH_RADIUS_KM
from pyomo_facloc.reports import images, scene, wording
from pyomo_facloc.reports.plots import style
from pyomo_facloc.results.solution import Solution

MOST_LABELS = 30
MOST_SPOKES, MOST_VERTICES = 5000, 1_000_000
XY = ["x", "y"]
#: The places that a name tries around its mark: an offset in points, and its two alignments.
PLACES = [
    ((0, 8), "center", "bottom"),
    ((0, -8), "center", "top"),
    ((8, 0), "left", "center"),
    ((-8, 0), "right", "center"),
    ((6, 6), "left", "bottom"),
    ((-6, 6), "right", "bottom"),
    ((6, -6), "left", "top"),
    ((-6, -6), "right", "top"),
]
#: How many times as far off a name tries those places, in turn.
REACHES = (1, 2.5, 4.5, 7)
#: For each marker of `scene.Marks`, its sign in matplotlib and its relative area.
MARKERS = {
    "hex": ("H", 1.3),
    "square": ("s", 1.0),
    "square_x": ("X", 1.9),
    "circle": ("o", 0.5),
    "diamond": ("D", 0.37),
    "inverted_triangle": ("v", 0.8),
}
#: Half the side of a site's mark, in points.
MARK = 4.5


def draw_map(solution: Solution, ax: Axes, shades: scene.Shades | None = None) -> None:
    """Draw a plan, colouring points by their trip if given shades or polygons, else by site."""
    solution = scene.in_one_piece(solution)
    has_sites, is_shaded = "x" in solution.facilities, bool(shades or solution.boundaries)
    is_shaded |= not has_sites or solution.raster is not None or solution._is_network
    plain = [to_rgba("white")] * len(solution.facilities)
    colours = np.array(plain if is_shaded else style.site_colours(len(solution.facilities)))
    for lanes in scene.lanes_of(solution):
        colour, widths = to_rgba(lanes.colour, 0.55), 0.3 + 6 * lanes.widths
        ax.add_collection(LineCollection(list(lanes.ends), color=colour, lw=widths, zorder=0.9))
        ax.plot([], [], color=colour, lw=2, label=style.literal(lanes.label))
    if solution.raster is not None:
        shades = shades or scene.shades_for([solution])
        _draw_image(solution, ax, shades.classes(scene.points_of(solution)), shades)
    elif "x" in solution.assignments and is_shaded:
        _draw_shaded(solution, ax, shades or scene.shades_for([solution]))
    elif "x" in solution.assignments:
        _draw_catchments(solution, ax, colours)
    if has_sites and "x" in solution.assignments:
        inked = np.array([to_rgba(style.INK)] * len(colours))
        _draw_highlights(solution, ax, inked if is_shaded else colours)
    if has_sites:
        _draw_sites(solution, ax, None if is_shaded else colours)
    ax.autoscale_view()
    _draw_streets(solution, ax)
    style.frame_map(ax, solution.geographic)
    style.add_scale_bar(ax, solution.geographic, scene.plane_unit(solution))


def draw_population(solution: Solution, ax: Axes) -> None:
    """Draw the weight of a raster's cells, under the open sites."""
    solution = scene.in_one_piece(solution)
    _draw_image(solution, ax, *images.population_classes(solution))
    _draw_sites(solution, ax)
    style.frame_map(ax, solution.geographic)
    style.add_scale_bar(ax, solution.geographic, scene.plane_unit(solution))
    style.legend_below(ax)


def _draw_image(solution: Solution, ax: Axes, classes: Ints, shades: scene.Shades) -> None:
    """Draw a raster's cells in the colours of their classes."""
    assert solution.raster is not None
    pixels = images.Pixels(solution.raster, scene.points_of(solution))
    palette = np.zeros((images.EMPTY + 1, 4))
    palette[: len(shades.colours)] = list(map(to_rgba, shades.colours))
    (west, south), (east, north) = pixels.corner, pixels.corner + pixels.span
    ax.imshow(palette[pixels.image(classes)], origin="lower", extent=(west, east, south, north))
    ax.use_sticky_edges = False
    for place in np.unique(classes):
        label = style.literal(shades.labels[place])
        ax.scatter([], [], 70, shades.colours[place], marker="s", lw=0, label=label)


def _draw_streets(solution: Solution, ax: Axes) -> None:
    """Draw the streets faintly, under all else and without widening the map, and credit them."""
    if len(xy := scene.street_lines(solution)):
        ax.add_artist(Line2D(xy[:, 0], xy[:, 1], color=scene.STREET, lw=0.4, zorder=0.5))
    if solution.credit:
        credit = style.literal(solution.credit.partition(",")[0], 200)  # the notes name the licence
        text = ax.text(0.995, 0.995, credit, transform=ax.transAxes, ha="right", va="top")
        text.set(fontsize=style.SMALL, path_effects=style.HALO, zorder=6)


def _draw_shaded(solution: Solution, ax: Axes, shades: scene.Shades) -> None:
    """Draw the demand's polygons or dots, coloured by the length of their trips."""
    points, (owners, rings) = scene.points_of(solution), scene.outlines(solution, MOST_VERTICES)
    classes, colours = shades.classes(points), np.array(shades.colours)
    faces = colours[classes[owners]].tolist()
    ax.add_collection(PolyCollection(rings, facecolors=faces, edgecolors="white", linewidths=0.15))
    is_dot, sizes = ~np.isin(np.arange(len(points)), owners), _dot_sizes(points)
    edge = {"edgecolors": style.ACCENT, "linewidths": 0.2 * (len(points) <= MOST_SPOKES)}
    for place, (colour, label) in enumerate(zip(shades.colours, shades.labels, strict=True)):
        chosen = is_dot & (classes == place)
        x, y = points.loc[chosen, XY].to_numpy().T
        if colour == scene.LEFT_OUT:
            _draw_left_out(ax, x, y, sizes[chosen], label if (classes == place).any() else None)
        elif (classes == place).any():
            ax.scatter(x, y, sizes[chosen], colour, **edge)  # type: ignore[arg-type]
            ax.scatter([], [], 70, colour, label=style.literal(label), **edge)  # type: ignore[arg-type]


def _draw_left_out(ax: Axes, x: ArrayLike, y: ArrayLike, sizes: Floats, label: str | None) -> None:
    """Draw unserved points as crosses on top, so that they differ in more than colour."""
    ax.scatter(x, y, 1.6 * sizes + 2, scene.LEFT_OUT, marker="X", lw=0, zorder=2.5)
    ax.scatter([], [], 70, scene.LEFT_OUT, marker="X", lw=0, label=label and style.literal(label))


def _draw_catchments(solution: Solution, ax: Axes, colours: Floats) -> None:
    """Draw each point in its site's colour, with a line to the site if there are few enough."""
    points, sites = solution.assignments, solution.facilities
    slots = pd.Index(sites["site"]).get_indexer(pd.Index(points["site"]))
    is_served = (slots >= 0) & np.asarray(points.get("covered", True))
    served, slots, sizes = points[is_served], slots[is_served], _dot_sizes(points)
    if len(served) <= MOST_SPOKES:
        spokes = np.stack([served[XY].to_numpy(), sites[XY].to_numpy()[slots]], axis=1)
        alpha = float(np.clip(60 / max(1, len(spokes)), 0.12, 0.5))
        ax.add_collection(LineCollection(list(spokes), colors=colours[slots], lw=0.6, alpha=alpha))
    ax.scatter(served["x"], served["y"], sizes[is_served], colours[slots], lw=0, alpha=0.85)
    if not is_served.all():
        left, label = points[~is_served], "not covered" if "covered" in points else "no route"
        _draw_left_out(ax, left["x"], left["y"], sizes[~is_served], label)


def _draw_highlights(solution: Solution, ax: Axes, colours: Floats) -> None:
    """Add the longest trip, the backups and the radius, where the solution has them."""
    points, sites = solution.assignments, solution.facilities.set_index("site")
    if "longest trip" in solution.highlights and len(served := points[points["site"].notna()]):
        farthest = served.loc[served["distance"].idxmax()]
        ends = np.array([farthest[XY], sites.loc[farthest["site"], XY]], dtype=float)
        ax.plot(*ends.T, color=style.ALERT, lw=2, marker="o", ms=4, label="longest trip")
    if "backup" in sites:
        _draw_backups(solution, ax)
    if "closest pair" in solution.highlights and "nearest_site" in sites:
        one = sites["nearest_site_distance"].idxmin()
        ends = sites.loc[[one, sites.loc[one, "nearest_site"]], XY].to_numpy(float)
        ax.plot(*ends.T, color=style.ALERT, lw=2, label="closest pair")
    if wording.radius_of(solution) is not None and solution.raster is None:
        _draw_radius_rings(solution, ax, colours)


def _dot_sizes(points: pd.DataFrame) -> Floats:
    weights = points["weight"].to_numpy()
    smallest = float(np.clip(8000 / len(weights), 0.5, 16))
    if np.ptp(weights) == 0:
        return np.full(len(weights), smallest)
    spread = min(150.0, 30_000 * weights.max() / weights.sum() / 4)
    return smallest + spread * weights / weights.max()


def _draw_sites(solution: Solution, ax: Axes, colours: Floats | None = None) -> None:
    """Draw the sites by their roles, and name them if they are few. Open ones may get `colours`."""
    n_open, every = len(solution.facilities), scene.marks_of(solution)
    area = 0.53 if n_open <= MOST_LABELS else 0.18 if solution.raster is None else 0.035
    for order, (role, rows, marker, size, colour, suffix) in enumerate(every):
        if suffix is None and solution.raster is not None and len(rows) > MOST_SPOKES:
            continue  # they would hide the cells
        sign, scale = MARKERS[marker]
        scale *= size**2 * (0.3 if size < 10 else 1 if suffix is None else area)
        edge = "white" if marker == "diamond" or "layer" in rows else style.INK
        look = {
            "marker": sign,
            "ec": style.INK if suffix is None else edge,
            "lw": 0.5 + (size > 9) / 2,
        }
        is_own = colours is not None and colour == "white" and role != "closes"
        fill = colours[solution.facilities.index.get_indexer(rows.index)] if is_own else colour  # type: ignore[index]
        ax.scatter(rows["x"], rows["y"], scale, fc=fill, zorder=3.5 + order / 10, **look)  # type: ignore[arg-type]
        ax.scatter([], [], min(scale, 110), fc=colour, label=style.literal(role), **look)  # type: ignore[arg-type]
    named = [marks for marks in reversed(every) if marks.suffix is not None]
    while sum(len(marks.rows) for marks in named) > MOST_LABELS:
        named = [] if named[-1].role != "competitor" else named[:-1]
    labels = [
        _site_label(ax, f"{site}{marks.suffix}", (x, y), marks.role == "competitor")
        for marks in named
        for site, x, y in marks.rows[["site", *XY]].itertuples(index=False)
    ]
    ax.add_artist(LabelPlacer(ax, labels))


def _site_label(ax: Axes, name: str, xy: tuple[float, float], is_rival: bool) -> Annotation:
    """Write a name, with a line to its mark that shows if the name has to stand far off."""
    line = {"arrowstyle": "-", "color": style.INK, "lw": 0.6, "shrinkA": 0, "shrinkB": MARK}
    label = ax.annotate(
        style.literal(name, 24), xy, (0, 8), textcoords="offset points", arrowprops=line
    )
    label.set(fontsize=style.SMALL, path_effects=style.HALO, zorder=5)
    label.set(
        color=scene.COMPETITOR if is_rival else "black", style="italic" if is_rival else "normal"
    )
    return label


def _draw_backups(solution: Solution, ax: Axes) -> None:
    """Draw an arrow from each centre to its backup, the longest trip, and any unmet demand."""
    sites = solution.facilities.set_index("site")
    for site, backup in sites["backup"].dropna().items():
        ends = sites.loc[site, XY].tolist(), sites.loc[backup, XY].tolist()
        arrow = FancyArrowPatch(*ends, arrowstyle="-|>", shrinkA=7, shrinkB=7, mutation_scale=12)
        arrow.set(connectionstyle="arc3,rad=0.2", color=style.INK, linewidth=1, zorder=3)
        ax.add_patch(arrow)
    ax.plot([], [], color=style.INK, lw=1, marker=">", ms=4, label="to the backup")
    worst = solution.assignments.loc[solution.assignments["trip"].idxmax()]
    if np.isfinite(worst["trip"]):
        stops = [worst[XY], sites.loc[worst["site"], XY], sites.loc[worst["backup"], XY]]
        ax.plot(*np.array(stops, dtype=float).T, color=style.ALERT, lw=2, label="longest trip")
    if "unmet" in sites and (short := sites[sites["unmet"] > 0]).size:
        ax.scatter(
            short["x"], short["y"], 420, "none", edgecolors=style.ALERT, label="unmet demand"
        )


def _draw_radius_rings(solution: Solution, ax: Axes, colours: Floats) -> None:
    """Draw the radius around each open site, if distances are straight lines."""
    if solution.metric not in ("euclidean", "great-circle"):
        return
    radius, angle = solution.parameters["radius"], np.linspace(0, 2 * np.pi, 120)
    for (x, y), colour in zip(solution.facilities[XY].to_numpy(), colours, strict=True):
        if solution.metric == "euclidean":
            ring = x + radius * np.cos(angle), y + radius * np.sin(angle)
        else:
            ring = _ring_on_globe(x, y, radius / EARTH_RADIUS_KM, angle)
        ax.plot(*ring, color=colour, lw=0.8, ls="--", scalex=False, scaley=False)


def _ring_on_globe(lon: float, lat: float, arc: float, bearing: Floats) -> tuple[Floats, Floats]:
    """Give the longitudes and latitudes at an angle of `arc` from a place, at each bearing."""
    sin_lat, cos_lat = np.sin(np.radians(lat)), np.cos(np.radians(lat))
    sin_end = sin_lat * np.cos(arc) + cos_lat * np.sin(arc) * np.cos(bearing)
    east = np.arctan2(np.sin(bearing) * np.sin(arc) * cos_lat, np.cos(arc) - sin_lat * sin_end)
    return lon + np.degrees(east), np.degrees(np.arcsin(sin_end))


def draw_cells(solution: Solution, ax: Axes) -> None:
    """Draw the open sites' Voronoi cells, if distances are straight lines."""
    sites = np.unique(solution.facilities[["x", "y"]].to_numpy(), axis=0)
    if solution.metric not in ("euclidean", "great-circle") or len(sites) < 2:
        return
    everything = np.vstack([sites, solution.assignments[["x", "y"]].to_numpy()])
    flatten = np.array([np.cos(np.radians(sites[:, 1].mean())) if solution.geographic else 1, 1])
    margin = np.ptp(everything, axis=0).max()
    low, high = everything.min(axis=0) - margin, everything.max(axis=0) + margin
    frame = shapely.box(*low * flatten, *high * flatten)
    edges = shapely.voronoi_polygons(
        shapely.multipoints(sites * flatten), extend_to=frame, only_edges=True
    )
    lines = [shapely.get_coordinates(edge) / flatten for edge in shapely.get_parts(edges)]
    borders = LineCollection(lines, colors=style.INK, lw=0.8, alpha=0.6, label="cell border")
    ax.add_collection(borders, autolim=False)


class LabelPlacer(Artist):
    """Moves each name to the first free place when the map is drawn, or else hides it.

    Sizes in pixels are known only then. It is drawn before the names, and shows nothing itself.
    """

    def __init__(self, ax: Axes, labels: list[Annotation]) -> None:
        super().__init__()
        self._ax, self._labels = ax, labels
        for label in labels:
            label.set_in_layout(False)

    def draw(self, renderer: RendererBase) -> None:
        half, frame = renderer.points_to_pixels(MARK), self._ax.bbox
        centres = (self._ax.transData.transform(label.xy) for label in self._labels)
        taken = [Bbox([centre - half, centre + half]) for centre in centres]
        for label in self._labels:
            label.set_visible(True)
            for reach, (offset, across, down) in product(REACHES, PLACES):
                label.set(position=np.multiply(reach, offset), ha=across, va=down)
                label.update_positions(renderer)
                box = Text.get_window_extent(label, renderer)  # without its line
                if (
                    frame.contains(*box.p0)
                    and frame.contains(*box.p1)
                    and not box.count_overlaps(taken)
                ):
                    taken.append(box)
                    if label.arrow_patch is not None:
                        label.arrow_patch.set_visible(reach > 1)
                    break
            else:
                label.set_visible(False)
