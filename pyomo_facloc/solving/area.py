"""Solving, reading and evaluating `AreaCoverage`."""

from contextlib import suppress
from typing import Any

from pyomo_facloc.arrays import Floats
from pyomo_facloc.errors import InputError, ModelError, listing
from pyomo_facloc.exact.backend import Outcome
from pyomo_facloc.exact.mip import build_in_time
from pyomo_facloc.heuristics.algorithms import Multistart
from pyomo_facloc.heuristics.placement_problem import PlacementProblem
from pyomo_facloc.models.additions import require_continuous
from pyomo_facloc.models.area import NOT_ALGEBRAIC, AreaCoverage
from pyomo_facloc.models.area_grid import chosen_placements
from pyomo_facloc.models.area_reporting import report_area
from pyomo_facloc.models.solution import Solution
from pyomo_facloc.scoring.area.hopping import BasinHopping
from pyomo_facloc.scoring.area.search import PlacementSearch
from pyomo_facloc.solving.helpers import helped
from pyomo_facloc.solving.heuristic import make_algorithm, run_algorithm
from pyomo_facloc.solving.request import Request

AREA_METHODS = ("auto", "multistart", "mip")


def solve_area(model: AreaCoverage, request: Request) -> Solution:
    if request.method not in AREA_METHODS:
        raise InputError(
            f"{request.method} chooses among sites. For area, use {listing(AREA_METHODS)}."
        )
    if model.formulation == "grid" and not request.is_heuristic:
        return _solve_grid(model, request)
    if request.method == "mip":
        raise ModelError(NOT_ALGEBRAIC)
    require_continuous(model, request.method)
    restrictions, details = model.restrictions(), {"method": request.method}
    if reason := restrictions.why_infeasible():
        return report_area(model, None, status="infeasible", message=reason, **details)
    search = PlacementSearch(
        model.scorer, restrictions, request.clock, request.options.gap, request.report_progress
    )
    start = _warm_start(model, request.options.warm_start)
    if start is not None and not search.offer(start):
        raise InputError(f"The warm start is not allowed. {restrictions.objection(start)}")
    with suppress(KeyboardInterrupt):
        if request.is_heuristic:
            algorithm = make_algorithm(Multistart, request)
            algorithm.start = None if start is None else start.reshape(1, -1)
            run_algorithm(algorithm, PlacementProblem(search), request)
        else:
            with helped(search, request, lambda rng: BasinHopping(search, rng).run()):
                BasinHopping(search, request.rng).run()
    return _report_search(model, search, request)


def _warm_start(model: AreaCoverage, given: Any) -> Floats | None:
    if given is None or given is False:
        return None
    return model.placements_in_variables() if given is True else model.placements_from(given)


def _report_search(model: AreaCoverage, search: PlacementSearch, request: Request) -> Solution:
    outcome: dict[str, Any] = {"method": request.method, "seconds": request.clock.elapsed}
    notes = request.why_stopped()
    if search.best is None:
        notes.append(
            "No placement was found that meets the spacing and regions; there may be none."
        )
        return report_area(model, None, status="unknown", message=" ".join(notes), **outcome)
    model.load(search.best)
    if search.is_optimal:
        return report_area(model, search.best, status="optimal", bound=search.value, **outcome)
    outcome["bound"] = None if request.is_heuristic else model.scorer.bound
    return report_area(model, search.best, status="feasible", message=" ".join(notes), **outcome)


def _solve_grid(model: AreaCoverage, request: Request) -> Solution:
    backend, outcome = request.backend, Outcome("unknown")
    details: dict[str, Any] = {"method": "mip", "solver": backend.name}
    if request.options.warm_start not in (None, False, True):
        raise InputError("The grid can start only from its own variables: pass warm_start=True.")
    if reason := model.restrictions().why_infeasible():
        return report_area(model, None, status="infeasible", message=reason, **details)
    with suppress(KeyboardInterrupt):
        build_in_time(model, request.clock)
        outcome = backend.solve(model, warm_start=bool(request.options.warm_start))
    details["seconds"] = request.clock.elapsed
    if outcome.objective is None:
        notes = request.why_stopped()
        if outcome.status == "infeasible":
            notes = ["No placement on this grid meets the limits. A finer resolution might."]
        return report_area(model, None, status="unknown", message=" ".join(notes), **details)
    notes = (
        ["The best on this grid, by its cells."]
        if outcome.status == "optimal"
        else request.why_stopped()
    )
    return report_area(
        model, chosen_placements(model), status="feasible", message=" ".join(notes), **details
    )


def read_area_solution(model: AreaCoverage) -> Solution:
    is_grid = model.formulation == "grid"
    placements = chosen_placements(model) if is_grid else model.placements_in_variables()
    if placements is None:
        raise ModelError("The model holds no answer. Solve it first.")
    if objection := model.restrictions().objection(placements):
        raise ModelError(f"The model holds no valid placement. {objection}")
    return report_area(model, placements, status="feasible")


def evaluate_area(model: AreaCoverage, given: Any) -> Solution:
    require_continuous(model, "evaluate")
    placements, restrictions = model.placements_from(given), model.restrictions()
    objection = restrictions.objection(placements)
    return report_area(
        model, placements, status="infeasible" if objection else "feasible", message=objection
    )
