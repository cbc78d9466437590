"""The greedy baseline."""

from pymoo.core.population import Population

from pyomo_facloc.heuristics.algorithms.base import PatientAlgorithm
from pyomo_facloc.heuristics.operators import GreedySampling


class Greedy(PatientAlgorithm):
    """Add the best site `p` times. This is quick, and seldom optimal."""

    def __init__(self, **kwargs: object) -> None:
        super().__init__(patience=1, **kwargs)

    def _initialize_infill(self) -> Population:
        self.count_round(has_improved=False)
        return self.apply(GreedySampling(), 1)

    def _infill(self) -> Population:
        """Under a termination of the user's, `ask` may be called again."""
        return Population.new(X=[self.best.X])
