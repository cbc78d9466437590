"""The evolutionary algorithm of Stanimirović, Marić, Božović and Stanojević (2012), section 3."""

import math

from pymoo.core.mutation import Mutation
from pymoo.core.population import Population
from pymoo.core.repair import Repair

from pyomo_facloc.data.checks import fraction, whole_number
from pyomo_facloc.errors import InputError
from pyomo_facloc.heuristics import operators
from pyomo_facloc.heuristics.algorithms.base import PatientAlgorithm
from pyomo_facloc.heuristics.problem import standing_of


class FrozenBitEA(PatientAlgorithm):
    """A steady-state genetic algorithm that mutates harder where the population has converged.

    Args:
        pop_size: The number of plans in the population.
        n_elite: So many of the best plans pass to the next generation. The rest are replaced.
        tournament_size: As `mean_size` of `FineGrainedTournament`.
        crossover_rate: The share of pairs that are crossed.
        mutation_rate: As `rate` of `FrozenBitMutation`.
        frozen_factor: As for `FrozenBitMutation`. A factor of 1 treats frozen bits like the others.
        max_equal: As for `ElitistSurvival`.
        patience: Generations in a row without a better plan before it stops. The paper has 500,000.
    """

    def __init__(
        self,
        pop_size: int = 150,
        n_elite: int = 100,
        tournament_size: float = 6.4,
        crossover_rate: float = 0.85,
        mutation_rate: float = 0.4,
        frozen_factor: float = 4.0,
        max_equal: int = 40,
        patience: int = 500,
        mutation: Mutation | None = None,
        repair: Repair | None = None,
        **kwargs: object,
    ) -> None:
        super().__init__(patience, **kwargs)
        self.pop_size = whole_number("pop_size", pop_size, least=2)
        self.n_elite = whole_number("n_elite", n_elite, least=1)
        if self.n_elite >= self.pop_size:
            raise InputError(f"n_elite ({n_elite}) must be less than pop_size ({pop_size}).")
        self.sampling = operators.BernoulliSampling()
        self.selection = operators.FineGrainedTournament(tournament_size)
        self.crossover = operators.OnePointCrossover(fraction("crossover_rate", crossover_rate))
        self.mutation = mutation or operators.FrozenBitMutation(mutation_rate, frozen_factor)
        self.repair = repair or operators.TruncatingRepair()
        self.survival = operators.ElitistSurvival(max_equal)

    def _initialize_infill(self) -> Population:
        return self.apply(self.repair, self.first_population(self.sampling, self.pop_size))

    def _initialize_advance(self, infills: Population | None = None, **kwargs: object) -> None:
        self.pop = self.survival.do(self.problem, infills)
        self.keep_best(self.pop[:1])

    def _infill(self) -> Population:
        wanted = self.pop_size - self.n_elite
        parents = self.apply(self.selection, self.pop, math.ceil(wanted / 2), 2)
        offspring = self.apply(self.crossover, parents)[:wanted]
        return self.apply(self.repair, self.apply(self.mutation, offspring))

    def _advance(self, infills: Population | None = None, **kwargs: object) -> None:
        # Offspring come first so that they win ties, which lets the population drift on a plateau.
        pool = Population.merge(infills, self.pop[: self.n_elite])
        self.pop = self.survival.do(self.problem, pool)
        previous = standing_of(self.best)
        self.keep_best(self.pop[:1])
        self.count_round(standing_of(self.best) < previous)
