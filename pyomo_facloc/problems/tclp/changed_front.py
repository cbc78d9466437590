"""The front of a changed TCLP model: a plan joins it only once the solver has completed it."""

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints, Plan
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.engines.algebra.algebra import Completion
from pyomo_facloc.engines.completion.scorer import completer_of
from pyomo_facloc.problems.tclp.pareto_set import ParetoSet
from pyomo_facloc.solving.fronts.dominance import non_dominated


class CompletedSet(ParetoSet):
    """The non-dominated plans of a changed model, each with values for all its variables."""

    def __init__(
        self, incumbent: Incumbent, completions: dict[bytes, Completion | None] | None = None
    ) -> None:
        self.completer = completer_of(incumbent)
        assert self.completer.guide is not None
        self.guide = self.completer.guide
        super().__init__(incumbent, self.guide.scorer)
        #: For each plan that was tried, its completion or `None`.
        self.completions = {} if completions is None else completions

    def emptied(self) -> "CompletedSet":
        return CompletedSet(self.incumbent, self.completions)

    def judge(self, opened: Flags, objectives: Floats) -> tuple[Floats, Floats]:
        """Return each plan's objectives and violation. A dominated plan may be only estimated."""
        estimator, objectives = self.guide.estimator, objectives.copy()
        violations = np.zeros(len(opened))
        is_whole = opened.sum(axis=1) == self.incumbent.rules.most
        if estimator is not None and self.guide.only_relaxes and is_whole.any():
            plans = np.nonzero(opened[is_whole])[1].reshape(-1, self.incumbent.rules.most)
            violations[is_whole] = estimator.of(plans).violation
        is_due = (violations == 0) & (self.incumbent.rules.violations(opened) == 0)
        while len(rows := self._worth_completing(objectives, is_due, violations == 0)):
            for row in rows.tolist():
                found = self._completion(np.flatnonzero(opened[row]))
                if found is not None:
                    objectives[row] = self.scorer.objectives_under(found.plan, found.assignment)
                violations[row], is_due[row] = found is None, False
        return objectives, violations

    def _worth_completing(self, objectives: Floats, is_due: Flags, is_valid: Flags) -> Ints:
        if not self.guide.only_relaxes:
            return np.flatnonzero(is_due)
        valid = np.flatnonzero(is_valid)
        leading = non_dominated(np.concatenate([self.objectives, objectives[valid]]), 0.0)
        leading = valid[leading[leading >= len(self.objectives)] - len(self.objectives)]
        return leading[is_due[leading]]

    def take(self, opened: Flags, objectives: Floats) -> None:
        objectives, _ = self.judge(opened, objectives)
        keys = (np.flatnonzero(row).tobytes() for row in opened)
        is_valid = np.array([self.completions.get(key) is not None for key in keys], bool)
        super().take(opened[is_valid], objectives[is_valid])

    def completed(self) -> list[Completion]:
        """List the completions of the plans on the front."""
        return list(filter(None, (self.completions[plan.tobytes()] for plan in self.plans())))

    def _completion(self, plan: Plan) -> Completion | None:
        if (key := plan.tobytes()) not in self.completions and not self.incumbent.clock.expired:
            self.completions[key] = self.completer.complete(plan)
        return self.completions.get(key)


def pareto_set_for(incumbent: Incumbent) -> ParetoSet:
    return (CompletedSet if incumbent.scorer.needs_algebra else ParetoSet)(incumbent)
