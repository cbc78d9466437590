"""Solving, reading, evaluating and reporting `AreaCoverage`."""

from contextlib import suppress
from functools import partial
from typing import Any

import pandas as pd

from pyomo_facloc.arrays import Floats
from pyomo_facloc.backends.backend import Outcome
from pyomo_facloc.core.clock import STOPS
from pyomo_facloc.core.schedule import on_other_threads
from pyomo_facloc.data.shapes import placed
from pyomo_facloc.errors import InputError, ModelError, listing
from pyomo_facloc.modelling.additions import added_entries
from pyomo_facloc.modelling.conditions import conditions_of
from pyomo_facloc.modelling.deferred import build_in_time
from pyomo_facloc.problems.area.basin_hopping import BasinHopping
from pyomo_facloc.problems.area.grid_model import chosen_placements
from pyomo_facloc.problems.area.incumbent import PlacementIncumbent
from pyomo_facloc.problems.area.model import AreaCoverage
from pyomo_facloc.problems.area.pymoo_problem import PlacementProblem
from pyomo_facloc.results.solution import Layout, Solution
from pyomo_facloc.solving.heuristic import make_algorithm, run_algorithm
from pyomo_facloc.solving.methods import ProblemMethods, Runner
from pyomo_facloc.solving.options import Solver
from pyomo_facloc.solving.request import Request


class AreaMethods(ProblemMethods):
    model: AreaCoverage
    proves_with_algebra = False  # the grid only approximates the area
    runs_algorithms = "multistart"

    def runners(self) -> dict[str, Runner]:
        by_search, on_grid = partial(_search, self.model), partial(_solve_grid, self.model)
        is_grid = self.model.formulation == "grid"
        return {"auto": on_grid if is_grid else by_search, "multistart": by_search, "mip": on_grid}

    def evaluate(self, given: Any, solver: Solver) -> Solution:
        _require_continuous(self.model, "evaluate")
        placements = self.model.placements_from(given)
        objection = self.model.restrictions().objection(placements)
        status = "infeasible" if objection else "feasible"
        return report_area(self.model, placements, status=status, message=objection)

    def read(self) -> Solution:
        model = self.model
        is_grid = model.formulation == "grid"
        placements = chosen_placements(model) if is_grid else model.placements_in_variables()
        if placements is None:
            raise ModelError("The model holds no answer. Solve it first.")
        if objection := model.restrictions().objection(placements):
            raise ModelError(f"The model holds no valid placement. {objection}")
        return report_area(model, placements, status="feasible")

    def load(self, found: Solution, solver: Solver) -> None:
        self.model.load(self.model.placements_from(found))

    def no_answer(self, **outcome: Any) -> Solution:
        return report_area(self.model, None, **outcome)

    def as_pymoo(self) -> PlacementProblem:
        _require_continuous(self.model, "pymoo")
        return PlacementProblem(PlacementIncumbent(self.model.scorer, self.model.restrictions()))

    def takes_seeds(self, method: str) -> bool:
        return self.model.formulation != "grid"

    def mip_formulations(self) -> tuple[str, ...]:
        return ("grid",)

    def copy_as(self, formulation: str | None) -> AreaCoverage:
        formulation = formulation or "continuous"
        is_same = formulation == self.model.formulation
        return self.model.clone() if is_same else _copy_of_model(self.model, formulation)


def _search(model: AreaCoverage, request: Request) -> Solution:
    _require_continuous(model, request.method)
    restrictions, details = model.restrictions(), {"method": request.method}
    if reason := restrictions.why_infeasible():
        return report_area(model, None, status="infeasible", message=reason, **details)
    incumbent = PlacementIncumbent(
        model.scorer, restrictions, request.clock, request.options.gap, request.report_progress
    )
    start = _warm_start(model, request.options.warm_start)
    if start is not None and not incumbent.offer(start):
        raise InputError(f"The warm start is not allowed. {restrictions.objection(start)}")
    with suppress(*STOPS):
        if request.is_heuristic:
            algorithm = make_algorithm(request)
            algorithm.start = None if start is None else start.reshape(1, -1)
            run_algorithm(
                algorithm,
                PlacementProblem(incumbent),
                request.options.seed,
                request.options.iterations,
            )
        else:
            with on_other_threads(
                lambda rng: BasinHopping(incumbent, rng).run(),
                incumbent,
                request.threads,
                request.rng,
            ):
                BasinHopping(incumbent, request.rng).run()
    return _report_search(model, incumbent, request)


