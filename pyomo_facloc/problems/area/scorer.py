"""The covered area of placements, in the zone's own plane and units."""

import threading
from collections.abc import Sequence

import numpy as np
from shapely.geometry.base import BaseGeometry

from pyomo_facloc.arrays import Floats
from pyomo_facloc.data.shapes import Shape
from pyomo_facloc.problems.area.geometry.integral import integrate
from pyomo_facloc.problems.area.geometry.scene import Scene, make_scene, units_for


class AreaScorer:
    def __init__(self, zone: BaseGeometry, shapes: Sequence[Shape]) -> None:
        self.zone, self.shapes = zone, list(shapes)
        self.units = units_for(zone, shapes)
        #: No placement covers more than the zone, or than the shapes laid side by side.
        self.bound = float(min(zone.area, sum(shape.area for shape in shapes)))
        self._scenes: dict[tuple[int, int], Scene] = {}

    def scene(self, nudge_seed: int) -> Scene:
        """This thread's own scene, since a scene holds working space."""
        key = threading.get_ident(), nudge_seed
        if key not in self._scenes:
            self._scenes[key] = make_scene(self.zone, self.shapes, self.units, nudge_seed)
        return self._scenes[key]

    def value_and_gradient(self, placements: Floats, overlap: bool = False) -> tuple[float, Floats]:
        """W or G for rows of x, y and theta, and its derivatives by each."""
        gradient, length = np.zeros(placements.shape), self.units.length
        # Searches use other nudges, so that they cannot profit from a flaw of these.
        value = integrate(
            self.scene(nudge_seed=1), self.units.to_pose(placements), overlap, gradient
        )
        return value * length**2, gradient * (length, length, length**2)

    def score(self, placements: Floats) -> float:
        return min(self.bound, max(0.0, self.value_and_gradient(placements)[0]))

    def __call__(self, *values: float) -> float:
        """Score each area's x, y and theta in turn, which is how Pyomo calls it."""
        return self.score(np.array(values, dtype=float).reshape(-1, 3))

    def __deepcopy__(self, memo: dict) -> "AreaScorer":
        return self
