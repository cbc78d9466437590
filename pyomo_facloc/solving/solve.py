"""`solve`: one entry to every method."""

from typing import Unpack

from pyomo_facloc.modelling.deferred import DeferredModel
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving.keywords import SolveKeywords
from pyomo_facloc.solving.options import Solver, options_as_text
from pyomo_facloc.solving.request import Request
from pyomo_facloc.solving.seeds import best_of_seeds
from pyomo_facloc.solving.specification import methods_of


def solve(
    model: DeferredModel,
    method: str = "auto",
    solver: Solver = "highs",
    time_limit: float | None = None,
    seed: int = 0,
    **options: Unpack[SolveKeywords],
) -> Solution:
    """Solve a model, leave the answer in its variables, and return it.

    Ctrl-C and the time limit both return the best answer so far. A heuristic also takes the
    arguments of its class in `pyomo_facloc.heuristics.algorithms`.

    Options:
    """
    given = {**options, "solver": solver, "time_limit": time_limit, "seed": seed}
    if options.get("seeds") is not None:
        return best_of_seeds(solve, model, method, given)
    request = Request(method, given)
    run = methods_of(model).runner(method)
    with request.clock.catching_interrupts():
        return run(request)


solve.__doc__ = f"{(solve.__doc__ or '').rstrip()}\n{options_as_text()}\n"
