"""Who gains and who loses from one plan to another."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.reports import scene, wording
from pyomo_facloc.results.solution import Solution

#: Much shorter, shorter, the same, longer, much longer.
CHANGE_COLOURS = ["#225c99", "#9cc3e2", "#f0f0f0", "#f6c08e", "#d55e00"]


class Side(NamedTuple):
    """Those who gain, or those who lose."""

    weight: float
    share: float
    #: Among those who have a site under both plans.
    mean: float | None


class TripChanges:
    """How much longer or shorter each point's trip is under one plan than under another."""

    def __init__(self, before: Solution, after: Solution, column: str = "distance") -> None:
        """`column` is that of the trips, which may be by another travel table."""
        self.unit, points = after.unit, scene.points_of(after)
        self.points = points.assign(distance=points[column], before=scene.points_of(before)[column])
        old, new = (self.points[name].to_numpy(float) for name in ("before", "distance"))
        is_same = np.isclose(old, new, rtol=1e-9, atol=0)
        #: Infinite for a point that gains or loses its only site.
        self.change: Floats = np.where(is_same, 0.0, new) - np.where(is_same, 0.0, old)
        self.weights: Floats = self.points["weight"].to_numpy(float)
        sizes = np.abs(self.change[np.isfinite(self.change) & ~is_same])
        self.much = float(f"{np.median(sizes):.1g}") if len(sizes) else 1.0

    def side(self, sign: int, among: Flags | bool = True) -> Side:
        """Sum up those whose trips get shorter, for a `sign` of -1, or longer, for 1."""
        chosen, total = (sign * self.change > 0) & among, (self.weights * among).sum()
        weight, known = float(self.weights[chosen].sum()), chosen & np.isfinite(self.change)
        moved = self.weights[known].sum()
        mean = float(self.weights[known] @ np.abs(self.change[known]) / moved) if moved else None
        return Side(weight, weight / total if total else 0.0, mean)

    def access_changed(self, sign: int) -> float:
        """Give the weight that gains its first site, for a `sign` of -1, or loses its last."""
        return float(self.weights[sign * self.change == np.inf].sum())

    def most(self, sign: int, count: int) -> pd.DataFrame:
        """List the points that save the most travel, for a `sign` of -1, or add the most."""
        rows = np.flatnonzero((sign * self.change > 0) & (self.weights > 0))
        totals = sign * self.change[rows] * self.weights[rows]
        return self.points.iloc[rows[np.lexsort((-self.weights[rows], -totals))[:count]]]

    def classes(self) -> Ints:
        """Give each point's index in `CHANGE_COLOURS`."""
        return 2 + np.sign(self.change).astype(int) * (1 + (np.abs(self.change) > self.much))

    def as_plan(self, after: Solution) -> tuple[Solution, scene.Shades]:
        """Give a plan whose trips are the classes of change, with shades that draw it as such."""
        points = self.points.assign(distance=self.classes()).drop(
            columns=["radius"], errors="ignore"
        )
        shades = scene.Shades(np.arange(4.0), CHANGE_COLOURS, self.class_labels())
        return replace(after, assignments=points, highlights=()), shades

    def class_labels(self) -> list[str]:
        much = wording.exact(self.much, self.unit)
        return [f"over {much} shorter", "shorter", "the same", "longer", f"over {much} longer"]
