"""From a set of sites to values for every variable, with a record of what has been tried."""

import math
from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Floats, Plan
from pyomo_facloc.backends.matrix.checking import LENIENT, STRICT, satisfies, snapped
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.engines.general.changed.algebra import Algebra, Completion
from pyomo_facloc.engines.general.changed.changed_model import ChangedModel
from pyomo_facloc.engines.general.changed.move_estimates import MoveEstimator
from pyomo_facloc.engines.general.changed.outline import complete_on_outline
from pyomo_facloc.engines.general.changed.own_scorer import agree
from pyomo_facloc.engines.general.changed.subproblems import (
    ROUGH,
    THOROUGH,
    USUAL,
    Effort,
    PartAnswer,
    Subproblem,
)
from pyomo_facloc.modelling.bases.assignment_model import AssignmentModel
from pyomo_facloc.precision import ROUNDING

#: After so many plans in a row for which the plain assignment was the best, it is trusted.
TRUST = 3
#: A plan that cannot come within this share of the best is completed only roughly.
HOPELESS = 0.01
SHORTENING = THOROUGH._replace(seconds=1.0, gap=1e-4)


class PlanSubproblem(NamedTuple):
    algebra: Algebra
    problem: Subproblem
    #: The assignment to try first.
    assignment: Assignment | None


