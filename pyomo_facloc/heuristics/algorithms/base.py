"""What the heuristics share: the best plan so far, a start, and when to give up."""

from typing import Any

from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.core.sampling import Sampling
from pymoo.core.termination import Termination
from pymoo.util.display.single import SingleObjectiveOutput

from pyomo_facloc.data.checks import whole_number
from pyomo_facloc.heuristics.operators import GreedySampling, RandomPlanSampling
from pyomo_facloc.heuristics.problem import merit_of


class OutOfPatience(Termination):
    """Ends a `PatientAlgorithm` after `patience` fruitless rounds in a row."""

    def _update(self, algorithm: Algorithm) -> float:
        return float(algorithm.fruitless / algorithm.patience)


class PatientAlgorithm(Algorithm):
    """An algorithm that keeps its best plan, and ends after `patience` rounds without a gain."""

    def __init__(self, patience: int, **kwargs: object) -> None:
        kwargs.setdefault("termination", OutOfPatience())
        super().__init__(**{"output": SingleObjectiveOutput()} | kwargs)
        self.patience = whole_number("patience", patience, least=1)
        self.fruitless = 0
        #: Solution vectors to begin with, besides or instead of the sampled ones.
        self.start: Any = None
        self.best: Any = None
        self.pop: Any = None

    def apply(self, operator: Any, *args: object, **kwargs: object) -> Any:
        return operator(
            self.problem, *args, random_state=self.random_state, algorithm=self, **kwargs
        )

    def first_population(self, sampling: Sampling, size: int) -> Population:
        given = Population.empty() if self.start is None else Population.new(X=self.start[:size])
        if len(given) == size:
            return given
        return Population.merge(given, self.apply(sampling, size - len(given)))

    def first_plan(self, sampling: Sampling | None) -> Population:
        """Start at random, or from a greedy plan where a descent would score too many plans."""
        scorer = getattr(getattr(self.problem, "incumbent", None), "scorer", None)
        is_slow = getattr(scorer, "scores_each_swap", False) or getattr(
            scorer, "counts_own_evaluations", False
        )
        return self.first_population(
            sampling or (GreedySampling() if is_slow else RandomPlanSampling()), 1
        )

    def keep_best(self, pop: Population) -> bool:
        """Remember the best of `pop` if it is the best yet, and say whether it was."""
        leader = min(pop, key=merit_of)
        is_better = self.best is None or merit_of(leader) < merit_of(self.best)
        if is_better:
            self.best = leader
        return is_better

    def count_round(self, has_improved: bool) -> None:
        self.fruitless = 0 if has_improved else self.fruitless + 1

    def _initialize_advance(self, infills: Population | None = None, **kwargs: object) -> None:
        self.keep_best(infills)

    def _advance(self, infills: Population | None = None, **kwargs: object) -> None:
        self.pop = infills
        self.count_round(self.keep_best(infills))

    def _set_optimum(self) -> None:
        self.opt = Population.create(self.best)
