"""Given sites on a changed model: the solver settles the rest."""

import math
from contextlib import suppress

from pyomo_facloc.arrays import Plan
from pyomo_facloc.core.clock import STOPS
from pyomo_facloc.core.objections import broken_rules
from pyomo_facloc.engines.general.changed.changed_model import ChangedModel
from pyomo_facloc.engines.general.changed.completing import Completer
from pyomo_facloc.engines.general.changed.own_scorer import disagreement, is_as_made
from pyomo_facloc.engines.general.changed.subproblems import THOROUGH
from pyomo_facloc.modelling.additions import Additions
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.reporting import assignment_in, report
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving.changed.as_written import report_changed
from pyomo_facloc.solving.options import Solver
from pyomo_facloc.solving.request import Request

#: The most that `evaluate` spends.
EVALUATING_SECONDS = 30.0
MESSAGES = {
    "infeasible": "These sites cannot meet the model's constraints.",
    "unknown": "No way was found for these sites to meet the constraints, but one may exist.",
}


def load_changed(model: SiteModel, additions: Additions, found: Solution, solver: Solver) -> None:
    """Complete another solve's sites and assignment in this model's variables."""
    completer = Completer(
        ChangedModel(model, additions, Request("mip", {"solver": solver}).backend)
    )
    plan, assignment = model.instance.plan_of(found.open), assignment_in(model.instance, found)
    if completer.changed.stays_on_outline or model.has_own_scorer:
        if (completion := completer.complete(plan, assignment=assignment)) is not None:
            completion.load()
        return
    if (subproblem := completer.subproblem_for(plan, assignment)) is None:
        return
    if (x := subproblem.problem.with_assignment(assignment, THOROUGH)) is not None:
        subproblem.algebra.completion(subproblem.problem.part.columns, x).load()


def evaluate_changed(
    model: SiteModel, additions: Additions, plan: Plan, solver: Solver
) -> Solution:
    """Score given sites by the best values that the solver finds for the other variables."""
    request = Request("mip", {"solver": solver, "time_limit": EVALUATING_SECONDS})
    if broken := broken_rules(additions.rules, model.instance.site_ids, plan):
        return report(model, plan, status="infeasible", message=" ".join(broken))
    status, completer = "unknown", None
    with request.clock.catching_interrupts(), suppress(*STOPS):
        completer = Completer(ChangedModel(model.clone(), additions, request.backend))
        status = _complete_exactly(completer, plan)
        completer.shorten_trips()
    if completer is None or (best := completer.best) is None:
        is_refuted = status == "infeasible" and is_as_made(model)
        message = f"{MESSAGES[status]} {disagreement(model, plan, None) if is_refuted else ''}"
        return report(model, plan, status=status, message=message.strip())
    best.load()
    return report_changed(best.algebra.model, status="feasible", **request.details())


def _complete_exactly(completer: Completer, plan: Plan) -> str:
    """Complete a plan as well as the solver can, and return the status of that solve."""
    changed, backend = completer.changed, completer.changed.backend
    if changed.additions.only_adds and completer.plain.score(plan) == math.inf:
        return "infeasible"
    best = completer.complete(plan, effort=THOROUGH) if len(plan) else None
    if best is not None and best.value <= completer.proven_floor(plan):
        return "feasible"
    if changed.stays_on_outline or not changed.suits_solver:
        return "unknown"
    if (subproblem := completer.subproblem_for(plan, n_near=len(plan))) is None:
        return "infeasible"
    part = subproblem.problem.part
    start = (
        best.x[part.columns] if best is not None and best.algebra is subproblem.algebra else None
    )
    program = part.program.with_bounds(subproblem.problem.lower, part.program.upper)
    verdict = backend.solve_program(program, 0.9 * backend.clock.remaining, 0.0, start)
    if verdict.x is not None:
        completer.adopt(subproblem.algebra.completion(part.columns, verdict.x))
    return verdict.status
