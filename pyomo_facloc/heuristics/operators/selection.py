"""Selections."""

from itertools import combinations
from typing import Any

import numpy as np
from numpy.random import Generator
from pymoo.core.selection import Selection

from pyomo_facloc.arrays import Ints


class AllPairs(Selection):
    """Every pair of the population once, in random order, and again if more are wanted."""

    def _do(
        self, problem: Any, pop: Any, n: int, n_parents: int, *, random_state: Generator, **_: Any
    ) -> Ints:
        groups = list(combinations(range(len(pop)), n_parents)) or [(0,) * n_parents]
        return np.resize(random_state.permutation(groups), (n, n_parents))
