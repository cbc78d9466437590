"""TCLP's own front: the trade-off between even loads and short trips."""

import time
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from pyomo_facloc.core.clock import STOPS
from pyomo_facloc.core.dominance import non_dominated
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.data.checks import whole_number
from pyomo_facloc.engines.general.feasibility import find_allowed_plan
from pyomo_facloc.engines.problems import read_problem
from pyomo_facloc.errors import InputError, ModelError
from pyomo_facloc.heuristics.algorithms import TCLA
from pyomo_facloc.modelling import values
from pyomo_facloc.modelling.additions import Additions, read_additions
from pyomo_facloc.modelling.deferred import is_affordable
from pyomo_facloc.problems.tclp.changed_front import CompletedSet
from pyomo_facloc.problems.tclp.epsilon import Answer, EpsilonConstraint, grid_limits
from pyomo_facloc.problems.tclp.front import BalanceFront
from pyomo_facloc.problems.tclp.front_search import search_front
from pyomo_facloc.problems.tclp.model import TCLP
from pyomo_facloc.problems.tclp.pareto_set import ParetoSet
from pyomo_facloc.problems.tclp.pymoo_problem import FrontProblem
from pyomo_facloc.problems.tclp.scorer import ROUNDING
from pyomo_facloc.results.solution import FrontPoint, Status
from pyomo_facloc.solving.fronts.front import Front
from pyomo_facloc.solving.heuristic import make_algorithm, run_algorithm
from pyomo_facloc.solving.plans.site_methods import start_changed
from pyomo_facloc.solving.request import Request
from pyomo_facloc.solving.workers import run_all

#: A changed model with no more algebra than this needs no search before its exact front.
SMALL_ALGEBRA = 20_000
CHANGED_POPULATION = 100


def solve_front(model: TCLP, request: Request) -> Front:
    additions = read_additions(model)
    if request.is_heuristic:
        additions.require_sites(request.method)
    require_own_objective(model)
    if request.method == "epsilon" or (
        additions.changes and _suits_epsilon(model, additions, request)
    ):
        return _front_by_epsilon(
            model, additions, request.new_incumbent(model, additions.rules), request, []
        )
    if request.options.gap:
        raise InputError("A search for a front has no gap to stop at. Give it a time limit.")
    if additions.changes:
        return _front_of_changed_model(model, additions, request)
    incumbent = request.new_incumbent(model, additions.rules)
    pareto, backend = ParetoSet(incumbent), request.backend
    algorithm = make_algorithm(request) if request.is_heuristic else None
    with suppress(*STOPS):
        if (allowed := find_allowed_plan(incumbent, backend, request.rng)) is not None:
            incumbent.offer(allowed)
            pareto.offer([allowed] if incumbent.best is None else [allowed, incumbent.best])
            if algorithm is None:
                search_front(pareto, request.resources)
            else:
                run_algorithm(
                    algorithm,
                    FrontProblem(pareto),
                    request.options.seed,
                    request.options.iterations,
                )
    answers = [Answer.scored(model, plan) for plan in pareto.plans()]
    front = _make_front(model, additions, incumbent, request, answers, pareto.is_complete, None)
    n_proven = sum(answer[2] <= pareto.proven_mean for answer in answers)
    if pareto.is_complete or n_proven == 0:
        return front
    note = (
        f"The last {n_proven} of its {len(answers)} points are proven: up to a mean distance of "
        f"{pareto.proven_mean:.7g}, no plan is missing."
    )
    return replace(front, message=f"{front.message} {note}".strip(), _n_proven=n_proven)


def require_own_objective(model: TCLP) -> None:
    if not model.is_intact(name := values.present_objective(model).name):
        raise ModelError(f"The front is of TCLP's own two objectives, but {name} was changed.")


def _suits_epsilon(model: TCLP, additions: Additions, request: Request) -> bool:
    is_small = model.algebra_size() <= SMALL_ALGEBRA
    return request.method == "auto" and (is_small or not additions.has_binary_sites)


