"""Running a pymoo heuristic under a request's clock. Import it late: pymoo is slow to load."""

import inspect
import math
from typing import Any

from pymoo.core.termination import TerminateIfAny, Termination
from pymoo.termination.max_gen import MaximumGenerationTermination

from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.errors import InputError, listing
from pyomo_facloc.heuristics import algorithms
from pyomo_facloc.heuristics.problem import SiteProblem
from pyomo_facloc.solving.request import Request

ALGORITHMS = {
    "scatter": algorithms.ScatterSearch,
    "vns": algorithms.VariableNeighbourhoodSearch,
    "tabu": algorithms.TabuSearch,
    "greedy": algorithms.Greedy,
    "frozen-bit": algorithms.FrozenBitEA,
    "brkga": algorithms.MultiParentBRKGA,
    "multistart": algorithms.Multistart,
    "tcla": algorithms.TCLA,
}


class SearchFinished(Termination):
    """Also at the second `gives_up_at`, if there is no valid plan by then."""

    def __init__(self, gives_up_at: float = math.inf) -> None:
        super().__init__()
        self.gives_up_at = gives_up_at

    def _update(self, algorithm: Any) -> float:
        incumbent = algorithm.problem.incumbent
        is_hopeless = self.gives_up_at < math.inf and incumbent.best is None
        return float(
            incumbent.finished or (is_hopeless and incumbent.clock.elapsed > self.gives_up_at)
        )


def make_algorithm(request: Request) -> Any:
    kind = ALGORITHMS[request.method]
    known = [name for name in inspect.signature(kind).parameters if name != "kwargs"]
    if unknown := [name for name in request.tuning if name not in known]:
        raise InputError(
            f"{request.method} has no option {listing(unknown)}. "
            f"Its own options are: {listing(known, 30) or 'none'}."
        )
    return kind(**request.tuning)


def run_algorithm(
    algorithm: Any, problem: Any, request: Request, gives_up_at: float = math.inf
) -> None:
    endings = [algorithm.termination, SearchFinished(gives_up_at)]
    if request.options.iterations is not None:
        endings.append(MaximumGenerationTermination(request.options.iterations))
    algorithm.setup(problem, termination=TerminateIfAny(*endings), seed=int(request.options.seed))
    while algorithm.has_next():
        algorithm.next()


def run_heuristic(
    algorithm: Any, incumbent: Incumbent, request: Request, gives_up_at: float = math.inf
) -> None:
    problem = SiteProblem(incumbent)
    if incumbent.best is not None:
        algorithm.start = problem.encode([incumbent.best])
    run_algorithm(algorithm, problem, request, gives_up_at)
