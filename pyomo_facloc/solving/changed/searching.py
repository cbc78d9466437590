"""Solving a changed model by `auto` or a heuristic."""

import math
from contextlib import suppress
from dataclasses import replace

from pyomo_facloc.arrays import positions
from pyomo_facloc.core.clock import STOPS, OutOfTime
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.core.schedule import run_engines
from pyomo_facloc.engines.general.changed.changed_model import ChangedModel
from pyomo_facloc.engines.general.changed.completing import Completer
from pyomo_facloc.engines.general.changed.scorer import CheckedScorer, scorer_for
from pyomo_facloc.engines.general.changed.subproblems import THOROUGH
from pyomo_facloc.engines.general.feasibility import find_allowed_plan
from pyomo_facloc.modelling.additions import Additions
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.reporting import assignment_in, report
from pyomo_facloc.modelling.values import sense_of
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving.changed.as_written import report_changed, why_infeasible
from pyomo_facloc.solving.request import Request

#: The share of a time limit that is kept for shortening trips.
TIE_SHARE = 0.03
#: The points for which an answer is loaded and reported in a second.
LOADING_RATE = 100_000
#: A heuristic with no valid plan after this share of it leaves the rest to the solver.
PATIENT_SHARE = 0.6


def solve_changed(
    model: SiteModel, additions: Additions, problem: Problem, request: Request
) -> Solution:
    """Run `auto` or a heuristic with a scorer that has the solver complete each plan."""
    if additions.only_adds and (reason := why_infeasible(model, additions, request)):
        return report(model, None, **request.details(), status="infeasible", message=reason)
    changed, clock = ChangedModel(model, additions, request.backend), request.clock
    incumbent, completer = Incumbent(model.scorer, additions.rules), None
    loading_share = model.instance.n_demand / LOADING_RATE / max(1.0, clock.limit)
    with suppress(*STOPS):
        with clock.keeping_back(min(0.5, TIE_SHARE + loading_share)), suppress(OutOfTime):
            incumbent, completer = completing_incumbent(changed, request)
            if additions.rules.violation(nothing := positions([])) == 0:
                completer.complete(nothing, effort=THOROUGH)  # no search opens so few
            _search(
                replace(problem, rules=incumbent.rules),
                incumbent,
                request,
                additions.rules.fewest == 0,
            )
        if completer is not None:
            completer.shorten_trips()
    if completer is None or (best := completer.best) is None:
        return report(model, None, **request.outcome(incumbent))
    # The completer's best may open no site at all, which the incumbent's rules do not allow.
    incumbent.best, incumbent.value, incumbent.why_infeasible = best.plan, best.value, None
    best.load()
    earlier = incumbent.scorer.disagreement if isinstance(incumbent.scorer, CheckedScorer) else ""
    return report_changed(model, earlier, **request.outcome(incumbent))


def _search(problem: Problem, incumbent: Incumbent, request: Request, may_open_none: bool) -> None:
    """Run the method. A heuristic that finds no valid plan in time hands over to `auto`."""
    if request.is_heuristic:
        request.run_heuristic(incumbent, gives_up_at=PATIENT_SHARE * request.clock.limit)
        if incumbent.best is not None or (incumbent.why_infeasible and not may_open_none):
            return
        incumbent.notes.append(f"{request.method} found no valid plan by itself.")
        incumbent.gap, incumbent.why_infeasible = math.inf, None  # any plan will do
    elif not problem.changes:  # the user's own engines may want a start
        allowed = find_allowed_plan(incumbent, request.backend, request.rng)
        if allowed is None:
            return
        incumbent.offer(allowed)
    run_engines(problem, incumbent, request.resources)


def completing_incumbent(changed: ChangedModel, request: Request) -> tuple[Incumbent, Completer]:
    """Make an incumbent that completes plans, with the warm start if that can be completed."""
    model, given = changed.model, request.options.warm_start
    start, assignment = request.warm_start(model), None
    if isinstance(given, Solution) and given.has_answer:
        assignment = assignment_in(model.instance, given)
    elif start is not None and given is True and getattr(model, "has_own_pairs", False):
        assignment = model.assignment_in_variables()
    if request.is_heuristic:
        changed.read_whole_if_affordable()
    scorer = scorer_for(changed)
    incumbent = request.empty_incumbent(scorer, changed.rules, sense_of(model))
    if start is not None and incumbent.rules.violation(start) == 0:
        scorer.completer.complete(start, assignment=assignment)
        incumbent.offer(start)
    elif start is not None:
        incumbent.notes.append("The warm start breaks the model's constraints, so it was not used.")
    return incumbent, scorer.completer
