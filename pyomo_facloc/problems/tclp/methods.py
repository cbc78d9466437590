"""TCLP's methods: those of any site model for its most even plan, and two for its front."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_facloc.arrays import Plan
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.core.clock import STOPS
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.data.checks import whole_number
from pyomo_facloc.engines.general.feasibility import find_allowed_plan
from pyomo_facloc.engines.problems import incumbent_for, read_problem
from pyomo_facloc.errors import InputError, ModelError
from pyomo_facloc.heuristics.algorithms import TCLA
from pyomo_facloc.modelling import values
from pyomo_facloc.modelling.additions import Additions, read_additions
from pyomo_facloc.modelling.bases.site_model import NOT_SERVED
from pyomo_facloc.modelling.deferred import is_affordable
from pyomo_facloc.modelling.reporting import assignment_in, report
from pyomo_facloc.problems.tclp.changed_front import CompletedSet, pareto_set_for
from pyomo_facloc.problems.tclp.criteria import Imbalance, MeanDistance, grid_limits
from pyomo_facloc.problems.tclp.front_search import search_front
from pyomo_facloc.problems.tclp.model import TCLP
from pyomo_facloc.problems.tclp.pareto_set import ParetoSet
from pyomo_facloc.problems.tclp.pymoo_problem import FrontProblem
from pyomo_facloc.problems.tclp.scorer import SCORE_ROUNDING
from pyomo_facloc.results.solution import FrontPoint, Solution, Status
from pyomo_facloc.solving.fronts.dominance import non_dominated
from pyomo_facloc.solving.fronts.epsilon import EpsilonSteps
from pyomo_facloc.solving.fronts.front import Front, Step
from pyomo_facloc.solving.fronts.pareto_front import FRONT_METHODS, pareto_front
from pyomo_facloc.solving.heuristic import make_algorithm, run_algorithm
from pyomo_facloc.solving.methods import Runner
from pyomo_facloc.solving.plans.site_methods import SiteMethods, start_changed
from pyomo_facloc.solving.request import Request

#: A changed model with no more algebra than this needs no search before its exact front.
QUICK_ALGEBRA = 20_000
CHANGED_POPULATION = 100


class FrontMethods(SiteMethods):
    model: TCLP
    runs_algorithms = "tcla"

    def runners(self) -> dict[str, Runner]:
        return super().runners() | dict.fromkeys(("tcla", "epsilon"), self._most_even_of_the_front)

    def own_front(self, request: Request) -> Front:
        return solve_front(self.model, request)

    def _most_even_of_the_front(self, request: Request) -> Solution:
        return solve_front(self.model, request).to_solution()

    def in_full(self, solve: Callable[..., Solution], options: dict[str, Any]) -> Solution:
        """Solve for the whole front, which is `optimal` only if the front is complete."""
        if (method := options["method"]) in FRONT_METHODS:
            return pareto_front(self.model, **options).to_solution()
        found = solve(self.model, **options)
        if not found.has_answer or found.objective is None:
            return replace(found, front=())
        point = FrontPoint(found.objective, found.mean_distance, found.open)
        note = f"{method} finds one plan; use auto, epsilon or tcla for the front. {found.message}"
        return replace(found, status="feasible", front=(point,), message=note.strip())

    def takes_seeds(self, method: str) -> bool:
        return method not in ("tcla", "epsilon") and super().takes_seeds(method)

    def as_pymoo(self) -> FrontProblem:
        require_own_objective(self.model)
        return FrontProblem(pareto_set_for(incumbent_for(self.model)))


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
    steps = [_step(model, plan) for plan in pareto.plans()]
    front = _make_front(model, additions, incumbent, request, steps, pareto.is_complete, None)
    n_proven = sum(step.second <= pareto.proven_mean for step in steps)
    if pareto.is_complete or n_proven == 0:
        return front
    note = (
        f"The last {n_proven} of its {len(steps)} points are proven: up to a mean distance of "
        f"{pareto.proven_mean:.7g}, no plan is missing."
    )
    return replace(front, message=f"{front.message} {note}".strip(), _n_proven=n_proven)


def require_own_objective(model: TCLP) -> None:
    if not model.is_intact(name := values.present_objective(model).name):
        raise ModelError(f"The front is of TCLP's own two objectives, but {name} was changed.")


def _suits_epsilon(model: TCLP, additions: Additions, request: Request) -> bool:
    is_small = model.algebra_size() <= QUICK_ALGEBRA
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
    completed = [] if pareto is None else pareto.completed()
    steps = [_step(model, found.plan, found.assignment) for found in completed]
    if goes_on and not incumbent.why_infeasible:
        return _front_by_epsilon(model, additions, incumbent, request, steps)
    return _make_front(model, additions, incumbent, request, steps, False, None)


def _front_by_epsilon(
    model: TCLP, additions: Additions, incumbent: Incumbent, request: Request, steps: list[Step]
) -> Front:
    """Solve MIPs from point to point, or on the paper's grid. `steps` are those known so far."""
    points, backend, is_changed = request.tuning.get("points"), request.backend, additions.changes
    points = None if points is None else whole_number("points", points, least=2)
    epsilon, is_proven, plan_of = None, False, model.instance.plan_of
    with suppress(*STOPS):
        if is_changed or find_allowed_plan(incumbent, backend, request.rng) is not None:
            if incumbent.best is not None and not is_changed:
                steps.append(_step(model, incumbent.best))
            with request.clock.droppable():
                copy = model.clone()
            criterion = MeanDistance(copy) if points else Imbalance(copy, bool(is_changed))
            epsilon = EpsilonSteps(
                criterion, request, "mip", lambda step: incumbent.offer(plan_of(step.open))
            )
            if points:
                epsilon.try_limits(grid_limits(model, points).tolist())
            elif first := epsilon.best_within(math.inf):
                is_proven = epsilon.step_down(first) and epsilon.is_exact
            is_proven |= epsilon.is_infeasible and not epsilon.steps
    for _, _, found, opened in epsilon.steps if epsilon else ():
        assignment = assignment_in(model.instance, found) if found and is_changed else None
        steps.append(_step(model, plan_of(opened), assignment))
    if epsilon and epsilon.message and (epsilon.steps or not steps):
        incumbent.notes.append(epsilon.message)
    if points and steps:
        incumbent.notes.append(f"A grid of {points} limits may miss points of the front.")
    objectives = np.array([step[:2] for step in steps]).reshape(-1, 2)
    kept = non_dominated(objectives, SCORE_ROUNDING * model.scorer.total_weight)
    steps = [steps[index] for index in kept]
    return _make_front(model, additions, incumbent, request, steps, is_proven, backend.name)


