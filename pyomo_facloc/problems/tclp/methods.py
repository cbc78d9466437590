"""TCLP's methods: those of any site model for its most even plan, and two for its front."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.engines.general.changed.scorer import incumbent_for
from pyomo_facloc.engines.general.engine import can_afford
from pyomo_facloc.engines.general.whole_mip import solve_as_written
from pyomo_facloc.problems.tclp.changed_front import pareto_set_for
from pyomo_facloc.problems.tclp.front_search import search_front
from pyomo_facloc.problems.tclp.pareto_front import (
    FRONT_METHODS,
    pareto_front,
    require_own_objective,
    solve_front,
)
from pyomo_facloc.problems.tclp.pareto_set import ParetoSet
from pyomo_facloc.problems.tclp.pymoo_problem import FrontProblem
from pyomo_facloc.results.solution import FrontPoint, Solution
from pyomo_facloc.solving.methods import Runner
from pyomo_facloc.solving.request import Request
from pyomo_facloc.solving.site_methods import SiteMethods


class Methods(SiteMethods):
    def auto(self, incumbent: Incumbent, request: Request) -> None:
        pareto, can_prove = (
            ParetoSet(incumbent),
            can_afford(incumbent, 2 * self.model.algebra_size()),
        )
        search_front(pareto, request, share=0.25 if can_prove else 1.0)
        if pareto.is_complete and math.isinf(incumbent.value):
            incumbent.why_infeasible = incumbent.scorer.why_no_plan(incumbent.rules)
        elif pareto.is_complete:
            incumbent.raise_bound(incumbent.value)
        elif can_prove and not incumbent.finished:
            solve_as_written(self.model, incumbent, request.backend)

    def runners(self) -> dict[str, Runner]:
        return super().runners() | dict.fromkeys(("tcla", "epsilon"), self._most_even_of_the_front)

    def _most_even_of_the_front(self, request: Request) -> Solution:
        return solve_front(self.model, request).to_solution()

    def in_full(self, solve: Callable[..., Solution], options: dict[str, Any]) -> Solution:
        """With its front, and `optimal` only if that is complete."""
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
