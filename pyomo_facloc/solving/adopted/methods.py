"""What `solve` and the other tools do with a model in plain Pyomo."""

import math
from collections.abc import Hashable, Iterable
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.core.base import BlockData, VarData

from pyomo_facloc.arrays import Floats, Plan
from pyomo_facloc.backends.matrix.checking import LENIENT, broken_rows, snapped
from pyomo_facloc.core.clock import STOPS
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.objections import broken_rules
from pyomo_facloc.engines.auto import opening_some_site
from pyomo_facloc.engines.general.algebra.adopted_model import AdoptedModel, require_pyomo_model
from pyomo_facloc.engines.general.algebra.scorer import NO_ANSWER
from pyomo_facloc.engines.general.algebra.search import AlgebraSearch
from pyomo_facloc.errors import InputError, ModelError, listing
from pyomo_facloc.modelling.values import load_nonzero_values
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving.adopted.reporting import model_fields, report_adopted
from pyomo_facloc.solving.changed.given_sites import EVALUATING_SECONDS, MESSAGES
from pyomo_facloc.solving.changed.searching import PATIENT_SHARE
from pyomo_facloc.solving.methods import ProblemMethods, Runner
from pyomo_facloc.solving.options import Solver
from pyomo_facloc.solving.request import Request
from pyomo_facloc.solving.site_methods import HEURISTICS

if TYPE_CHECKING:
    from pyomo_facloc.heuristics.problem import SiteProblem

#: Reading the model goes on for so long even past the time limit, so that there is an answer.
READING_SECONDS = 1.0
#: The variables that are checked, loaded and reported in a second.
LOADING_RATE = 1_000_000


