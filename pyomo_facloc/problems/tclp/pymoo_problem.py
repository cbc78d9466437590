"""TCLP as a pymoo problem with two objectives."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyomo_facloc.engines.balancing.loads import STRANDED
from pyomo_facloc.heuristics.problem import SiteProblem, as_opened, ranks_in_time
from pyomo_facloc.problems.tclp.pareto_set import ParetoSet


class FrontProblem(SiteProblem):
    """TCLP, with `F` as imbalance and mean distance."""

    def __init__(self, pareto: ParetoSet) -> None:
        super().__init__(pareto.incumbent, n_obj=2)
        self.pareto = pareto

    def empty_front(self) -> ParetoSet:
        return self.pareto.emptied()

    def _evaluate(self, X: NDArray, out: dict[str, Any], *args: object, **kwargs: object) -> None:
        opened, scorer = as_opened(X), self.pareto.scorer
        figures = np.nan_to_num(ranks_in_time(self.incumbent, scorer.figures, opened), posinf=1.0)
        violations = self.incumbent.rules.violations(opened)
        objectives, broken = self.pareto.judge(opened, scorer.objectives_of(figures))
        violations = violations + broken
        self.pareto.take(opened[violations == 0], objectives[violations == 0])
        means = np.where(np.isfinite(objectives[:, 1]), objectives[:, 1], 0.0)
        too_far = np.maximum(0.0, means - scorer.limit)
        out["F"], out["tie_break"] = objectives, means
        out["G"] = violations + figures[:, STRANDED] + too_far
