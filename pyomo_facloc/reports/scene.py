"""What every map of some plans shares: where things are, and how trips are shaded."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from pyomo_facloc.arrays import Floats, Ints
from pyomo_facloc.data import antimeridian
from pyomo_facloc.data.readers import geography
from pyomo_facloc.errors import InputError
from pyomo_facloc.reports import wording
from pyomo_facloc.results.solution import Solution

#: From short to long trips, darker and darker, and then those left out.
BLUES = ("#dcebf5", "#b0d0e8", "#7aaed6", "#4585bd", "#225c99", "#12365f")
LEFT_OUT, COMPETITOR, STREET = "#d55e00", "#b5338a", "#c4ccd4"
INK, NO_FILL = "#1f2933", "none"
LAYER_SIZES = {"hex": 24, "square": 13, "diamond": 19, "inverted_triangle": 16}
LAYER_MARKS = (
    ("hex", "#6b3fa0"),
    ("square", "#1b8a5a"),
    ("diamond", "#8a6d1b"),
    ("inverted_triangle", "#1f2933"),
)


class Shades(NamedTuple):
    #: The upper end of each class. A longer trip is left out.
    limits: Floats
    colours: list[str]
    labels: list[str]

    def classes(self, points: pd.DataFrame) -> Ints:
        """Give the index of each point's colour. One beyond a radius of its own is left out."""
        trips = points["distance"].mask(points["distance"] > points.get("radius", np.inf), np.inf)
        return np.searchsorted(self.limits, trips).astype(np.int64)


def shades_for(solutions: Sequence[Solution]) -> Shades:
    """Choose colour classes in round steps up to the radius, or else over nearly all trips."""
    radii = [wording.radius_of(solution) for solution in solutions]
    radius = radii[0] if len(set(radii)) == 1 else None
    trips = np.concatenate([s.assignments["distance"].to_numpy(float) for s in solutions])
    finite = trips[np.isfinite(trips)]
    top = radius if radius is not None else np.quantile(finite, 0.99) if len(finite) else 0
    power = 10.0 ** np.floor(np.log10((top or 1) / len(BLUES)))
    step = next(k * power for k in (1, 2, 2.5, 5, 10) if k * power * len(BLUES) >= top)
    limits = [
        float(f"{k * step:.10g}") for k in range(1, len(BLUES)) if k * step < top * (1 - 1e-9)
    ]
    unit = solutions[0].unit
    labels = [f"up to {wording.exact(limit, unit)}" for limit in limits]
    if radius is None:
        left_out = "not covered" if "covered" in solutions[0].assignments else "no site"
        left_out = "not all delivered" if solutions[0]._is_network else left_out
        labels += [f"over {wording.exact(limits[-1], unit)}" if limits else "served", left_out]
    else:
        labels += [f"up to {wording.exact(radius, unit)}", "not covered"]
    picks = np.linspace(0, len(BLUES) - 1, len(limits) + 1).round().astype(int) if limits else [2]
    limits.append(np.finfo(float).max if radius is None else radius)
    return Shades(np.array(limits), [*(BLUES[k] for k in picks), LEFT_OUT], labels)


def points_of(solution: Solution) -> pd.DataFrame:
    """Give a row per demand point. A split one has its main site and its mean trip."""
    rows = solution.assignments
    if rows["demand"].is_unique:
        return rows.reset_index(drop=True)
    codes = pd.factorize(rows["demand"])[0]
    shares = np.asarray(rows.get("share", np.ones(len(rows))))
    main = rows.iloc[np.lexsort((-shares, codes))].drop_duplicates("demand")
    means = np.bincount(codes, shares * rows["distance"]) / np.bincount(codes, shares)
    weights = np.bincount(codes, rows["weight"])
    return main.assign(distance=means, weight=weights).reset_index(drop=True)


def closed_and_competitors(solution: Solution) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Split the sites that do not open into our candidates and the competitors' sites."""
    sites = solution.candidates
    is_rival = sites.get("competitor", sites["open"] & False)
    return sites[~sites["open"] & ~is_rival], sites[is_rival]


class Marks(NamedTuple):
    """Sites, or places, that a map draws alike."""

    role: str
    rows: pd.DataFrame
    #: The name of the marker, its size in pixels, and its fill.
    marker: str
    size: int
    colour: str
    #: What follows each name on the map, or `None` if they are not named.
    suffix: str | None


def marks_of(solution: Solution) -> list[Marks]:
    """Sort a plan's sites by their roles, from those drawn beneath to those drawn on top."""
    sites, points = solution.facilities, solution.assignments
    closed, rivals = closed_and_competitors(solution)
    closes = closed["site"].isin(solution.moves.get("closes", ()))
    is_new = ~sites.get("existing", ~sites["site"].isin(solution.moves.get("opens", ())))
    is_every_point = list(solution.candidates["site"]) == list(points["demand"].unique())
    moved = (
        points[points["demand"].map(str).isin(solution.off_street)]
        if solution.off_street
        else points[:0]
    )
    moved = moved.drop_duplicates("demand").assign(site=lambda rows: rows["demand"])
    found = [
        Marks("far from a street", moved, "circle", 16, NO_FILL, None),
        Marks(
            "site not chosen", closed[~closes & (not is_every_point)], "square", 7, NO_FILL, None
        ),
        Marks("competitor", rivals, "diamond", 17, COMPETITOR, ""),
    ]
    if "layer" in sites:
        found += [
            Marks(
                name or "open site",
                sites[sites["layer"] == name],
                mark,
                LAYER_SIZES[mark],
                colour,
                "",
            )
            for name, (mark, colour) in layer_marks(solution).items()
        ]
    elif is_new.any() or solution.moves:
        found.append(Marks("stays open", sites[~is_new], "square", 13, "white", ""))
        found.append(Marks("opens", sites[is_new], "square", 13, INK, " (opens)"))
    else:
        found.append(Marks("open site", sites, "square", 13, "white", ""))
    found.append(Marks("closes", closed[closes], "square_x", 13, "white", " (closes)"))
    return [marks for marks in found if "x" in marks.rows and len(marks.rows)]


