"""Samplings: ways to build plans from nothing."""

import numpy as np
from numpy.random import Generator
from pymoo.core.sampling import Sampling

from pyomo_facloc.arrays import Flags, Floats
from pyomo_facloc.core import construction
from pyomo_facloc.data.checks import fraction, non_negative
from pyomo_facloc.heuristics.problem import SiteProblem
from pyomo_facloc.heuristics.requirements import NeedsSites


class RandomPlanSampling(NeedsSites, Sampling):
    """Open `p` sites at random, and repair the plan to meet the user's constraints."""

    def _do(self, problem: SiteProblem, n: int, *, random_state: Generator, **_: object) -> Flags:
        incumbent = problem.incumbent
        return problem.encode([construction.random_plan(incumbent, random_state) for _ in range(n)])


class GreedySampling(NeedsSites, Sampling):
    """Build a plan by adding the best site `p` times."""

    def _do(self, problem: SiteProblem, n: int, *, random_state: Generator, **_: object) -> Flags:
        return problem.encode([construction.greedy(problem.incumbent, random_state)] * n)


class GraspSampling(NeedsSites, Sampling):
    """Build plans greedily, with some randomness.

    An `alpha` of 1 is greedy, and 0 is random. If a call gives `frequency`, a count for each site,
    the sampling avoids frequent sites with strength `beta`.
    """

    def __init__(self, alpha: float = 0.8, beta: float = 0.8) -> None:
        super().__init__()
        self.alpha, self.beta = fraction("alpha", alpha), non_negative("beta", beta)

    def _do(
        self,
        problem: SiteProblem,
        n: int,
        *,
        random_state: Generator,
        frequency: Floats | None = None,
        **_: object,
    ) -> Flags:
        penalty = np.zeros(problem.n_var)
        if frequency is not None and frequency.any():
            penalty = self.beta * frequency / frequency.max()
        build = construction.randomised_greedy
        return problem.encode(
            [build(problem.incumbent, random_state, self.alpha, penalty) for _ in range(n)]
        )


class BernoulliSampling(NeedsSites, Sampling):
    """Open each site with probability `p / n`. The plans need a repair.

    In a model with no `p`, the size of a random plan that serves the demand stands in for it.
    """

    def _do(self, problem: SiteProblem, n: int, *, random_state: Generator, **_: object) -> Flags:
        size = problem.incumbent.rules.most
        if size == problem.n_var:
            size = len(construction.random_plan(problem.incumbent, random_state))
        return random_state.random((n, problem.n_var)) < size / problem.n_var
