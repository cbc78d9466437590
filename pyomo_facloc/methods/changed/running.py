"""Searching a changed model, by `auto` or a heuristic, and scoring given sites on it."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from pyomo_facloc.arrays import Plan
from pyomo_facloc.changes.reading import Reading
from pyomo_facloc.changes.scorer import CompletingScorer
from pyomo_facloc.changes.subproblems import THOROUGH
from pyomo_facloc.clock import OutOfTime
from pyomo_facloc.methods.changed.as_written import report_changed, why_infeasible
from pyomo_facloc.methods.changed.searching import ChangedAuto, PlainSolver
from pyomo_facloc.methods.feasibility import settle_rules
from pyomo_facloc.methods.request import Request
from pyomo_facloc.modelling.additions import Additions
from pyomo_facloc.modelling.reporting import report, service_in
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.search.objections import objections
from pyomo_facloc.search.plans import as_flags
from pyomo_facloc.search.scorer import Scorer
from pyomo_facloc.search.state import Progress, Search

#: The share of a time limit that is kept for shortening trips.
TIE_SHARE = 0.03
#: The most that `evaluate` spends.
EVALUATING_SECONDS = 30.0


def solve_changed(
    model: Any, additions: Additions, request: Request, solve_plain: PlainSolver
) -> Solution:
    backend, search = request.backend, None
    if additions.only_adds and (reason := why_infeasible(model, additions, request)):
        return report(model, None, **request.details(), status="infeasible", message=reason)
    reading = Reading(model, additions, backend)
    with suppress(KeyboardInterrupt):
        with request.clock.keeping_back(TIE_SHARE):
            search = completing_search(reading, request)
            with suppress(OutOfTime):
                _search(search, request, solve_plain)
        search.scorer.shorten_trips()  # type: ignore[attr-defined]
    scorer: Any = search and search.scorer
    if search is None or scorer.best is None:
        outcome = request.outcome(search or Search(model.scorer, additions.rules))
        return report(model, None, **_signed(outcome, reading.sense if search else 1))
    scorer.offer_best(search)
    scorer.best.algebra.load(scorer.best.x)
    return report_changed(model, **_signed(request.outcome(search), reading.sense))


def _signed(outcome: dict[str, Any], sense: int) -> dict[str, Any]:
    return outcome | ({} if outcome.get("bound") is None else {"bound": sense * outcome["bound"]})


def completing_search(reading: Reading, request: Request) -> Search:
    """A search that holds the warm start, if there is one."""

    def show(progress: Progress) -> None:
        figures = (None if value is None else reading.sense * value for value in progress[1:])
        request.report_progress(Progress(progress.seconds, *figures))

    model, given = reading.model, request.options.warm_start
    start, service = request.warm_start(model), None
    if start is not None and isinstance(given, Solution):
        service = service_in(model.instance, given)
    elif start is not None and given is True and getattr(model, "has_own_pairs", False):
        service = model.service_in_variables()
    if request.is_heuristic:
        reading.prefer_whole()
    scorer = CompletingScorer(reading)
    search = Search(scorer, reading.rules, request.clock, request.options.gap, show)
    if start is not None and search.rules.violation(start) == 0:
        scorer.complete(start, service=service)
        search.offer(start)
    return search


def _search(search: Search, request: Request, solve_plain: PlainSolver) -> None:
    if not request.is_heuristic:
        ChangedAuto(search, request, solve_plain).solve()
        return
    from pyomo_facloc.methods import heuristic

    algorithm = heuristic.make_algorithm(request)
    if (allowed := settle_rules(search, request.backend, request.rng)) is not None:
        search.raise_bound(search.scorer.lower_bound(search.rules))
        heuristic.run_heuristic(algorithm, search, request)
        search.scorer.offer_best(search)  # type: ignore[attr-defined]
        if search.best is None:
            search.offer(allowed)


def load_changed(model: Any, additions: Additions, found: Solution) -> None:
    """Complete another solve's sites and assignment in this model's variables."""
    scorer = CompletingScorer(
        Reading(model, additions, Request("mip", {"solver": found.solver or "highs"}).backend)
    )
    plan = model.instance.plan_of(found.open)
    if completion := scorer.complete(plan, math.inf, THOROUGH, service_in(model.instance, found)):
        completion.algebra.load(completion.x)


def evaluate_changed(model: Any, additions: Additions, plan: Plan, solver: Any) -> Solution:
    request = Request("mip", {"solver": solver, "time_limit": EVALUATING_SECONDS})
    broken = objections(Search(_AnyPlan(model.instance), additions.rules), plan)
    status = "infeasible" if broken else "unknown"
    with request.clock.catching_interrupts(), suppress(KeyboardInterrupt):
        if not broken:
            reading = Reading(copy := model.clone(), additions, request.backend)
            if (status := _settle(reading, plan)) == "feasible":
                return report_changed(copy, status=status, **request.details())
    cannot = "These sites cannot meet the model's constraints."
    doubt = "No way was found for these sites to meet the model's constraints, but one may exist."
    message = broken or (cannot if status == "infeasible" else doubt)
    return report(model, plan, status=status, message=message)


def _settle(reading: Reading, plan: Plan) -> str:
    """Put the best completion into the model's variables, if there is one. Returns a status."""
    scorer, backend = CompletingScorer(reading), reading.backend
    if reading.additions.only_adds and (not reading.cases or scorer.plain.score(plan) == math.inf):
        return "infeasible"
    scorer.complete(plan, effort=THOROUGH)
    is_best = scorer.best is not None and scorer.best.value <= scorer.floor(plan)
    if not is_best:
        algebra = reading.algebra_for(plan, None, len(plan))
        opened = as_flags(plan, algebra.n_sites)
        if (part := algebra.part(opened)) is None or not np.isin(plan, part.opens).all():
            return "infeasible"
        lower = np.where(np.append(opened, False)[part.opens], 1.0, part.program.lower)
        start = (
            scorer.best.x[part.columns] if scorer.best and scorer.best.algebra is algebra else None
        )
        program = part.program.with_bounds(lower, part.program.upper)
        verdict = backend.solve_program(program, 0.9 * backend.clock.remaining, 0.0, start)
        if verdict.x is None and scorer.best is None:
            return verdict.status
        scorer.adopt(None if verdict.x is None else algebra.completion(part.columns, verdict.x))
    scorer.shorten_trips()
    assert scorer.best is not None
    scorer.best.algebra.load(scorer.best.x)
    return "feasible"


class _AnyPlan(Scorer):
    """Leaves it to the rules to object."""

    def score(self, plan: Plan) -> float:
        return 0.0
