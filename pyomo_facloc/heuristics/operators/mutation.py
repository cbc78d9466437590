"""Mutations."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from pymoo.core.algorithm import Algorithm
from pymoo.core.mutation import Mutation
from pymoo.core.population import Population
from pymoo.core.problem import Problem

from pyomo_facloc.arrays import Flags, Ints, Plan
from pyomo_facloc.core import moves
from pyomo_facloc.core.random_numbers import new_random_state
from pyomo_facloc.data.checks import non_negative, whole_number
from pyomo_facloc.heuristics.problem import SiteProblem, as_opened
from pyomo_facloc.heuristics.requirements import NeedsSites
from pyomo_facloc.heuristics.voronoi import exchange_with_neighbours


class _OnCopies(Mutation):
    def do(self, problem: Problem, pop: Population, *args: object, **kwargs: object) -> Population:
        """pymoo's `NoCrossover` hands over the parents themselves, scores and all."""
        return super().do(problem, Population.new(X=pop.get("X")), *args, **kwargs)


class Shake(NeedsSites, _OnCopies):
    """Swap random open sites for random ones that could help. A call may override `swaps`."""

    def __init__(self, swaps: int = 1, **kwargs: object) -> None:
        super().__init__(**kwargs)
        self.swaps = whole_number("swaps", swaps, least=1)

    def _do(
        self,
        problem: SiteProblem,
        X: NDArray,
        *,
        random_state: Generator,
        swaps: int = 0,
        **_: object,
    ) -> Flags:
        count = swaps or self.swaps
        return problem.map_plans(
            X, lambda plan: moves.shake(problem.incumbent, plan, count, random_state)
        )


class BestSwap(NeedsSites, _OnCopies):
    """Make the best swap, even one for the worse.

    A call may mark sites as `tabu`, which then neither enter nor leave, and may ask for
    `only_promising` sites to enter, if there are any.
    """

    def _do(
        self,
        problem: SiteProblem,
        X: NDArray,
        *,
        random_state: Generator,
        tabu: Flags | None = None,
        only_promising: bool = False,
        **_: object,
    ) -> Flags:
        incumbent = problem.incumbent
        movable = incumbent.rules.free if tabu is None else ~tabu

        def step(plan: Plan) -> Plan:
            moved = None
            if only_promising:
                promising = movable & incumbent.scorer.promising(plan)
                moved = moves.best_move(incumbent, plan, promising, movable, random_state)
            if moved is None:
                moved = moves.best_move(incumbent, plan, movable, movable, random_state)
            return plan if moved is None else moved

        return problem.map_plans(X, step)


class FrozenBitMutation(_OnCopies):
    """Flip each bit with probability `rate / n`, and frozen bits `frozen_factor` times as often.

    A bit is frozen when the whole population agrees on it, so that crossover cannot change it.
    The plans need a repair.
    """

    def __init__(self, rate: float = 0.4, frozen_factor: float = 4.0, **kwargs: object) -> None:
        super().__init__(**kwargs)
        self.rate = non_negative("rate", rate)
        self.frozen_factor = non_negative("frozen_factor", frozen_factor)

    def _do(
        self,
        problem: Problem,
        X: NDArray,
        *,
        random_state: Generator,
        algorithm: Algorithm | None = None,
        **_: object,
    ) -> Flags:
        """Flip bits at random, more often those on which the whole population agrees."""
        everyone = as_opened(
            X if algorithm is None else np.array([each.X for each in algorithm.pop])
        )
        is_frozen = (everyone == everyone[0]).all(axis=0)
        chance = self.rate / problem.n_var * np.where(is_frozen, self.frozen_factor, 1.0)
        return as_opened(X) ^ (random_state.random(np.shape(X)) < chance)


class VoronoiExchange(NeedsSites, _OnCopies):
    """Move one open site to a random closed Voronoi neighbour.

    The site is random too, unless a call gives `turns`: for each plan, which of its sites moves.
    """

    def _do(
        self,
        problem: SiteProblem,
        X: NDArray,
        *,
        random_state: Generator,
        turns: Ints | None = None,
        **_: object,
    ) -> Flags:
        opened, free = as_opened(X), problem.incumbent.rules.free
        if turns is None:
            turns = random_state.integers(2**31, size=len(opened))
        exchange_with_neighbours(
            problem.neighbours, free, opened, turns, new_random_state(random_state)
        )
        return opened


class NeighbourMove(VoronoiExchange):
    """Make a `VoronoiExchange` or, one time in three, a random swap, opening or closing."""

    def _do(
        self, problem: SiteProblem, X: NDArray, *, random_state: Generator, **_: object
    ) -> Flags:
        opened, rules = as_opened(X), problem.incumbent.rules
        is_near = random_state.random(len(opened)) < 2 / 3
        opened[is_near] = super()._do(problem, opened[is_near], random_state=random_state)
        for row in np.flatnonzero(~is_near):
            flips = [opened[row] & rules.free, ~opened[row] & rules.free]
            if rules.fewest < rules.most and random_state.random() < 2 / 3:
                del flips[random_state.integers(2)]
            for sites in filter(len, map(np.flatnonzero, flips)):
                opened[row, random_state.choice(sites)] ^= True
        return opened