def as_a_change(today: Solution, plan: Solution) -> Solution:
    """Give a copy of the plan whose existing sites are today's, so that its map shows the moves."""
    before, served = today.facilities["site"], today.facilities.set_index("site")["load"]
    sites = plan.candidates.assign(existing=plan.candidates["site"].isin(before))
    opened = plan.facilities.assign(existing=plan.facilities["site"].isin(before))
    if "customers" in today.candidates:
        sites["customers"] = sites["customers"].mask(
            sites["existing"], today.candidates["customers"]
        )
    return replace(plan, candidates=sites.assign(load=sites["site"].map(served)), facilities=opened)


def lane_ends(solution: Solution) -> Floats:
    """Give the coordinates of the start and the end of each of a network's flows."""
    sites = solution.candidates.set_index("site")[["x", "y"]]
    customers = solution.assignments.drop_duplicates("demand").set_index("demand")[["x", "y"]]
    flows, is_last = solution.flows, (solution.flows["to_layer"] == "customers").to_numpy()
    ends = np.where(is_last[:, None], customers.reindex(flows["to"]), sites.reindex(flows["to"]))
    return np.stack([sites.reindex(flows["from"]).to_numpy(float), ends.astype(float)], axis=1)


class Lanes(NamedTuple):
    """The lanes that leave one layer, with all their products together."""

    label: str
    colour: str
    ends: Floats
    #: From 1 to 0, as the square root of the volume's share of the largest.
    widths: Floats


def lanes_of(solution: Solution) -> list[Lanes]:
    """Group a network's lanes by the layer that they leave, the last layer first."""
    if not solution._is_network or solution.flows.empty:
        return []
    lanes = pd.factorize(pd.MultiIndex.from_frame(solution.flows[["from", "to", "to_layer"]]))[0]
    firsts, volumes = (
        np.unique(lanes, return_index=True)[1],
        np.bincount(lanes, solution.flows["quantity"]),
    )
    ends, starts = lane_ends(solution)[firsts], solution.flows["from_layer"].to_numpy()[firsts]
    return [
        Lanes(
            f"lane from {layer or 'a site'}",
            colour,
            ends[own],
            np.sqrt(volumes[own] / volumes.max()),
        )
        for layer, (_, colour) in reversed(layer_marks(solution).items())
        if (own := starts == layer).any()
    ]


def layer_marks(solution: Solution) -> dict[str, tuple[str, str]]:
    """Give each layer of a network the name of its marker, and its colour."""
    return dict(zip(dict.fromkeys(solution.candidates.get("layer", [""])), cycle(LAYER_MARKS)))


def has_map(solution: Solution) -> bool:
    return "x" in solution.assignments or "x" in solution.facilities


def in_one_piece(solution: Solution) -> Solution:
    """Shift the longitudes of a plan that crosses longitude 180, so that its map is not cut."""
    names = [n for n in ("assignments", "facilities", "candidates") if "x" in getattr(solution, n)]
    longitudes = np.concatenate([[], *(getattr(solution, name)["x"] for name in names)])
    if not solution.geographic or not antimeridian.crosses(longitudes):
        return solution
    tables: dict[str, Any] = {
        n: getattr(solution, n).assign(x=lambda t: t["x"] % 360) for n in names
    }
    if solution.boundaries is not None:
        tables["boundaries"] = tuple(s and antimeridian.eastward(s) for s in solution.boundaries)
    if solution.streets is not None:
        tables["streets"] = shapely.transform(
            solution.streets, lambda xy: antimeridian.around(xy, 180)
        )
    return replace(solution, **tables)


def outlines(solution: Solution, most_vertices: int) -> tuple[Ints, list[Floats]]:
    """Give each polygon's point and outer ring, the largest first so that enclaves lie on top."""
    shapes = np.array(solution.boundaries or (), dtype=object)
    parts, owners = shapely.get_parts(shapes, return_index=True)
    if len(parts) == 0 or len(parts) > most_vertices / 10:
        return owners[:0], []
    rings, size = shapely.get_exterior_ring(parts), np.ptp(shapely.total_bounds(parts)[::2])
    for share in (1e-5, 5e-5, 2e-4, 1e-3, 5e-3):
        if shapely.get_num_coordinates(rings).sum() > most_vertices:
            rings = shapely.simplify(rings, share * size)
    order = np.argsort(-shapely.area(shapely.polygons(rings)), kind="stable")
    xy = shapely.get_coordinates(rings[order])
    ends = shapely.get_num_coordinates(rings[order]).cumsum()
    return owners[order], np.split(xy, ends[:-1])


def street_lines(solution: Solution) -> Floats:
    """Give the streets' vertices as one line, with a row of NaN wherever the pen lifts."""
    parts = shapely.get_parts(solution.streets)
    xy, owners = shapely.get_coordinates(parts, return_index=True)
    return np.insert(xy, np.flatnonzero(np.diff(owners)) + 1, np.nan, axis=0)


def plane_unit(solution: Solution) -> str:
    """Name the unit of the coordinates, as far as it is known."""
    if solution.crs:
        with suppress(InputError):
            return geography.unit_of(solution.crs)
    return "" if solution.metric == "matrix" else solution.unit
