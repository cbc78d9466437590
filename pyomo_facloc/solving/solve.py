"""`solve`: one entry to every method."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

from pyomo_facloc.errors import InputError, SolverLimitError
from pyomo_facloc.exact.feasibility import settle_rules
from pyomo_facloc.exact.mip import solve_as_written
from pyomo_facloc.models.additions import read_additions
from pyomo_facloc.models.area import AreaCoverage
from pyomo_facloc.models.reporting import report
from pyomo_facloc.models.site_model import SiteModel
from pyomo_facloc.models.solution import FrontPoint, Solution
from pyomo_facloc.models.tclp import TCLP
from pyomo_facloc.scoring.search import Search
from pyomo_facloc.solving.area import solve_area
from pyomo_facloc.solving.changed import solve_changed
from pyomo_facloc.solving.fronts import FRONT_METHODS, pareto_front, solve_front
from pyomo_facloc.solving.heuristic import ALGORITHMS, make_algorithm, run_heuristic
from pyomo_facloc.solving.options import options_as_text
from pyomo_facloc.solving.request import Request
from pyomo_facloc.solving.seeds import best_of_seeds
from pyomo_facloc.solving.strategies import strategy_for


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
    if options.get("seeds") is not None and method not in ("tcla", "epsilon"):
        return best_of_seeds(solve, model, method, options)
    request = Request(method, options)
    with request.clock.catching_interrupts():
        if isinstance(model, AreaCoverage):
            return solve_area(model, request)
        if method == "multistart":
            raise InputError("multistart is for AreaCoverage. For sites, try scatter or vns.")
        if method in ("tcla", "epsilon"):
            return solve_front(model, request).to_solution()
        return solve_sites(model, request)


solve.__doc__ = f"{(solve.__doc__ or '').rstrip()}\n{options_as_text()}\n"


def solve_in_full(
    model: Any, method: str = "auto", solver: Any = "highs", **options: Any
) -> Solution:
    """As `solve`, but TCLP gets its front, and is `optimal` only if that is complete."""
    if not isinstance(model, TCLP):
        return solve(model, method, solver, **options)
    if method in FRONT_METHODS:
        return pareto_front(model, method, solver, **options).to_solution()
    found = solve(model, method, solver, **options)
    if not found.has_answer or found.objective is None:
        return replace(found, front=())
    point = FrontPoint(found.objective, found.mean_distance, found.open)
    note = f"{method} finds one plan; use auto, epsilon or tcla for the front. {found.message}"
    return replace(found, status="feasible", front=(point,), message=note.strip())


def solve_sites(model: SiteModel, request: Request) -> Solution:
    additions = read_additions(model)
    if request.is_heuristic:
        additions.require_unchanged(request.method)
    if additions.changes:
        return solve_changed(model, additions, request, request.warm_start(model))
    search = request.new_search(model, additions.rules)
    with suppress(KeyboardInterrupt):
        _run(model, search, request)
    if search.best is not None:
        model.load(search.best)
    return report(model, search.best, **_outcome(search, request))


def _run(model: SiteModel, search: Search, request: Request) -> None:
    backend = request.backend  # a missing solver is reported before any work
    if request.is_heuristic:
        algorithm = make_algorithm(ALGORITHMS[request.method], request)
    allowed = settle_rules(search, backend, request.rng)
    if allowed is None:
        return
    if request.method == "mip":
        solve_as_written(model, search, backend)
        return
    search.raise_bound(search.scorer.lower_bound(search.rules))
    if request.is_heuristic:
        run_heuristic(algorithm, search, request)
        if search.best is None:
            search.offer(allowed)
        return
    search.offer(allowed)
    try:
        strategy_for(model)(model, search, request)
    except SolverLimitError as error:
        search.notes.append(f"No proof was possible. {error}")


def _outcome(search: Search, request: Request) -> dict[str, Any]:
    outcome: dict[str, Any] = {
        "method": request.method,
        "solver": None if request.is_heuristic else request.backend.name,
        "seconds": request.clock.elapsed,
    }
    if search.why_infeasible is not None:
        return outcome | {"status": "infeasible", "message": search.why_infeasible}
    if search.is_optimal:
        return outcome | {"status": "optimal", "objective": search.value, "bound": search.value}
    has_bound = math.isfinite(search.bound) and not request.is_heuristic
    outcome["bound"] = search.bound if has_bound else None
    notes = [*search.notes, *request.why_stopped()]
    if search.best is None:
        notes.append("No plan was found, but one may exist.")
        return outcome | {"status": "unknown", "message": " ".join(notes)}
    return outcome | {"status": "feasible", "objective": search.value, "message": " ".join(notes)}
