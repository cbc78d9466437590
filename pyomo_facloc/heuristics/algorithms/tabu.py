"""Tabu search with two lists (Mladenović, Labbé and Hansen), as Pacheco and Casado state it."""

import numpy as np
from pymoo.core.mutation import Mutation
from pymoo.core.population import Population
from pymoo.core.sampling import Sampling

from pyomo_facloc.data.checks import whole_number
from pyomo_facloc.heuristics.algorithms.base import PatientAlgorithm
from pyomo_facloc.heuristics.operators import BestSwap


class TabuSearch(PatientAlgorithm):
    """Always make the best swap, but do not undo recent ones.

    Args:
        tenure: The most moves for which a site that left stays out, or one that entered stays in.
            Each stay is drawn at random, and is short enough to leave moves open.
        patience: Moves in a row without a better plan before it stops.
    """

    def __init__(
        self,
        tenure: int = 20,
        patience: int = 1000,
        sampling: Sampling | None = None,
        mutation: Mutation | None = None,
        **kwargs: object,
    ) -> None:
        super().__init__(patience, **kwargs)
        self.tenure = whole_number("tenure", tenure, least=1)
        self.sampling = sampling
        self.mutation = mutation or BestSwap()

    def _initialize_infill(self) -> Population:
        self.tabu_until = np.zeros(self.problem.n_var, dtype=int)
        return self.first_plan(self.sampling)

    def _infill(self) -> Population:
        current = Population.new(X=self.pop.get("X"))
        tabu = self.tabu_until >= self.n_iter
        return self.apply(self.mutation, current, tabu=tabu, only_promising=self.fruitless == 0)

    def _advance(self, infills: Population | None = None, **kwargs: object) -> None:
        assert infills is not None
        before, after = self.pop[0].X, infills[0].X
        free = self.problem.incumbent.rules.free
        for moved, peers in ((after & ~before, after), (before & ~after, ~after)):
            longest = max(1, min(self.tenure, int((peers & free).sum()) * 2 // 3))
            self.tabu_until[moved] = self.n_iter + self.random_state.integers(1, longest + 1)
        super()._advance(infills)
