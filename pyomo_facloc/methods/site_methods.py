"""The methods of any model that chooses among sites."""

import math
from collections.abc import Hashable, Iterable
from contextlib import suppress
from typing import Any, ClassVar

from pyomo_facloc.backends.standing_values import NEARLY_WHOLE
from pyomo_facloc.clock import OutOfTime
from pyomo_facloc.errors import ModelError, SolverLimitError
from pyomo_facloc.methods import changed
from pyomo_facloc.methods.auto import search_then_mip
from pyomo_facloc.methods.base import ProblemMethods, Runner
from pyomo_facloc.methods.feasibility import settle_rules
from pyomo_facloc.methods.mip import solve_as_written
from pyomo_facloc.methods.request import Request
from pyomo_facloc.modelling.additions import read_additions, search_for
from pyomo_facloc.modelling.remaking import remade
from pyomo_facloc.modelling.reporting import report
from pyomo_facloc.modelling.values import plan_in_variables
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.search.objections import objections
from pyomo_facloc.search.state import Search

HEURISTICS = ("scatter", "vns", "tabu", "greedy", "frozen-bit", "brkga")
#: The share of a time limit that is kept for breaking ties.
TIE_SHARE = 0.02


class SiteMethods(ProblemMethods):
    paper_heuristics: ClassVar[tuple[str, ...]] = HEURISTICS[:4]
    #: Whether the objective leaves most trips free, so that many plans are equally good.
    has_ties: ClassVar[bool] = False

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self.additions = read_additions(model)

    def auto(self, search: Search, request: Request) -> None:
        """Improve the plan and the bound in `search`, which holds a plan that meets the rules."""
        search_then_mip(self.model, search, request)

    def break_ties(self, search: Search, request: Request) -> None:
        """Exchange the best plan for one that is as good, and has shorter trips."""

    def runners(self) -> dict[str, Runner]:
        return dict.fromkeys(("auto", "mip", *HEURISTICS), self._solve)

    def _solve(self, request: Request) -> Solution:
        model, additions = self.model, self.additions
        if request.is_heuristic:
            additions.require_unchanged(request.method)
        if additions.changes:
            return changed.solve_changed(model, additions, request, request.warm_start(model))
        search = request.new_search(model, additions.rules)
        with suppress(KeyboardInterrupt):
            self._run(search, request)
        if search.best is not None:
            model.load(search.best)
        return report(model, search.best, **_outcome(search, request))

    def _run(self, search: Search, request: Request) -> None:
        backend = request.backend  # a missing solver is reported before any work
        if request.is_heuristic:
            from pyomo_facloc.methods import heuristic

            algorithm = heuristic.make_algorithm(request)
        if (allowed := settle_rules(search, backend, request.rng)) is None:
            return
        if request.method == "mip":
            solve_as_written(self.model, search, backend)
            return
        search.raise_bound(search.scorer.lower_bound(search.rules))
        if request.is_heuristic:
            heuristic.run_heuristic(algorithm, search, request)
            if search.best is None:
                search.offer(allowed)
            return
        search.offer(allowed)
        breaks_ties = self.has_ties and request.options.tie_break
        with request.clock.keeping_back(TIE_SHARE * breaks_ties), suppress(OutOfTime):
            try:
                self.auto(search, request)
            except SolverLimitError as error:
                search.notes.append(f"No proof was possible. {error}")
        if breaks_ties:
            self.break_ties(search, request)

    def evaluate(self, given: Iterable[Hashable], solver: Any) -> Solution:
        model, plan = self.model, self.model.instance.plan_of(given)
        search = Search(model.scorer, self.additions.rules)
        if self.additions.changes:
            return changed.evaluate_changed(model, search, plan, solver)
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
        if self.additions.changes:
            return changed.read_changed(model)
        for variable in free:
            if NEARLY_WHOLE < (variable.value or 0) < 1 - NEARLY_WHOLE:
                raise ModelError(f"{variable.name} is {variable.value}, which is neither 0 nor 1.")
        plan, search = plan_in_variables(model), Search(model.scorer, self.additions.rules)
        if not search.offer(plan):
            raise ModelError(f"The model holds no valid plan. {objections(search, plan)}")
        return report(model, plan, status="feasible", objective=search.value)

    def load(self, found: Solution) -> None:
        self.model.load(self.model.instance.plan_of(found.open))

    def no_answer(self, **outcome: Any) -> Solution:
        return report(self.model, None, **outcome)

    def as_pymoo(self) -> Any:
        from pyomo_facloc.heuristics.problem import SiteProblem

        return SiteProblem(search_for(self.model))

    def takes_seeds(self, method: str) -> bool:
        return not self.additions.changes

    def copy_as(self, formulation: str | None) -> Any:
        is_same = formulation in (None, self.model.formulation)
        return self.model.clone() if is_same else remade(self.model, formulation=formulation)


def _outcome(search: Search, request: Request) -> dict[str, Any]:
    outcome: dict[str, Any] = {
        "method": request.method,
        "solver": None if request.is_heuristic else request.backend.name,
        "seconds": request.clock.elapsed,
    }
    if search.why_infeasible is not None:
        return outcome | {"status": "infeasible", "message": search.why_infeasible}
    if search.is_optimal:
        return outcome | {"status": "optimal", "objective": search.value, "bound": search.value}
    has_bound = math.isfinite(search.bound) and not request.is_heuristic
    outcome["bound"] = search.bound if has_bound else None
    notes = [*search.notes, *request.why_stopped()]
    if search.best is None:
        notes.append("No plan was found, but one may exist.")
        return outcome | {"status": "unknown", "message": " ".join(notes)}
    return outcome | {"status": "feasible", "objective": search.value, "message": " ".join(notes)}
