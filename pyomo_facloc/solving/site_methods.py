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
from pyomo_facloc.core.clock import Clock, OutOfTime
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.objections import objections
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.engines.capacitated.engine import Capacitated
from pyomo_facloc.engines.capacitated.scorer import CapacityScorer
from pyomo_facloc.engines.general.changed import as_written, given_sites
from pyomo_facloc.engines.general.changed.own_scorer import (
    needs_algebra,
    objective_sense,
    rules_so_far,
    why_unchecked,
)
from pyomo_facloc.engines.general.changed.scorer import incumbent_for
from pyomo_facloc.engines.general.engine import descend, keep_shaking, search_then_mip
from pyomo_facloc.engines.general.feasibility import find_allowed_plan
from pyomo_facloc.engines.general.whole_mip import solve_as_written
from pyomo_facloc.errors import ModelError, SolverLimitError
from pyomo_facloc.modelling.additions import Additions, read_additions, require_site_model
from pyomo_facloc.modelling.remaking import remade
from pyomo_facloc.modelling.reporting import assignment_in, report
from pyomo_facloc.modelling.values import plan_in_variables
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving import running
from pyomo_facloc.solving.methods import ProblemMethods, Runner
from pyomo_facloc.solving.options import AUTO_SECONDS
from pyomo_facloc.solving.request import Request

HEURISTICS = ("scatter", "vns", "tabu", "greedy", "frozen-bit", "brkga")
#: The share of a time limit that is kept for breaking ties.
TIE_SHARE = 0.02
#: Without capacities, a fair first plan takes a second for so many points.
POINTS_PER_SECOND = 30_000
#: The most that `evaluate` spends on an assignment within capacities.
EVALUATING_SECONDS = 10.0


