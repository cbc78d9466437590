"""Solving a changed model by `auto` or a heuristic."""

import math
from contextlib import suppress
from typing import Any

from pyomo_facloc.arrays import positions
from pyomo_facloc.changes.completing import Completer
from pyomo_facloc.changes.reading import Reading
from pyomo_facloc.changes.scorer import CheckedScorer, scorer_for
from pyomo_facloc.changes.subproblems import THOROUGH
from pyomo_facloc.clock import OutOfTime
from pyomo_facloc.methods.changed.as_written import report_changed, why_infeasible
from pyomo_facloc.methods.changed.searching import ChangedAuto, PlainSolver
from pyomo_facloc.methods.feasibility import settle_rules
from pyomo_facloc.methods.request import Request
from pyomo_facloc.modelling.additions import Additions
from pyomo_facloc.modelling.reporting import report, service_in
from pyomo_facloc.modelling.values import sense_of
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.search.state import Progress, Search

#: The share of a time limit that is kept for shortening trips.
TIE_SHARE = 0.03
#: The points for which an answer is loaded and reported in a second.
LOADING_RATE = 100_000
#: A heuristic with no valid plan after this share of it leaves the rest to the solver.
PATIENT_SHARE = 0.6


def solve_changed(
    model: Any, additions: Additions, request: Request, solve_plain: PlainSolver
) -> Solution:
    reading = Reading(model, additions, request.backend)
    if additions.only_adds and (reason := why_infeasible(model, additions, request)):
        return report(model, None, **request.details(), status="infeasible", message=reason)
    search, completer = Search(model.scorer, additions.rules), None
    with suppress(KeyboardInterrupt):
        loading = model.instance.n_demand / LOADING_RATE / max(1.0, request.clock.limit)
        with request.clock.keeping_back(min(0.5, TIE_SHARE + loading)), suppress(OutOfTime):
            search, completer = completing_search(reading, request)
            if additions.rules.violation(nothing := positions([])) == 0:
                completer.complete(nothing, effort=THOROUGH)  # no search opens so few
            if request.is_heuristic:
                _run_heuristic(search, request, solve_plain)
                if additions.rules.fewest == 0:  # it never tries opening no site at all
                    search.why_infeasible = None
            else:
                ChangedAuto(search, request.rng, solve_plain).solve()
        if completer is not None:
            completer.shorten_trips()
    if completer is None or (best := completer.best) is None:
        return report(model, None, **_outcome(model, search, request))
    search.best, search.value = best.plan, best.value  # also where the model allows no site at all
    search.why_infeasible = None
    best.load()
    earlier = search.scorer.disagreement if isinstance(search.scorer, CheckedScorer) else ""
    return report_changed(model, earlier, **_outcome(model, search, request))


def _outcome(model: Any, search: Search, request: Request) -> dict[str, Any]:
    outcome = request.outcome(search)
    bound = outcome.get("bound")
    return outcome if bound is None else outcome | {"bound": sense_of(model) * bound}


def completing_search(reading: Reading, request: Request) -> tuple[Search, Completer]:
    """The search holds the warm start, if there is one and it can be completed."""
    model, given, sense = reading.model, request.options.warm_start, sense_of(reading.model)

    def show(progress: Progress) -> None:
        figures = (None if value is None else sense * value for value in progress[1:])
        request.report_progress(Progress(progress.seconds, *figures))

    start, service = request.warm_start(model), None
    if isinstance(given, Solution) and given.has_answer:
        service = service_in(model.instance, given)
    elif start is not None and given is True and getattr(model, "has_own_pairs", False):
        service = model.service_in_variables()
    if request.is_heuristic:
        reading.prefer_whole()
    scorer = scorer_for(reading)
    search = Search(scorer, reading.rules, request.clock, request.options.gap, show)
    if start is not None and search.rules.violation(start) == 0:
        scorer.completer.complete(start, service=service)
        search.offer(start)
    elif start is not None:
        search.notes.append("The warm start breaks the model's constraints, so it was not used.")
    return search, scorer.completer


def _run_heuristic(search: Search, request: Request, solve_plain: PlainSolver) -> None:
    from pyomo_facloc.methods import heuristic

    algorithm = heuristic.make_algorithm(request)
    if (allowed := settle_rules(search, request.backend, request.rng)) is not None:
        search.raise_bound(search.scorer.lower_bound(search.rules))
        heuristic.run_heuristic(algorithm, search, request, PATIENT_SHARE * request.clock.limit)
        if search.best is None:
            search.offer(allowed)
        if search.best is None:
            search.notes.append(f"{request.method} found no valid plan by itself.")
            search.gap = math.inf  # any plan will do
            ChangedAuto(search, request.rng, solve_plain).solve()
