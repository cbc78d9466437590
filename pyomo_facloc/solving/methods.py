"""What `solve` and the other tools ask of a problem."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

from pyomo.core.base import BlockData, VarData

from pyomo_facloc.core.engine import Engine
from pyomo_facloc.errors import InputError, listing
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving.options import METHODS, Solver
from pyomo_facloc.solving.request import Request

if TYPE_CHECKING:
    from pyomo_facloc.heuristics.copying import SharingProblem
    from pyomo_facloc.solving.fronts.front import Front

Runner = Callable[[Request], Solution]


class ProblemMethods(ABC):
    """How one kind of model is solved, read and evaluated."""

    #: Whether a solver's bound on the algebra is a bound for the problem.
    proves_with_algebra: ClassVar[bool] = True

    #: The method whose runner also takes a pymoo algorithm of the user's.
    runs_algorithms: ClassVar[str] = "vns"

    def __init__(self, model: BlockData, engines: Sequence[type[Engine]] = ()) -> None:
        self.model, self.engines = model, engines

    def runner(self, method: str) -> Runner:
        """Return the function that runs a method, or say that it does not suit this model."""
        method = method if method in METHODS else self.runs_algorithms
        if method not in (runners := self.runners()):
            raise InputError(
                f"{method} does not solve {type(self.model).__name__}: it is {METHODS[method]}. "
                f"Use {listing(runners, 20)}."
            )
        return runners[method]

    @abstractmethod
    def runners(self) -> dict[str, Runner]:
        """The methods, by name."""

    def in_full(self, solve: Callable[..., Solution], options: dict[str, Any]) -> Solution:
        """Solve for the command line, which may show more than `solve` returns."""
        return solve(self.model, **options)

    @abstractmethod
    def evaluate(self, given: Any, solver: Solver) -> Solution:
        """Score the user's own answer."""

    @abstractmethod
    def read(self) -> Solution:
        """The answer in the variables, if it is valid."""

    @abstractmethod
    def load(self, found: Solution, solver: Solver) -> None:
        """Put the answer from a copy of the model into this one."""

    @abstractmethod
    def no_answer(self, **outcome: Any) -> Solution:
        """A solution of this model that has no plan."""

    @abstractmethod
    def as_pymoo(self) -> "SharingProblem":
        """The model as a problem for pymoo."""

    @abstractmethod
    def takes_seeds(self, method: str) -> bool:
        """Whether this method is a search, so that several seeds make sense."""

    def own_front(self, request: Request) -> "Front":
        """The front of a problem that has two objectives of its own."""
        raise InputError(
            f"{type(self.model).__name__} has one objective, unlike TCLP. Name a second, as in "
            'pareto_front(model, against="longest").'
        )

    def site_variables(self) -> dict[Hashable, VarData]:
        """The binary variable of each site, by its id."""
        raise InputError(
            f"Expected a model that chooses among sites, not {type(self.model).__name__}."
        )

    def mip_formulations(self) -> tuple[str, ...]:
        return tuple(self.model.formulations)

    @abstractmethod
    def copy_as(self, formulation: str | None) -> BlockData:
        """A copy in this formulation, or with `None` in one that the searches take."""
