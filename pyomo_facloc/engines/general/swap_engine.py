"""The engine of last resort: swaps on any scorer, and then the solver on the whole model."""

import math
from dataclasses import dataclass

from numpy.random import Generator

from pyomo_facloc.core import construction, moves
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.core.engine import NEVER, Engine, Pace, Turn
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.engines.general.whole_mip import solve_as_written
from pyomo_facloc.modelling.deferred import is_affordable

#: Larger shakes are hardly better than a fresh start.
MOST_SWAPS = 10


@dataclass(frozen=True)
class SwapTuning:
    #: Fruitless shakes, and the share of the time, after which the solver gets its turn.
    first_patience: int = 30
    first_share: float = 0.25
    #: Fruitless shakes after which a search with no solver to follow it gives up.
    last_patience: int = 1000
    #: The greedy construction may take so many operations for each second left.
    greedy_rate: float = 2e8
    #: With fewer sites it always runs, since a scorer's own estimate of its work is rough.
    many_sites: int = 200


class SwapEngine(Engine):
    """A variable neighbourhood search, followed by the model's own MIP if there is time for it."""

    is_fallback = counts_evaluations = True
    tuning = SwapTuning()

    @classmethod
    def accepts(cls, problem: Problem, clock: Clock) -> bool:
        return not problem.needs_algebra

    def start(self) -> None:
        """Descend from a greedy plan or, where that would take too long, from the random one."""
        incumbent, plan, n_sites = self.incumbent, self.incumbent.plan, self.rules.n_sites
        greedy_work = len(plan) * n_sites * self.scorer.swap_work(plan)
        is_quick = greedy_work < self.tuning.greedy_rate * self.clock.remaining
        if is_quick or n_sites < self.tuning.many_sites:
            plan = construction.greedy(incumbent, self.rng)
        else:
            incumbent.offer(plan := moves.sampled_descent(incumbent, plan, 1.0, True, self.rng))
        incumbent.offer(moves.interchange(incumbent, plan))

    def improve(self, turn: Turn) -> None:
        if turn.number == 0:
            self._shake(self.rng, self.tuning.first_patience, self.tuning.first_share)
        else:
            self._shake(self.rng, self.tuning.last_patience)
            self.is_spent = True

    def prove(self, turn: Turn) -> Pace:
        if self.problem.model and is_affordable(self.problem.algebra_size, self.clock.remaining):
            self.is_spent = True
            solve_as_written(self.problem.model(), self.incumbent, self.backend)
        return NEVER

    def assist(self, rng: Generator) -> None:
        self._shake(rng, math.inf)

    def _shake(self, rng: Generator, patience: float, share: float = 1.0) -> None:
        """Shake the best plan ever harder and descend, until `patience` shakes bring nothing."""
        incumbent, deadline, fruitless = self.incumbent, self.clock.deadline(share), 0
        while fruitless < patience and not incumbent.finished and self.clock.elapsed < deadline:
            swaps = 1 + fruitless % min(MOST_SWAPS, incumbent.rules.most)
            shaken = moves.shake(incumbent, incumbent.plan, swaps, rng)
            improved = moves.interchange(incumbent, construction.repair(incumbent, shaken, rng))
            fruitless = 0 if incumbent.offer(improved) else fruitless + 1
