"""What each layer of the map to explore shows, as the data that `map_view.js` draws."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from pyomo_facloc.arrays import Floats, Ints
from pyomo_facloc.reports import images, scene, wording
from pyomo_facloc.reports.page import markup
from pyomo_facloc.results.solution import Solution

MOST_VERTICES, MOST_UNNAMED = 200_000, 2000
#: Up to so many dots have outlines, and so many of the worst off are drawn again on top.
FEW_DOTS = 5000
#: On a raster, whose cells they would hide, more sites than this get no names and small marks.
FEW_SITES = 30

Projection: TypeAlias = Callable[[Floats], Floats]
#: An object of the scripts', whose values may be NumPy arrays.
Record: TypeAlias = dict[str, object]
#: An entry of a legend: a mark's shape, colour and label.
Key: TypeAlias = tuple[str, str, str]


@dataclass
class Layer:
    colours: list[str]
    areas: Record | None = None
    cells: Record | None = None
    lanes: list[Record] = field(default_factory=list)
    dots: list[Record] = field(default_factory=list)
    sites: list[Record] = field(default_factory=list)


class Demand(NamedTuple):
    """The shapes of the demand points, which layers with the same points and weights share."""

    #: The point of each polygon, and the polygons' rings.
    owners: Ints
    areas: Record
    #: The points that have no polygon, their places on the map, and their dots.
    rows: Ints
    xy: Floats
    sizes: Floats
    dots: Record


class MapLayers:
    """The layers of a map, and the key to each. The first layers are those of the solutions."""

    def __init__(self, solutions: list[Solution], project: Projection, tiles: str) -> None:
        self.first, self.project, self.tiles = solutions[0], project, tiles
        self.points = [scene.points_of(solution) for solution in solutions]
        self.opacity = 0.8 if tiles else 1.0
        self._layers, self._keys, self._shared_keys = list[Layer](), list[list[Key]](), list[Key]()
        #: What the tooltips show, for each group of polygons or dots.
        self._places: list[Record] = []
        #: Corners that the whole view must hold.
        self._corners: list[Floats] = []
        self._streets = None if tiles else self._street_lines()
        is_shared = all(_has_same_demand(each, self.points[0]) for each in self.points)
        groups = [range(len(solutions))] if is_shared else [[k] for k in range(len(solutions))]
        self._demand = [self._demand_of(solutions[plans[0]], plans) for plans in groups]

    def add(self, classes: Ints, colours: list[str], labels: list[str], plan: Solution) -> None:
        """Add a layer with a plan's sites, and a colour for each class of the demand points."""
        own = len(self._layers) if len(self._layers) < len(self._demand) else 0
        layer, demand, shapes = Layer(list(colours)), self._demand[own], dict[int, str]()
        if isinstance(demand, images.Pixels):
            layer.cells = self._cells(demand, classes) | {"labels": labels}
            shapes = dict.fromkeys(np.unique(classes), "")
        elif demand is not None:
            shapes = self._shade(layer, demand, classes.astype(np.uint8))
        keys = [(shapes[k], colours[k], labels[k]) for k in sorted(shapes)]
        for marks in scene.marks_of(plan):
            if marks.suffix is not None or len(marks.rows) <= MOST_UNNAMED:
                keys.append(self._add_sites(layer, marks))
        self._layers.append(layer)
        self._keys.append(keys + self._add_lanes(layer, plan))

    def legends(self) -> str:
        shared = list(dict.fromkeys(self._shared_keys))
        return "".join(markup.legend(keys + shared, k) for k, keys in enumerate(self._keys))

    def record(self, least_span: float) -> Record:
        """Give all that is drawn. A map of a single spot is `least_span` wide."""
        corners = np.vstack(self._corners or [np.zeros(2)])
        extent = np.array([np.nanmin(corners, axis=0), np.nanmax(corners, axis=0)])
        extent += np.array([[-0.5], [0.5]]) * least_span * (not np.ptp(extent, axis=0).any())
        return {
            "layers": list(map(vars, self._layers)),
            "places": self._places,
            "streets": self._streets,
            "extent": extent[:, ::-1].tolist(),
            "tiles": self.tiles,
            "opacity": self.opacity,
        }

    def _placed(self, rows: pd.DataFrame) -> Floats:
        self._corners.append(xy := self.project(rows[["x", "y"]].to_numpy()))
        return xy

    def _street_lines(self) -> Record | None:
        lines = shapely.get_parts(self.first.streets)
        if not len(xy := shapely.get_coordinates(lines)):
            return None
        self._shared_keys.append(("line", scene.STREET, "street"))
        paths = _paths(self.project(xy), shapely.get_num_coordinates(lines))
        return paths | {"colour": scene.STREET}

    def _demand_of(self, solution: Solution, plans: Sequence[int]) -> Demand | images.Pixels | None:
        points = self.points[plans[0]]
        if solution.raster is not None:
            return images.Pixels(solution.raster, points, self.project)
        if "x" not in points:
            return None
        owners, rings = scene.outlines(solution, MOST_VERTICES)
        self._corners.append(vertices := self.project(np.vstack([np.empty((0, 2)), *rings])))
        areas = _paths(vertices, list(map(len, rings)))
        areas["places"] = self._add_places(
            owners, plans, _columns(self._placed(points.iloc[owners]))
        )
        rows, weights = np.setdiff1d(np.arange(len(points)), owners), points["weight"].to_numpy()
        sizes = np.full(len(rows), np.clip(220 / np.sqrt(len(points)), 2, 12))
        if np.ptp(weights) and len(rows):
            sizes *= 1 + 2 * np.sqrt(weights[rows] / weights.max())
            self._shared_keys += [
                ("none", "", f"Larger dots have more {wording.crowd_word(solution)}.")
            ]
        xy = self._placed(points.iloc[rows])
        dots = _marks(xy, sizes, "circle", scene.BLUES[4] * (len(rows) < FEW_DOTS))
        dots |= {"opacity": self.opacity, "places": self._add_places(rows, plans, dots)}
        return Demand(owners, areas, rows, xy, sizes, dots)

    def _add_places(self, rows: Ints, plans: Sequence[int], marks: Record) -> int:
        """Keep the tooltips' data on these points, and give its place in the list."""
        tables, sites = {k: self.points[k].iloc[rows] for k in plans}, self.first.candidates["site"]
        number_of = pd.Index(sites).get_indexer
        details = {
            "name": list(map(str, tables[plans[0]]["demand"])),
            "weight": tables[plans[0]]["weight"].to_numpy(float),
            "sites": {
                k: number_of(pd.Index(t["site"])).astype(np.int32) for k, t in tables.items()
            },
            "trips": _by_plan(tables, "distance"),
            "shares": _by_plan(tables, self.first._wording.share_column),
            "covered": _by_plan(tables, "covered"),
        }
        self._places.append({**marks, **details})
        return len(self._places) - 1

    def _shade(self, layer: Layer, demand: Demand, classes: Ints) -> dict[int, str]:
        """Colour the polygons and dots, and give each class's shape. The last is the worst off."""
        of_areas, of_dots, worst = (
            classes[demand.owners],
            classes[demand.rows],
            len(layer.colours) - 1,
        )
        layer.areas = demand.areas | {"classes": of_areas}
        layer.dots.append(demand.dots | {"classes": of_dots, "fills": layer.colours})
        shapes = dict.fromkeys(np.unique(of_areas), "") | dict.fromkeys(np.unique(of_dots), "dot")
        if 0 < (is_worst := of_dots == worst).sum() <= FEW_DOTS:  # or a dense town would hide them
            on_top = _marks(demand.xy[is_worst], demand.sizes[is_worst] + 5, "triangle", "white", 1)
            layer.dots.append(on_top | {"fills": layer.colours[-1:]})
            shapes[worst] = "triangle"
        return shapes

    def _cells(self, pixels: images.Pixels, classes: Ints) -> Record:
        self._corners.append(corners := np.array([pixels.corner, pixels.corner + pixels.span]))
        image = pixels.image(classes)[::-1]
        return {"classes": image, "columns": image.shape[1], "bounds": corners[:, ::-1].tolist()}

    def _add_lanes(self, layer: Layer, plan: Solution) -> list[Key]:
        """Add a network's lanes, the wider the more they carry."""
        keys = list[Key]()
        for lanes in scene.lanes_of(plan):
            paths = _paths(self.project(lanes.ends.reshape(-1, 2)), [2] * len(lanes.ends))
            layer.lanes.append(paths | {"colour": lanes.colour, "widths": 0.5 + 9 * lanes.widths})
            keys.insert(0, ("line", lanes.colour, lanes.label))
        return keys + [("none", "", "Wider lanes carry more.")] * bool(keys)

    def _add_sites(self, layer: Layer, marks: scene.Marks) -> Key:
        role, sites, marker, size, colour, suffix = marks
        size = 5 if self.first.raster is not None and len(sites) > FEW_SITES else size
        edge, fill = (
            "white" if marker == "diamond" else scene.INK,
            colour * (colour != scene.NO_FILL),
        )
        group = _marks(
            self._placed(sites), np.full(len(sites), size), marker, edge, 1 + (size == 13)
        )
        group |= {
            "role": role,
            "suffix": suffix,
            "fills": [fill],
            "name": list(map(str, sites["site"])),
        }
        column = next((name for name in ("customers", "load") if name in sites), None)
        if column and suffix is not None and sites[column].notna().all():
            group["serves"] = sites[column].to_numpy(float)
        if "covered_load" in sites and sites["covered_load"].notna().all():
            group["covers"] = sites["covered_load"].to_numpy(float)
        layer.sites.append(group)
        return f"{marker} {'small' * (size < 10)}", fill or "transparent", role


def _has_same_demand(points: pd.DataFrame, other: pd.DataFrame) -> bool:
    is_alike = points["demand"].tolist() == other["demand"].tolist()
    return is_alike and np.allclose(points["weight"], other["weight"], rtol=1e-6, atol=0)


def _by_plan(tables: dict[int, pd.DataFrame], column: str) -> dict[int, NDArray[np.float32]]:
    return {k: table[column].to_numpy(np.float32) for k, table in tables.items() if column in table}


def _columns(xy: Floats) -> Record:
    return {"x": xy[:, 0], "y": xy[:, 1]}


def _paths(xy: Floats, lengths: Sequence[int]) -> Record:
    """Give lines or rings as all their vertices in turn, and the position at which each ends."""
    return _columns(xy) | {"ends": np.cumsum(lengths, dtype=np.int32)}


def _marks(xy: Floats, sizes: Floats, marker: str, edge: str, edge_width: float = 0.4) -> Record:
    look = {"marker": marker, "edge": edge, "edgeWidth": edge_width, "opacity": 1}
    return {**_columns(xy), "size": sizes.astype(np.float32), **look}
