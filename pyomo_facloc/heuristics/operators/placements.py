"""Operators for area coverage."""

from numpy.random import Generator
from numpy.typing import NDArray
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.core.sampling import Sampling

from pyomo_facloc.arrays import Floats
from pyomo_facloc.errors import InputError
from pyomo_facloc.heuristics.requirements import NeedsPlacements


class RandomPlacementSampling(NeedsPlacements, Sampling):
    """Spread the centres evenly over the zone, at random angles."""

    def _do(self, problem: Problem, n: int, *, random_state: Generator, **_: object) -> Floats:
        return problem.encode([problem.incumbent.random_pose(random_state) for _ in range(n)])


class BFGSDescent(NeedsPlacements, Repair):
    """Improve placements by limited-memory BFGS, and end within the model's limits.

    `aim` is "coverage" to maximise the covered area, or "overlap" to minimise the overlap.
    """

    def __init__(self, aim: str = "coverage", tolerance: float = 1e-6) -> None:
        super().__init__()
        if aim not in ("coverage", "overlap"):
            raise InputError(f"The aim must be 'coverage' or 'overlap', not {aim!r}.")
        self.aim, self.tolerance = aim, tolerance

    def _do(self, problem: Problem, X: NDArray, **_: object) -> Floats:
        return problem.descended(X, self.aim, self.tolerance)
