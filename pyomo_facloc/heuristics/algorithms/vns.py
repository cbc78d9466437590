"""Variable neighbourhood search (Mladenović, Labbé and Hansen), as Pacheco and Casado state it."""

from pymoo.core.mutation import Mutation
from pymoo.core.population import Population
from pymoo.core.repair import Repair
from pymoo.core.sampling import Sampling

from pyomo_facloc.data.checks import whole_number
from pyomo_facloc.heuristics.algorithms.base import PatientAlgorithm
from pyomo_facloc.heuristics.operators import (
    Chain,
    Interchange,
    PlanRepair,
    Shake,
)


class VariableNeighbourhoodSearch(PatientAlgorithm):
    """Shake the best plan by 1, 2, ... swaps and descend again.

    Args:
        max_swaps: The largest shake; by default `p`.
        patience: Shakes in a row without a better plan before it stops.
    """

    def __init__(
        self,
        max_swaps: int | None = None,
        patience: int = 300,
        sampling: Sampling | None = None,
        mutation: Mutation | None = None,
        improvement: Repair | None = None,
        **kwargs: object,
    ) -> None:
        super().__init__(patience, **kwargs)
        self.max_swaps = None if max_swaps is None else whole_number("max_swaps", max_swaps, 1)
        self.sampling = sampling
        self.mutation = mutation or Shake()
        self.improvement = improvement or Chain(PlanRepair(), Interchange())

    def _initialize_infill(self) -> Population:
        return self.apply(self.improvement, self.first_plan(self.sampling))

    def _infill(self) -> Population:
        swaps = 1 + self.fruitless % (self.max_swaps or self.problem.incumbent.rules.most)
        shaken = self.apply(self.mutation, Population.new(X=[self.best.X]), swaps=swaps)
        return self.apply(self.improvement, shaken)

    def _advance(self, infills: Population | None = None, **kwargs: object) -> None:
        self.count_round(self.keep_best(infills))
        self.pop = Population.create(self.best)
