"""The methods of any model that chooses among sites."""

import math
from collections.abc import Hashable, Iterable
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, ClassVar

from pyomo_facloc.arrays import Plan, positions
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.backends.standing_values import NEARLY_WHOLE
from pyomo_facloc.changes.own_scorer import (
    needs_algebra,
    objective_sense,
    rules_so_far,
    why_unchecked,
)
from pyomo_facloc.changes.scorer import search_for
from pyomo_facloc.clock import Clock, OutOfTime
from pyomo_facloc.errors import ModelError, SolverLimitError
from pyomo_facloc.methods.auto import descend, keep_shaking, search_then_mip
from pyomo_facloc.methods.base import ProblemMethods, Runner
from pyomo_facloc.methods.capacities.turns import Capacitated
from pyomo_facloc.methods.changed import as_written, given_sites, running
from pyomo_facloc.methods.feasibility import settle_rules
from pyomo_facloc.methods.mip import solve_as_written
from pyomo_facloc.methods.options import AUTO_SECONDS
from pyomo_facloc.methods.request import Request
from pyomo_facloc.modelling.additions import Additions, read_additions, require_site_model
from pyomo_facloc.modelling.remaking import remade
from pyomo_facloc.modelling.reporting import report, service_in
from pyomo_facloc.modelling.values import plan_in_variables
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.search.capacities.scorer import CapacityScorer
from pyomo_facloc.search.objections import objections
from pyomo_facloc.search.plans import as_flags
from pyomo_facloc.search.rules import Rules
from pyomo_facloc.search.state import Search

HEURISTICS = ("scatter", "vns", "tabu", "greedy", "frozen-bit", "brkga")
#: The share of a time limit that is kept for breaking ties.
TIE_SHARE = 0.02
#: Without capacities, a fair first plan takes a second for so many points.
POINTS_PER_SECOND = 30_000
#: The most that `evaluate` spends on an assignment within capacities.
EVALUATING_SECONDS = 10.0