class SiteMethods(ProblemMethods):
    #: Whether the objective leaves most trips free, so that many plans are equally good.
    has_ties: ClassVar[bool] = False
    with_capacities: ClassVar[type[Capacitated]] = Capacitated

    def __init__(self, model: Any, engines: tuple[Any, ...] = ()) -> None:
        super().__init__(model, engines)
        require_site_model(model)

    @cached_property
    def additions(self) -> Additions:
        return read_additions(self.model)

    def auto(self, incumbent: Incumbent, request: Request) -> None:
        """Improve the plan and the bound in `incumbent`, which holds a plan that meets the rules."""
        search_then_mip(self.model, incumbent, request)

    def break_ties(self, incumbent: Incumbent, request: Request) -> None:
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
        incumbent = request.new_incumbent(model, additions.rules)
        with suppress(KeyboardInterrupt):
            self._run(incumbent, request)
        self.model.load_best(incumbent)
        return report(
            self.model, incumbent.best, scorer=incumbent.scorer, **request.outcome(incumbent)
        )

    def _solve_by_scorer_alone(self, request: Request, why: str) -> Solution:
        incumbent = request.new_incumbent(self.model, rules_so_far(self.model))
        with suppress(KeyboardInterrupt):
            if request.is_heuristic:
                self._run(incumbent, request)
            elif (
                allowed := find_allowed_plan(incumbent, request.backend, request.rng)
            ) is not None:
                incumbent.offer(allowed)
                descend(incumbent, request.rng)
                keep_shaking(incumbent, request.rng, patience=1000)
        self.model.load_best(incumbent)
        outcome, sense = request.outcome(incumbent), objective_sense(self.model)
        outcome |= {k: sense * outcome[k] for k in ("objective", "bound") if outcome.get(k)}
        outcome["message"] = f"{why} {outcome.get('message', '')}".strip()
        return report(self.model, incumbent.best, scorer=incumbent.scorer, **outcome)

    def _solve_twin(
        self, request: Request, twin: Any, rules: Rules, seconds: float, start: Plan | None
    ) -> Incumbent:
        methods, request = type(self)(twin), copy(request)
        request.method = "auto"
        incumbent = Incumbent(
            twin.new_scorer(request.clock), rules, request.clock, request.options.gap
        )
        if start is not None:
            incumbent.offer(start)
        with request.clock.for_at_most(seconds), suppress(OutOfTime, SolverLimitError):
            methods._run(incumbent, request)
        return incumbent

    def _run(self, incumbent: Incumbent, request: Request) -> None:
        """The searches open at least one site, so the plan with none is weighed after them."""
        rules, nothing = incumbent.rules, positions([])
        if rules.fewest > 0 or not incumbent.is_valid(nothing):
            incumbent.rules = replace(rules, fewest=max(1, rules.fewest))
            self._run_with_sites(incumbent, request)
            return
        incumbent.rules = replace(rules, fewest=1)
        incumbent.best, incumbent.allowed, incumbent.value = (
            (incumbent.best, incumbent.allowed, incumbent.value)
            if incumbent.best is not None and len(incumbent.best)
            else (None, None, math.inf)
        )
        try:
            self._run_with_sites(incumbent, request)
        finally:
            incumbent.rules = rules
            incumbent.offer(nothing)
            if incumbent.why_infeasible is not None:
                incumbent.why_infeasible, incumbent.bound = None, incumbent.value

    def _run_with_sites(self, incumbent: Incumbent, request: Request) -> None:
        backend = request.backend  # a missing solver is reported before any work
        if request.is_heuristic:
            from pyomo_facloc.solving import heuristic

            algorithm = heuristic.make_algorithm(request)
        if (allowed := find_allowed_plan(incumbent, backend, request.rng)) is None:
            return
        if request.method == "mip":
            solve_as_written(self.model, incumbent, backend)
            if self.model.is_capacitated and incumbent.best is not None:
                self.with_capacities(incumbent, request).shorten_trips(may_move=False)
            return
        incumbent.raise_bound(incumbent.scorer.lower_bound(incumbent.rules))
        if request.is_heuristic:
            heuristic.run_heuristic(algorithm, incumbent, request)
            if incumbent.best is None:
                incumbent.offer(allowed)
            return
        incumbent.offer(allowed)
        if self.model.is_capacitated:
            self._auto_with_capacities(incumbent, request)
            return
        breaks_ties = self.has_ties and request.options.tie_break
        with request.clock.keeping_back(TIE_SHARE * breaks_ties), suppress(OutOfTime):
            try:
                self.auto(incumbent, request)
            except SolverLimitError as error:
                incumbent.notes.append(f"No proof was possible. {error}")
        if breaks_ties:
            self.break_ties(incumbent, request)

    def _auto_with_capacities(self, incumbent: Incumbent, request: Request) -> None:
        """The plain problem gives a start and a bound."""
        clock, engine = request.clock, self.with_capacities(incumbent, request)
        plain = Incumbent(self.model.scorer, incumbent.rules, clock, engine.plain_gap)
        assert incumbent.allowed is not None
        plain.offer(incumbent.allowed)
        plain.raise_bound(plain.scorer.lower_bound(plain.rules))

        def solve_plain(seconds: float) -> None:
            with clock.for_at_most(seconds), suppress(OutOfTime, SolverLimitError):
                self.auto(plain, request)

        needed = min(0.4 * clock.remaining, self.model.instance.n_demand / POINTS_PER_SECOND)
        solve_plain(max(needed, engine.plain_share * min(clock.remaining, AUTO_SECONDS)))
        if plain.why_infeasible is not None and incumbent.best is None:
            incumbent.why_infeasible = incumbent.scorer.why_no_plan(incumbent.rules)
            return
        incumbent.raise_bound(plain.bound)
        with clock.keeping_back(TIE_SHARE * self.has_ties), suppress(OutOfTime):
            engine.solve(plain, solve_plain)
        if incumbent.best is None and incumbent.why_infeasible is None:
            incumbent.notes += engine.scorer.shortfall(incumbent.rules)
        if self.has_ties and incumbent.best is not None:
            engine.shorten_trips(may_move=request.options.tie_break)

    def _evaluate_with_capacities(self, incumbent: Incumbent, plan: Plan, solver: Any) -> Solution:
        """The best assignment to these sites is a solve of its own."""
        request = Request(
            "auto", {"solver": solver, "time_limit": EVALUATING_SECONDS, "tie_break": False}
        )
        opened, size = as_flags(plan, incumbent.rules.n_sites), len(plan)
        pinned = Incumbent(incumbent.scorer, Rules(size, size, opened, ~opened), request.clock)
        pinned.offer(plan)
        pinned.why_infeasible = (
            incumbent.scorer.why_infeasible(pinned.rules) if size else "No site."
        )
        if pinned.why_infeasible is None:
            with request.clock.catching_interrupts(), suppress(KeyboardInterrupt):
                self._auto_with_capacities(pinned, request)
        is_refuted = pinned.why_infeasible or incumbent.rules.violation(plan) > 0
        status = "feasible" if incumbent.offer(plan) else "infeasible" if is_refuted else "unknown"
        objective = None if pinned.best is None else pinned.value
        return report(
            self.model,
            plan,
            scorer=incumbent.scorer,
            status=status,
            objective=objective,
            message=objections(incumbent, plan),
        )

    def _needs_algebra(self, solver: Any) -> bool:
        return needs_algebra(self.model, self.additions, Backend(solver, Clock()))

    def evaluate(self, given: Iterable[Hashable], solver: Any) -> Solution:
        model, plan = self.model, self.model.instance.plan_of(given)
        if self._needs_algebra(solver):
            return given_sites.evaluate_changed(model, self.additions, plan, solver)
        incumbent = Incumbent(model.new_scorer(), self.additions.rules)
        if model.is_capacitated:
            return self._evaluate_with_capacities(incumbent, plan, solver)
        value = model.scorer.score(plan)
        return report(
            model,
            plan,
            status="feasible" if incumbent.offer(plan) else "infeasible",
            objective=value if math.isfinite(value) else None,
            message=objections(incumbent, plan),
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
        plan, incumbent = (
            plan_in_variables(model),
            Incumbent(model.new_scorer(), self.additions.rules),
        )
        if isinstance(incumbent.scorer, CapacityScorer):
            incumbent.scorer.adopt(
                plan,
                model.assignment_in_variables() if model.is_built else model.assignment_of(plan),
            )
        if not incumbent.offer(plan):
            raise ModelError(f"The model holds no valid plan. {objections(incumbent, plan)}")
        return report(
            model, plan, scorer=incumbent.scorer, status="feasible", objective=incumbent.value
        )

    def load(self, found: Solution, solver: Any) -> None:
        if self._needs_algebra(solver):
            given_sites.load_changed(self.model, self.additions, found, solver)
            return
        plan = self.model.instance.plan_of(found.open)
        if self.model.is_capacitated:
            self.model.remember_assignment(plan, assignment_in(self.model.instance, found))
        self.model.load(plan)

    def no_answer(self, **outcome: Any) -> Solution:
        return report(self.model, None, **outcome)

    def as_pymoo(self) -> Any:
        from pyomo_facloc.heuristics.problem import SiteProblem

        return SiteProblem(incumbent_for(self.model))

    def takes_seeds(self, method: str) -> bool:
        return self.additions.has_binary_sites

    def copy_as(self, formulation: str | None) -> Any:
        is_same = formulation in (None, self.model.formulation)
        return self.model.clone() if is_same else remade(self.model, formulation=formulation)
