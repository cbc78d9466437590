"""The one way in which every model that chooses among sites is solved, and its plans scored."""

import math
from abc import abstractmethod
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from pyomo_facloc.arrays import Plan
from pyomo_facloc.core.clock import STOPS, OutOfTime
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.objections import broken_rules
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.core.reduction import ReducedSolve
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.core.schedule import accepting_engines
from pyomo_facloc.engines.auto import solve_problem
from pyomo_facloc.engines.completion.scorer import completer_of
from pyomo_facloc.engines.general.feasibility import find_allowed_plan
from pyomo_facloc.engines.general.whole_mip import solve_as_written, solve_whole
from pyomo_facloc.engines.problems import incumbent_for
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving.methods import ProblemMethods, Runner
from pyomo_facloc.solving.request import Request

if TYPE_CHECKING:
    from pyomo_facloc.heuristics.problem import SiteProblem

HEURISTICS = ("scatter", "vns", "tabu", "greedy", "frozen-bit", "brkga")
#: A heuristic with no valid plan after this share of the time limit leaves the rest to `auto`.
PATIENT_SHARE = 0.6
#: The most that `evaluate` spends on a completion.
COMPLETING_SECONDS = 30.0
NO_COMPLETION = {
    "infeasible": "These sites cannot meet the model's constraints.",
    "unknown": "No way was found for these sites to meet the constraints, but one may exist.",
}


class PlanMethods(ProblemMethods):
    """Reads a model into a `Problem`, runs a method on it, and reports the incumbent.

    A subclass says how its kind of model is read, started and reported.
    """

    def runners(self) -> dict[str, Runner]:
        return dict.fromkeys(("auto", "mip", *HEURISTICS), self._solve)

    @abstractmethod
    def _read(self, request: Request) -> Problem:
        """Read the model for the request's method."""

    @abstractmethod
    def _start(self, problem: Problem, incumbent: Incumbent, request: Request) -> None:
        """Offer the warm start, if there is one."""

    @abstractmethod
    def _report(self, problem: Problem, incumbent: Incumbent, **outcome: Any) -> Solution:
        """Put the best answer into the model's variables, and make its `Solution`."""

    def _solve(self, request: Request) -> Solution:
        request.backend  # noqa: B018  A missing solver is reported before any work.
        try:
            problem = self._read(request)
        except STOPS:
            return self.no_answer(**request.unread_outcome())
        incumbent = problem.new_incumbent(
            request.clock, request.options.gap, request.report_progress
        )
        with suppress(*STOPS):
            self._start(problem, incumbent, request)
            if incumbent.why_infeasible is None:
                run_method(problem, incumbent, request)
        outcome = request.outcome(incumbent)
        outcome["message"] = f"{problem.caveat} {outcome.get('message', '')}".strip()
        outcome["chain"] = [reduction.note for reduction in problem.reductions if reduction.note]
        if problem.needs_solver:
            outcome["method"] = "mip"
        return self._report(problem, incumbent, **outcome)

    def _complete_given(self, incumbent: Incumbent, plan: Plan, rules: Rules) -> dict[str, Any]:
        """Find the best values for the user's own plan, and say what came of that."""
        completer = completer_of(incumbent)
        broken = broken_rules(rules, incumbent.scorer.instance.site_ids, plan)
        with incumbent.clock.catching_interrupts(), suppress(*STOPS):
            if broken:
                incumbent.scorer.score(plan)
            else:
                completer.complete_exactly(plan)
                completer.shorten_trips()
        if incumbent.completion is not None:
            return {"status": "feasible"}
        is_refuted = completer.rules.violation(plan) > 0 or completer.floor_of(plan) == math.inf
        status = "infeasible" if is_refuted else "unknown"
        value = completer.value_of(plan)
        objective = None if value in (None, math.inf) else incumbent.objective_of(value or 0.0)
        return {
            "status": status,
            "objective": objective,
            "message": " ".join(broken) or NO_COMPLETION[status],
        }

    def as_pymoo(self) -> "SiteProblem":
        from pyomo_facloc.heuristics.problem import SiteProblem

        return SiteProblem(incumbent_for(self.model))


def run_method(problem: Problem, incumbent: Incumbent, request: Request) -> None:
    """Run the request's method: on an exact reduction, and then as far as needed on the problem."""
    if request.method == "mip" or problem.needs_solver:
        _run_solver(problem, incumbent, request)
        return
    if not problem.needs_algebra:
        _search(problem, incumbent, request)
        return
    completer = completer_of(incumbent)
    with request.clock.keeping_back(min(0.5, completer.reading.closing_share)), suppress(OutOfTime):
        if (exact := problem.exact_reduction) is not None:
            solve = ReducedSolve(exact, incumbent, for_engines=not request.is_heuristic)
            solve.run(partial(_search, request=request, is_reduced=True), math.inf)
        if not incumbent.finished and not (exact and request.is_heuristic and incumbent.completion):
            _search(problem, incumbent, request)
    completer.shorten_trips()


def _search(
    problem: Problem, incumbent: Incumbent, request: Request, is_reduced: bool = False
) -> None:
    """Run `auto` or a heuristic. One that finds no completion in time hands over to `auto`."""
    resources = replace(request.resources, breaks_ties=False) if is_reduced else request.resources
    if not request.is_heuristic:
        solve_problem(problem, incumbent, resources)
        return
    gives_up_at = PATIENT_SHARE * request.clock.limit if problem.needs_algebra else math.inf
    with incumbent.opening_some_site():
        request.run_heuristic(incumbent, gives_up_at)
    is_undecided = incumbent.best is None and not incumbent.why_infeasible
    if is_undecided and (problem.needs_algebra or is_reduced):
        incumbent.notes.append(f"{request.method} found no valid plan by itself.")
        with incumbent.settling_for_any_plan(), request.clock.not_counting():
            solve_problem(problem, incumbent, resources)


def _run_solver(problem: Problem, incumbent: Incumbent, request: Request) -> None:
    """Hand the model to the solver as it is written."""
    if problem.needs_algebra:
        solve_whole(incumbent, completer_of(incumbent), math.inf)
    elif problem.model and find_allowed_plan(incumbent, request.backend, request.rng) is not None:
        solve_as_written(model := problem.model(), incumbent, request.backend)
        if model.is_capacitated and incumbent.best is not None:  # for short trips
            accepting_engines(problem, incumbent, request.resources)[0].break_ties()