class Completer:
    """Finds values for all of a changed model's variables, given its open sites."""

    def __init__(self, changed: ChangedModel) -> None:
        self.changed, self.move_estimator, self.plain = (
            changed,
            MoveEstimator(changed),
            changed.plain.scorer,
        )
        self.with_capacities = changed.plain.new_scorer(changed.backend.clock)
        self.is_longest = changed.additions.keeps_the_bound and getattr(
            self.plain, "is_about_the_longest_trip", False
        )
        self.best: Completion | None = None
        self._values: dict[bytes, float] = {}
        #: For plans that were given up at a cutoff.
        self._floors: dict[bytes, float] = {}
        self._streak = 0

    @property
    def lowest(self) -> float:
        return math.inf if self.best is None else self.best.value

    def value_of(self, plan: Plan) -> float | None:
        return self._values.get(plan.tobytes())

    def may_be_below(self, plan: Plan, cutoff: float) -> bool:
        return self.value_of(plan) is None and self._floors.get(plan.tobytes(), -math.inf) < cutoff

    def proven_floor(self, plan: Plan) -> float:
        """Return the plain score of these sites if no completion can beat it, else -inf."""
        return self.plain.score(plan) if self.changed.additions.keeps_the_bound else -math.inf

    def adopt(self, found: Completion | None) -> None:
        if found is not None:
            key = found.plan.tobytes()
            self._values[key] = min(found.value, self._values.get(key, math.inf))
            self.best = found if found.value < self.lowest else self.best

    def offer_best(self, incumbent: Incumbent) -> None:
        if self.best is not None:
            incumbent.offer(self.best.plan)

    def forget_parts(self) -> None:
        """Forget values found on parts of the algebra, since the whole may do better."""
        self._values.clear()
        self._floors.clear()
        self.adopt(self.best)

    def complete(
        self,
        plan: Plan,
        cutoff: float = math.inf,
        effort: Effort | None = None,
        assignment: Assignment | None = None,
    ) -> Completion | None:
        """Complete a plan from the given or plain assignment, then any; give up at `cutoff`."""
        key, floor, clock = plan.tobytes(), self.proven_floor(plan), self.changed.backend.clock
        if clock.expired:
            return None
        is_hopeless = floor > self.lowest + HOPELESS * abs(self.lowest)
        effort, x = effort or (ROUGH if is_hopeless else USUAL), None
        if floor < cutoff and (found := self._without_subproblem(plan, assignment)) is not None:
            self.adopt(found)
            return found
        uses_solver = self.changed.suits_solver and not self.changed.stays_on_outline
        if (
            floor < cutoff
            and uses_solver
            and (subproblem := self.subproblem_for(plan, assignment)) is not None
        ):
            x, floor = self._solve_subproblem(subproblem, floor, cutoff, effort)
            if x is not None:
                self.adopt(
                    found := subproblem.algebra.completion(subproblem.problem.part.columns, x)
                )
                self.move_estimator.learn(plan, found.value)
                return found
        if cutoff < math.inf:
            self._floors[key] = max(floor, cutoff)
        elif not clock.expired:
            self._values.setdefault(key, math.inf)
        return None

    def _without_subproblem(self, plan: Plan, assignment: Assignment | None) -> Completion | None:
        """Complete a plan on the outline, or by the user's own `load`, where that applies."""
        changed = self.changed
        if changed.stays_on_outline:
            assignment = self._plain_assignment(plan) if assignment is None else assignment
            if assignment is None and self.plain.score(plan) == math.inf:
                return None
            return complete_on_outline(changed, self.with_capacities, plan, assignment)
        if changed.model.has_own_scorer and len(plan) and self.plain.score(plan) < math.inf:
            return self._as_loaded(plan)
        return None

    def _as_loaded(self, plan: Plan) -> Completion | None:
        """The values that a user's own `load` gives, if they meet the rows and the scorer."""
        algebra, model = self.changed.read_whole(), self.changed.model
        model.load(plan)
        program, x = algebra.program, algebra.program.values_in_variables()
        if np.isnan(x).any() or not np.allclose(snapped(program, x), x, LENIENT, STRICT):
            return None
        found = algebra.completion(np.arange(len(x)), x)
        is_in_doubt = self.changed.suits_solver and not agree(
            abs(found.value), abs(self.plain.score(plan))
        )
        is_valid = np.array_equal(found.plan, plan) and satisfies(program, x, LENIENT)
        return found if is_valid and not is_in_doubt else None

    def subproblem_for(
        self, plan: Plan, assignment: Assignment | None = None, n_near: int = 0
    ) -> PlanSubproblem | None:
        """Set up the subproblem for these sites; `None` if the variables' bounds forbid them."""
        assignment = self._plain_assignment(plan) if assignment is None else assignment
        algebra = self.changed.algebra_for(plan, assignment, n_near)
        part = algebra.part(opened := as_flags(plan, algebra.n_sites))
        if part is None or not np.isin(plan, part.opens).all():
            return None
        return PlanSubproblem(
            algebra, Subproblem(part, opened, self.changed.backend, self.plain.weights), assignment
        )

    def _plain_assignment(self, plan: Plan) -> Assignment | None:
        if found := self.with_capacities.assignment(plan):
            return found
        model = self.changed.plain
        is_usable = isinstance(model, AssignmentModel) and self.plain.score(plan) < math.inf
        return model.assignment_of(plan) if is_usable else None

    def _solve_subproblem(
        self, subproblem: PlanSubproblem, floor: float, cutoff: float, effort: Effort
    ) -> PartAnswer:
        problem, assignment = subproblem.problem, subproblem.assignment
        plain = None if assignment is None else problem.with_assignment(assignment, effort)
        value = problem.value(plain)
        is_trusted = self._streak >= TRUST and floor == -math.inf and value >= self.lowest
        if plain is not None and (is_trusted or value - STRICT * abs(value) <= floor):
            return PartAnswer(plain, value)
        goal = cutoff if plain is None else min(cutoff, value - STRICT * abs(value))
        if self.is_longest:
            x, floor = problem.shortest_longest(floor, goal, effort)
        else:
            x, floor = problem.cheapest(goal, effort)
        if plain is not None and value <= cutoff:
            self._streak = 0 if problem.value(x) < value else self._streak + 1
        return PartAnswer(x if problem.value(x) < value else plain, floor)

    def start_in(self, algebra: Algebra) -> Floats | None:
        """Return the best plan's values in this algebra's columns, as a start for the solver."""
        best = self.best
        if best is not None and best.algebra is not algebra:
            best = self.complete(best.plan, assignment=best.assignment)
        return None if best is None else best.x

    def shorten_trips(self) -> None:
        """Exchange the best completion for one that is as good, and in which people travel less."""
        best = self.best
        if best is None or self.changed.stays_on_outline or not len(best.assignment.points):
            return
        subproblem = self.subproblem_for(best.plan)
        if (
            subproblem is None
            or subproblem.assignment is None
            or not subproblem.algebra.program.is_linear
        ):
            return
        problem, most = subproblem.problem, best.value + ROUNDING * abs(best.value)
        x = problem.with_assignment(subproblem.assignment, USUAL)
        if problem.value(x) > most or self.with_capacities is not self.plain:
            x = problem.shortest_trips(best.value, self.is_longest, SHORTENING)
        if x is not None and problem.value(x) <= most:
            found = subproblem.algebra.completion(problem.part.columns, x)
            if self._travel(found) < self._travel(best):
                self.best = found._replace(value=best.value)

    def _travel(self, found: Completion) -> tuple[float, float]:
        """Return the demand that a completion leaves out, and then its travel."""
        assignment, weights = found.assignment, self.plain.weights
        return round(float(assignment.missing(len(weights)).sum()), 6), assignment.travel(weights)
