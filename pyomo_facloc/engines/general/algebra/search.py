"""One search of a program with site decisions: on the compiled engines if it is recognised."""

import math
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pyomo_facloc.arrays import Floats, positions
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.backends.matrix.checking import LENIENT
from pyomo_facloc.core.clock import OutOfTime
from pyomo_facloc.core.engine import Resources
from pyomo_facloc.core.incumbent import Incumbent, Progress
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.data.distances import Distances
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.engines.auto import solve_problem
from pyomo_facloc.engines.capacitated.longest_trip import LongestTripEngine
from pyomo_facloc.engines.capacitated.total_cost import TotalCostEngine
from pyomo_facloc.engines.covering.center.engine import CenterEngine
from pyomo_facloc.engines.covering.max_cover import MaxCoverEngine
from pyomo_facloc.engines.covering.set_cover.engine import SetCoverEngine
from pyomo_facloc.engines.gains.engine import GainEngine
from pyomo_facloc.engines.general.algebra.completing import Completer
from pyomo_facloc.engines.general.algebra.engine import AlgebraEngine
from pyomo_facloc.engines.general.algebra.scorer import NO_ANSWER, AlgebraScorer
from pyomo_facloc.engines.general.feasibility import why_rules_conflict
from pyomo_facloc.engines.median.travel_engine import TravelEngine
from pyomo_facloc.engines.recognition.problems import Recognised, Unrecognised, recognise
from pyomo_facloc.engines.recognition.structure import Structure

ENGINES = (
    *(TravelEngine, CenterEngine, MaxCoverEngine, SetCoverEngine, GainEngine),
    *(TotalCostEngine, LongestTripEngine, AlgebraEngine),
)


class AlgebraSearch:
    """Gives `auto` and the heuristics an incumbent, and turns its best plan into values."""

    def __init__(
        self, structure: Structure, backend: Backend, site_ids: Sequence[Hashable] | None = None
    ) -> None:
        self.structure, self.backend, self._site_ids = structure, backend, site_ids
        self.recognised: Recognised | None = None
        try:
            self.recognised = recognise(structure, site_ids)
            #: For the summary: what was recognised, or why nothing was.
            self.description = self.recognised.description
        except Unrecognised as reason:
            self.description = f"No built-in problem was recognised, because {reason}."
        self.completer = Completer(structure, self.recognised, backend)

    @property
    def exact(self) -> Recognised | None:
        """The recognised problem, if nothing is left over."""
        return self.recognised if self.recognised and self.recognised.is_exact else None

    def new_incumbent(
        self,
        for_engines: bool = False,
        gap: float = 0.0,
        on_progress: Callable[[Progress], None] | None = None,
        sense: int = 1,
    ) -> Incumbent:
        """Make an empty incumbent, whose scorer is the recognised problem's if that is exact."""
        clock = self.backend.clock
        if (exact := self.exact) is None:
            return Incumbent(
                self.algebra_scorer(), self.structure.rules, clock, gap, on_progress, sense
            )
        usual = replace(exact.rules, fewest=max(1, exact.rules.fewest))
        rules = exact.rules_for_engines() if for_engines else usual
        incumbent = Incumbent(exact.new_scorer(clock), rules, clock, gap, on_progress, sense)
        incumbent.unit, incumbent.offset = exact.unit, exact.offset
        return incumbent

    def algebra_scorer(self) -> AlgebraScorer:
        if self.recognised is not None:  # its table tells operators which sites are alike
            return AlgebraScorer(self.completer, self.recognised.plain.instance)
        no_points = Distances.from_matrix(np.zeros((1, self.structure.n_sites)))
        return AlgebraScorer(self.completer, Instance(no_points)._with_site_ids(self._site_ids))

    def run_engines(self, incumbent: Incumbent, resources: Resources) -> None:
        """Run `auto`. Ties are not broken, since the model may have no trips to shorten."""
        problem = Problem(incumbent.scorer, incumbent.rules, ENGINES)
        solve_problem(problem, incumbent, replace(resources, breaks_ties=False))

    def answer(self, incumbent: Incumbent) -> Floats | None:
        """Return checked values for the best plan, and leave their plan and value on the incumbent.

        Searches open at least one site, so the plan with none is weighed here.
        """
        completer, structure, nothing = self.completer, self.structure, positions([])
        if (exact := self.exact) is not None:
            if structure.rules.violation(nothing) == 0:
                self._adopt_if_valid(exact.values_for(nothing))
            if (plan := incumbent.best) is not None:
                self._adopt_if_valid(exact.values_for(plan, incumbent.scorer.assignment(plan)))
        expected = incumbent.value
        incumbent.best, value = (
            completer.best_plan,
            (completer.lowest - incumbent.offset) / incumbent.unit,
        )
        noise = LENIENT * abs(expected) + 1e-9 * abs(incumbent.offset / incumbent.unit)
        if math.isinf(expected) or abs(value - expected) > noise:
            incumbent.value = value
        if completer.best is not None and incumbent.why_infeasible:
            incumbent.why_infeasible, incumbent.bound = None, incumbent.value
        return completer.best

    def forget_recognition(self) -> None:
        """Leave the program to the general engine, as when rounding has spoilt an answer."""
        self.recognised = self.completer.recognised = None
        self.description += " Its answer did not meet every row, so the general engine took over."

    def _adopt_if_valid(self, x: Floats) -> None:
        if np.isfinite(x).all() and (checked := self.structure.answer(x)) is not None:
            self.completer.adopt_checked(checked)

    def why_infeasible(self) -> str:
        """Word a proof of infeasibility, by the rows over sites where those conflict."""
        incumbent = Incumbent(self.algebra_scorer(), self.structure.rules, self.backend.clock)
        with suppress(OutOfTime):
            return why_rules_conflict(incumbent, self.backend) or NO_ANSWER
        return NO_ANSWER
