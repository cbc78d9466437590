"""What the general engine may ask about a model's algebra."""

from pyomo_facloc.arrays import Plan
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.engines.algebra.algebra import Algebra

NO_ANSWER = "No values satisfy all of the model's constraints."
#: The variables that are checked, loaded and reported in a second.
LOADING_RATE = 1_000_000


class Reading:
    """The algebra of a model in plain Pyomo, which is read whole and at once.

    A changed built-in model has a subclass, which builds only as much as the time allows.
    """

    def __init__(self, backend: Backend, whole: Algebra | None) -> None:
        self.backend, self.whole = backend, whole

    @property
    def stays_on_outline(self) -> bool:
        """Whether there is no time to build the algebra, even for a few sites of each point."""
        return False

    @property
    def has_subproblems(self) -> bool:
        """Whether the solver can be given what a plan leaves of the algebra."""
        return True

    @property
    def can_read_whole(self) -> bool:
        return True

    def read_whole(self) -> Algebra:
        assert self.whole is not None
        return self.whole

    def algebra_for(self, sites: Plan, assignment: Assignment | None, n_near: int = 0) -> Algebra:
        """Return an algebra in which these sites may open, with at least `n_near` per point."""
        return self.read_whole()

    @property
    def closing_share(self) -> float:
        """The share of the time limit that it takes to finish, load and report an answer."""
        seconds = len(self.read_whole().program.costs) / LOADING_RATE
        return seconds / max(1.0, self.backend.clock.limit)

    @property
    def why_no_plan(self) -> str:
        return NO_ANSWER
