"""Recognition as a reduction: any algebra, less the rows that no built-in problem has."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from pyomo_facloc.arrays import Ints, Plan, positions
from pyomo_facloc.backends.matrix.checking import LENIENT, STRICT
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.engines.algebra.algebra import Completion
from pyomo_facloc.engines.algebra.paired_algebra import PairedAlgebra
from pyomo_facloc.engines.algebra.reading import Reading
from pyomo_facloc.engines.algebra.site_columns import decisions_first, with_columns
from pyomo_facloc.engines.capacitated.longest_trip import LongestTripEngine
from pyomo_facloc.engines.capacitated.total_cost import TotalCostEngine
from pyomo_facloc.engines.completion.guide import Guide
from pyomo_facloc.engines.completion.scorer import completer_of
from pyomo_facloc.engines.covering.center.engine import CenterEngine
from pyomo_facloc.engines.covering.max_cover import MaxCoverEngine
from pyomo_facloc.engines.covering.set_cover.engine import SetCoverEngine
from pyomo_facloc.engines.gains.engine import GainEngine
from pyomo_facloc.engines.median.travel_engine import TravelEngine
from pyomo_facloc.engines.recognition.decisions import further_sites
from pyomo_facloc.engines.recognition.problems import Recognised, Unrecognised, recognise
from pyomo_facloc.engines.recognition.structure import Structure

ENGINES = (
    *(TravelEngine, CenterEngine, MaxCoverEngine, SetCoverEngine, GainEngine),
    *(TotalCostEngine, LongestTripEngine),
)
#: The recognised problem's values are no longer tried once they have failed so often in a row.
PATIENCE = 5
TAKEN_OVER = " Its answer did not meet every row, so the general engine took over."
#: The bound holds only once the plan with no site is scored, so that may pass the time limit.
EMPTY_PLAN_SECONDS = 0.5


class Recognition(Guide):
    """Finds a built-in problem in the whole algebra, whose bound then always holds."""

    def __init__(self, reading: Reading, site_ids: Sequence[Hashable] | None = None) -> None:
        """Without `site_ids`, it is for a built-in model, and is of use only if it is exact."""
        self.reading, self._site_ids = reading, site_ids
        self._failures = 0
        #: The algebra's columns in the order of the structure's, if that is another.
        self._order: Ints | None = None

    def accepts(self) -> bool:
        return self.reading.can_read_whole and self._recognised is not None

    @cached_property
    def _recognised(self) -> Recognised | None:
        algebra = self.reading.read_whole()
        with self.reading.backend.clock.droppable():
            structure = (
                self._with_further_sites(algebra)
                if isinstance(algebra, PairedAlgebra)
                else algebra.structure
            )
            try:
                found = recognise(structure, self._site_ids)
            except Unrecognised as reason:
                if self._site_ids:
                    self.note = f"No built-in problem was recognised, because {reason}."
                return None
        if not (found.is_exact or self._site_ids):
            return None
        self.note, self.is_exact = found.description, found.is_exact
        self.scorer, self.unit, self.offset = found.plain, found.unit, found.offset
        return found

    def _with_further_sites(self, algebra: PairedAlgebra) -> Structure:
        """Count as sites the user's own decisions too, such as those of an earlier phase."""
        further = further_sites(algebra.program, algebra.n_known)
        if len(further) == 0 or not algebra.program.is_linear:
            return algebra.structure
        sites = np.append(np.arange(algebra.n_sites), further)
        self._order = decisions_first(algebra.program, sites)
        return Structure(with_columns(algebra.program, self._order), len(sites))

    def apply(self, for_engines: bool = True) -> list[Problem]:
        found = self._recognised
        assert found is not None
        usual = replace(found.rules, fewest=max(1, found.rules.fewest))
        rules = found.rules_for_engines() if for_engines else usual
        scorer = found.new_scorer(self.reading.backend.clock)
        return [Problem(scorer, rules, ENGINES, unit=found.unit, offset=found.offset)]

    def invert(self, solved: Incumbent, incumbent: Incumbent) -> float:
        completer, plan = completer_of(incumbent), solved.best
        bound = (
            math.inf
            if solved.why_infeasible
            else solved.objective_of(min(solved.bound, solved.value))
        )
        if plan is not None:
            found = completer.adopt(self._values_for(plan, solved.scorer.assignment(plan)))
            noise = LENIENT * abs(self.unit * solved.value) + STRICT * abs(self.offset)
            if found is None:
                self.note += TAKEN_OVER if self.is_exact else ""
                incumbent.offer(plan[plan < incumbent.rules.n_sites])
            elif self.is_exact and solved.is_optimal and abs(found.value - bound) <= noise:
                bound = found.value
        if completer.rules.violation(nothing := positions([])) == 0:  # the engines open some site
            with incumbent.clock.for_at_least(EMPTY_PLAN_SECONDS):
                completer.complete_exactly(nothing)
            bound = min(bound, completer.floor_of(nothing))
        return bound

    def first_try(self, plan: Plan, assignment: Assignment | None) -> Completion | None:
        """Send each point to its best site. If the rows left over allow that, nothing is better."""
        if self._failures >= PATIENCE or len(plan) == 0:
            return None
        found = self._values_for(plan, None)
        self._failures = 0 if found is not None and found.is_valid else self._failures + 1
        return found

    def _values_for(self, plan: Plan, assignment: Assignment | None) -> Completion | None:
        found = self._recognised
        assert found is not None
        if not np.isfinite(x := found.values_for(plan, assignment)).all():
            return None
        x = found.table.structure.restored(x)
        return self.reading.read_whole().completion(
            x if self._order is None else x[np.argsort(self._order)]
        )
