"""Solving a composite's parts one at a time: alone, year by year, or with their sites given."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from pyomo_facloc.arrays import Plan
from pyomo_facloc.core.scorer import Scorer
from pyomo_facloc.modelling.values import held_at
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving.request import Request
from pyomo_facloc.solving.solve import solve
from pyomo_facloc.solving.specification import methods_of
from pyomo_facloc.studies.composites.composite import Composite
from pyomo_facloc.studies.composites.scorer import CombinedScorer

Parts = dict[Hashable, Solution]
#: A part gets at least so many seconds, so that there is an answer even when time is short.
LEAST_SECONDS = 0.05


class PartSolver:
    """Solves parts by `auto`, with a request's solver and within its time."""

    def __init__(self, model: Composite, request: Request) -> None:
        self.model, self.request, self.clock = model, request, request.clock

    def _solve(self, name: Hashable, seconds: float, start: Solution | None = None) -> Solution:
        options, limit = (
            self.request.options,
            max(LEAST_SECONDS, min(seconds, self.clock.remaining)),
        )
        with self.model.apart():
            return solve(
                self.model.parts[name],
                solver=options.solver,
                time_limit=limit,
                seed=options.seed,
                threads=options.threads,
                solver_options=options.solver_options,
                tie_break=False,
                warm_start=start,
            )

    def alone(self, names: list[Hashable], seconds: float) -> Parts:
        """Find each part's own best plan. One that is soon proven leaves its time to the rest."""
        deadline = self.clock.elapsed + seconds
        return {
            name: self._solve(name, (deadline - self.clock.elapsed) / (len(names) - k))
            for k, name in enumerate(names)
        }

    def year_by_year(self, seconds: float) -> Parts:
        """Find the best plan for each phase that keeps the one before, as far as there is one."""
        deadline, found, kept = self.clock.elapsed + seconds, Parts(), list[Hashable]()
        for k, name in enumerate(self.model.parts):
            variables, left = self.model.site_variables_of(name), len(self.model.parts) - k
            with held_at((variables[site], True) for site in kept):
                found[name] = self._solve(name, (deadline - self.clock.elapsed) / left)
            if not found[name].has_answer:
                break
            kept = found[name].open
        return found

    def with_sites(
        self,
        name: Hashable,
        sites: Iterable[Hashable],
        seconds: float,
        start: Solution | None = None,
    ) -> Solution | None:
        """Find the best values for a part with just these sites open, and leave them in it."""
        opened, variables = set(sites), self.model.site_variables_of(name)
        with held_at((v, site in opened) for site, v in variables.items()) as is_allowed:
            found = self._solve(name, seconds, start) if is_allowed else None
        if found is None or not found.has_answer:
            return None
        with self.model.apart():
            terms = methods_of(self.model.parts[name]).no_answer(status="unknown")
        return as_given(replace(found, conditions=terms.conditions, notes=terms.notes))


def as_given(found: Solution) -> Solution:
    """Strip a solution of all claims about a search, since its sites were chosen elsewhere."""
    found = replace(found, seconds=0.0, seconds_to_best=None, evaluations=None)
    return replace(found, status="feasible", bound=None, method=None, solver=None, message="")


def scores_of(model: Composite, parts: Mapping[Hashable, Solution]) -> list[float]:
    """Give the parts' objectives as values to minimise."""
    values = (parts[name].objective for name in model.parts)
    return [math.inf if value is None else model.sense_of_parts * value for value in values]


class SolvingScorer(Scorer):
    """Scores a plan by solving each part with its sites given, which is slow but builds little."""

    def __init__(self, combined: CombinedScorer, solver: PartSolver, seconds: float) -> None:
        super().__init__(combined.instance)
        self.combined, self.solver, self.seconds = combined, solver, seconds
        self.solutions: dict[bytes, Parts | None] = {}

    def score(self, plan: Plan) -> float:
        if (key := plan.tobytes()) not in self.solutions:
            self.solutions[key] = self._solve_parts(plan)
        if (parts := self.solutions[key]) is None:
            return math.inf
        return self.combined.combination.score(np.array(scores_of(self.solver.model, parts)))

    def _solve_parts(self, plan: Plan) -> Parts | None:
        parts, sites = Parts(), self.combined.openings.sites_of(plan)
        for name, opened in sites.items():
            if (found := self.solver.with_sites(name, opened, self.seconds / len(sites))) is None:
                return None
            parts[name] = found
        return parts
