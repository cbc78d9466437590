"""`pareto_front`: the plans that trade a model's objective against a second criterion."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np
from pyomo.core.base import BlockData

from pyomo_facloc.compiling import compile_watch
from pyomo_facloc.core.clock import STOPS
from pyomo_facloc.data.checks import whole_number
from pyomo_facloc.engines.general.enumeration import has_few_plans, plan_batches
from pyomo_facloc.engines.general.feasibility import find_allowed_plan
from pyomo_facloc.errors import InputError, listing
from pyomo_facloc.modelling.additions import read_additions
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.conditions import conditions_of, edits_of
from pyomo_facloc.modelling.remaking import impose
from pyomo_facloc.modelling.reporting import report
from pyomo_facloc.modelling.values import sense_of
from pyomo_facloc.results.solution import Solution, Status, TradeOff
from pyomo_facloc.solving.fronts.criteria import (
    Against,
    Criterion,
    LongestTrip,
    MeanTrip,
    TripCriterion,
    criterion_for,
)
from pyomo_facloc.solving.fronts.dominance import non_dominated
from pyomo_facloc.solving.fronts.epsilon import EpsilonSteps
from pyomo_facloc.solving.fronts.front import Front, Step
from pyomo_facloc.solving.keywords import SolveKeywords
from pyomo_facloc.solving.options import Method, Solver
from pyomo_facloc.solving.request import Request
from pyomo_facloc.solving.solve import solve
from pyomo_facloc.solving.specification import methods_of

FRONT_METHODS = ("auto", "epsilon", "tcla", "nsga2")
#: `auto` scores every plan if that takes at most so much work, since each is scored from Python.
ENUMERATION_WORK = 2_000_000


def pareto_front(
    model: BlockData,
    method: Method = "auto",
    solver: Solver = "highs",
    time_limit: float | None = None,
    seed: int = 0,
    *,
    against: Against | None = None,
    **options: Unpack[SolveKeywords],
) -> Front:
    """Find the front of a model's objective `against` a second criterion, or TCLP's own front.

    The other options are those of `solve`. The model's variables are left as they are until you
    call the front's `load`.

    Args:
        method: `auto` or `epsilon` for the complete front, which `points=h` cuts down to a sample;
            `nsga2`, a pymoo algorithm or, for TCLP, `tcla` for a search.
        against: `"mean"`, `"longest"`, `"cost"`, `"sites"`, or a Pyomo expression or objective.
    """
    if isinstance(method, str) and method not in FRONT_METHODS:
        raise InputError(f"{method!r} finds no front. Choose from {listing(FRONT_METHODS)}.")
    if options.get("target") is not None:
        raise InputError("A front has two objectives, so it takes no target.")
    given = {"solver": solver, "time_limit": time_limit, "seed": seed, **options}
    request = _nsga2_request(given) if method == "nsga2" else Request(method, given)
    with request.clock.catching_interrupts():
        if against is None:
            return methods_of(model).own_front(request)
        if method == "tcla":
            raise InputError("tcla is for TCLP's own front. With against, use auto or nsga2.")
        if unused := [n for n in ("warm_start", "executor", "progress") if options.get(n)]:
            raise InputError(f"A front against another criterion takes no {listing(unused)}.")
        return _front_against(model, criterion_for(model, against), request)


def _nsga2_request(given: dict[str, object]) -> Request:
    with compile_watch.leaving_out():
        from pyomo_facloc.solving.fronts.pair_problem import POPULATION, nsga2
    size = whole_number("pop_size", given.pop("pop_size", POPULATION), least=4)
    request = Request(nsga2(size), given)
    request.method = "nsga2"
    return request


def _front_against(model: BlockData, criterion: Criterion, request: Request) -> Front:
    is_plain = isinstance(model, SiteModel) and not (
        model.is_capacitated or read_additions(criterion.model).changes
    )
    steps, message = list[Step](), ""
    if request.is_heuristic or (is_plain and _can_enumerate(criterion, request)):
        steps, is_complete = _scored_plans(criterion, request), not request.is_heuristic
        is_complete &= not request.clock.expired
    else:
        twin = _travel_twin(criterion) if is_plain else None
        epsilon, is_complete = EpsilonSteps(twin or criterion, request), False
        points = request.tuning.get("points")
        with suppress(*STOPS):
            is_complete = epsilon.run(points and whole_number("points", points, least=2))
        steps, message = epsilon.steps, epsilon.message
        if twin is not None:
            steps = [
                Step(s.second, criterion.of_plan(criterion.plan_of(s.open)), None, s.open)
                for s in steps
            ]

    steps = [steps[row] for row in non_dominated(np.array([s[:2] for s in steps]).reshape(-1, 2))]
    if isinstance(criterion, TripCriterion) and (criterion.has_missing_routes or not steps):
        message += f" Only plans with a route for every point have a {criterion.name}."
    senses = sense_of(criterion.model), criterion.sense
    statuses: list[list[Status]] = [["unknown", "infeasible"], ["feasible", "optimal"]]
    return TradeOffFront(
        model=model,
        points=tuple(
            TradeOff((senses[0] * s.first + 0.0, senses[1] * s.second + 0.0), s.open) for s in steps
        ),
        status=statuses[bool(steps)][is_complete],
        names=(criterion.methods.no_answer(status="unknown").measures, criterion.name),
        senses=senses,
        message=" ".join([message, *([] if is_complete else request.why_stopped())]).strip(),
        _criterion=criterion,
        _steps=steps,
        _solver=request.options.solver,
        **request.details(),
    )


def _can_enumerate(criterion: Criterion, request: Request) -> bool:
    model, rules = criterion.model, read_additions(criterion.model).rules
    is_suited = request.method == "auto" and criterion.follows_from_sites and rules.fewest > 0
    return is_suited and has_few_plans(
        replace(rules, fewest=1), model.instance.n_demand, ENUMERATION_WORK
    )


def _travel_twin(criterion: Criterion) -> Criterion | None:
    """Turn the longest trip against the mean around, since a limit on trips keeps the engines."""
    twin = criterion.model.mean_trip_twin() if isinstance(criterion, MeanTrip) else None
    if twin is None:
        return None
    impose(read_additions(criterion.model).rules, twin)
    return LongestTrip(twin)


def _scored_plans(criterion: Criterion, request: Request) -> list[Step]:
    """Run the pymoo algorithm or else score every plan, and return the undominated plans."""
    with compile_watch.leaving_out():
        from pyomo_facloc.solving.fronts.pair_problem import PairProblem
        from pyomo_facloc.solving.heuristic import make_algorithm, run_algorithm
    problem, options = PairProblem(criterion, request.backend), request.options
    with suppress(*STOPS):
        if not request.is_heuristic:
            for plans in plan_batches(problem.incumbent.rules):
                problem.evaluate(problem.encode(list(plans)))
        elif (
            allowed := find_allowed_plan(problem.incumbent, request.backend, request.rng)
        ) is not None:
            problem.evaluate(problem.encode([allowed]))
            run_algorithm(make_algorithm(request), problem, options.seed, options.iterations)
    ids, pairs = list(criterion.methods.site_variables()), problem.front_values.tolist()
    if isinstance(model := criterion.model, SiteModel) and model.is_intact("objective"):
        pairs = [[model.as_reported(first), second] for first, second in pairs]
    opened = ([ids[site] for site in np.flatnonzero(row)] for row in problem.front_plans)
    return [Step(pair[0], pair[1], None, sites) for pair, sites in zip(pairs, opened, strict=True)]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TradeOffFront(Front):
    """A front whose points are kept as solutions, or are solved again from their sites."""

    _criterion: Criterion

    def _solution(self, index: int) -> Solution:
        step = self._steps[index]
        found = step.solution or self._solved_again(step)
        found = replace(found, **self._details())
        # The limit on the second criterion, and any sites fixed to it, are not the user's.
        methods = methods_of(self.model)
        conditions = conditions_of(self.model, methods.site_variables())
        if isinstance(self.model, SiteModel):
            found = replace(found, parameters=self.model.parameters)
            conditions += tuple(edits_of(self.model))
        found = replace(found, front=self.points, against=self.names[1], conditions=conditions)
        return replace(found, status="feasible", bound=None)

    def _layer(self, index: int) -> Solution | None:
        step, model = self._steps[index], self.model
        if step.solution or not isinstance(model, SiteModel):
            return step.solution
        if model.is_capacitated or read_additions(model).changes or not step.open:
            return None
        return report(model, model.instance.plan_of(step.open), status="feasible")

    def _solved_again(self, step: Step) -> Solution:
        """Solve with the step's sites fixed, and its second value as the limit."""
        criterion, opened = self._criterion, set(step.open)
        is_implied = criterion.follows_from_sites and not getattr(criterion, "varies_p", False)
        limit = math.inf if is_implied else step.second + 1e-9 * abs(step.second)
        model = criterion.within(limit)
        sites = methods_of(model).site_variables()
        free = [(site, variable) for site, variable in sites.items() if not variable.fixed]
        for site, variable in free:
            variable.fix(int(site in opened))
        try:
            return solve(model, solver=self._solver, tie_break=False)
        finally:
            for _, variable in free:
                variable.unfix()
