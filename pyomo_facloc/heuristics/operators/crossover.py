"""Crossovers."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from pymoo.core.crossover import Crossover
from pymoo.core.problem import Problem

from pyomo_facloc.arrays import Flags
from pyomo_facloc.core import moves
from pyomo_facloc.heuristics.problem import SiteProblem, as_opened
from pyomo_facloc.heuristics.requirements import NeedsSites


class PathRelinking(NeedsSites, Crossover):
    """Walk from one parent to the other by best swaps; the offspring lie evenly along the path."""

    def __init__(self, n_offsprings: int = 1, prob: float = 1.0, **kwargs: object) -> None:
        super().__init__(n_parents=2, n_offsprings=n_offsprings, prob=prob, **kwargs)

    def _do(self, problem: SiteProblem, X: NDArray, **_: object) -> Flags:
        shares = np.arange(1, self.n_offsprings + 1) / (self.n_offsprings + 1)
        families = []
        for start, guide in zip(*as_opened(X), strict=True):
            path = moves.relink(problem.incumbent, np.flatnonzero(start), np.flatnonzero(guide))
            families.append(problem.encode([path[round(at * (len(path) - 1))] for at in shares]))
        return np.stack(families, axis=1)


class OnePointCrossover(Crossover):
    """Exchange the parents' bits after a random point. The plans need a repair."""

    def __init__(self, prob: float = 0.85, **kwargs: object) -> None:
        super().__init__(n_parents=2, n_offsprings=2, prob=prob, **kwargs)

    def _do(self, problem: Problem, X: NDArray, *, random_state: Generator, **_: object) -> Flags:
        cuts = random_state.integers(1, max(2, problem.n_var), size=len(X[0]))
        return np.where(np.arange(problem.n_var) < cuts[:, None], X, X[::-1])