class AdoptedMethods(ProblemMethods):
    """The methods of a model that has no specification, and whose algebra says everything."""

    def __init__(self, model: BlockData) -> None:
        require_pyomo_model(model)
        super().__init__(model)

    @cached_property
    def adopted(self) -> AdoptedModel:
        return AdoptedModel(self.model)

    def runners(self) -> dict[str, Runner]:
        return {"mip": self._solve_as_written} | dict.fromkeys(("auto", *HEURISTICS), self._search)

    def _solve_as_written(self, request: Request) -> Solution:
        backend = request.backend
        with suppress(*STOPS):
            with request.clock.droppable():
                self.adopted = adopted = AdoptedModel(self.model, needs_decisions=False)
            backend.require_ability(adopted.program)
            start = self._warm_values(request)
            status, x, bound, _ = backend.solve_program(adopted.program, math.inf, None, start)
            notes = {"optimal": [], "infeasible": [NO_ANSWER]}.get(status, request.why_stopped())
            outcome = request.details() | {"status": status, "message": " ".join(notes)}
            outcome["bound"] = None if bound is None else int(adopted.objective.sense) * bound
            return self.no_answer(**outcome) if x is None else self._loaded(x, "", outcome)
        return self._stopped(request)

    def _warm_values(self, request: Request) -> Floats | None:
        """Complete the warm start's sites, as a start for the solver."""
        if (plan := self._warm_plan(request)) is None:
            return None
        completer = self.adopted.search(request.backend).completer
        completer.complete(plan)
        if completer.best is None and not request.clock.expired:
            raise InputError(f"The warm start is not a valid plan. {MESSAGES['unknown']}")
        return completer.best

    def _warm_plan(self, request: Request) -> Plan | None:
        given = request.options.warm_start
        if given is None or given is False:
            return None
        if given is True:
            plan = np.flatnonzero([(v.value or 0) > 0.5 for v in self.adopted.decisions])
            return plan if len(plan) else None
        return self.adopted.plan_of(given.open if isinstance(given, Solution) else given)

    def _search(self, request: Request) -> Solution:
        clock, backend = request.clock, request.backend
        try:
            with clock.for_at_least(READING_SECONDS), clock.droppable():
                search = self.adopted.search(backend)
        except STOPS:
            return self._stopped(request)
        loading = len(self.adopted.program.costs) / LOADING_RATE / max(1.0, clock.limit)
        with clock.keeping_back(min(0.5, loading)):
            incumbent = self._run(search, request)
            found = incumbent.value
            x = search.answer(incumbent)
            if search.exact is not None and incumbent.value > found:
                search.forget_recognition()
                x = search.answer(incumbent := self._run(search, request))
        if incumbent.why_infeasible is not None:
            incumbent.why_infeasible = search.why_infeasible()
        outcome = request.outcome(incumbent)
        if x is None:
            return self.no_answer(**outcome, notes=(search.description,))
        return self._loaded(x, search.description, outcome)

    def _run(self, search: AlgebraSearch, request: Request) -> Incumbent:
        """Run `auto` or a heuristic. One that finds no valid plan leaves that to `auto`."""
        options, sense = request.options, int(self.adopted.objective.sense)
        progress, is_auto = request.report_progress, not request.is_heuristic
        incumbent = search.new_incumbent(is_auto, options.gap, progress, sense)
        with suppress(*STOPS):
            if (start := self._warm_plan(request)) is not None:
                self._start_from(start, search, incumbent)
            if request.is_heuristic:
                with opening_some_site(incumbent):
                    request.run_heuristic(incumbent, PATIENT_SHARE * request.clock.limit)
                if incumbent.best is not None or incumbent.why_infeasible is not None:
                    return incumbent
                incumbent = search.new_incumbent(True, math.inf, progress, sense)
                incumbent.notes.append(f"{request.method} found no valid plan by itself.")
                with request.clock.not_counting():
                    search.run_engines(incumbent, request.resources)
                incumbent.bound = -math.inf
            else:
                search.run_engines(incumbent, request.resources)
        return incumbent

    def _start_from(self, plan: Plan, search: AlgebraSearch, incumbent: Incumbent) -> None:
        if broken := broken_rules(search.structure.rules, self.adopted.site_ids, plan):
            raise InputError(f"The warm start is not a valid plan. {' '.join(broken)}")
        if len(plan) and not incumbent.offer(incumbent.rules.padded(plan)):
            incumbent.notes.append("No values were found for the warm start, so it was not used.")

    def _stopped(self, request: Request) -> Solution:
        message = " ".join([*request.why_stopped(), "No plan was found, but one may exist."])
        return self.no_answer(**request.details(), status="unknown", message=message)

    def _loaded(self, x: Floats, note: str, outcome: dict[str, Any]) -> Solution:
        self.adopted.load(x)
        return report_adopted(self.adopted, self.adopted.plan_in(x), x, note, **outcome)

    def evaluate(self, given: Iterable[Hashable], solver: Solver) -> Solution:
        request = Request("mip", {"solver": solver, "time_limit": EVALUATING_SECONDS})
        adopted, plan = self.adopted, self.adopted.plan_of(given)
        completer = adopted.search(request.backend).completer
        with request.clock.catching_interrupts(), suppress(*STOPS):
            completer.complete(plan, is_exact=True)
        if completer.best is not None:
            return report_adopted(adopted, plan, completer.best, status="feasible")
        reasons = broken_rules(completer.structure.rules, adopted.site_ids, plan)
        status = "infeasible" if reasons or completer.floor_of(plan) == math.inf else "unknown"
        value = completer.value_of(plan)
        objective = None if value in (None, math.inf) else int(adopted.objective.sense) * value
        message = " ".join(reasons) or MESSAGES[status]
        return report_adopted(
            adopted, plan, None, status=status, objective=objective, message=message
        )

    def read(self) -> Solution:
        self.adopted = adopted = AdoptedModel(self.model, needs_decisions=False)
        program, values = adopted.program, adopted.program.values_in_variables()
        if np.isnan(values[program.lower < program.upper]).all():
            raise ModelError("The model holds no answer. Solve it first.")
        x = snapped(program, np.nan_to_num(values))
        moved = np.flatnonzero(np.abs(x - values) > 10 * LENIENT * np.maximum(1, np.abs(x)))
        broken = [f"the domain of {program.variables[column].name}" for column in moved[:9]]
        broken += [
            program.constraints[k].name for k in np.flatnonzero(broken_rows(program, x, LENIENT))
        ]
        if broken:
            raise ModelError(f"The values in the model break {listing(broken)}. Solve it again.")
        return report_adopted(adopted, adopted.plan_in(x), x, status="feasible")

    def load(self, found: Solution, solver: Solver) -> None:
        load_nonzero_values(self.model, found.variables)

    def no_answer(self, **outcome: Any) -> Solution:
        return Solution(**model_fields(self.model) | outcome)

    def as_pymoo(self) -> "SiteProblem":
        from pyomo_facloc.heuristics.incumbents import incumbent_for
        from pyomo_facloc.heuristics.problem import SiteProblem

        return SiteProblem(incumbent_for(self.model))

    def takes_seeds(self, method: str) -> bool:
        return True

    def mip_formulations(self) -> tuple[str, ...]:
        return ()

    def copy_as(self, formulation: str | None) -> BlockData:
        return self.model.clone()

    def site_variables(self) -> dict[Hashable, VarData]:
        return dict(zip(self.adopted.site_ids, self.adopted.decisions, strict=True))