def _front_of_changed_model(model: TCLP, additions: Additions, request: Request) -> Front:
    """Run TCLA, and for `auto` the epsilon-constraint method too if there is time."""
    algorithm = (
        make_algorithm(request) if request.is_heuristic else TCLA(pop_size=CHANGED_POPULATION)
    )
    goes_on = not request.is_heuristic and is_affordable(
        2 * model.algebra_size(), request.clock.remaining
    )
    incumbent, pareto = Incumbent(model.scorer, additions.rules, request.clock), None
    with (
        suppress(*STOPS),
        request.clock.for_at_most(request.clock.remaining / (1 + goes_on)),
    ):
        problem = read_problem(model, request.backend, method="tcla")
        completing = problem.new_incumbent(request.clock, 0.0, request.report_progress)
        start_changed(model, completing, request)
        pareto = CompletedSet(completing)
        if (allowed := find_allowed_plan(completing, request.backend, request.rng)) is not None:
            pareto.offer([allowed] if completing.best is None else [allowed, completing.best])
            run_algorithm(
                algorithm, FrontProblem(pareto), request.options.seed, request.options.iterations
            )
        if completing.why_infeasible:
            incumbent.prove_no_better_plan(completing.why_infeasible)
    answers = [] if pareto is None else pareto.answers()
    if goes_on and not incumbent.why_infeasible:
        return _front_by_epsilon(model, additions, incumbent, request, answers)
    return _make_front(model, additions, incumbent, request, answers, False, None)


def _front_by_epsilon(
    model: TCLP, additions: Additions, incumbent: Incumbent, request: Request, answers: list[Answer]
) -> Front:
    points, backend = request.tuning.get("points"), request.backend
    points = None if points is None else whole_number("points", points, least=2)
    is_proven = False
    with suppress(*STOPS):
        if additions.changes or find_allowed_plan(incumbent, backend, request.rng) is not None:
            if incumbent.best is not None and not additions.changes:
                answers.append(Answer.scored(model, incumbent.best))
            is_exact = _run_epsilon(
                model, incumbent, request, bool(additions.changes), points, answers
            )
            is_proven = is_exact and (points is None or not answers)
    if points is not None and answers:
        incumbent.notes.append(f"A grid of {points} limits may miss points of the front.")
    objectives = np.array([answer[1:3] for answer in answers]).reshape(-1, 2)
    kept = non_dominated(objectives, ROUNDING * model.scorer.total_weight)
    answers = [answers[index] for index in kept]
    return _make_front(model, additions, incumbent, request, answers, is_proven, backend.name)


def _run_epsilon(
    model: TCLP,
    incumbent: Incumbent,
    request: Request,
    is_changed: bool,
    points: int | None,
    answers: list[Answer],
) -> bool:
    """Add to `answers`, and return whether every solve ended in a proof."""
    if points is not None and request.options.executor is not None:
        options = asdict(replace(request.options, executor=None, progress=None, warm_start=None))
        deadline = time.time() + request.clock.remaining
        tasks = [(model, limit, options, deadline) for limit in grid_limits(model, points)]
        done = run_all(_solve_grid_point, tasks, request.options.executor)
        answers += [answer for found, _ in filter(None, done) for answer in found]
        return all(result is not None and result[1] for result in done)
    epsilon = EpsilonConstraint(model, incumbent, request.backend, is_changed, answers)
    if points is None:
        epsilon.complete_front()
    else:
        epsilon.grid(grid_limits(model, points))
    return epsilon.is_exact


def _solve_grid_point(
    model: TCLP, limit: float, options: dict[str, Any], deadline: float
) -> tuple[list[Answer], bool]:
    request = Request("epsilon", options | {"time_limit": max(0.0, deadline - time.time())})
    additions = read_additions(model)
    answers: list[Answer] = []
    with request.clock.catching_interrupts(), suppress(*STOPS):
        incumbent = request.new_incumbent(model, additions.rules)
        epsilon = EpsilonConstraint(
            model, incumbent, request.backend, bool(additions.changes), answers
        )
        epsilon.grid_point(limit)
        return answers, epsilon.is_exact
    return answers, False


def _make_front(
    model: TCLP,
    additions: Additions,
    incumbent: Incumbent,
    request: Request,
    answers: list[Answer],
    is_complete: bool,
    solver: str | None,
) -> Front:
    status: Status = "feasible" if answers else "unknown"
    notes = [*incumbent.notes, *request.why_stopped()]
    if answers and is_complete:
        status, notes = "optimal", []
    elif is_complete or incumbent.why_infeasible:
        reason = (
            additions.why_no_plan
            if additions.changes
            else model.scorer.why_no_plan(incumbent.rules)
        )
        status, notes = "infeasible", [incumbent.why_infeasible or reason]
    ids = model.instance.site_ids
    return BalanceFront(
        model=model,
        points=tuple(
            FrontPoint(*found[1:3], [ids[site] for site in found.plan]) for found in answers
        ),
        status=status,
        method="epsilon" if solver else request.method,
        solver=solver,
        seconds=request.clock.elapsed,
        message=" ".join(notes),
        _variables=[answer.variables for answer in answers if answer.variables],
    )
