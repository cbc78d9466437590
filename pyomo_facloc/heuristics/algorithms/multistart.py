"""The method of Yakovlev, Kiseleva, Chumachenko and Podzeha (2023), section 2.4."""

from typing import Any

from pymoo.core.population import Population
from pymoo.core.sampling import Sampling

from pyomo_facloc.data.checks import whole_number
from pyomo_facloc.heuristics import operators
from pyomo_facloc.heuristics.algorithms.base import PatientAlgorithm
from pyomo_facloc.heuristics.problem import merit_of


class Multistart(PatientAlgorithm):
    """Minimise the overlap G from many random starts; then the covered area W from the best.

    The second step is taken for each new best start, so that a run cut short has had it too.

    Args:
        starts: The number of random starts.
    """

    def __init__(
        self, starts: int = 1000, sampling: Sampling | None = None, **kwargs: object
    ) -> None:
        super().__init__(patience=whole_number("starts", starts, least=1), **kwargs)
        self.sampling = sampling or operators.RandomPlacementSampling()
        self.rough = operators.BFGSDescent("overlap")
        self.fine = operators.BFGSDescent("coverage", tolerance=1e-10)
        self.best_start: Any = None

    def _initialize_infill(self) -> Population:
        return self._descend_from(self.first_population(self.sampling, 1))

    def _infill(self) -> Population:
        return self._descend_from(self.apply(self.sampling, 1))

    def _descend_from(self, start: Any) -> Population:
        self.count_round(has_improved=False)
        rough = self.apply(self.rough, start)
        # A copy is scored, since `ask` must hand out only what is still to be evaluated.
        scored = self.evaluator.eval(
            self.problem, Population.new(X=rough.get("X")), count_evals=False
        )[0]
        if self.best_start is not None and merit_of(scored) >= merit_of(self.best_start):
            return rough
        self.best_start = scored
        return Population.merge(rough, self.apply(self.fine, Population.new(X=rough.get("X"))))

    def _advance(self, infills: Population | None = None, **kwargs: object) -> None:
        self.pop = infills
        self.keep_best(infills)
