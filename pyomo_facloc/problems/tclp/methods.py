"""TCLP's methods: those of any site model for its most even plan, and two for its front."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from pyomo_facloc.engines.problems import incumbent_for
from pyomo_facloc.problems.tclp.changed_front import pareto_set_for
from pyomo_facloc.problems.tclp.front_methods import require_own_objective, solve_front
from pyomo_facloc.problems.tclp.model import TCLP
from pyomo_facloc.problems.tclp.pymoo_problem import FrontProblem
from pyomo_facloc.results.solution import FrontPoint, Solution
from pyomo_facloc.solving.fronts.front import Front
from pyomo_facloc.solving.fronts.pareto_front import FRONT_METHODS, pareto_front
from pyomo_facloc.solving.methods import Runner
from pyomo_facloc.solving.plans.site_methods import SiteMethods
from pyomo_facloc.solving.request import Request


class FrontMethods(SiteMethods):
    model: TCLP
    runs_algorithms = "tcla"

    def runners(self) -> dict[str, Runner]:
        return super().runners() | dict.fromkeys(("tcla", "epsilon"), self._most_even_of_the_front)

    def own_front(self, request: Request) -> Front:
        return solve_front(self.model, request)

    def _most_even_of_the_front(self, request: Request) -> Solution:
        return solve_front(self.model, request).to_solution()

    def in_full(self, solve: Callable[..., Solution], options: dict[str, Any]) -> Solution:
        """Solve for the whole front, which is `optimal` only if the front is complete."""
        if (method := options["method"]) in FRONT_METHODS:
            return pareto_front(self.model, **options).to_solution()
        found = solve(self.model, **options)
        if not found.has_answer or found.objective is None:
            return replace(found, front=())
        point = FrontPoint(found.objective, found.mean_distance, found.open)
        note = f"{method} finds one plan; use auto, epsilon or tcla for the front. {found.message}"
        return replace(found, status="feasible", front=(point,), message=note.strip())

    def takes_seeds(self, method: str) -> bool:
        return method not in ("tcla", "epsilon") and super().takes_seeds(method)

    def as_pymoo(self) -> FrontProblem:
        require_own_objective(self.model)
        return FrontProblem(pareto_set_for(incumbent_for(self.model)))