class SiteMethods(ProblemMethods):
    paper_heuristics: ClassVar[tuple[str, ...]] = HEURISTICS[:4]
    #: Whether the objective leaves most trips free, so that many plans are equally good.
    has_ties: ClassVar[bool] = False
    with_capacities: ClassVar[type[Capacitated]] = Capacitated

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        require_site_model(model)

    @cached_property
    def additions(self) -> Additions:
        return read_additions(self.model)

    def auto(self, search: Search, request: Request) -> None:
        """Improve the plan and the bound in `search`, which holds a plan that meets the rules."""
        search_then_mip(self.model, search, request)

    def break_ties(self, search: Search, request: Request) -> None:
        """Exchange the best plan for one that is as good, and has shorter trips."""

    def runners(self) -> dict[str, Runner]:
        return dict.fromkeys(("auto", "mip", *HEURISTICS), self._solve)

    def _solve(self, request: Request) -> Solution:
        model = self.model
        if why := request.method != "mip" and why_unchecked(model, request.backend):
            return self._solve_by_scorer_alone(request, why)
        try:
            with request.clock.droppable():
                model.declare_subclass_algebra()
        except KeyboardInterrupt:
            message = " ".join(request.why_stopped())
            return report(model, None, **request.details(), status="unknown", message=message)
        additions = self.additions
        if request.is_heuristic:
            additions.require_sites(request.method)
        if additions.changes and (request.method == "mip" or not additions.has_binary_sites):
            return as_written.solve_whole(model, additions, request, request.warm_start(model))
        if additions.changes:
            return running.solve_changed(
                model, additions, request, partial(self._solve_twin, request)
            )
        search = request.new_search(model, additions.rules)
        with suppress(KeyboardInterrupt):
            self._run(search, request)
        self.model.load_best(search)
        return report(self.model, search.best, scorer=search.scorer, **request.outcome(search))

    def _solve_by_scorer_alone(self, request: Request, why: str) -> Solution:
        search = request.new_search(self.model, rules_so_far(self.model))
        with suppress(KeyboardInterrupt):
            if request.is_heuristic:
                self._run(search, request)
            elif (allowed := settle_rules(search, request.backend, request.rng)) is not None:
                search.offer(allowed)
                descend(search, request.rng)
                keep_shaking(search, request.rng, patience=1000)
        self.model.load_best(search)
        outcome, sense = request.outcome(search), objective_sense(self.model)
        outcome |= {k: sense * outcome[k] for k in ("objective", "bound") if outcome.get(k)}
        outcome["message"] = f"{why} {outcome.get('message', '')}".strip()
        return report(self.model, search.best, scorer=search.scorer, **outcome)

    def _solve_twin(
        self, request: Request, twin: Any, rules: Rules, seconds: float, start: Plan | None
    ) -> Search:
        methods, request = type(self)(twin), copy(request)
        request.method = "auto"
        search = Search(twin.new_scorer(request.clock), rules, request.clock, request.options.gap)
        if start is not None:
            search.offer(start)
        with request.clock.for_at_most(seconds), suppress(OutOfTime, SolverLimitError):
            methods._run(search, request)
        return search

    def _run(self, search: Search, request: Request) -> None:
        """The searches open at least one site, so the plan with none is weighed after them."""
        rules, nothing = search.rules, positions([])
        if rules.fewest > 0 or not search.is_valid(nothing):
            search.rules = replace(rules, fewest=max(1, rules.fewest))
            self._run_with_sites(search, request)
            return
        search.rules = replace(rules, fewest=1)
        search.best, search.allowed, search.value = (
            (search.best, search.allowed, search.value)
            if search.best is not None and len(search.best)
            else (None, None, math.inf)
        )
        try:
            self._run_with_sites(search, request)
        finally:
            search.rules = rules
            search.offer(nothing)
            if search.why_infeasible is not None:
                search.why_infeasible, search.bound = None, search.value

    def _run_with_sites(self, search: Search, request: Request) -> None:
        backend = request.backend  # a missing solver is reported before any work
        if request.is_heuristic:
            from pyomo_facloc.methods import heuristic

            algorithm = heuristic.make_algorithm(request)
        if (allowed := settle_rules(search, backend, request.rng)) is None:
            return
        if request.method == "mip":
            solve_as_written(self.model, search, backend)
            if self.model.is_capacitated and search.best is not None:
                self.with_capacities(search, request).shorten_trips(may_move=False)
            return
        search.raise_bound(search.scorer.lower_bound(search.rules))
        if request.is_heuristic:
            heuristic.run_heuristic(algorithm, search, request)
            if search.best is None:
                search.offer(allowed)
            return
        search.offer(allowed)
        if self.model.is_capacitated:
            self._auto_with_capacities(search, request)
            return
        breaks_ties = self.has_ties and request.options.tie_break
        with request.clock.keeping_back(TIE_SHARE * breaks_ties), suppress(OutOfTime):
            try:
                self.auto(search, request)
            except SolverLimitError as error:
                search.notes.append(f"No proof was possible. {error}")
        if breaks_ties:
            self.break_ties(search, request)

    def _auto_with_capacities(self, search: Search, request: Request) -> None:
        """The plain problem gives a start and a bound."""
        clock, engine = request.clock, self.with_capacities(search, request)
        plain = Search(self.model.scorer, search.rules, clock, engine.plain_gap)
        assert search.allowed is not None
        plain.offer(search.allowed)
        plain.raise_bound(plain.scorer.lower_bound(plain.rules))

        def solve_plain(seconds: float) -> None:
            with clock.for_at_most(seconds), suppress(OutOfTime, SolverLimitError):
                self.auto(plain, request)

        needed = min(0.4 * clock.remaining, self.model.instance.n_demand / POINTS_PER_SECOND)
        solve_plain(max(needed, engine.plain_share * min(clock.remaining, AUTO_SECONDS)))
        if plain.why_infeasible is not None and search.best is None:
            search.why_infeasible = search.scorer.why_no_plan(search.rules)
            return
        search.raise_bound(plain.bound)
        with clock.keeping_back(TIE_SHARE * self.has_ties), suppress(OutOfTime):
            engine.solve(plain, solve_plain)
        if search.best is None and search.why_infeasible is None:
            search.notes += engine.scorer.shortfall(search.rules)
        if self.has_ties and search.best is not None:
            engine.shorten_trips(may_move=request.options.tie_break)

    def _evaluate_with_capacities(self, search: Search, plan: Plan, solver: Any) -> Solution:
        """The best assignment to these sites is a solve of its own."""
        request = Request(
            "auto", {"solver": solver, "time_limit": EVALUATING_SECONDS, "tie_break": False}
        )
        opened, size = as_flags(plan, search.rules.n_sites), len(plan)
        pinned = Search(search.scorer, Rules(size, size, opened, ~opened), request.clock)
        pinned.offer(plan)
        pinned.why_infeasible = search.scorer.why_infeasible(pinned.rules) if size else "No site."
        if pinned.why_infeasible is None:
            with request.clock.catching_interrupts(), suppress(KeyboardInterrupt):
                self._auto_with_capacities(pinned, request)
        is_refuted = pinned.why_infeasible or search.rules.violation(plan) > 0
        status = "feasible" if search.offer(plan) else "infeasible" if is_refuted else "unknown"
        objective = None if pinned.best is None else pinned.value
        return report(
            self.model,
            plan,
            scorer=search.scorer,
            status=status,
            objective=objective,
            message=objections(search, plan),
        )

    def _needs_algebra(self, solver: Any) -> bool:
        return needs_algebra(self.model, self.additions, Backend(solver, Clock()))

    def evaluate(self, given: Iterable[Hashable], solver: Any) -> Solution:
        model, plan = self.model, self.model.instance.plan_of(given)
        if self._needs_algebra(solver):
            return given_sites.evaluate_changed(model, self.additions, plan, solver)
        search = Search(model.new_scorer(), self.additions.rules)
        if model.is_capacitated:
            return self._evaluate_with_capacities(search, plan, solver)
        value = model.scorer.score(plan)
        return report(
            model,
            plan,
            status="feasible" if search.offer(plan) else "infeasible",
            objective=value if math.isfinite(value) else None,
            message=objections(search, plan),
        )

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
        plan, search = plan_in_variables(model), Search(model.new_scorer(), self.additions.rules)
        if isinstance(search.scorer, CapacityScorer):
            search.scorer.adopt(
                plan, model.service_in_variables() if model.is_built else model.service_of(plan)
            )
        if not search.offer(plan):
            raise ModelError(f"The model holds no valid plan. {objections(search, plan)}")
        return report(model, plan, scorer=search.scorer, status="feasible", objective=search.value)

    def load(self, found: Solution, solver: Any) -> None:
        if self._needs_algebra(solver):
            given_sites.load_changed(self.model, self.additions, found, solver)
            return
        plan = self.model.instance.plan_of(found.open)
        if self.model.is_capacitated:
            self.model.remember_service(plan, service_in(self.model.instance, found))
        self.model.load(plan)

    def no_answer(self, **outcome: Any) -> Solution:
        return report(self.model, None, **outcome)

    def as_pymoo(self) -> Any:
        from pyomo_facloc.heuristics.problem import SiteProblem

        return SiteProblem(search_for(self.model))

    def takes_seeds(self, method: str) -> bool:
        return self.additions.has_binary_sites

    def copy_as(self, formulation: str | None) -> Any:
        is_same = formulation in (None, self.model.formulation)
        return self.model.clone() if is_same else remade(self.model, formulation=formulation)
