"""TCLP's two objectives as criteria for the epsilon-constraint method, and the paper's grid."""

import math

import numpy as np

from pyomo_facloc.arrays import Floats
from pyomo_facloc.engines.general.whole_mip import other_than
from pyomo_facloc.engines.recognition.whole_numbers import whole_unit
from pyomo_facloc.modelling.reporting import assignment_in
from pyomo_facloc.problems.tclp.model import TCLP
from pyomo_facloc.problems.tclp.scorer import SCORE_ROUNDING
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving.fronts.criteria import ExpressionCriterion


class OwnCriterion(ExpressionCriterion):
    """One of TCLP's objectives. It is measured from the assignment, and so is exact."""

    model: TCLP
    #: The most that an answer may have of the imbalance, and of the mean distance.
    _most = (math.inf, math.inf)

    def _objectives(self, found: Solution) -> tuple[float, float]:
        assignment = assignment_in(self.model.instance, found)
        return self.model.scorer.objectives_under(self.plan_of(found.open), assignment)

    def cut_off(self, found: Solution) -> bool:
        imbalance, mean = self._objectives(found)
        if imbalance <= self._most[0] and mean <= min(self._most[1], self.model.scorer.limit):
            return False
        self._limit_rows.add(other_than(self.model, self.plan_of(found.open)))
        return True


class MeanDistance(OwnCriterion):
    """The paper's way: the most even plan under a limit on the mean distance."""

    def __init__(self, model: TCLP) -> None:
        super().__init__(model, model.mean_distance, "mean distance")

    def of_solution(self, found: Solution) -> float:
        return self._objectives(found)[1]

    def within(self, limit: float) -> TCLP | None:
        self._most = math.inf, limit * (1 + SCORE_ROUNDING)
        return super().within(self._most[1])


class Imbalance(OwnCriterion):
    """The shortest trips under a limit on the imbalance, which solvers find much sooner."""

    def __init__(self, model: TCLP, is_changed: bool) -> None:
        model.objective.deactivate()
        model.distance_objective.activate()
        super().__init__(model, model.imbalance, "imbalance")
        self.least, self.needs_tidying = 0.0, False
        self._has_cuts = model.formulation == "tight" and not is_changed
        self._rounding = SCORE_ROUNDING * model.scorer.total_weight
        self._step = max(whole_unit(model.instance.weights) or 0.0, 3 * self._rounding)

    def of_solution(self, found: Solution) -> float:
        return self._objectives(found)[0]

    def below(self, value: float) -> float:
        return value - self._step

    def within(self, limit: float) -> TCLP | None:
        self._most = (most := limit + self._rounding), math.inf
        if (model := super().within(most)) is not None and self._has_cuts and most < math.inf:
            rows, mean_load = self._limit_rows, model.scorer.total_weight / model.p
            for j in model.sites:
                rows.add(model.site_load[j] <= (mean_load + most) * model.open[j])
                if mean_load > most:
                    rows.add(model.site_load[j] >= (mean_load - most) * model.open[j])
        return model


def grid_limits(model: TCLP, points: int) -> Floats:
    """The paper's limits: from the best single site's mean distance to that with all open.

    The first is no limit at all, because the most even plan can lie beyond that range.
    """
    scorer, n_sites = model.scorer, model.instance.n_sites
    lowest = scorer.objectives(np.arange(n_sites))[1]
    singles = np.array([scorer.objectives(np.array([site]))[1] for site in range(n_sites)])
    highest = singles.min()
    if math.isinf(highest):
        block = scorer.distances.block()
        highest = (
            scorer.weights
            @ np.where(np.isfinite(block), block, 0).max(axis=1)
            / scorer.total_weight
        )
    return np.append(np.linspace(lowest, highest, points)[:-1], math.inf)[::-1]
