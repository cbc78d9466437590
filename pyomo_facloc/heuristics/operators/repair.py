"""Repairs: restoring the rules, and local improvement, which pymoo also treats as repair."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from pymoo.core.population import Population
from pymoo.core.repair import Repair

from pyomo_facloc.arrays import Flags
from pyomo_facloc.core import construction, moves
from pyomo_facloc.heuristics.problem import SiteProblem, as_opened
from pyomo_facloc.heuristics.requirements import NeedsSites


class PlanRepair(NeedsSites, Repair):
    """Make any bit string a plan with the right number of sites, within the user's constraints."""

    def _do(
        self, problem: SiteProblem, X: NDArray, *, random_state: Generator, **_: object
    ) -> Flags:
        incumbent, opened = problem.incumbent, as_opened(X)
        broken = np.flatnonzero(incumbent.rules.violations(opened))
        opened[broken] = problem.map_plans(
            opened[broken], lambda plan: construction.repair(incumbent, plan, random_state)
        )
        return opened


class TruncatingRepair(PlanRepair):
    """Close the last sites of a plan that has too many; then repair as `PlanRepair` does."""

    def _do(
        self, problem: SiteProblem, X: NDArray, *, random_state: Generator, **_: object
    ) -> Flags:
        rules = problem.incumbent.rules
        chosen = as_opened(X) & rules.free
        chosen &= np.cumsum(chosen, axis=1) <= rules.most - np.count_nonzero(rules.must_open)
        return super()._do(problem, chosen | rules.must_open, random_state=random_state)


class Alternate(NeedsSites, Repair):
    """Move each site to the best place for its own points, until that stops improving."""

    def _do(self, problem: SiteProblem, X: NDArray, **_: object) -> Flags:
        return problem.map_plans(X, lambda plan: moves.alternate(problem.incumbent, plan))


class Interchange(NeedsSites, Repair):
    """Make the best swap of an open for a closed site, until none improves."""

    def _do(self, problem: SiteProblem, X: NDArray, **_: object) -> Flags:
        return problem.map_plans(X, lambda plan: moves.interchange(problem.incumbent, plan))


class Chain(Repair):
    """Run several repairs, one after another."""

    def __init__(self, *repairs: Repair) -> None:
        super().__init__()
        self.repairs = repairs

    def do(self, problem: SiteProblem, pop: Population, **kwargs: object) -> Population:
        for repair in self.repairs:
            pop = repair(problem, pop, **kwargs)
        return pop
