"""Area coverage as a MILP: each area takes one of some candidate placements, and covers cells."""

import math
from collections.abc import Hashable
from itertools import product
from typing import Any

import numpy as np
import pyomo.environ as pyo
import shapely
from scipy.spatial.distance import cdist

from pyomo_facloc.arrays import Floats
from pyomo_facloc.core.clock import drop_if_late, watched
from pyomo_facloc.data.shapes import Ellipse, placed
from pyomo_facloc.modelling.rows import Formula, may_be_empty
from pyomo_facloc.problems.area.placement_model import PlacementModel
from pyomo_facloc.problems.area.restrictions import MAY_MISS_BY, Restrictions

#: Cells along the side of one step between candidate centres.
CELLS_PER_STEP = 2
AXES = ["x", "y", "theta"]


def _lattice(zone: shapely.Geometry, divisions: int) -> tuple[Floats, float]:
    """Tile the zone's box with squares, and return their centres and their side."""
    low, high = np.reshape(zone.bounds, (2, 2))
    side = float((high - low).max()) / divisions
    counts = np.maximum(1, np.ceil((high - low) / side - 1e-9)).astype(int)
    steps = np.array(list(product(*map(range, counts)))) - (counts - 1) / 2
    return (low + high) / 2 + steps * side, side


def declare_cells(model: PlacementModel) -> None:
    centres, side = _lattice(model._plane, model._resolution * CELLS_PER_STEP)
    cells = shapely.intersection(
        shapely.box(*(centres - side / 2).T, *(centres + side / 2).T), model._plane
    )
    cells = cells[shapely.area(cells) > 0]
    model._cell_centres = shapely.centroid(cells)
    model.cells = pyo.Set(initialize=range(len(cells)), doc="The cells of the zone.")
    model.covered = pyo.Var(model.cells, domain=pyo.UnitInterval, doc="1 if cell c is covered.")
    cell_area = shapely.area(cells).tolist()

    @model.Objective(sense=pyo.maximize, doc="The most area is covered.")
    def objective(m: PlacementModel) -> Formula:
        return sum(cell_area[c] * m.covered[c] for c in m.cells)


def declare_placements(model: PlacementModel) -> None:
    limits = model.restrictions()
    options = model._options = {
        k: _candidates(model, limits, row) for row, k in enumerate(model.areas)
    }
    model.options = pyo.Set(
        initialize=[(k, o) for k in options for o in range(len(options[k]))],
        dimen=2,
        doc="An area, and one of its candidate placements.",
    )
    model.place = pyo.Var(model.options, domain=pyo.Binary, doc="1 if area k takes placement o.")
    choices = {k: range(len(options[k])) for k in options}
    covering: dict[int, list[tuple[Hashable, int]]] = {c: [] for c in model.cells}
    position: dict[tuple[Any, ...], float] = {}
    tree = shapely.STRtree(model._cell_centres)
    for k, o in watched(model.options):
        position |= dict(zip(product([k], [o], AXES), options[k][o].tolist(), strict=True))
        for c in tree.query(placed(model.shapes[k], *options[k][o]), "intersects").tolist():
            covering[c].append((k, o))

    @model.Constraint(model.areas, doc="Each area takes one placement.")
    @may_be_empty
    def placed_once(m: PlacementModel, k: Hashable) -> Formula:
        return sum(m.place[k, o] for o in choices[k]) == 1

    @model.Constraint(model.areas, AXES, doc="It lies where that placement is.")
    def takes_placement(m: PlacementModel, k: Hashable, axis: str) -> Formula:
        own = m.x[k] if axis == "x" else m.y[k] if axis == "y" else m.theta[k]
        return own == sum(position[k, o, axis] * m.place[k, o] for o in choices[k])

    @model.Constraint(model.cells, doc="A cell counts only if a placed area holds its centre.")
    def covered_by_some(m: PlacementModel, c: int) -> Formula:
        return m.covered[c] <= sum(m.place[k, o] for k, o in covering[c])

    _declare_spacing(model, limits, options)


def _declare_spacing(
    model: PlacementModel, limits: Restrictions, options: dict[Hashable, Floats]
) -> None:
    model.spacing = pyo.ConstraintList(doc="A placement rules out those too near or too far.")
    slack = MAY_MISS_BY * limits.units.length
    for pair, least, most in zip(limits.pairs, limits.nearest, limits.farthest, strict=True):
        drop_if_late()
        first, second = (limits.ids[shape] for shape in pair)
        apart = cdist(options[first][:, :2], options[second][:, :2])
        for option, clashes in enumerate((apart < least - slack) | (apart > most + slack)):
            if rivals := [model.place[second, o] for o in np.flatnonzero(clashes).tolist()]:
                model.spacing.add(model.place[first, option] + sum(rivals) <= 1)


def _candidates(model: PlacementModel, limits: Restrictions, row: int) -> Floats:
    """List an area's candidate placements: lattice points within its bounds, at each angle."""
    centres, side = _lattice(model._plane, model._resolution)
    centres = centres[shapely.dwithin(model._plane, shapely.points(centres), side / 2)]
    if limits.region is not None:  # a small region might hold no lattice point
        inner = shapely.point_on_surface(shapely.get_parts(limits.region))
        centres = np.vstack([centres, shapely.get_coordinates(inner)])
    shape = model.shapes[limits.ids[row]]
    turn = math.pi if isinstance(shape, Ellipse) else 2 * math.pi
    angles = np.arange(model._angles) * turn / model._angles
    rows = [(*centre, angle) for centre, angle in product(centres, angles)]
    options = np.unique(np.clip(rows, limits.lower[row], limits.upper[row]), axis=0)
    if limits.region is None:
        return options
    return options[shapely.intersects_xy(limits.region, options[:, 0], options[:, 1])]


def chosen_placements(model: PlacementModel) -> Floats | None:
    """Return the candidates that `place` picks, which lack the rounding in `x` and `y`."""
    chosen = {
        k: model._options[k][o] for (k, o), taken in model.place.items() if (taken.value or 0) > 0.5
    }
    return np.array([chosen[k] for k in model.areas]) if len(chosen) == len(model.areas) else None
