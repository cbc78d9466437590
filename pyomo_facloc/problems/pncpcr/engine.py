"""The engine for pNCPCR: annealing, in turns with a MIP that the best plan restricts."""

from dataclasses import dataclass

from numpy.random import Generator

from pyomo_facloc.core.engine import NEVER, Engine, Pace, Turn
from pyomo_facloc.engines.general.whole_mip import solve_as_written
from pyomo_facloc.modelling.deferred import is_affordable
from pyomo_facloc.modelling.remaking import plain_copy
from pyomo_facloc.problems.pncpcr.scorer import PNCPCRScorer
from pyomo_facloc.problems.pncpcr.trip_search import TripSearch


@dataclass(frozen=True)
class NextCenterTuning:
    #: Only a small instance affords the MIP, and its search ends soon, so the solver's turns grow.
    pace: Pace = Pace(growth=4, pause=0.5)


class NextCenterEngine(Engine):
    scorer_type = PNCPCRScorer
    scorer: PNCPCRScorer
    first_proof_seconds = 3.0
    tuning = NextCenterTuning()

    def start(self) -> None:
        self._search = TripSearch(self.incumbent, self.scorer, self.rng)

    def improve(self, turn: Turn) -> None:
        self._search.run()

    def prove(self, turn: Turn) -> Pace:
        problem = self.problem
        if problem.model is None or not is_affordable(problem.algebra_size, self.clock.remaining):
            return NEVER
        copy = plain_copy(problem.model(), self.rules, formulation="linear")
        if self.incumbent.best is not None:
            copy.rule_out_worse_than(self.incumbent.value)
        solve_as_written(copy, self.incumbent, self.backend, turn.proof_seconds)
        return self.tuning.pace

    def assist(self, rng: Generator) -> None:
        search = TripSearch(self.incumbent, self.scorer, rng)
        while not self.incumbent.finished:
            search.run()
