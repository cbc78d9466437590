"""The test center location algorithm of Davoodi and Calabrese (2024), algorithm 1."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymoo.core.mutation import Mutation
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.survival import Survival
from pymoo.util.display.multi import MultiObjectiveOutput
from pymoo.util.optimum import filter_optimum

from pyomo_facloc.data.checks import whole_number
from pyomo_facloc.errors import ModelError
from pyomo_facloc.heuristics import operators
from pyomo_facloc.heuristics.algorithms.base import PatientAlgorithm
from pyomo_facloc.heuristics.problem import as_opened

#: By default a generation has at most this many offspring, and this many distances to compare.
MOST_OFFSPRING, GENERATION_WORK = 10_000, 500_000_000
LEAST_POPULATION = 10


class TCLA(PatientAlgorithm):
    """Each plan has one child per open site, in which that site moves to a Voronoi neighbour.

    Args:
        pop_size: By default the paper's 2·c·m, with c = min(p, m - p), but less where a
            generation would take over a second or so.
        patience: Generations in a row without a better front before it stops. The paper runs
            c · pop_size generations; pass that as `iterations`, with as much patience.
    """

    def __init__(
        self,
        pop_size: int | None = None,
        patience: int = 15,
        mutation: Mutation | None = None,
        survival: Survival | None = None,
        **kwargs: object,
    ) -> None:
        super().__init__(patience, **{"output": MultiObjectiveOutput()} | kwargs)
        self.pop_size = None if pop_size is None else whole_number("pop_size", pop_size, least=2)
        self.mutation = mutation or operators.VoronoiExchange()
        self.survival = survival or operators.BoundingBoxSurvival()

    def _setup(self, problem: Problem, **kwargs: object) -> None:
        if not hasattr(problem, "empty_front") or problem.n_obj < 2:
            raise ModelError("TCLA needs the two objectives of a TCLP model.")
        p, m = problem.incumbent.rules.most, problem.n_var
        offspring = min(
            MOST_OFFSPRING, GENERATION_WORK // (p * problem.pareto.scorer.instance.n_demand)
        )
        #: On a huge instance even the smallest population breeds only a sample of its children.
        self.sample_size = None
        if self.pop_size is None and offspring // p < LEAST_POPULATION:
            self.sample_size = max(1, offspring // 2)
        self.pop_size = self.pop_size or max(
            LEAST_POPULATION, min(2 * min(p, m - p) * m, offspring // p)
        )

    def _initialize_infill(self) -> Population:
        assert self.pop_size is not None
        pop = self.first_population(operators.RandomPlanSampling(), self.pop_size)
        return _without_repeats(pop.get("X"), known=[])

    def _initialize_advance(self, infills: Population | None = None, **kwargs: object) -> None:
        # Its own, since the problem's may hold earlier runs, or miss what was evaluated elsewhere.
        self.front = self.problem.empty_front()
        self._extends_front(infills)

    def _extends_front(self, pop: Population) -> bool:
        opened, before = as_opened(pop.get("X")), self.front.improvements
        allowed = self.problem.incumbent.rules.violations(opened) == 0
        self.front.take(opened[allowed], pop.get("F")[allowed, -2:])
        return self.front.improvements > before

    def _infill(self) -> Population:
        parents, p = self.pop.get("X"), self.problem.incumbent.rules.most
        copies, turns = np.repeat(parents, p, axis=0), np.tile(np.arange(p), len(parents))
        if self.sample_size is not None:
            chosen = self.random_state.permutation(len(copies))[: self.sample_size]
            copies, turns = copies[chosen], turns[chosen]
        # On arrays, since most children are repeats that never need to become individuals.
        children = self.mutation._do(
            self.problem, copies, random_state=self.random_state, turns=turns
        )
        offspring = _without_repeats(children, known=parents)
        self.is_barren = len(offspring) == 0  # `ask` must still give something to evaluate
        return Population.new(X=parents[:1]) if self.is_barren else offspring

    def _advance(self, infills: Population | None = None, **kwargs: object) -> None:
        if not self.is_barren:
            pool = Population.merge(self.pop, infills)
            self.pop = self.survival.do(
                self.problem, pool, n_survive=self.pop_size, random_state=self.random_state
            )
        self.count_round(self._extends_front(infills))

    def _set_optimum(self) -> None:
        self.opt = filter_optimum(self.pop, least_infeasible=True)


def _without_repeats(X: NDArray, known: Any) -> Any:
    rows = {row.tobytes(): row for row in X}
    for row in known:
        rows.pop(row.tobytes(), None)
    return Population.new(X=np.array(list(rows.values()))) if rows else Population.empty()
