"""What a reduction is, and solving a problem by way of one."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

from pyomo_facloc.arrays import Plan
from pyomo_facloc.core.incumbent import SOLVER_ROUNDING, Incumbent
from pyomo_facloc.core.problem import Problem

#: Runs `auto` or a heuristic on a problem, and leaves the result in its incumbent.
Search = Callable[[Problem, Incumbent], None]


class Reduction(ABC):
    """A reduction turns a problem into simpler ones, and carries their plans and bounds back."""

    #: Whether the simpler problem has just the same plans and values. `accepts` finds that out.
    is_exact = False
    #: Whether the model began as the simpler problem, whose plans are then likely to be good.
    is_known = False
    #: A sentence for the solution's notes, on what was done or why nothing could be.
    note = ""

    @abstractmethod
    def accepts(self) -> bool:
        """Say whether this reduction can simplify its problem."""

    @abstractmethod
    def apply(self, for_engines: bool = True) -> list[Problem]:
        """Make simpler problems, which between them allow every plan.

        For the engines, they may leave out plans that another is sure to match.
        """

    @abstractmethod
    def invert(self, solved: Incumbent, incumbent: Incumbent) -> float:
        """Offer the plan of a simpler problem to the `incumbent`, and return the bound it gives."""


class ReducedSolve:
    """The simpler problems of one reduction, each with its own incumbent."""

    def __init__(self, reduction: Reduction, incumbent: Incumbent, for_engines: bool) -> None:
        self.reduction, self.incumbent = reduction, incumbent
        self._problems = reduction.apply(for_engines)
        pass_on = incumbent.preview if reduction.is_exact else None
        self._solved = [
            problem.new_incumbent(incumbent.clock, incumbent.gap, pass_on)
            for problem in self._problems
        ]

    @property
    def plans(self) -> list[Plan]:
        """The plans that were found, in the sites of the simpler problems."""
        return [each.allowed for each in self._solved if each.allowed is not None]

    @property
    def is_harmless(self) -> bool:
        """Whether what was left out has so far cost nothing, so that more time here would pay."""
        if len(self._solved) != 1 or (solved := self._solved[0]).is_optimal:
            return False
        value = solved.objective_of(solved.value)
        return (
            math.isclose(self.incumbent.value, value, rel_tol=SOLVER_ROUNDING) and value < math.inf
        )

    def run(self, search: Search, seconds: float) -> None:
        """Share the seconds among the problems, and carry back what they give, even on Ctrl-C."""
        incumbent, bounds = self.incumbent, [-math.inf] * len(self._problems)
        for case, (problem, solved) in enumerate(zip(self._problems, self._solved, strict=True)):
            if incumbent.finished:
                break
            start = incumbent.best
            has_same_sites = problem.rules.n_sites == incumbent.rules.n_sites
            if start is not None and len(start) and has_same_sites:
                solved.offer(problem.rules.padded(start))
            try:
                with incumbent.clock.for_at_most(seconds / len(bounds)):
                    search(problem, solved)
            finally:
                bounds[case] = self.reduction.invert(solved, incumbent)
        self._take_bound(min(bounds, default=math.inf))
        incumbent.preview(None)

    def _take_bound(self, bound: float) -> None:
        incumbent = self.incumbent
        if bound == math.inf and incumbent.best is None:
            incumbent.prove_no_better_plan()
        elif math.isfinite(bound):
            is_proven = all(each.is_optimal or each.why_infeasible for each in self._solved)
            incumbent.take_solver_bound(bound, is_proven)