def _warm_start(model: AreaCoverage, given: Any) -> Floats | None:
    if given is None or given is False:
        return None
    return model.placements_in_variables() if given is True else model.placements_from(given)


def _report_search(
    model: AreaCoverage, incumbent: PlacementIncumbent, request: Request
) -> Solution:
    outcome: dict[str, Any] = {"method": request.method, "seconds": request.clock.elapsed}
    notes = request.why_stopped()
    if incumbent.best is None:
        notes.append(
            "No placement was found that meets the spacing and regions; there may be none."
        )
        return report_area(model, None, status="unknown", message=" ".join(notes), **outcome)
    model.load(incumbent.best)
    if incumbent.is_optimal:
        return report_area(
            model, incumbent.best, status="optimal", bound=incumbent.value, **outcome
        )
    outcome["bound"] = None if request.is_heuristic else model.scorer.bound
    return report_area(model, incumbent.best, status="feasible", message=" ".join(notes), **outcome)


def _solve_grid(model: AreaCoverage, request: Request) -> Solution:
    model.require_algebra()
    backend, outcome = request.backend, Outcome("unknown")
    details: dict[str, Any] = {"method": "mip", "solver": backend.name}
    if request.options.warm_start not in (None, False, True):
        raise InputError("The grid can start only from its own variables: pass warm_start=True.")
    if reason := model.restrictions().why_infeasible():
        return report_area(model, None, status="infeasible", message=reason, **details)
    with suppress(*STOPS):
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


def _require_continuous(model: AreaCoverage, who: str) -> None:
    """Refuse a model with changes that a search over placements could not honour."""
    if model.formulation == "grid":
        raise ModelError(
            f"{who} needs the continuous formulation. Make the model without formulation='grid'; "
            "the grid's solution can be its warm_start."
        )
    changes = model.changes(ignore=AreaCoverage.decisions)
    changes += [f"{entry.ctype.__name__} {entry.name} was added" for entry in added_entries(model)]
    axes = (variable for axis in (model.x, model.y, model.theta) for variable in axis.values())
    changes += [f"{variable.name} is not continuous" for variable in axes if variable.is_integer()]
    if changes:
        raise ModelError(
            f"{who} cannot handle this model: {listing(changes, most=3)}. It honours min_distance, "
            "max_distance, allowed, forbidden, and fixed or bounded x, y and theta. For linear "
            "constraints of your own, use formulation='grid'."
        )


def _copy_of_model(model: AreaCoverage, formulation: str) -> AreaCoverage:
    added = [f"{entry.name} was added" for entry in added_entries(model)]
    if edits := model.changes(ignore=AreaCoverage.decisions) + added:
        raise ModelError(
            f"This model cannot be copied with another formulation: {listing(edits, 3)}."
        )
    regions = {"allowed": model._allowed, "forbidden": model._forbidden}
    copy = AreaCoverage(model.zone, model.shapes, formulation, **model._settings, **regions)
    for name in AreaCoverage.decisions:
        for old, new in zip(
            getattr(model, name).values(), getattr(copy, name).values(), strict=True
        ):
            new.bounds, new.fixed = old.bounds, old.fixed
            new.set_value(old.value if old.fixed else None)
    return copy


def report_area(model: AreaCoverage, placements: Floats | None, **outcome: Any) -> Solution:
    """Make the solution, with the true covered area and places in the zone's coordinates."""
    zone, projection = model.zone, model._projection
    fields: dict[str, Any] = {
        "problem": model.problem,
        "measures": "covered area",
        "parameters": model.parameters,
        "conditions": (*model.stated_conditions(), *conditions_of(model, {})),
        "name": zone.name,
        "unit": "km²" if zone.geographic else "",
        "geographic": zone.geographic,
        "crs": "" if zone.geographic else zone.crs,
        "notes": zone.notes,
        "placements": pd.DataFrame(columns=["id", "x", "y", "theta"]),
    }
    if placements is not None:
        x, y = projection.backward(placements[:, :2]).T
        rows = zip(model.shapes.values(), placements.tolist(), strict=True)
        shapes = tuple(projection.unflatten(placed(shape, *row)) for shape, row in rows)
        fields["objective"], fields["open"] = model.scorer.score(placements), list(model.shapes)
        fields["placements"] = pd.DataFrame(
            {"id": fields["open"], "x": x, "y": y, "theta": placements[:, 2]}
        )
        fields["layout"] = Layout(zone.geometry, shapes, model.scorer.zone.area)
    return Solution(**fields | outcome)
