"""Solving a changed model by `auto` or a heuristic."""

import math
from contextlib import suppress
from typing import Any

from pyomo_facloc.arrays import positions
from pyomo_facloc.core.clock import OutOfTime
from pyomo_facloc.core.incumbent import Incumbent, Progress
from pyomo_facloc.engines.general.changed.as_written import report_changed, why_infeasible
from pyomo_facloc.engines.general.changed.changed_model import ChangedModel
from pyomo_facloc.engines.general.changed.completing import Completer
from pyomo_facloc.engines.general.changed.engine import ChangedAuto, PlainSolver
from pyomo_facloc.engines.general.changed.scorer import CheckedScorer, scorer_for
from pyomo_facloc.engines.general.changed.subproblems import THOROUGH
from pyomo_facloc.engines.general.feasibility import find_allowed_plan
from pyomo_facloc.modelling.additions import Additions
from pyomo_facloc.modelling.reporting import assignment_in, report
from pyomo_facloc.modelling.values import sense_of
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving.request import Request

#: The share of a time limit that is kept for shortening trips.
TIE_SHARE = 0.03
#: The points for which an answer is loaded and reported in a second.
LOADING_RATE = 100_000
#: A heuristic with no valid plan after this share of it leaves the rest to the solver.
PATIENT_SHARE = 0.6


def solve_changed(
    model: Any, additions: Additions, request: Request, solve_plain: PlainSolver
) -> Solution:
    changed = ChangedModel(model, additions, request.backend)
    if additions.only_adds and (reason := why_infeasible(model, additions, request)):
        return report(model, None, **request.details(), status="infeasible", message=reason)
    incumbent, completer = Incumbent(model.scorer, additions.rules), None
    with suppress(KeyboardInterrupt):
        loading = model.instance.n_demand / LOADING_RATE / max(1.0, request.clock.limit)
        with request.clock.keeping_back(min(0.5, TIE_SHARE + loading)), suppress(OutOfTime):
            incumbent, completer = completing_search(changed, request)
            if additions.rules.violation(nothing := positions([])) == 0:
                completer.complete(nothing, effort=THOROUGH)  # no search opens so few
            if request.is_heuristic:
                _run_heuristic(incumbent, request, solve_plain)
                if additions.rules.fewest == 0:  # it never tries opening no site at all
                    incumbent.why_infeasible = None
            else:
                ChangedAuto(incumbent, request.rng, solve_plain).solve()
        if completer is not None:
            completer.shorten_trips()
    if completer is None or (best := completer.best) is None:
        return report(model, None, **_outcome(model, incumbent, request))
    incumbent.best, incumbent.value = (
        best.plan,
        best.value,
    )  # also where the model allows no site at all
    incumbent.why_infeasible = None
    best.load()
    earlier = incumbent.scorer.disagreement if isinstance(incumbent.scorer, CheckedScorer) else ""
    return report_changed(model, earlier, **_outcome(model, incumbent, request))


def _outcome(model: Any, incumbent: Incumbent, request: Request) -> dict[str, Any]:
    outcome = request.outcome(incumbent)
    bound = outcome.get("bound")
    return outcome if bound is None else outcome | {"bound": sense_of(model) * bound}


def completing_search(changed: ChangedModel, request: Request) -> tuple[Incumbent, Completer]:
    """The search holds the warm start, if there is one and it can be completed."""
    model, given, sense = changed.model, request.options.warm_start, sense_of(changed.model)

    def show(progress: Progress) -> None:
        figures = (None if value is None else sense * value for value in progress[1:])
        request.report_progress(Progress(progress.seconds, *figures))

    start, assignment = request.warm_start(model), None
    if isinstance(given, Solution) and given.has_answer:
        assignment = assignment_in(model.instance, given)
    elif start is not None and given is True and getattr(model, "has_own_pairs", False):
        assignment = model.assignment_in_variables()
    if request.is_heuristic:
        changed.prefer_whole()
    scorer = scorer_for(changed)
    incumbent = Incumbent(scorer, changed.rules, request.clock, request.options.gap, show)
    if start is not None and incumbent.rules.violation(start) == 0:
        scorer.completer.complete(start, assignment=assignment)
        incumbent.offer(start)
    elif start is not None:
        incumbent.notes.append("The warm start breaks the model's constraints, so it was not used.")
    return incumbent, scorer.completer


def _run_heuristic(incumbent: Incumbent, request: Request, solve_plain: PlainSolver) -> None:
    from pyomo_facloc.solving import heuristic

    algorithm = heuristic.make_algorithm(request)
    if (allowed := find_allowed_plan(incumbent, request.backend, request.rng)) is not None:
        incumbent.raise_bound(incumbent.scorer.lower_bound(incumbent.rules))
        heuristic.run_heuristic(algorithm, incumbent, request, PATIENT_SHARE * request.clock.limit)
        if incumbent.best is None:
            incumbent.offer(allowed)
        if incumbent.best is None:
            incumbent.notes.append(f"{request.method} found no valid plan by itself.")
            incumbent.gap = math.inf  # any plan will do
            ChangedAuto(incumbent, request.rng, solve_plain).solve()
