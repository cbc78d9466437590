"""What an engine is, and what the schedule gives it and asks of it."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from numpy.random import Generator

from pyomo_facloc.core.clock import Clock
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.core.scorer import Scorer

if TYPE_CHECKING:
    from pyomo_facloc.backends.backend import Backend


@dataclass(frozen=True)
class Resources:
    """What all engines of one solve share, apart from the incumbent."""

    backend: "Backend"
    rng: Generator
    threads: int = 1
    #: Whether to look for the shortest trips among equally good plans.
    breaks_ties: bool = False
    #: A coarse copy is only searched, since its bounds would not hold for the whole problem.
    seeks_proof: bool = True
    #: Whether the first plan is already good, so that no other need be made.
    has_good_start: bool = False


class Turn(NamedTuple):
    """One round of the schedule, in which each engine first improves and then proves."""

    number: int
    #: How many rounds in a row have found no better plan.
    fruitless: int
    #: The time that this engine's attempt at a proof should take.
    proof_seconds: float


class Pace(NamedTuple):
    """When an engine wants its next attempt at a proof, and for how long."""

    #: The next attempt gets this multiple of the last one's `proof_seconds`.
    growth: float = 1.0
    #: Before it, the search gets this multiple of the time that the last took, plus `wait` seconds.
    pause: float = 0.0
    wait: float = 0.0


NEXT_TURN, NEVER = Pace(), Pace(wait=math.inf)


class Engine:
    """An algorithm for `auto`. It offers plans and bounds to the incumbent, which checks them.

    Every method is optional. An engine that does all its work in `start` needs no other.
    """

    #: By default an engine accepts the unchanged problems that have this kind of scorer.
    scorer_type: ClassVar[type] = Scorer
    #: Such an engine runs only if no earlier one accepts the problem.
    is_fallback: ClassVar[bool] = False
    #: Whether it scores whole plans, which can be counted, rather than pricing moves in kernels.
    counts_evaluations: ClassVar[bool] = False
    #: Whether its bound guides its search, so that it gets turns to prove even on a coarse copy.
    is_guided_by_bound: ClassVar[bool] = False
    #: Whether it comes first, and finds a valid plan sooner than chance would.
    makes_first_plan: ClassVar[bool] = False
    first_proof_seconds: ClassVar[float] = 2.0

    def __init__(self, problem: Problem, incumbent: Incumbent, resources: Resources) -> None:
        self.problem, self.incumbent, self.resources = problem, incumbent, resources
        self.scorer, self.rules, self.clock = problem.scorer, incumbent.rules, incumbent.clock
        self.backend, self.rng = resources.backend, resources.rng
        #: Set once the engine has nothing more to try, so that it gets no further turn.
        self.is_spent = False

    @classmethod
    def accepts(cls, problem: Problem, clock: Clock) -> bool:
        """Say whether this engine can work on the problem, in the time that is left."""
        return isinstance(problem.scorer, cls.scorer_type) and not problem.scorer.needs_algebra

    @property
    def has_ties(self) -> bool:
        """Whether the schedule should keep some time for `break_ties`, and call it."""
        return self.resources.breaks_ties and type(self).break_ties is not Engine.break_ties

    def start(self) -> None:
        """Offer a first plan. The incumbent already holds one that meets the rules."""

    def improve(self, turn: Turn) -> None:
        """Search for a better plan for a while."""
        self.is_spent = True

    def prove(self, turn: Turn) -> Pace:
        """Work on the bound for a while, and say when to do so again."""
        return NEVER

    def assist(self, rng: Generator) -> None:
        """Search on another thread, with a state of its own, until the incumbent is `finished`."""

    def break_ties(self) -> None:
        """Exchange the best plan for one that is as good, and has shorter trips."""
