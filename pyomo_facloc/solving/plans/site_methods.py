"""Reading, starting and reporting a built-in model, whether or not the user has changed it."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

from pyomo.core.base import VarData

from pyomo_facloc.arrays import Plan
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.backends.standing_values import LEFT_FRACTION
from pyomo_facloc.backends.verdict import Precautions
from pyomo_facloc.core.clock import STOPS, Clock
from pyomo_facloc.core.engine import Engine
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.objections import objections
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.data.checks import site_counts
from pyomo_facloc.engines.algebra import own_scorer
from pyomo_facloc.engines.auto import solve_problem
from pyomo_facloc.engines.completion.checked_scorer import CheckedScorer
from pyomo_facloc.engines.completion.scorer import completer_of
from pyomo_facloc.engines.general.feasibility import find_allowed_plan
from pyomo_facloc.engines.problems import read_problem
from pyomo_facloc.errors import ModelError
from pyomo_facloc.modelling.additions import Additions, read_additions, require_site_model
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.remaking import remade
from pyomo_facloc.modelling.reporting import assignment_in, report
from pyomo_facloc.modelling.subclasses import is_built_in
from pyomo_facloc.modelling.values import plan_in_variables, sense_of
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving.options import Solver
from pyomo_facloc.solving.plans.changed_reporting import (
    prefer_nearest_sites,
    read_changed,
    report_changed,
)
from pyomo_facloc.solving.plans.methods import COMPLETING_SECONDS, PlanMethods
from pyomo_facloc.solving.request import Request

#: The most that `evaluate` spends on an assignment within capacities.
ASSIGNING_SECONDS = 10.0


class SiteMethods(PlanMethods):
    model: SiteModel

    def __init__(self, model: SiteModel, engines: Sequence[type[Engine]] = ()) -> None:
        require_site_model(model)
        # A built-in engine knows only its own scorer.
        super().__init__(
            model, [e for e in engines if not (model.has_own_scorer and is_built_in(e))]
        )

    @cached_property
    def additions(self) -> Additions:
        return read_additions(self.model)

    def _read(self, request: Request) -> Problem:
        if self.model.avoids_presolve:
            request.backend.precautions = Precautions(no_presolve=True)
        return read_problem(self.model, request.backend, self.engines, request.method)

    def _start(self, problem: Problem, incumbent: Incumbent, request: Request) -> None:
        if not problem.needs_algebra:
            request.start_unchanged(self.model, incumbent)
        elif reason := self._why_plain_model_is_infeasible(request):
            incumbent.prove_no_better_plan(reason)
        else:
            start_changed(self.model, incumbent, request)

    def _why_plain_model_is_infeasible(self, request: Request) -> str | None:
        """Say why the model has no plan even under only the user's rules, if that is so."""
        if not self.additions.only_adds:
            return None
        scorer, rules = self.model.new_scorer(request.clock), self.additions.rules
        plain = Incumbent(self.model.scorer, scorer.narrowed(rules), request.clock)
        if (reason := scorer.why_infeasible(rules)) is None:
            find_allowed_plan(plain, request.backend, request.rng)
        return reason or plain.why_infeasible

    def _report(self, problem: Problem, incumbent: Incumbent, **outcome: Any) -> Solution:
        model, scorer = self.model, incumbent.scorer
        if not problem.needs_algebra:
            model.load_best(incumbent)
            return report(model, incumbent.best, scorer=scorer, **outcome)
        if incumbent.completion is None:
            return report(model, None, **outcome)
        incumbent.completion.load()
        if problem.needs_solver:
            prefer_nearest_sites(model)
        earlier = scorer.disagreement if isinstance(scorer, CheckedScorer) else ""
        return report_changed(model, earlier, **outcome)

    def _needs_algebra(self, solver: Solver) -> bool:
        return own_scorer.needs_algebra(self.model, self.additions, Backend(solver, Clock()))

    def evaluate(self, given: Iterable[Hashable], solver: Solver) -> Solution:
        model = self.model
        if isinstance(given, Mapping) and model.chooses_units:
            return self._evaluate_units(site_counts(given), solver)
        plan = model.instance.plan_of(given)
        if self._needs_algebra(solver):
            found = self._evaluate_by_algebra(plan, solver)
        else:
            found = self._evaluate_by_scorer(plan, solver)
        is_unscored = found.status == "infeasible" and found.objective is None
        if not (is_unscored and self.additions.keeps_objective):
            return found
        if math.isinf(score := model.scorer.score(plan)):
            return found
        note = "The objective is that of these sites with each point at its nearest."
        objective = model.as_reported(sense_of(model) * score)
        return replace(found, objective=objective, message=f"{found.message} {note}")

    def _evaluate_units(self, counts: dict[Hashable, int], solver: Solver) -> Solution:
        """Score sites that hold so many units each."""
        holding, objection = self.model.with_units(counts)
        found = SiteMethods(holding, self.engines).evaluate(list(counts), solver)
        found = replace(found, conditions=self.no_answer(status="unknown").conditions)
        return replace(found, status="infeasible", message=objection) if objection else found

    def _evaluate_by_algebra(self, plan: Plan, solver: Solver) -> Solution:
        request = Request("mip", {"solver": solver, "time_limit": COMPLETING_SECONDS})
        model = self.model.clone()
        incumbent = read_problem(model, request.backend, method="evaluate").new_incumbent(
            request.clock
        )
        outcome = self._complete_given(incumbent, plan, self.additions.rules)
        if incumbent.completion is not None:
            incumbent.completion.load()
            return report_changed(model, **outcome, **request.details())
        if (
            outcome["status"] == "infeasible"
            and own_scorer.is_as_made(model)
            and not self.additions.rules.violation(plan)
        ):
            outcome["message"] = (
                f"{outcome['message']} {own_scorer.disagreement(model, plan, None)}".strip()
            )
        return report(self.model, plan, **outcome)

    def _evaluate_by_scorer(self, plan: Plan, solver: Solver) -> Solution:
        model = self.model
        incumbent = Incumbent(scorer := model.new_scorer(), self.additions.rules)
        has_choice = model.is_capacitated or (model.chooses_units and incumbent.is_valid(plan))
        is_decided = not has_choice or self._assign_best(incumbent, plan, solver)
        is_refuted = is_decided or incumbent.rules.violation(plan) > 0
        status = "feasible" if incumbent.offer(plan) else "infeasible" if is_refuted else "unknown"
        objective = None if math.isinf(scorer.score(plan)) else sense_of(model) * scorer.score(plan)
        why = objections(incumbent, plan)
        return report(model, plan, scorer=scorer, status=status, objective=objective, message=why)

    def _assign_best(self, incumbent: Incumbent, plan: Plan, solver: Solver) -> bool:
        """Have the scorer learn the best assignment to these sites; say if none can exist."""
        options = {"solver": solver, "time_limit": ASSIGNING_SECONDS, "tie_break": False}
        request, rules = Request("auto", options), replace(incumbent.rules.fixed_to(plan), rows=())
        fixed = Incumbent(incumbent.scorer, rules, request.clock)
        if len(plan):
            with request.clock.catching_interrupts(), suppress(*STOPS):
                problem = Problem(fixed.scorer, rules, self.engines)
                solve_problem(problem, fixed, request.resources)
        return len(plan) == 0 or fixed.why_infeasible is not None

    def read(self) -> Solution:
        model = self.model
        free = [variable for variable in model.open.values() if not variable.fixed]
        if free and all(variable.value is None for variable in free):
            raise ModelError("The model holds no answer. Solve it first.")
        if self._needs_algebra("highs"):
            return read_changed(model)
        for variable in free:
            if LEFT_FRACTION < (variable.value or 0) < 1 - LEFT_FRACTION:
                raise ModelError(f"{variable.name} is {variable.value}, which is neither 0 nor 1.")
        plan, scorer = plan_in_variables(model), model.new_scorer()
        if model.is_capacitated:
            scorer.adopt(plan, model.standing_assignment(plan))
        model.teach_scorer(scorer, plan)
        if not (incumbent := Incumbent(scorer, self.additions.rules)).offer(plan):
            raise ModelError(f"The model holds no valid plan. {objections(incumbent, plan)}")
        objective = sense_of(model) * incumbent.value
        return report(model, plan, scorer=scorer, status="feasible", objective=objective)

    def load(self, found: Solution, solver: Solver) -> None:
        plan = self.model.instance.plan_of(found.open)
        if self._needs_algebra(solver):
            problem = read_problem(self.model, Backend(solver, Clock()), method="evaluate")
            completer = completer_of(problem.new_incumbent(Clock()))
            assignment = assignment_in(self.model.instance, found)
            best = completer.guide and completer.adopt(completer.guide.first_try(plan, assignment))
            # Only a model that makes its own assignment may get another than the one given.
            if not best and (completer.reading.stays_on_outline or self.model.has_own_scorer):
                best = completer.complete(plan, assignment=assignment)
            if best:
                best.load()
            return
        if self.model.is_capacitated:
            self.model.remember_assignment(plan, assignment_in(self.model.instance, found))
        self.model.teach_scorer(self.model.scorer, plan, found)
        self.model.load(plan)

    def no_answer(self, **outcome: Any) -> Solution:
        return report(self.model, None, **outcome)

    def takes_seeds(self, method: str) -> bool:
        return self.additions.has_binary_sites

    def site_variables(self) -> dict[Hashable, VarData]:
        return dict(self.model.open.items())

    def copy_as(self, formulation: str | None) -> SiteModel:
        is_same = formulation in (None, self.model.formulation)
        return self.model.clone() if is_same else remade(self.model, formulation=formulation)


def start_changed(model: SiteModel, incumbent: Incumbent, request: Request) -> None:
    """Complete the warm start of a changed model, with its own assignment if it has one."""
    if (start := request.warm_start(model)) is None:
        return
    given, assignment, completer = request.options.warm_start, None, completer_of(incumbent)
    if isinstance(given, Solution) and given.has_answer:
        assignment = assignment_in(model.instance, given)
    elif given is True and getattr(model, "has_own_pairs", False):
        assignment = model.assignment_in_variables()
    if incumbent.rules.violation(start) == 0:
        completer.complete(start, assignment=assignment)
    else:
        incumbent.notes.append("The warm start breaks the model's constraints, so it was not used.")
