"""Continuous area coverage, as in Yakovlev et al. (2023), problem 7."""

from collections.abc import Hashable as Id
from typing import Self

import pyomo.environ as pyo

from pyomo_facloc.modelling.rows import Formula
from pyomo_facloc.problems.area import grid_model
from pyomo_facloc.problems.area.placement_model import PlacementModel


class AreaCoverage(PlacementModel):
    """Place and turn each of `areas` so that together they cover the most of `zone`.

    Args:
        zone: A shapely polygon or multipolygon, or a `Zone` from `read_zone`.
        areas: A list, or a dict by id, of `Circle`s, `Ellipse`s and polygons. A polygon is placed
            by its centroid.
        formulation: `continuous`, which is also the `paper`'s, or `grid`, a MILP.
        min_distance: The least distance between centres. It is one number, or a dict by pair of
            ids.
        max_distance: The greatest distance between centres, in the same form.
        allowed: The region where centres may lie, in the zone's coordinates.
        forbidden: The region where centres may not lie, in the zone's coordinates.
        fixed: By id, (x, y) or (x, y, theta) in the zone's coordinates.
        rotate: Whether areas may turn.
        geographic: Whether the zone is in longitude and latitude. Sizes, distances and the
            variables `x` and `y` are then in km.
        resolution: For `grid`, the number of candidate centres along the zone's longer side.
        angles: For `grid`, the number of candidate angles.
    """

    problem = "area"
    algebra_names = (
        *("spaced_pairs", "spacing", "nearest", "farthest", "options", "place", "placed_once"),
        *("takes_placement", "covered_by_some"),
    )

    def declare_outline(self) -> None:
        left, bottom, right, top = self._frame().bounds
        self.areas = pyo.Set(initialize=list(self.shapes), dimen=1, doc="The service areas.")
        self.x = pyo.Var(self.areas, bounds=(left, right), doc="Where its centre lies, eastward.")
        self.y = pyo.Var(self.areas, bounds=(bottom, top), doc="Where it lies northward.")
        self.theta = pyo.Var(self.areas, doc="How far it is turned, counter-clockwise.")
        if self.formulation == "grid":
            grid_model.declare_cells(self)
            return
        self.covered_area = pyo.ExternalFunction(
            function=self.scorer, doc="(6) W: the area of the zone within the union of the shapes."
        )

        @self.Objective(sense=pyo.maximize, doc="(7) The shapes cover the most of the zone.")
        def objective(m: Self) -> Formula:
            return m.covered_area(*(axis[k] for k in m.areas for axis in (m.x, m.y, m.theta)))

    def declare_algebra(self) -> None:
        if self.formulation == "grid":
            grid_model.declare_placements(self)
            return
        ids = list(self.shapes)
        pairs = [(ids[a], ids[b]) for a, b in self._spacing]
        self.spaced_pairs = pyo.Set(initialize=pairs, dimen=2, doc="Areas with a distance limit.")
        for end, name in enumerate(("nearest", "farthest")):
            self.declare_values(name, self.spaced_pairs, [d[end] for d in self._spacing.values()])

        @self.Constraint(self.spaced_pairs, doc="Centres keep their least and greatest distances.")
        def spacing(m: Self, k: Id, n: Id) -> Formula:
            squared = (m.x[k] - m.x[n]) ** 2 + (m.y[k] - m.y[n]) ** 2
            return m.nearest[k, n] ** 2, squared, m.farthest[k, n] ** 2
