"""Area coverage as a pymoo problem."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyomo_facloc.arrays import Floats
from pyomo_facloc.heuristics.copying import SharingProblem
from pyomo_facloc.problems.area.descent import OVERLAP, UNCOVERED
from pyomo_facloc.problems.area.incumbent import PlacementIncumbent


class PlacementProblem(SharingProblem):
    """The variables are each area's x, y and theta in turn, as in the model.

    `F` is the covered area, negated because pymoo minimises. `G` is positive if a limit is broken.
    """

    def __init__(self, incumbent: PlacementIncumbent) -> None:
        limits = incumbent.restrictions
        lower, upper = limits.lower.copy(), limits.upper.copy()
        is_free = upper[:, 2] - lower[:, 2] > 1e99
        lower[is_free, 2], upper[is_free, 2] = -math.pi, math.pi
        super().__init__(
            n_var=lower.size, n_obj=1, n_ieq_constr=1, xl=lower.ravel(), xu=upper.ravel()
        )
        self.incumbent = incumbent

    def poses(self, X: NDArray) -> list[Floats]:
        return [
            self.incumbent.scorer.units.to_pose(row.reshape(-1, 3)) for row in np.asarray(X, float)
        ]

    def encode(self, poses: list[Floats]) -> Floats:
        return np.array([self.incumbent.placements_of(pose).ravel() for pose in poses])

    def descended(self, X: NDArray, aim: str, tolerance: float) -> Floats:
        poses = self.poses(X)
        for pose in poses:
            self.incumbent.descend(pose, OVERLAP if aim == "overlap" else UNCOVERED, tolerance)
            self.incumbent.move_within_limits(pose)
        return self.encode(poses)

    def _evaluate(self, X: NDArray, out: dict[str, Any], *args: object, **kwargs: object) -> None:
        incumbent, rows = self.incumbent, np.asarray(X, float).reshape(len(X), -1, 3)
        out["F"] = np.array([-incumbent.scorer.score(placements) for placements in rows])
        is_broken = np.array(
            [bool(incumbent.restrictions.objection(placements)) for placements in rows]
        )
        out["G"] = is_broken * (
            1e-12 + np.array([incumbent.violation(pose) for pose in self.poses(X)])
        )
        out["tie_break"] = np.zeros(len(X))
        incumbent.offer(rows[np.lexsort((out["F"], is_broken))[0]])
