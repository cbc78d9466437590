"""The engine for p-center: covers at ever smaller radii, in turns with refuting the next."""

from dataclasses import dataclass

from numpy.random import Generator

from pyomo_facloc.core.engine import NEXT_TURN, Engine, Pace, Turn
from pyomo_facloc.engines.covering.center.radius_proof import RadiusProof
from pyomo_facloc.engines.covering.center.radius_search import ShrinkingRadius
from pyomo_facloc.engines.covering.center.scorer import LongestTripScorer
from pyomo_facloc.engines.covering.tie_break import shorten_trips


@dataclass(frozen=True)
class CenterTuning:
    #: While the relaxation is far from refuting the radius, the search gets most of the time.
    remote_pace: Pace = Pace(growth=1.5, pause=4)
    #: Once it is close, a proof is likely, so the solver's turns grow fast.
    close_pace: Pace = Pace(growth=4, pause=0.5)


class CenterEngine(Engine):
    scorer_type = LongestTripScorer
    first_proof_seconds = 1.5
    tuning = CenterTuning()

    def start(self) -> None:
        self._search = ShrinkingRadius(self.incumbent, self.rng, self.resources.has_good_start)
        self._proof = RadiusProof(self.incumbent, self._search, self.backend)

    def improve(self, turn: Turn) -> None:
        self._search.run()

    def prove(self, turn: Turn) -> Pace:
        if self._proof.run(turn.proof_seconds):
            return NEXT_TURN
        return self.tuning.remote_pace if self._proof.is_remote else self.tuning.close_pace

    def assist(self, rng: Generator) -> None:
        search = ShrinkingRadius(self.incumbent, rng)
        while not self.incumbent.finished:
            search.run()

    def break_ties(self) -> None:
        shorten_trips(self, radius=self.incumbent.value)
