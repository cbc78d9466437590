"""TCLP's front of even loads against short trips, whose points are loaded from their plans."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyomo.environ as pyo

from pyomo_facloc.engines.algebra.algebra import Completion
from pyomo_facloc.modelling import values
from pyomo_facloc.modelling.bases.site_model import NOT_SERVED
from pyomo_facloc.modelling.reporting import report
from pyomo_facloc.problems.tclp.model import TCLP
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving.fronts.front import Front


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BalanceFront(Front):
    """A front of imbalance and mean distance."""

    model: TCLP
    #: For a changed model: the value of every variable at each point.
    _variables: Sequence[dict[str, float | None] | Completion] = field(default_factory=tuple)

    def _solution(self, index: int) -> Solution:
        point, serving = self.points[index], None
        plan = self.model.instance.plan_of(point.open)
        if self._variables and isinstance(stored := self._variables[index], Completion):
            serving = np.full(self.model.instance.n_demand, NOT_SERVED)
            serving[stored.assignment.points] = stored.assignment.sites
        elif self._variables:
            before = values.snapshot(self.model)
            self._set_variables(index)
            serving = self.model.serving_sites_in_variables(plan)
            values.restore(before)
        outcome = {"status": "feasible", "objective": point.values[0], "front": self.points}
        return report(self.model, plan, serving, **outcome, **self._details())

    def _set_variables(self, index: int) -> None:
        if not self._variables:
            self.model.load(self.model.instance.plan_of(self.points[index].open))
            return
        if isinstance(stored := self._variables[index], Completion):
            stored.load()
            return
        for variable in self.model.component_data_objects(pyo.Var):
            variable.set_value(stored.get(variable.name, variable.value), skip_validation=True)
