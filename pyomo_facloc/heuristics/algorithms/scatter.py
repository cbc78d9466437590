"""The scatter search of Pacheco and Casado (2005), section 3."""

from collections.abc import Callable
from math import comb
from typing import Any

import numpy as np
from pymoo.core.population import Population
from pymoo.core.repair import Repair
from pymoo.core.sampling import Sampling

from pyomo_facloc.data.checks import whole_number
from pyomo_facloc.heuristics import operators
from pyomo_facloc.heuristics.algorithms.base import PatientAlgorithm


class ScatterSearch(PatientAlgorithm):
    """Relink a small reference set until it is stable, then start again from other sites.

    Args:
        pop_size: Plans built at each start (the paper's PSize).
        n_best: The number of reference plans chosen for quality (b1).
        n_diverse: The number of reference plans chosen for difference (b2).
        alpha: How greedy the construction is, as for `GraspSampling`.
        beta: How strongly it avoids frequent sites, as for `GraspSampling`.
        patience: Starts in a row without a better plan before it stops (max_iter).
        crossover: Makes the combining operator, given the number of offspring.
    """

    def __init__(
        self,
        pop_size: int = 12,
        n_best: int = 3,
        n_diverse: int = 3,
        alpha: float = 0.8,
        beta: float = 0.8,
        patience: int = 5,
        sampling: Sampling | None = None,
        crossover: Callable[[int], Any] = operators.PathRelinking,
        improvement: Repair | None = None,
        **kwargs: object,
    ) -> None:
        super().__init__(patience, **kwargs)
        self.pop_size = whole_number("pop_size", pop_size, least=1)
        self.n_best = whole_number("n_best", n_best, least=1)
        self.n_diverse = whole_number("n_diverse", n_diverse, least=0)
        self.sampling = sampling or operators.GraspSampling(alpha, beta)
        self.crossover = crossover
        self.improvement = improvement or operators.Chain(
            operators.PlanRepair(), operators.Alternate(), operators.Interchange()
        )
        self.is_stable = True
        self.start_has_improved = False

    def _initialize_infill(self) -> Population:
        self.frequency = np.zeros(self.problem.n_var)
        return self.apply(self.improvement, self.first_population(self.sampling, self.pop_size))

    def _initialize_advance(self, infills: Population | None = None, **kwargs: object) -> None:
        self._advance(infills)

    def _infill(self) -> Population:
        if self.is_stable:
            trials = self.apply(self.sampling, self.pop_size, frequency=self.frequency)
        else:
            trials = self._combine()
        distinct = np.unique(trials.get("X"), axis=0)
        return self.apply(self.improvement, Population.new(X=distinct))

    def _combine(self) -> Population:
        """A pair yields one plan, and one more for each of the two that is among the best."""
        count = max(1, comb(len(self.pop), 2))
        pairs = self.apply(operators.AllPairs(), self.pop, count, 2, False)
        trials = Population.empty()
        for pair in pairs:
            crossover = self.crossover(1 + int(np.count_nonzero(pair < self.n_best)))
            trials = Population.merge(trials, self.apply(crossover, [self.pop[pair]]))
        return trials

    def _advance(self, infills: Population | None = None, **kwargs: object) -> None:
        self.start_has_improved |= self.keep_best(infills)
        previous = Population.empty() if self.is_stable else self.pop
        survival = operators.ReferenceSetSurvival(self.n_diverse if self.is_stable else 0)
        pool = Population.merge(previous, infills)
        self.pop = survival.do(self.problem, pool, n_survive=self.n_best + self.n_diverse)
        known = set(previous)
        newcomers = [member for member in self.pop if member not in known]
        for member in newcomers:
            self.frequency += member.X
        self.is_stable = not newcomers
        if self.is_stable:
            self.count_round(self.start_has_improved)
            self.start_has_improved = False
