"""Reading, starting and reporting a model in plain Pyomo."""

from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
from pyomo.core.base import BlockData, VarData

from pyomo_facloc.arrays import Floats, Plan
from pyomo_facloc.backends.duals import fill_suffixes
from pyomo_facloc.backends.matrix.checking import LENIENT, broken_rows, snapped
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.objections import broken_rules
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.engines.algebra.adopted_model import AdoptedModel, require_pyomo_model
from pyomo_facloc.engines.completion.scorer import completer_of
from pyomo_facloc.engines.problems import Engines, read_problem
from pyomo_facloc.errors import InputError, ModelError, listing
from pyomo_facloc.modelling.adoption import is_binary
from pyomo_facloc.modelling.values import load_nonzero_values
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving.options import Solver
from pyomo_facloc.solving.plans.adopted_reporting import model_fields, report_adopted
from pyomo_facloc.solving.plans.adopted_trips import trips_of
from pyomo_facloc.solving.plans.methods import COMPLETING_SECONDS, NO_COMPLETION, PlanMethods
from pyomo_facloc.solving.request import Request

#: Reading the model goes on for so long even past the time limit, so that there is an answer.
READING_SECONDS = 1.0


class AdoptedMethods(PlanMethods):
    """The methods of a model that has no specification, and whose algebra says everything."""

    def __init__(self, model: BlockData, engines: Engines = ()) -> None:
        require_pyomo_model(model)
        super().__init__(model, engines)

    @cached_property
    def adopted(self) -> AdoptedModel:
        return AdoptedModel(self.model).require_sites()

    def _read(self, request: Request) -> Problem:
        is_searched, clock = request.method != "mip", request.clock
        with clock.for_at_least(READING_SECONDS * is_searched), clock.droppable():
            self.adopted = AdoptedModel(self.model, is_searched)
            if (lent := self.adopted.adoption).assign is not None and lent.instance is not None:
                trips_of(self.adopted, lent.instance)  # a mismatch must not cost the answer
            return read_problem(self.adopted, request.backend, method=request.method)

    def _start(self, problem: Problem, incumbent: Incumbent, request: Request) -> None:
        if (plan := self._warm_plan(request)) is None:
            return
        adopted = self.adopted
        if broken := broken_rules(adopted.algebra.structure.rules, adopted.site_ids, plan):
            raise InputError(f"The warm start is not a valid plan. {' '.join(broken)}")
        if completer_of(incumbent).complete(plan) is None and not request.clock.expired:
            if request.method == "mip":
                raise InputError(f"The warm start is not a valid plan. {NO_COMPLETION['unknown']}")
            incumbent.notes.append("No values were found for the warm start, so it was not used.")

    def _warm_plan(self, request: Request) -> Plan | None:
        given = request.options.warm_start
        if given is None or given is False:
            return None
        if given is True:
            plan = np.flatnonzero([(v.value or 0) > 0.5 for v in self.adopted.decisions])
            return plan if len(plan) else None
        return self.adopted.plan_of(given.open if isinstance(given, Solution) else given)

    def _report(self, problem: Problem, incumbent: Incumbent, **outcome: Any) -> Solution:
        if (found := incumbent.completion) is None:
            return self.no_answer(notes=tuple(outcome.pop("chain")), **outcome)
        self.adopted.load(found)
        fill_suffixes(self.model, self.adopted.program, problem.sense)
        return self._solution_for(found.plan, found.x, **outcome)

    def _solution_for(self, plan: Plan, x: Floats | None, **outcome: Any) -> Solution:
        return report_adopted(self.adopted, plan, x, **outcome)

    def evaluate(self, given: Iterable[Hashable], solver: Solver) -> Solution:
        request = Request("mip", {"solver": solver, "time_limit": COMPLETING_SECONDS})
        adopted, plan = self.adopted, self.adopted.plan_of(given)
        problem = read_problem(adopted, request.backend, method="evaluate")
        outcome = self._complete_given(
            incumbent := problem.new_incumbent(request.clock), plan, problem.rules
        )
        found = incumbent.completion
        return self._solution_for(plan, None if found is None else found.x, **outcome)

    def read(self) -> Solution:
        self.adopted = adopted = AdoptedModel(self.model, is_searched=False)
        program, values = adopted.program, adopted.values_in_variables()
        if np.isnan(values[program.lower < program.upper]).all():
            raise ModelError("The model holds no answer. Solve it first.")
        x = snapped(program, np.nan_to_num(values))
        moved = np.flatnonzero(np.abs(x - values) > 10 * LENIENT * np.maximum(1, np.abs(x)))
        broken = [f"the domain of {program.variables[column].name}" for column in moved[:9]]
        rows = np.flatnonzero(broken_rows(program, x, LENIENT))
        broken += [program.constraints[row].name for row in rows[rows < len(program.constraints)]]
        if broken:
            raise ModelError(f"The values in the model break {listing(broken)}. Solve it again.")
        return self._solution_for(adopted.algebra.completion(x).plan, x, status="feasible")

    def load(self, found: Solution, solver: Solver) -> None:
        load_nonzero_values(self.model, found.variables)

    def no_answer(self, **outcome: Any) -> Solution:
        return Solution(**model_fields(self.model) | outcome)

    def takes_seeds(self, method: str) -> bool:
        return True

    def mip_formulations(self) -> tuple[str, ...]:
        return ()

    def copy_as(self, formulation: str | None) -> BlockData:
        return self.model.clone()

    def site_variables(self) -> dict[Hashable, VarData]:
        if not all(map(is_binary, self.adopted.decisions)):
            raise InputError("This needs a binary variable for each site, not a number of units.")
        return dict(zip(self.adopted.site_ids, self.adopted.decisions, strict=True))
