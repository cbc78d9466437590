"""Operators on random keys, from BRKGA-MP-IPR (Andrade et al., 2021)."""

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.selection import Selection

from pyomo_facloc.arrays import Floats, Ints
from pyomo_facloc.core.moves import first_minimum
from pyomo_facloc.data.checks import fraction, whole_number
from pyomo_facloc.heuristics.decoder import RandomKeyDecoder
from pyomo_facloc.heuristics.problem import order_by_objective
from pyomo_facloc.heuristics.requirements import NeedsKeys


class EliteParents(Selection):
    """Select `n_elite_parents` from the best `elite_share` and the rest from the others.

    The parents come in order, with the best first.
    """

    def __init__(self, elite_share: float = 0.22, n_elite_parents: int = 5) -> None:
        super().__init__()
        self.elite_share = fraction("elite_share", elite_share)
        self.n_elite_parents = whole_number("n_elite_parents", n_elite_parents, least=1)

    def places(self, size: int, n: int, n_parents: int, rng: Generator) -> Ints:
        """The parents' places in a population of `size` that is sorted from the best."""
        n_elite = max(1, round(self.elite_share * size))
        elite = rng.integers(n_elite, size=(n, min(self.n_elite_parents, n_parents)))
        others = rng.integers(min(n_elite, size - 1), size, size=(n, n_parents - elite.shape[1]))
        return np.sort(np.hstack([elite, others]), axis=1)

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
        return np.array(order_by_objective(pop))[self.places(len(pop), n, n_parents, random_state)]


class BiasedCrossover(Crossover):
    """Take each key from the parent of rank r with a chance in proportion to r ** -bias."""

    def __init__(self, n_parents: int = 10, bias: float = 2.0, **kwargs: object) -> None:
        super().__init__(whole_number("n_parents", n_parents, least=2), 1, **{"prob": 1.0} | kwargs)
        chances = np.arange(1.0, self.n_parents + 1) ** -bias
        self._thresholds = np.cumsum(chances / chances.sum())[:-1]

    def offspring(self, keys: Floats, parents: Ints, rng: Generator) -> Floats:
        """One child for each row of `parents`, which are rows of `keys`, best first."""
        ranks = np.searchsorted(self._thresholds, rng.random((len(parents), keys.shape[1])))
        return np.take_along_axis(keys, np.take_along_axis(parents, ranks, axis=1), axis=0)

    def _do(self, problem: Problem, X: NDArray, *, random_state: Generator, **_: object) -> Floats:
        rows = np.arange(X.shape[0] * X.shape[1]).reshape(X.shape[:2]).T
        return self.offspring(X.reshape(-1, X.shape[2]), rows, random_state)[None]


class ImplicitPathRelinking(NeedsKeys, Crossover):
    """Copy blocks of keys from one parent into the other, the best block first.

    The child is the best chromosome on the first `path_share` of the way.
    """

    def __init__(self, path_share: float = 0.23, **kwargs: object) -> None:
        super().__init__(n_parents=2, n_offsprings=1, **{"prob": 1.0} | kwargs)
        self.path_share = fraction("path_share", path_share)

    def relink(self, decoder: RandomKeyDecoder, base: Floats, guide: Floats) -> Floats:
        block_of = np.arange(len(base)) // math.isqrt(len(base))
        blocks = block_of == np.arange(block_of[-1] + 1)[:, None]
        path, merits = [], []
        for _ in range(max(1, math.ceil(self.path_share * len(blocks)))):
            trials = np.where(blocks, guide, base)
            scored = decoder.merits(trials)
            best = first_minimum(list(scored.T))
            base, blocks = trials[best], np.delete(blocks, best, axis=0)
            path.append(base)
            merits.append(scored[best])
        return path[first_minimum(list(np.transpose(merits)))]

    def _do(self, problem: RandomKeyDecoder, X: NDArray, **_: object) -> Floats:
        return np.array([[self.relink(problem, *pair) for pair in zip(*X, strict=True)]])


class KeyShake(NeedsKeys, Mutation):
    """Exchange the keys of a random `share` of the open sites with those of closed ones."""

    def __init__(self, share: float = 0.3, **kwargs: object) -> None:
        super().__init__(**kwargs)
        self.share = fraction("share", share)

    def shaken(self, decoder: RandomKeyDecoder, keys: Floats, rng: Generator) -> Floats:
        keys, plans, rows = keys.copy(), decoder.decode(keys), np.arange(len(keys))
        for _ in range(math.ceil(self.share * plans.shape[1])):
            inside = plans[rows, rng.integers(plans.shape[1], size=len(keys))]
            outside = rng.integers(keys.shape[1], size=len(keys))
            keys[rows, inside], keys[rows, outside] = keys[rows, outside], keys[rows, inside]
        return keys

    def _do(
        self, problem: RandomKeyDecoder, X: NDArray, *, random_state: Generator, **_: object
    ) -> Floats:
        return self.shaken(problem, X, random_state)
