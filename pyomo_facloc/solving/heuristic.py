"""Running a pymoo heuristic under a request's clock. Import it late: pymoo is slow to load."""

import inspect
import math
from copy import deepcopy
from typing import TYPE_CHECKING

import numpy as np
from pymoo.core.algorithm import Algorithm, default_termination
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination, TerminateIfAny, Termination
from pymoo.operators.sampling.lhs import LatinHypercubeSampling
from pymoo.operators.sampling.rnd import FloatRandomSampling
from pymoo.termination.default import DefaultTermination
from pymoo.termination.max_gen import MaximumGenerationTermination
from pymoo.util.misc import termination_from_tuple

from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.engines.general.feasibility import find_allowed_plan
from pyomo_facloc.errors import InputError, listing
from pyomo_facloc.heuristics import algorithms
from pyomo_facloc.heuristics.decoder import RandomKeyDecoder
from pyomo_facloc.heuristics.problem import SiteProblem

if TYPE_CHECKING:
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


def make_algorithm(request: "Request") -> Algorithm:
    """Make the named heuristic, or copy the user's algorithm so that theirs stays unused."""
    if request.algorithm is not None:
        algorithm, options = deepcopy(request.algorithm), request.options
        has_budget = (options.time_limit, options.evaluations, options.iterations) != (None,) * 3
        if has_budget and isinstance(algorithm.termination, DefaultTermination | None):
            algorithm.termination = NoTermination()
        return algorithm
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
    own = algorithm.termination or default_termination(problem)
    endings = [termination_from_tuple(own), SearchFinished(gives_up_at)]
    if iterations is not None:
        endings.append(MaximumGenerationTermination(iterations))
    algorithm.setup(problem, termination=TerminateIfAny(*endings), seed=int(seed))
    with np.errstate(invalid="ignore"):  # pymoo's own code subtracts one `inf` from another
        while algorithm.has_next():
            algorithm.next()


def run_heuristic(incumbent: Incumbent, request: "Request", gives_up_at: float = math.inf) -> None:
    """Run the request's heuristic, and fall back on any plan that meets the rules."""
    algorithm, problem, options = make_algorithm(request), SiteProblem(incumbent), request.options
    if (allowed := find_allowed_plan(incumbent, request.backend, request.rng)) is None:
        return
    incumbent.raise_bound(incumbent.scorer.lower_bound(incumbent.rules))
    if incumbent.best is not None and len(incumbent.best):
        algorithm.start = problem.encode([incumbent.best])
    has_p = incumbent.rules.most < incumbent.rules.n_sites
    searched = RandomKeyDecoder(problem) if has_p and _has_real_variables(algorithm) else problem
    run_algorithm(algorithm, searched, options.seed, options.iterations, gives_up_at)
    if incumbent.best is None and incumbent.offer(allowed) and request.algorithm is not None:
        incumbent.notes.append(
            f"{request.method} found no valid plan, so this is a random one. Give it "
            "repair=PlanRepair(), from pyomo_facloc.heuristics.operators."
        )


def _has_real_variables(algorithm: Algorithm) -> bool:
    """Say whether an algorithm searches real numbers, as pymoo's do unless told otherwise."""
    sampling = getattr(getattr(algorithm, "initialization", None), "sampling", None)
    if sampling is None:
        return type(algorithm).__module__.startswith("pymoo.")
    return isinstance(sampling, FloatRandomSampling | LatinHypercubeSampling)
