"""A model and a second criterion as a pymoo problem. Import it late: pymoo is slow to load."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.algorithm import Algorithm

from pyomo_facloc.arrays import Flags, Floats, Plan
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.core.dominance import non_dominated
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.engines.general.algebra.adopted_model import AdoptedModel
from pyomo_facloc.engines.general.algebra.completing import Completer
from pyomo_facloc.heuristics import operators
from pyomo_facloc.heuristics.incumbents import incumbent_for
from pyomo_facloc.heuristics.problem import SiteProblem, as_opened, ranks_in_time
from pyomo_facloc.modelling.values import free_name
from pyomo_facloc.solving.fronts.criteria import Criterion, ExpressionCriterion, MeanTrip, SiteCount

POPULATION = 60


class PairProblem(SiteProblem):
    """`F` is the objective and the second criterion, each negated if it is maximised."""

    #: Set if only the values of all variables tell the second criterion.
    completer: Completer | None = None

    def __init__(self, criterion: Criterion, backend: Backend | None = None) -> None:
        self.criterion, backend = criterion, backend or Backend("highs", Clock())
        if isinstance(criterion, ExpressionCriterion) and not criterion.follows_from_sites:
            incumbent = self._read_both(criterion, backend)
        else:
            incumbent = incumbent_for(criterion.model, backend)
        if isinstance(criterion, SiteCount) and criterion.varies_p:
            incumbent.rules = replace(incumbent.rules, fewest=criterion.fewest)
        incumbent.rules = replace(incumbent.rules, fewest=max(1, incumbent.rules.fewest))
        super().__init__(incumbent, n_obj=2)
        #: The plans so far that no other dominates, and their values.
        self.front_plans: Flags = np.zeros((0, self.n_var), bool)
        self.front_values: Floats = np.zeros((0, 2))

    def _read_both(self, criterion: ExpressionCriterion, backend: Backend) -> Incumbent:
        """Read the algebra with a variable for the expression, so that completions give it."""
        model = criterion.model
        model.add_component(name := free_name(model, "second"), second := pyo.Block())
        second.value = pyo.Var()
        second.definition = pyo.Constraint(expr=second.value == criterion.expression)
        search = AdoptedModel(model, sites=criterion.variables).search(backend)
        self._column = [v is second.value for v in search.structure.written.variables].index(True)
        self.completer, self._pairs = search.completer, dict[bytes, tuple[float, float]]()
        model.del_component(name)
        return Incumbent(search.algebra_scorer(), search.structure.rules, backend.clock)

    def _pair_by_completion(self, plan: Plan) -> tuple[float, float]:
        assert self.completer is not None
        if plan.tobytes() not in self._pairs:
            x = self.completer.best_values_for(plan)
            written = self.completer.structure.written
            pair = (math.inf, math.inf) if x is None else (written.value(x), x[self._column])
            self._pairs[plan.tobytes()] = pair
        return self._pairs[plan.tobytes()]

    def _second(self, plan: Plan) -> float:
        if (
            assignment := self.incumbent.scorer.assignment(plan)
        ) is None or self.criterion.follows_from_sites:
            return self.criterion.of_plan(plan)
        weights = self.incumbent.scorer.instance.weights
        if isinstance(self.criterion, MeanTrip):
            return assignment.travel(weights) / (weights.sum() or 1)
        return float(assignment.lengths.max(initial=0))

    def _pairs_of(self, opened: Flags) -> Floats:
        plans, incumbent = [np.flatnonzero(row) for row in opened], self.incumbent
        if self.completer is not None:
            return np.array([self._pair_by_completion(plan) for plan in plans])
        first = incumbent.unit * incumbent.scorer.rank_population(opened)[:, 0] + incumbent.offset
        return np.column_stack([first, [self._second(plan) for plan in plans]])

    def _evaluate(self, X: NDArray, out: dict[str, Any], *args: object, **kwargs: object) -> None:
        opened = as_opened(X)
        out["F"] = ranks_in_time(self.incumbent, self._pairs_of, opened)
        out["G"] = self.incumbent.rules.violations(opened) + np.isinf(out["F"]).any(axis=1)
        plans = np.vstack([self.front_plans, opened[out["G"] == 0]])
        values = np.vstack([self.front_values, out["F"][out["G"] == 0]])
        kept = non_dominated(values)
        self.front_plans, self.front_values = plans[kept], values[kept]


def nsga2(pop_size: int = POPULATION) -> Algorithm:
    """Make NSGA-II with operators that keep plans within the model's rules."""
    return NSGA2(
        pop_size=pop_size,
        sampling=operators.RandomPlanSampling(),
        crossover=operators.OnePointCrossover(),
        mutation=operators.NeighbourMove(),
        repair=operators.PlanRepair(),
        eliminate_duplicates=True,
    )
