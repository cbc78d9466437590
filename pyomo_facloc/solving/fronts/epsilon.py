"""The ε-constraint method: the best objective under ever tighter limits on the other."""

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.base import BlockData

from pyomo_facloc.errors import UnboundedError
from pyomo_facloc.modelling.values import free_name, present_objective, sense_of
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving.fronts.criteria import RESOLUTION, Criterion, ExpressionCriterion
from pyomo_facloc.solving.request import Request
from pyomo_facloc.solving.solve import solve

#: Shares of the time left: for the steps from point to point, and for one solve.
STEPS_SHARE, SOLVE_SHARE = 0.7, 0.2
#: If the steps do not reach the end, so many limits are spread over the rest.
GRID_POINTS = 16
#: So many tiny steps in a row on the same sites show a trade-off without gaps.
CREEPING = 3


class Step(NamedTuple):
    """A solution with its two values, both as for minimising."""

    first: float
    second: float
    solution: Solution | None
    open: list[Hashable]


class EpsilonSteps:
    """Each step is a whole `auto` solve, so a recognised or built-in model keeps its engines."""

    def __init__(self, criterion: Criterion, request: Request) -> None:
        self.criterion, self.request, self.clock = criterion, request, request.clock
        self.sense, self.steps = sense_of(criterion.model), list[Step]()
        #: Whether every solve so far ended in a proof, and why the first had no plan.
        self.is_exact, self.message = True, ""
        self.is_infeasible = False

    def run(self, points: int | None) -> bool:
        """Find the front, or `points` of it, and say whether it is proven complete."""
        if (step := self.best_within(math.inf)) is None:
            return self.is_infeasible
        if points is None:
            with self.clock.for_at_most(STEPS_SHARE * self.clock.remaining):
                if self._step_down(step):
                    return self.is_exact
        self._spread_limits(points or GRID_POINTS)
        return False

    def _step_down(self, step: Step) -> bool:
        """Go from point to point, and say whether the last one was reached."""
        tiny_steps = 0
        while not self.clock.expired and tiny_steps < CREEPING:
            if (following := self.best_within(self.criterion.below(step.second))) is None:
                return self.is_infeasible
            is_tiny = step.second - following.second <= 10 * RESOLUTION * abs(step.second)
            tiny_steps = tiny_steps + 1 if is_tiny and following.open == step.open else 0
            step = following
        if tiny_steps == CREEPING:
            self.message = "The trade-off has no gaps, so these points are a sample of it."
        return False

    def _spread_limits(self, count: int) -> None:
        """Halve the widest stretch of the second criterion that no solve has covered yet."""
        wanted = len(self.steps) - 1 + count
        lowest, highest = self.criterion.least, min(step.second for step in self.steps)
        if isinstance(self.criterion, ExpressionCriterion) and math.isinf(lowest):
            found = self._minimise_second(math.inf)
            if found is None or not found.has_answer:
                return
            lowest = self.criterion.of_solution(found)
            self.best_within(lowest + RESOLUTION * abs(lowest) / 10)
        stretches = [(lowest, highest)]
        for _ in range(2 * count):
            if len({step.second for step in self.steps}) >= wanted or self.clock.expired:
                break
            stretches.remove(widest := max(stretches, key=lambda ends: ends[1] - ends[0]))
            middle = sum(widest) / 2
            step = self.best_within(middle)
            stretches.append((middle, widest[1]))
            if step is not None and step.second > widest[0]:
                stretches.append((widest[0], step.second))

    def best_within(self, limit: float) -> Step | None:
        """Solve under a limit, and keep the answer as a step."""
        criterion = self.criterion
        found = self._solve_within(limit)
        self.is_infeasible = found is None or found.status == "infeasible"
        if found is None or found.objective is None or not found.has_answer:
            self.message = self.message if self.steps or found is None else found.message
            return None
        first, second = self.sense * found.objective, criterion.of_solution(found)
        if isinstance(criterion, ExpressionCriterion) and not criterion.follows_from_sites:
            tidied = self._minimise_second(first)
            if tidied is not None and tidied.has_answer and criterion.of_solution(tidied) < second:
                second = criterion.of_solution(tidied)
                found = replace(
                    tidied, objective=found.objective, measures=found.measures, bound=None
                )
        self.steps.append(Step(first, second, found, found.open))
        return self.steps[-1]

    def _solve_within(self, limit: float) -> Solution | None:
        """Solve under this limit, or else under a lower one that may still have a plan."""
        while True:
            with self.clock.droppable():
                model = self.criterion.within(limit)
            found = None if model is None else self._solve(model)
            lower = self.criterion.after_failing(limit)
            if lower is None or (found is not None and found.status != "infeasible"):
                return found
            limit = lower

    def _minimise_second(self, most_first: float) -> Solution | None:
        """Minimise the second criterion, with the objective no worse than `most_first`."""
        assert isinstance(self.criterion, ExpressionCriterion)
        model, objective = self.criterion.model, present_objective(self.criterion.model)
        model.add_component(name := free_name(model, "second_first"), swapped := pyo.Block())
        swapped.objective = pyo.Objective(expr=self.criterion.expression)
        if most_first < math.inf:
            most = most_first + 1e-9 * abs(most_first)
            swapped.limit = pyo.Constraint(expr=self.sense * objective.expr <= most)
        objective.deactivate()
        try:
            return self._solve(model)
        except UnboundedError:
            return None
        finally:
            model.del_component(name)
            objective.activate()

    def _solve(self, model: BlockData) -> Solution:
        seconds = max(SOLVE_SHARE * self.clock.remaining, min(1.0, self.clock.remaining))
        options: dict[str, Any] = vars(self.request.options) | {"time_limit": seconds}
        options["tie_break"] = False
        found = solve(model, **options)
        self.is_exact &= found.status in ("optimal", "infeasible")
        return found
