"""How a composite is solved, read and evaluated."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import pyomo.environ as pyo
from pyomo.core.base import VarData

from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.backends.standing_values import broken_parts
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.engines.algebra.adopted_model import AdoptedModel
from pyomo_facloc.engines.problems import read_problem
from pyomo_facloc.errors import InputError, ModelError, listing
from pyomo_facloc.modelling.values import held_at, load_nonzero_values, present_objective
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving.methods import ProblemMethods, Runner
from pyomo_facloc.solving.options import AUTO_SECONDS, Solver
from pyomo_facloc.solving.plans.methods import COMPLETING_SECONDS, HEURISTICS
from pyomo_facloc.solving.request import Request
from pyomo_facloc.solving.solve import solve
from pyomo_facloc.solving.specification import methods_of
from pyomo_facloc.studies.composites import reporting
from pyomo_facloc.studies.composites.composite import Composite
from pyomo_facloc.studies.composites.parts import Parts, PartSolver, as_given
from pyomo_facloc.studies.composites.reading import CompositeReading
from pyomo_facloc.studies.composites.solving import (
    CompositeSolve,
    Sites,
    decisions_of,
    parts_in_variables,
    sites_by_part,
)

if TYPE_CHECKING:
    from pyomo_facloc.heuristics.problem import SiteProblem


class CompositeMethods(ProblemMethods):
    model: Composite

    def runners(self) -> dict[str, Runner]:
        return dict.fromkeys(("auto", "mip", *HEURISTICS), self._solve)

    def _solve(self, request: Request) -> Solution:
        return CompositeSolve(self.model, request).run()

    def _best_alone(self, solver: Solver = "highs") -> Parts:
        """Solve a copy of each scenario alone, since every report on scenarios shows that."""
        if self.model.is_nested:
            return {}
        parts = PartSolver(self.model.clone(), Request("auto", {"solver": solver}))
        return parts.alone(list(self.model.parts), AUTO_SECONDS / 2)

    def evaluate(self, given: Iterable[Hashable], solver: Solver) -> Solution:
        """For phases, a dict gives the sites of each, and a list leaves their order to choose."""
        sites, copy = sites_by_part(self.model, given), self.model.clone()
        is_by_part = isinstance(given, Mapping) and given.keys() == copy.parts.keys()
        if not copy.is_nested and any(own != sites[0] for own in sites):
            raise InputError("Scenarios share their sites, so give one list for all.")
        with held_at(choices_of(copy, sites, is_by_part)) as is_allowed:
            found = (
                solve(copy, solver=solver, time_limit=COMPLETING_SECONDS) if is_allowed else None
            )
        conditions = self.no_answer(status="unknown").conditions
        if found is not None and found.has_answer:
            with copy.apart():
                blank = (methods_of(p).no_answer(status="unknown") for p in copy.parts.values())
                pairs = zip(found.parts.items(), blank, strict=True)
                parts = {k: replace(s, conditions=b.conditions) for (k, s), b in pairs}
            return replace(as_given(found), conditions=conditions, parts=parts)
        status = "infeasible" if found is None else found.status
        why = found.message if found else "The model has some of these sites fixed otherwise."
        if copy.is_nested and not is_by_part:
            with self.model.apart():
                name, part = list(self.model.parts.items())[-1]
                fault = methods_of(part).evaluate(sites[-1], solver).message
            why = "No order of these sites suits all the phases." if status == "infeasible" else why
            return self.no_answer(
                status=status, message=f"{copy.label(name)}: {fault}" if fault else why
            )
        for name, (before, now) in zip(list(copy.parts)[1:], pairwise(sites), strict=True):
            if dropped := [repr(site) for site in before if site not in now]:
                why = f"{copy.label(name)} does not keep {listing(dropped)}."
        return self._scored_although_invalid(sites, solver, status, why)

    def _scored_although_invalid(
        self, sites: Sites, solver: Solver, status: str, why: str
    ) -> Solution:
        model = self.model.clone()
        with model.apart():
            pairs = zip(model.parts.items(), sites, strict=True)
            parts = {name: methods_of(part).evaluate(own, solver) for (name, part), own in pairs}
        faults = [f"{model.label(name)}: {s.message}" for name, s in parts.items() if s.message]
        message = " ".join(faults) or why
        return reporting.report(
            model, parts, self._best_alone(solver), status=status, message=message
        )

    def read(self) -> Solution:
        model = self.model
        if any(variable.value is None for variable in model.open.values()):
            raise ModelError("The model holds no answer. Solve it first.")
        if broken := broken_parts(model):
            raise ModelError(f"The values in the model break {listing(broken)}. Solve it again.")
        objective = float(pyo.value(present_objective(model)))
        return reporting.report(
            model,
            parts_in_variables(model),
            self._best_alone(),
            status="feasible",
            objective=objective,
            follows_parts=False,
            variables=reporting.own_values(model),
        )

    def load(self, found: Solution, solver: Solver) -> None:
        with self.model.apart():
            for name, part in self.model.parts.items():
                methods_of(part).load(found.parts[name], solver)
        if "best_alone" in found.overview:
            bests = zip(found.parts.items(), found.overview["best_alone"], strict=True)
            self.model.learn_best_alone({k: replace(s, objective=best) for (k, s), best in bests})
        reporting.load_own_variables(self.model, found)
        load_nonzero_values(self.model, found.variables)

    def no_answer(self, **outcome: Any) -> Solution:
        return reporting.no_answer(self.model, **outcome)

    def as_pymoo(self) -> "SiteProblem":
        from pyomo_facloc.heuristics.problem import SiteProblem

        model, backend = self.model.clone(), Backend("highs", Clock())
        if model.needs_best_alone:
            model.learn_best_alone(self._best_alone())
        if (reading := CompositeReading(model, backend)).is_exact:
            problem = reading.problem()
        else:
            adopted = AdoptedModel(model, sites=decisions_of(model))
            problem = read_problem(adopted, backend, method="pymoo")
        return SiteProblem(problem.new_incumbent(backend.clock))

    def takes_seeds(self, method: str) -> bool:
        return True

    def site_variables(self) -> dict[Hashable, VarData]:
        return dict(self.model.open.items())

    def mip_formulations(self) -> tuple[str, ...]:
        return ()

    def copy_as(self, formulation: str | None) -> Composite:
        return self.model.clone()


def choices_of(model: Composite, sites: Sites, by_part: bool) -> list[tuple[VarData, bool]]:
    """Pair the variables that settle a plan with their values under it."""
    families = [(dict(model.open.items()), set(sites[-1]))]
    if by_part and model.is_nested:
        families += zip(map(model.site_variables_of, model.parts), map(set, sites), strict=True)
    return [(v, site in opened) for variables, opened in families for site, v in variables.items()]
