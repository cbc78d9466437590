"""Settling a part of the algebra: from a given assignment, or by rounding its relaxation."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Flags, Floats
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.backends.highs import Relaxed, relax
from pyomo_facloc.backends.matrix.checking import LENIENT, STRICT, satisfies, snapped
from pyomo_facloc.backends.matrix.program import Program
from pyomo_facloc.backends.matrix.reduction import Reduction, reduced
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.engines.general.changed.algebra import NONE, Part
from pyomo_facloc.errors import SolverLimitError


class Effort(NamedTuple):
    """How hard to work on one subproblem."""

    #: Rounding may use so many pairs besides those of the relaxation, and more if that fails.
    spare_pairs: int
    gap: float
    seconds: float


ROUGH, USUAL, THOROUGH = Effort(30, 0.01, 1.0), Effort(60, 5e-4, 2.0), Effort(400, 1e-6, 3.0)
#: So few columns go straight to the solver.
FEW_COLUMNS = 60


class PartAnswer(NamedTuple):
    """The values of the part's columns, and a value that nothing in the part is likely to beat."""

    x: Floats | None
    floor: float


class Subproblem:
    """A part of the algebra in which the `opened` sites are open, and its other sites free."""

    def __init__(self, part: Part, opened: Flags, backend: Backend, weights: Floats) -> None:
        self.part, self.backend = part, backend
        self.is_pair = part.points != NONE
        self.lower = np.where(np.append(opened, False)[part.opens], 1.0, part.program.lower)
        self.travel = (weights + 1e-6 * (weights.mean() or 1.0))[part.points] * part.lengths

    def value(self, x: Floats | None) -> float:
        return math.inf if x is None else self.part.program.value(x)

    def with_assignment(self, assignment: Assignment, effort: Effort) -> Floats | None:
        """The best answer with this assignment."""
        return self.with_fixed(self.is_pair, self.shares_in(assignment), effort)

    def shares_in(self, assignment: Assignment) -> Floats:
        """For each column, its pair's share under this assignment, or 0 if it is no pair."""
        return assignment.shares_of(self.part.points, self.part.sites) * self.is_pair

    def with_fixed(self, is_fixed: Flags, x: Floats, effort: Effort) -> Floats | None:
        """Find the best answer in which the flagged columns have their values from `x`."""
        program = self.part.program
        lower = np.where(is_fixed, np.maximum(x, self.lower), self.lower)
        upper = np.where(is_fixed, np.minimum(x, program.upper), program.upper)
        return self._if_valid(self.solved(reduced(program, lower, upper), effort))

    def cheapest(self, cutoff: float, effort: Effort) -> PartAnswer:
        """Find a good answer, unless the relaxation shows that none is below `cutoff`."""
        rest = reduced(self.part.program, self.lower, self.part.program.upper)
        if rest is None:
            return PartAnswer(None, math.inf)
        relaxed = self._relaxed(rest, effort)
        if relaxed is not None and relaxed.value >= cutoff:
            return PartAnswer(None, relaxed.value)
        floor = -math.inf if relaxed is None else relaxed.value
        return PartAnswer(self._rounded(rest, relaxed, effort), floor)

    def shortest_longest(self, floor: float, cutoff: float, effort: Effort) -> PartAnswer:
        """Minimise the longest trip by bisection, as its linear relaxation is weak."""
        lengths = np.unique(self.part.lengths[self.is_pair])
        lengths = lengths[(lengths >= floor * (1 - STRICT)) & (lengths < cutoff * (1 - STRICT))]
        low, high, probe, passed = 0, len(lengths), len(lengths) - 1, None
        while high - low > effort.gap * 4 * len(lengths) and not self.backend.clock.expired:
            if (attempt := self._relax_within(lengths[probe], effort)) is None:
                low = probe + 1
            else:
                high, passed = probe, attempt
            probe = 0 if probe == len(lengths) - 1 and low == 0 else (low + high) // 2
        floor, step = lengths[low] if low < len(lengths) else cutoff, 1
        while (
            passed is not None and (x := self._rounded(*passed, effort._replace(gap=1.0))) is None
        ):
            if high == len(lengths) - 1 or self.backend.clock.expired:
                return PartAnswer(None, floor)
            high, step = min(high + step, len(lengths) - 1), 4 * step
            passed = self._relax_within(lengths[high], effort)
        return PartAnswer(None if passed is None else self._with_own_objective(x, effort), floor)

    def any_shorter(self, cutoff: float, effort: Effort) -> Floats | None:
        """Find any answer whose longest trip is below `cutoff`."""
        passed = self._relax_within(cutoff * (1 - 2 * STRICT), effort)
        x = None if passed is None else self._rounded(*passed, effort._replace(gap=1.0))
        return self._with_own_objective(x, effort)

    def _with_own_objective(self, x: Floats | None, effort: Effort) -> Floats | None:
        """Keep the sites and shares of `x`, and optimise the other variables."""
        is_known = self.is_pair | (self.part.opens != NONE)
        return None if x is None else self.with_fixed(is_known, x, effort)

    def _relax_within(
        self, limit: float, effort: Effort
    ) -> tuple[Reduction, Relaxed | None] | None:
        """Relax the least travel with no trip over `limit`; `None` if that has no answer."""
        program = self.part.program
        upper = np.where(self.part.lengths > limit, 0.0, program.upper)
        travel = replace(program, costs=self.travel, offset=0.0).with_sizes(program.column_sizes)
        if (rest := reduced(travel, self.lower, upper)) is None:
            return None
        relaxed = self._relaxed(rest, effort)
        return None if relaxed is not None and relaxed.x is None else (rest, relaxed)

    def shortest_trips(self, value: float, is_longest: bool, effort: Effort) -> Floats | None:
        """Find the least travel among the answers whose objective is at most `value`."""
        program = self.part.program
        most = value - program.offset + STRICT / 10 * abs(value)
        capped = program.with_rows(program.costs[None], -np.inf, most)
        upper = np.where(is_longest & (self.part.lengths > value * (1 + STRICT)), 0, program.upper)
        rest = reduced(replace(capped, costs=self.travel, offset=0.0), self.lower, upper)
        x = None if rest is None else self._rounded(rest, self._relaxed(rest, effort), effort)
        return self._with_own_objective(x, effort)

    def _relaxed(self, rest: Reduction, effort: Effort) -> Relaxed | None:
        if len(rest.columns) <= FEW_COLUMNS or not rest.program.is_linear:
            return None
        return relax(rest.program, self.backend.clock.remaining)

    def _rounded(self, rest: Reduction, relaxed: Relaxed | None, effort: Effort) -> Floats | None:
        """Round a relaxation, by a MIP on the pairs that it uses or nearly uses."""
        if relaxed is None:
            return self._if_valid(self.solved(rest, effort))
        if relaxed.x is None:
            return None
        program, x = rest.program, relaxed.x
        if np.abs(x - x.round())[program.is_integer].max(initial=0) < 1e-7 and (
            (whole := self._if_valid(rest.expanded(x))) is not None
        ):
            return whole
        points, clock = self.part.points[rest.columns], self.backend.clock
        least = np.full(points.max() + 2, np.inf)
        np.minimum.at(least, points, relaxed.reduced_costs)
        unused = np.flatnonzero((points != NONE) & (x < 1e-7) & (program.lower == 0))
        unused = unused[np.argsort((relaxed.reduced_costs - least[points])[unused], kind="stable")]
        spare, deadline = effort.spare_pairs, clock.elapsed + effort.seconds
        while True:
            upper = program.upper.copy()
            upper[unused[spare:]] = 0
            left = effort._replace(seconds=deadline - clock.elapsed)
            found = self.solved(reduced(program, program.lower, upper), left)
            if (
                found is not None
                or spare >= len(unused)
                or clock.elapsed >= deadline
                or clock.expired
            ):
                return None if found is None else self._if_valid(rest.expanded(found))
            spare *= 6

    def solved(self, rest: Reduction | None, effort: Effort) -> Floats | None:
        """Give a reduced program to the solver, and expand its answer."""
        if rest is None or len(rest.columns) == 0:
            return None if rest is None else rest.settled
        try:
            x = self.backend.solve_program(rest.program, effort.seconds, effort.gap).x
        except SolverLimitError as error:
            self.backend.note = str(error)
            return None
        return None if x is None else rest.expanded(x)

    def _if_valid(self, x: Floats | None) -> Floats | None:
        program: Program = self.part.program
        x = None if x is None else snapped(program, x)
        return x if x is not None and satisfies(program, x, LENIENT) else None
