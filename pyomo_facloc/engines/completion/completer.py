"""From a plan to values for all other variables, by the cheapest means that settles them."""

import math
from contextlib import suppress

from pyomo_facloc.arrays import Flags, Floats, Plan
from pyomo_facloc.backends.matrix.checking import LENIENT, STRICT
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.core.clock import OutOfTime
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.engines.algebra.algebra import Algebra, Completion
from pyomo_facloc.engines.algebra.paired_algebra import PairedAlgebra
from pyomo_facloc.engines.algebra.reading import Reading
from pyomo_facloc.engines.completion.cuts import CutPool
from pyomo_facloc.engines.completion.guide import Guide
from pyomo_facloc.engines.completion.rounding import EXACT, ROUGH, THOROUGH, USUAL, Effort
from pyomo_facloc.engines.completion.subproblems import Outcome, Subproblems

#: A plan that cannot come within this share of the best is completed only roughly.
HOPELESS = 0.01
#: Where the solver chooses among sites, each point of a partial algebra may use so many of them.
NEAR_SITES = 5
SHORTENING = THOROUGH._replace(seconds=1.0, gap=1e-4)


class Completer:
    """Completes plans, remembers their values and floors, and offers each to the incumbent."""

    incumbent: Incumbent

    def __init__(self, reading: Reading, rules: Rules, guide: Guide | None) -> None:
        self.reading, self.rules, self.guide = reading, rules, guide
        self.clock = reading.backend.clock
        #: By plan: the value of its best known completion, a value that none can beat, and the
        #: highest cutoff at which it was given up.
        self._values: dict[bytes, float] = {}
        self._floors: dict[bytes, float] = {}
        self._cutoffs: dict[bytes, float] = {}
        self._subproblems: Subproblems | None = None

    def subproblems_of(self, algebra: Algebra) -> Subproblems:
        if self._subproblems is None or self._subproblems.algebra is not algebra:
            self._subproblems = Subproblems(algebra, self.reading.backend)
        return self._subproblems

    @property
    def cuts(self) -> CutPool:
        """The bounds on all plans so far. Those from a part of the algebra do not hold."""
        whole = self.reading.whole
        return CutPool() if whole is None else self.subproblems_of(whole).cuts

    def value_of(self, plan: Plan) -> float | None:
        """The best known value of a plan: `inf` if none was found, `None` if none was sought."""
        return self._values.get(plan.tobytes())

    def floor_of(self, plan: Plan) -> float:
        """A value that the plan is proven not to beat; `inf` if it has no answer."""
        return self._floors.get(plan.tobytes(), -math.inf)

    def is_settled(self, plan: Plan) -> bool:
        """Say whether no completion of this plan can beat the one that is known."""
        floor, value = self.floor_of(plan), self._values.get(plan.tobytes(), math.inf)
        return floor == math.inf or value - floor <= LENIENT * abs(value) < math.inf

    def may_be_below(self, plan: Plan, cutoff: float) -> bool:
        """Say whether completing a plan could tell anything new about it, at this cutoff."""
        known = max(self.floor_of(plan), self._cutoffs.get(plan.tobytes(), -math.inf))
        return self.value_of(plan) is None and known < cutoff

    def forget_parts(self) -> None:
        """Forget values found on parts of the algebra, since the whole may do better."""
        self._values.clear()
        self._cutoffs.clear()
        self.adopt(self.incumbent.completion)

    def adopt(self, found: Completion | None) -> Completion | None:
        """Learn of some values, and return them if they are valid.

        Those of a plan that breaks the rules only give it a score.
        """
        if found is None or not math.isfinite(found.value):
            return None
        if found.is_valid or self.rules.violation(found.plan) > 0:
            key = found.plan.tobytes()
            self._values[key] = min(found.value, self._values.get(key, math.inf))
            self.incumbent.offer_completion(found)
        return found if found.is_valid else None

    def complete(
        self,
        plan: Plan,
        cutoff: float = math.inf,
        effort: Effort | None = None,
        assignment: Assignment | None = None,
    ) -> Completion | None:
        """Seek the best values for a plan, from this assignment if one is given.

        It gives up once it turns out that they cannot be below `cutoff`, or the time is up.
        """
        found = None
        if not self.clock.expired:
            self.clock.count_evaluations(1)
            with suppress(OutOfTime):
                found = self._complete(plan, cutoff, effort, assignment)
        key = plan.tobytes()
        if self.floor_of(plan) == math.inf or not (cutoff < math.inf or self.clock.expired):
            self._values.setdefault(key, math.inf)
        elif cutoff < math.inf:
            self._cutoffs[key] = max(cutoff, self._cutoffs.get(key, -math.inf))
        return found

    def _complete(
        self, plan: Plan, cutoff: float, effort: Effort | None, assignment: Assignment | None
    ) -> Completion | None:
        found, guide, lowest = None, self.guide, self.incumbent.value
        if guide is not None and self.rules.violation(plan) == 0:
            self._raise_floor(plan, floor := guide.floor_of(plan))
            if floor >= cutoff:
                return None
            assignment = guide.assignment_for(plan) if assignment is None else assignment
            found = self.adopt(guide.first_try(plan, assignment))
        floor = self.floor_of(plan)
        if found is not None:
            cutoff = min(cutoff, found.value - STRICT * abs(found.value))
        if floor >= cutoff or not self.reading.has_subproblems:
            return found
        effort = effort or (ROUGH if floor > lowest + HOPELESS * abs(lowest) else USUAL)
        algebra = self.reading.algebra_for(plan, assignment, len(plan) * effort.is_exact)
        better, floor = self._solve(self.subproblems_of(algebra), plan, cutoff, effort)
        if (algebra.is_whole or effort.is_exact) and self.rules.violation(plan) == 0:
            self._raise_floor(plan, floor)
        better = self.adopt(better)
        return found if better is None or (found and found.value <= better.value) else better

    def _solve(
        self, subproblems: Subproblems, plan: Plan, cutoff: float, effort: Effort
    ) -> Outcome:
        algebra, opened = subproblems.algebra, as_flags(plan, self.rules.n_sites)
        if len(plan) and subproblems.has_only_sites:
            return subproblems.directly(opened)
        if effort.is_exact or len(plan) == 0 or not subproblems.has_relaxation:
            return subproblems.by_solver(opened, opened, effort)
        if self.guide is None or not self.guide.is_longest_trip:
            return subproblems.by_relaxation(opened, cutoff, effort)
        bounds = algebra.bounds_for(opened, opened)
        x = subproblems.trips.shortest_longest(bounds, self.floor_of(plan), cutoff, effort)
        return Outcome(None if x is None else algebra.completion(x))

    def _raise_floor(self, plan: Plan, floor: float) -> None:
        self._floors[plan.tobytes()] = max(floor, self.floor_of(plan))

    def complete_exactly(self, plan: Plan, cutoff: float = math.inf) -> None:
        """Work on a plan until its best values are proven, or cannot be below `cutoff`."""
        for effort in (USUAL, EXACT):
            if not (self.is_settled(plan) or self.floor_of(plan) >= cutoff):
                self.complete(plan, cutoff, effort)

    def complete_among(self, opened: Flags, may_open: Flags, effort: Effort) -> Completion | None:
        """Seek a better answer, in which the solver decides on the sites that only may open."""
        best, lowest = self.incumbent.completion, self.incumbent.value
        sites = may_open.nonzero()[0]
        algebra = self.reading.algebra_for(sites, best.assignment if best else None, NEAR_SITES)
        subproblems = self.subproblems_of(algebra)
        if self.guide is not None and self.guide.is_longest_trip:
            x = subproblems.trips.any_shorter(algebra.bounds_for(opened, may_open), lowest, effort)
            return self.adopt(None if x is None else algebra.completion(x))
        cutoff = lowest - LENIENT * min(abs(lowest), 1e300)
        return self.adopt(subproblems.among(opened, may_open, cutoff, effort, best))

    def best_values_in(self, algebra: Algebra) -> Floats | None:
        """Return the incumbent's values in this algebra's columns, as a start for the solver."""
        best = self.incumbent.completion
        if best is not None and best.algebra is not algebra:
            best = self.complete(best.plan, assignment=best.assignment)
        return None if best is None else best.x

    def shorten_trips(self) -> None:
        """Exchange the best completion for one that is as good, and in which people travel less."""
        best, guide = self.incumbent.completion, self.guide
        if best is None or guide is None or not self.reading.has_subproblems:
            return
        if not len(best.assignment.points) or (nearest := guide.assignment_for(best.plan)) is None:
            return
        algebra = self.reading.algebra_for(best.plan, nearest)
        assert isinstance(algebra, PairedAlgebra)
        if not algebra.program.is_linear:
            return
        is_taken = self._take_if_shorter(guide.first_try(best.plan, nearest), algebra)
        if algebra.model.is_capacitated or not is_taken:
            bounds = algebra.bounds_for(*[as_flags(best.plan, algebra.n_sites)] * 2)
            trips = self.subproblems_of(algebra).trips
            x = trips.shortest(bounds, best.value, guide.is_longest_trip, SHORTENING)
            self._take_if_shorter(None if x is None else algebra.completion(x), algebra)

    def _take_if_shorter(self, found: Completion | None, algebra: PairedAlgebra) -> bool:
        """Offer values that leave out no more demand and have no more travel; say if they won."""
        best, weights = self.incumbent.completion, algebra.model.instance.weights
        if found is None or best is None:
            return False
        new, old = (
            (round(float(each.missing(len(weights)).sum()), 6), each.travel(weights))
            for each in (found.assignment, best.assignment)
        )
        return new <= old and self.incumbent.offer_completion(found, wins_ties=True)
