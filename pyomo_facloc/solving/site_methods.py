"""Solving, reading and evaluating any model that chooses among sites."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from pyomo.core.base import VarData

from pyomo_facloc.arrays import Plan
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.backends.standing_values import NEARLY_WHOLE
from pyomo_facloc.backends.verdict import Precautions
from pyomo_facloc.core.clock import STOPS, Clock
from pyomo_facloc.core.engine import Engine
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.objections import objections
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.core.schedule import accepting_engines
from pyomo_facloc.data.checks import site_counts
from pyomo_facloc.engines.auto import opening_some_site, solve_problem
from pyomo_facloc.engines.general.changed import own_scorer
from pyomo_facloc.engines.general.changed.engine import ChangedEngine
from pyomo_facloc.engines.general.engine import SwapEngine
from pyomo_facloc.engines.general.feasibility import find_allowed_plan
from pyomo_facloc.engines.general.whole_mip import solve_as_written
from pyomo_facloc.errors import ModelError
from pyomo_facloc.modelling.additions import Additions, read_additions, require_site_model
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.remaking import remade
from pyomo_facloc.modelling.reporting import assignment_in, report
from pyomo_facloc.modelling.subclasses import is_built_in
from pyomo_facloc.modelling.values import plan_in_variables, sense_of
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving.changed import as_written, given_sites, searching
from pyomo_facloc.solving.methods import ProblemMethods, Runner
from pyomo_facloc.solving.options import Solver
from pyomo_facloc.solving.request import Request

if TYPE_CHECKING:
    from pyomo_facloc.heuristics.problem import SiteProblem

HEURISTICS = ("scatter", "vns", "tabu", "greedy", "frozen-bit", "brkga")
#: The most that `evaluate` spends on an assignment within capacities.
EVALUATING_SECONDS = 10.0


class SiteMethods(ProblemMethods):
    model: SiteModel

    def __init__(self, model: SiteModel, engines: Sequence[type[Engine]] = ()) -> None:
        require_site_model(model)
        # A built-in engine knows only its own scorer.
        own = [each for each in engines if not (model.has_own_scorer and is_built_in(each))]
        super().__init__(model, [*own, ChangedEngine, SwapEngine])

    @cached_property
    def additions(self) -> Additions:
        return read_additions(self.model)

    def runners(self) -> dict[str, Runner]:
        return dict.fromkeys(("auto", "mip", *HEURISTICS), self._solve)

    def _read_problem(self, incumbent: Incumbent | None = None) -> Problem:
        """The model as the engines see it. Without an incumbent, its algebra must judge plans."""
        model, rules, size = self.model, self.additions.rules, self.model.algebra_size()
        if incumbent is not None:
            return Problem(incumbent.scorer, incumbent.rules, self.engines, lambda: model, size)
        changes = () if own_scorer.is_as_made(model) else self.additions.changes
        return Problem(model.scorer, rules, self.engines, lambda: model, size, changes, True)

    def _solve(self, request: Request) -> Solution:
        model = self.model
        if model.avoids_presolve:
            request.backend.precautions = Precautions(no_presolve=True)
        if why := request.method != "mip" and own_scorer.why_unchecked(model, request.backend):
            return self._solve_by_scorer_alone(request, why)
        try:
            with request.clock.droppable():
                model.declare_subclass_algebra()
        except STOPS:
            return self.no_answer(status="unknown", message=" ".join(request.why_stopped()))
        additions = self.additions
        if request.is_heuristic:
            additions.require_sites(request.method)
        if additions.changes and (request.method == "mip" or not additions.has_binary_sites):
            return as_written.solve_whole(model, additions, request, request.warm_start(model))
        if additions.changes:
            return searching.solve_changed(model, additions, self._read_problem(), request)
        incumbent = request.new_incumbent(model, additions.rules)
        self._run(self._read_problem(incumbent), incumbent, request)
        return report(model, incumbent.best, scorer=incumbent.scorer, **request.outcome(incumbent))

    def _solve_by_scorer_alone(self, request: Request, why: str) -> Solution:
        """Solve a user's problem whose algebra cannot be used, and say why in the message."""
        incumbent = request.new_incumbent(self.model, own_scorer.rules_so_far(self.model))
        self._run(Problem(incumbent.scorer, incumbent.rules, self.engines), incumbent, request)
        outcome = request.outcome(incumbent)
        outcome["message"] = f"{why} {outcome.get('message', '')}".strip()
        return report(self.model, incumbent.best, scorer=incumbent.scorer, **outcome)

    def _run(self, problem: Problem, incumbent: Incumbent, request: Request) -> None:
        """Run the request's method until it ends or Ctrl-C does, and load the best plan."""
        resources = request.resources  # a missing solver is reported before any work
        with suppress(*STOPS):
            if request.method == "auto":
                solve_problem(problem, incumbent, resources)
            elif request.is_heuristic:
                with opening_some_site(incumbent):
                    request.run_heuristic(incumbent)
            elif find_allowed_plan(incumbent, request.backend, request.rng) is not None:
                solve_as_written(self.model, incumbent, request.backend)
                if self.model.is_capacitated and incumbent.best is not None:  # for short trips
                    accepting_engines(problem, incumbent, resources)[0].break_ties()
        self.model.load_best(incumbent)

    def _needs_algebra(self, solver: Solver) -> bool:
        return own_scorer.needs_algebra(self.model, self.additions, Backend(solver, Clock()))

    def evaluate(self, given: Iterable[Hashable], solver: Solver) -> Solution:
        model = self.model
        if isinstance(given, Mapping) and model.chooses_units:
            return self._evaluate_units(site_counts(given), solver)
        plan = model.instance.plan_of(given)
        if self._needs_algebra(solver):
            found = given_sites.evaluate_changed(model, self.additions, plan, solver)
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
        options = {"solver": solver, "time_limit": EVALUATING_SECONDS, "tie_break": False}
        request, rules = Request("auto", options), replace(incumbent.rules.fixed_to(plan), rows=())
        fixed = Incumbent(incumbent.scorer, rules, request.clock)
        if len(plan):
            with request.clock.catching_interrupts(), suppress(*STOPS):
                solve_problem(Problem(fixed.scorer, rules, self.engines), fixed, request.resources)
        return len(plan) == 0 or fixed.why_infeasible is not None

    def read(self) -> Solution:
        model = self.model
        free = [variable for variable in model.open.values() if not variable.fixed]
        if free and all(variable.value is None for variable in free):
            raise ModelError("The model holds no answer. Solve it first.")
        if self._needs_algebra("highs"):
            return as_written.read_changed(model)
        for variable in free:
            if NEARLY_WHOLE < (variable.value or 0) < 1 - NEARLY_WHOLE:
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
        if self._needs_algebra(solver):
            given_sites.load_changed(self.model, self.additions, found, solver)
            return
        plan = self.model.instance.plan_of(found.open)
        if self.model.is_capacitated:
            self.model.remember_assignment(plan, assignment_in(self.model.instance, found))
        self.model.teach_scorer(self.model.scorer, plan, found)
        self.model.load(plan)

    def no_answer(self, **outcome: Any) -> Solution:
        return report(self.model, None, **outcome)

    def as_pymoo(self) -> "SiteProblem":
        from pyomo_facloc.heuristics.incumbents import incumbent_for
        from pyomo_facloc.heuristics.problem import SiteProblem

        return SiteProblem(incumbent_for(self.model))

    def takes_seeds(self, method: str) -> bool:
        return self.additions.has_binary_sites

    def site_variables(self) -> dict[Hashable, VarData]:
        return dict(self.model.open.items())

    def copy_as(self, formulation: str | None) -> SiteModel:
        is_same = formulation in (None, self.model.formulation)
        return self.model.clone() if is_same else remade(self.model, formulation=formulation)
