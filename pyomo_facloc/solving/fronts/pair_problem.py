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
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.engines.algebra.adopted_model import AdoptedModel
from pyomo_facloc.engines.completion.scorer import completer_of
from pyomo_facloc.engines.problems import problem_for_pymoo, read_problem
from pyomo_facloc.heuristics import operators
from pyomo_facloc.heuristics.problem import SiteProblem, as_opened, ranks_in_time
from pyomo_facloc.modelling.values import free_name
from pyomo_facloc.solving.fronts.criteria import Criterion, ExpressionCriterion, MeanTrip, SiteCount
from pyomo_facloc.solving.fronts.dominance import non_dominated

POPULATION = 60


class PairProblem(SiteProblem):
    """`F` is the objective and the second criterion, each negated if it is maximised."""

    #: The second criterion's column, if only the values of all variables tell it.
    _column: int | None = None

    def __init__(self, criterion: Criterion, backend: Backend | None = None) -> None:
        self.criterion, backend = criterion, backend or Backend("highs", Clock())
        if isinstance(criterion, ExpressionCriterion) and not criterion.follows_from_sites:
            problem = self._read_both(criterion, backend)
        else:
            problem = problem_for_pymoo(criterion.model, backend)
        fewest = max(1, problem.rules.fewest)
        if isinstance(criterion, SiteCount) and criterion.varies_p:
            fewest = criterion.fewest
        problem = replace(problem, rules=replace(problem.rules, fewest=fewest))
        incumbent = problem.new_incumbent(backend.clock)
        super().__init__(incumbent, n_obj=2)
        #: The plans so far that no other dominates, and their values.
        self.front_plans: Flags = np.zeros((0, self.n_var), bool)
        self.front_values: Floats = np.zeros((0, 2))

    def _read_both(self, criterion: ExpressionCriterion, backend: Backend) -> Problem:
        """Read the algebra with a variable for the expression, so that completions give it."""
        model = criterion.model
        model.add_component(name := free_name(model, "second"), second := pyo.Block())
        second.value = pyo.Var()
        second.definition = pyo.Constraint(expr=second.value == criterion.expression)
        adopted = AdoptedModel(model, sites=criterion.variables)
        self._column = [v is second.value for v in adopted.program.variables].index(True)
        self._pairs: dict[bytes, tuple[float, float]] = {}
        model.del_component(name)
        return read_problem(adopted, backend, method="pymoo")

    def _pair_by_completion(self, plan: Plan) -> tuple[float, float]:
        if plan.tobytes() not in self._pairs:
            found = completer_of(self.incumbent).complete(plan)
            pair = (
                (math.inf, math.inf)
                if found is None
                else (found.value, float(found.x[self._column]))
            )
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
        if self._column is not None:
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
