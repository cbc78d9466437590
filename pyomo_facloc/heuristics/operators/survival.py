"""Survivals."""

from collections import Counter

import numpy as np
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.survival import Survival
from pymoo.operators.survival.rank_and_crowding import RankAndCrowding
from pymoo.operators.survival.rank_and_crowding.metrics import CrowdingDiversity

from pyomo_facloc.arrays import Floats
from pyomo_facloc.data.checks import whole_number
from pyomo_facloc.heuristics.problem import as_opened, merit_of, order_by_objective


def distinct_by_merit(pop: Population) -> list[int]:
    """Positions from best to worst, without repeated plans. Ties keep their order."""
    opened = as_opened(pop.get("X"))
    first_seen: dict[bytes, int] = {}
    for index in sorted(range(len(pop)), key=lambda index: merit_of(pop[index])):
        first_seen.setdefault(opened[index].tobytes(), index)
    return list(first_seen.values())


class ReferenceSetSurvival(Survival):
    """Keep the best distinct plans, but give `n_diverse` places to the most different."""

    def __init__(self, n_diverse: int = 0) -> None:
        super().__init__(filter_infeasible=False)
        self.n_diverse = n_diverse

    def _do(self, problem: Problem, pop: Population, *, n_survive: int, **_: object) -> Population:
        pop = pop[distinct_by_merit(pop)]
        opened = as_opened(pop.get("X"))
        size = min(n_survive, len(pop))
        kept = list(range(min(size, max(1, n_survive - self.n_diverse))))
        while len(kept) < size:
            differences = np.count_nonzero(opened[:, None] != opened[kept], axis=2)
            kept.append(int(np.argmax(differences.min(axis=1))))
        return pop[sorted(kept)]


class ElitistSurvival(Survival):
    """Keep the best plans, without duplicates and with at most `max_equal` of any one objective."""

    def __init__(self, max_equal: int = 40) -> None:
        super().__init__(filter_infeasible=False)
        self.max_equal = whole_number("max_equal", max_equal, least=1)

    def _do(self, problem: Problem, pop: Population, *, n_survive: int, **_: object) -> Population:
        kept: dict[bytes, int] = {}
        equals: Counter[tuple[float, ...]] = Counter()
        for index in order_by_objective(pop):
            code, value = pop[index].X.tobytes(), tuple(pop[index].F.tolist())
            if code not in kept and equals[value] < self.max_equal:
                kept[code] = index
                equals[value] += 1
        return pop[list(kept.values())[:n_survive]]


class _BoundingBoxes(CrowdingDiversity):
    def _do(self, F: Floats, **_: object) -> Floats:
        order = np.argsort(F[:, 0], kind="stable")
        areas = np.full(len(F), np.inf)
        areas[order[1:-1]] = np.abs(F[order[2:]] - F[order[:-2]]).prod(axis=1)
        return areas


class BoundingBoxSurvival(RankAndCrowding):
    """Sort by dominance, and keep the two extremes and the points with the largest empty boxes.

    A point's box reaches to its neighbours on the front. This can stand in for NSGA-II's survival.
    """

    def __init__(self) -> None:
        super().__init__(crowding_func=_BoundingBoxes())
