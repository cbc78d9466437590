"""Selections."""

from itertools import combinations

import numpy as np
from numpy.random import Generator
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.selection import Selection

from pyomo_facloc.arrays import Ints
from pyomo_facloc.data.checks import non_negative
from pyomo_facloc.errors import InputError
from pyomo_facloc.heuristics.problem import order_by_objective


class AllPairs(Selection):
    """Select every pair of the population once, in random order, and again if more are wanted."""

    def _do(
        self,
        problem: Problem,
        pop: Population,
        n: int,
        n_parents: int,
        *,
        random_state: Generator,
        **_: object,
    ) -> Ints:
        groups = list(combinations(range(len(pop)), n_parents)) or [(0,) * n_parents]
        return np.resize(random_state.permutation(groups), (n, n_parents))


class FineGrainedTournament(Selection):
    """Hold tournaments of two neighbouring sizes, mixed so that their mean is `mean_size`."""

    def __init__(self, mean_size: float = 6.4) -> None:
        super().__init__()
        if non_negative("The tournament size", mean_size) < 1:
            raise InputError(f"The tournament size must be at least 1, not {mean_size}.")
        self.mean_size = mean_size

    def _do(
        self,
        problem: Problem,
        pop: Population,
        n: int,
        n_parents: int,
        *,
        random_state: Generator,
        **_: object,
    ) -> Ints:
        count, smaller = n * n_parents, int(self.mean_size)
        places = random_state.integers(len(pop), size=(count, smaller + 1))
        larger_ones = round(count * (self.mean_size - smaller))
        places[larger_ones:, -1] = len(pop)  # an entrant that never wins
        winners = np.array(order_by_objective(pop))[places.min(axis=1)]
        return random_state.permutation(winners).reshape(n, n_parents)
