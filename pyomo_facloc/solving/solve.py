"""`solve`: one entry to every method."""

from typing import Any

from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving.options import options_as_text
from pyomo_facloc.solving.request import Request
from pyomo_facloc.solving.seeds import best_of_seeds
from pyomo_facloc.solving.specification import methods_of


def solve(
    model: Any,
    method: str = "auto",
    solver: Any = "highs",
    time_limit: float | None = None,
    seed: int = 0,
    **options: Any,
) -> Solution:
    """Solve a model, leave the answer in its variables, and return it.

    Ctrl-C and the time limit both return the best answer so far. A heuristic also takes the
    arguments of its class in `pyomo_facloc.heuristics.algorithms`.

    Options:
    """
    options |= {"solver": solver, "time_limit": time_limit, "seed": seed}
    if options.get("seeds") is not None:
        return best_of_seeds(solve, model, method, options)
    request = Request(method, options)
    run = methods_of(model).runner(method)
    with request.clock.catching_interrupts():
        return run(request)


solve.__doc__ = f"{(solve.__doc__ or '').rstrip()}\n{options_as_text()}\n"
