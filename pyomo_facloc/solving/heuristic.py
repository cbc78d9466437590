"""Running a pymoo heuristic under a request's clock. Import it late: pymoo is slow to load."""

import inspect
import math

from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem
from pymoo.core.termination import TerminateIfAny, Termination
from pymoo.termination.max_gen import MaximumGenerationTermination

from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.engines.general.feasibility import find_allowed_plan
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
    """Ends an algorithm with its incumbent, or at `gives_up_at` if it has no valid plan."""

    def __init__(self, gives_up_at: float = math.inf) -> None:
        super().__init__()
        self.gives_up_at = gives_up_at

    def _update(self, algorithm: Algorithm) -> float:
        incumbent = algorithm.problem.incumbent
        is_hopeless = self.gives_up_at < math.inf and incumbent.best is None
        return float(
            incumbent.finished or (is_hopeless and incumbent.clock.elapsed > self.gives_up_at)
        )


def make_algorithm(request: Request) -> Algorithm:
    kind = ALGORITHMS[request.method]
    known = [name for name in inspect.signature(kind).parameters if name != "kwargs"]
    if unknown := [name for name in request.tuning if name not in known]:
        raise InputError(
            f"{request.method} has no option {listing(unknown)}. "
            f"Its own options are: {listing(known, 30) or 'none'}."
        )
    return kind(**request.tuning)


def run_algorithm(
    algorithm: Algorithm,
    problem: Problem,
    seed: int,
    iterations: int | None = None,
    gives_up_at: float = math.inf,
) -> None:
    endings = [algorithm.termination, SearchFinished(gives_up_at)]
    if iterations is not None:
        endings.append(MaximumGenerationTermination(iterations))
    algorithm.setup(problem, termination=TerminateIfAny(*endings), seed=int(seed))
    while algorithm.has_next():
        algorithm.next()


def run_heuristic(incumbent: Incumbent, request: Request, gives_up_at: float = math.inf) -> None:
    """Run the request's heuristic, and fall back on any plan that meets the rules."""
    algorithm, problem, options = make_algorithm(request), SiteProblem(incumbent), request.options
    if (allowed := find_allowed_plan(incumbent, request.backend, request.rng)) is None:
        return
    incumbent.raise_bound(incumbent.scorer.lower_bound(incumbent.rules))
    if incumbent.best is not None:
        algorithm.start = problem.encode([incumbent.best])
    run_algorithm(algorithm, problem, options.seed, options.iterations, gives_up_at)
    if incumbent.best is None:
        incumbent.offer(allowed)
