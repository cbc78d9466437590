"""A reduction that also helps with single plans: their floors, first tries and likely moves."""

import math
from abc import abstractmethod
from typing import TYPE_CHECKING

from pyomo_facloc.arrays import Plan
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.core.reduction import Reduction
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.core.scorer import Scorer
from pyomo_facloc.engines.algebra.algebra import Completion

if TYPE_CHECKING:
    from pyomo_facloc.engines.reductions.estimates import Estimator


class Guide(Reduction):
    """A simpler problem on the same sites, whose `scorer` is much quicker than a completion."""

    #: Its score, times `unit` and plus `offset`, is in the units of the model's objective.
    scorer: Scorer
    unit, offset = 1.0, 0.0
    #: Whether it allows every plan that the model does, and whether none can beat that value.
    only_relaxes = gives_floors = True
    #: Whether the objective is the longest trip, which is best minimised by bisection.
    is_longest_trip = False

    def floor_of(self, plan: Plan) -> float:
        """Return a value that no completion of an allowed plan can beat."""
        is_known = self.gives_floors and len(plan) > 0
        return self.unit * self.scorer.score(plan) + self.offset if is_known else -math.inf

    def assignment_for(self, plan: Plan) -> Assignment | None:
        """Say which sites the simpler problem would send the points to, if the algebra knows."""
        return None

    @abstractmethod
    def first_try(self, plan: Plan, assignment: Assignment | None) -> Completion | None:
        """Give the variables the values that the simpler problem suggests. They may be invalid."""

    def narrowed(self, rules: Rules) -> Rules:
        """Add to the rules any rows that every valid plan meets and that help a search."""
        return rules

    @property
    def estimator(self) -> "Estimator | None":
        """What tells how far a plan breaks the rows that were left out, if anything can."""
        return None
