"""The ε-constraint method: the best objective under ever tighter limits on the other."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base import BlockData

from pyomo_facloc.core.clock import STOPS
from pyomo_facloc.errors import UnboundedError
from pyomo_facloc.modelling.values import free_name, present_objective, sense_of
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving.fronts.criteria import RESOLUTION, Criterion, ExpressionCriterion
from pyomo_facloc.solving.fronts.front import Step
from pyomo_facloc.solving.request import Request
from pyomo_facloc.solving.solve import solve
from pyomo_facloc.solving.workers import run_all

#: Shares of the time left: for the steps from point to point, and for one solve.
STEPS_SHARE, SOLVE_SHARE = 0.7, 0.2
#: If the steps do not reach the end, so many limits are spread over the rest.
GRID_POINTS = 16
#: So many tiny steps in a row on the same sites show a trade-off without gaps.
CREEPING = 3


class EpsilonSteps:
    """Each step is a whole solve. By `auto`, a recognised or built-in model keeps its engines."""

    def __init__(
        self,
        criterion: Criterion,
        request: Request,
        method: str = "auto",
        on_step: Callable[[Step], object] = lambda step: None,
    ) -> None:
        self.criterion, self.request, self.clock = criterion, request, request.clock
        self.method, self.on_step = method, on_step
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
                if self.step_down(step):
                    return self.is_exact
        self._spread_limits(points or GRID_POINTS)
        return False

    def step_down(self, step: Step) -> bool:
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

    def try_limits(self, limits: Sequence[float]) -> None:
        """Solve under each of these falling limits, on the request's executor if it has one."""
        if (executor := self.request.options.executor) is None:
            for limit in limits:
                is_met = bool(self.steps) and self.steps[-1].second <= limit
                if not is_met and self.best_within(limit) is None:
                    return
            return
        deadline, options = time.time() + self.clock.remaining, self._options(math.inf)
        tasks = [(self.criterion, self.method, limit, options, deadline) for limit in limits]
        done = run_all(_step_on_a_worker, tasks, executor)
        self.steps += [step for steps, _ in filter(None, done) for step in steps]
        self.is_infeasible = done[0] is not None and done[0][1]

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
            if found is not None and not (self.steps or self.request.why_stopped()):
                self.message = found.message
            return None
        first, second = self.sense * found.objective, criterion.of_solution(found)
        if criterion.needs_tidying:
            tidied = self._minimise_second(first)
            if tidied is not None and tidied.has_answer and criterion.of_solution(tidied) < second:
                second = criterion.of_solution(tidied)
                found = replace(
                    tidied, objective=found.objective, measures=found.measures, bound=None
                )
        self.steps.append(Step(first, second, found, found.open))
        self.on_step(self.steps[-1])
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
        share = SOLVE_SHARE if self.method == "auto" else 1.0  # a MIP cut short seldom has a plan
        while True:
            seconds = max(share * self.clock.remaining, min(1.0, self.clock.remaining))
            found = solve(model, self.method, **self._options(seconds))
            self.is_exact &= found.status in ("optimal", "infeasible")
            if not (found.has_answer and self.criterion.cut_off(found)):
                return found

    def _options(self, seconds: float) -> dict[str, Any]:
        """Return the options for one solve, without those that are about the whole front."""
        unused = dict.fromkeys(("executor", "progress", "warm_start"))
        return vars(self.request.options) | unused | {"time_limit": seconds, "tie_break": False}


def _step_on_a_worker(
    criterion: Criterion, method: str, limit: float, options: dict[str, Any], deadline: float
) -> tuple[list[Step], bool]:
    """Return the step under one limit, if there is one, and whether there is proven to be none."""
    request = Request("epsilon", options | {"time_limit": max(0.0, deadline - time.time())})
    epsilon = EpsilonSteps(criterion, request, method)
    with request.clock.catching_interrupts(), suppress(*STOPS):
        epsilon.best_within(limit)
    return epsilon.steps, epsilon.is_infeasible
