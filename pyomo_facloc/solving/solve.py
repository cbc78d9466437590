"""`solve`: one entry to every method."""

from typing import Unpack

from pyomo.core.base import BlockData

from pyomo_facloc.modelling.values import sense_of, with_some_objective
from pyomo_facloc.results.provenance import recorded_options
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving.keywords import SolveKeywords
from pyomo_facloc.solving.options import RASTER_SECONDS, Method, Solver, options_as_text
from pyomo_facloc.solving.request import Request
from pyomo_facloc.solving.seeds import best_of_seeds
from pyomo_facloc.solving.specification import methods_of


def solve(
    model: BlockData,
    method: Method = "auto",
    solver: Solver = "highs",
    time_limit: float | None = None,
    seed: int = 0,
    **options: Unpack[SolveKeywords],
) -> Solution:
    """Solve a model, leave the answer in its variables, and return it as a `Solution`.

    Ctrl-C and the time limit both return the best answer so far. A heuristic also takes the
    arguments of its class in `pyomo_facloc.heuristics.algorithms`.

    Args:
        model: A built-in model, or any Pyomo model with binary site decisions.
        method: A name such as "auto", "mip" or "vns", or a pymoo algorithm.
        options: The manual's page "Solve a model" lists these, and so does `help(solve)`.
    """
    given = {**options, "solver": solver, "time_limit": time_limit, "seed": seed}
    if options.get("seeds") is not None:
        found = best_of_seeds(solve, model, method, given)
    else:
        is_raster = getattr(getattr(model, "instance", None), "raster", None) is not None
        is_hurried = is_raster and method == "auto" and time_limit is None
        request = Request(method, given | {"time_limit": RASTER_SECONDS} if is_hurried else given)
        run, request.sense = methods_of(model).runner(request.method), sense_of(model)
        with request.clock.catching_interrupts(), with_some_objective(model):
            found = request.with_effort(run(request))._recording(seed=int(seed))
    return found._recording(options=recorded_options({"method": method} | given))


solve.__doc__ = f"{(solve.__doc__ or '').rstrip()}\n{options_as_text()}\n"
