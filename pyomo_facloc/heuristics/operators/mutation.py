"""Mutations that swap sites, and so keep their number."""

from typing import Any

from numpy.random import Generator
from pymoo.core.mutation import Mutation

from pyomo_facloc.arrays import Flags, Plan
from pyomo_facloc.data.checks import whole_number
from pyomo_facloc.heuristics.problem import SiteProblem
from pyomo_facloc.scoring import moves


class Shake(Mutation):
    """Swap random open sites for random ones that could help. A call may override `swaps`."""

    def __init__(self, swaps: int = 1, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.swaps = whole_number("swaps", swaps, least=1)

    def _do(
        self, problem: SiteProblem, X: Any, *, random_state: Generator, swaps: int = 0, **_: Any
    ) -> Flags:
        count = swaps or self.swaps
        return problem.map_plans(
            X, lambda plan: moves.shake(problem.search, plan, count, random_state)
        )


class BestSwap(Mutation):
    """Make the best swap, even one for the worse.

    A call may mark sites as `tabu`, which then neither enter nor leave, and may ask for
    `only_promising` sites to enter, if there are any.
    """

    def _do(
        self,
        problem: SiteProblem,
        X: Any,
        *,
        random_state: Generator,
        tabu: Flags | None = None,
        only_promising: bool = False,
        **_: Any,
    ) -> Flags:
        search = problem.search
        movable = search.rules.free if tabu is None else ~tabu

        def step(plan: Plan) -> Plan:
            moved = None
            if only_promising:
                promising = movable & search.scorer.promising(plan)
                moved = moves.best_swap(search, plan, promising, movable, random_state)
            if moved is None:
                moved = moves.best_swap(search, plan, movable, movable, random_state)
            return plan if moved is None else moved

        return problem.map_plans(X, step)