def _step(model: TCLP, plan: Plan, assignment: Assignment | None = None) -> Step:
    """Score a plan for the front. That of a changed model comes with its assignment."""
    opened = [model.instance.site_ids[site] for site in plan]
    if assignment is None:
        imbalance, mean = model.scorer.objectives(plan).tolist()
        return Step(imbalance, mean, None, opened)
    imbalance, mean = model.scorer.objectives_under(plan, assignment)
    serving = np.full(model.instance.n_demand, NOT_SERVED)
    serving[assignment.points] = assignment.sites
    found = report(model, plan, serving, status="feasible", objective=imbalance)
    return Step(imbalance, mean, found, opened)


def _make_front(
    model: TCLP,
    additions: Additions,
    incumbent: Incumbent,
    request: Request,
    steps: list[Step],
    is_complete: bool,
    solver: str | None,
) -> Front:
    status: Status = "feasible" if steps else "unknown"
    notes = [*incumbent.notes, *request.why_stopped()]
    if steps and is_complete:
        status, notes = "optimal", []
    elif is_complete or incumbent.why_infeasible:
        reason = (
            additions.why_no_plan
            if additions.changes
            else model.scorer.why_no_plan(incumbent.rules)
        )
        status, notes = "infeasible", [incumbent.why_infeasible or reason]
    return Front(
        model=model,
        points=tuple(FrontPoint(step.first, step.second, step.open) for step in steps),
        status=status,
        method="epsilon" if solver else request.method,
        solver=solver,
        seconds=request.clock.elapsed,
        message=" ".join(notes),
        _steps=steps,
        _solver=request.options.solver,
    )
