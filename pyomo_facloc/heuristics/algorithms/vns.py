"""Variable neighbourhood search (Mladenović, Labbé and Hansen), as Pacheco and Casado state it."""

from typing import Any

from pymoo.core.population import Population

from pyomo_facloc.data.checks import whole_number
from pyomo_facloc.heuristics.algorithms.base import PatientAlgorithm
from pyomo_facloc.heuristics.operators import (
    Chain,
    Interchange,
    PlanRepair,
    RandomPlanSampling,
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
        sampling: Any = None,
        mutation: Any = None,
        improvement: Any = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(patience, **kwargs)
        self.max_swaps = None if max_swaps is None else whole_number("max_swaps", max_swaps, 1)
        self.sampling = sampling or RandomPlanSampling()
        self.mutation = mutation or Shake()
        self.improvement = improvement or Chain(PlanRepair(), Interchange())

    def _initialize_infill(self) -> Any:
        return self.apply(self.improvement, self.first_population(self.sampling, 1))

    def _infill(self) -> Any:
        swaps = 1 + self.fruitless % (self.max_swaps or self.problem.incumbent.rules.most)
        shaken = self.apply(self.mutation, Population.new(X=[self.best.X]), swaps=swaps)
        return self.apply(self.improvement, shaken)

    def _advance(self, infills: Any = None, **kwargs: Any) -> None:
        self.count_round(self.keep_best(infills))
        self.pop = Population.create(self.best)
