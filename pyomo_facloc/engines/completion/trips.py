"""Subproblems about a built-in model's trips, for which its own relaxation is a poor guide."""

from functools import cached_property

import numpy as np

from pyomo_facloc.arrays import Floats
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.backends.highs import Relaxed, relax
from pyomo_facloc.backends.matrix.checking import STRICT
from pyomo_facloc.backends.matrix.program import Program
from pyomo_facloc.backends.matrix.reduction import Reduced, reduced
from pyomo_facloc.engines.algebra.paired_algebra import PairedAlgebra
from pyomo_facloc.engines.completion.rounding import (
    NEARLY_WHOLE,
    Effort,
    rounded,
    solved,
    with_fixed,
)
from pyomo_facloc.engines.recognition.links import NONE

Bounds = tuple[Floats, Floats]
#: What a limit on trips leaves of a program, and its relaxation unless that is not worth solving.
Attempt = tuple[Reduced, Relaxed | None]
#: So few columns go straight to the solver.
FEW_COLUMNS = 60


class Trips:
    """Minimises travel in place of the objective, under a limit on that or on each trip."""

    def __init__(self, algebra: PairedAlgebra, backend: Backend) -> None:
        self.algebra, self.backend = algebra, backend

    @cached_property
    def _travel(self) -> Program:
        algebra, weights = self.algebra, self.algebra.model.instance.weights
        costs = (weights + 1e-6 * (weights.mean() or 1.0))[algebra.points] * algebra.lengths
        return algebra.program.with_costs(costs).with_sizes(algebra.program.column_sizes)

    def shortest_longest(
        self, bounds: Bounds, floor: float, cutoff: float, effort: Effort
    ) -> Floats | None:
        """Minimise the longest trip between `floor` and `cutoff`, by bisection."""
        lengths = np.unique(self.algebra.lengths[(self.algebra.points != NONE) & (bounds[1] > 0)])
        lengths = lengths[(lengths >= floor * (1 - STRICT)) & (lengths < cutoff * (1 - STRICT))]
        low, high, probe, passed = 0, len(lengths), len(lengths) - 1, None
        while high - low > effort.gap * 4 * len(lengths) and not self.backend.clock.expired:
            if (attempt := self._attempt(self._travel, bounds, lengths[probe])) is None:
                low = probe + 1
            else:
                high, passed = probe, attempt
            probe = 0 if probe == len(lengths) - 1 and low == 0 else (low + high) // 2
        step = 1
        while (x := self._finish(passed, effort._replace(gap=1.0))) is None:
            if passed is None or high == len(lengths) - 1 or self.backend.clock.expired:
                return None
            high, step = min(high + step, len(lengths) - 1), 4 * step
            passed = self._attempt(self._travel, bounds, lengths[high])
        return x

    def any_shorter(self, bounds: Bounds, cutoff: float, effort: Effort) -> Floats | None:
        """Find any answer whose longest trip is below `cutoff`."""
        attempt = self._attempt(self._travel, bounds, cutoff * (1 - 2 * STRICT))
        return self._finish(attempt, effort._replace(gap=1.0))

    def shortest(
        self, bounds: Bounds, value: float, is_longest: bool, effort: Effort
    ) -> Floats | None:
        """Find the least travel among the answers whose objective is at most `value`."""
        program = self.algebra.program
        most = value - program.offset + STRICT / 10 * abs(value)
        capped = self._travel.with_rows(program.costs[None], -np.inf, most)
        limit = value * (1 + STRICT) if is_longest else np.inf
        return self._finish(self._attempt(capped, bounds, limit), effort)

    def _attempt(self, program: Program, bounds: Bounds, limit: float) -> Attempt | None:
        """Relax a program with no trip over `limit`, or return `None` if that has no answer."""
        upper = np.where(self.algebra.lengths > limit, 0.0, bounds[1])
        if (rest := reduced(program, bounds[0], upper)) is None:
            return None
        if len(rest.columns) <= FEW_COLUMNS or not program.is_linear:
            return rest, None
        relaxed = relax(rest.program, self.backend.clock.remaining)
        return None if relaxed is not None and relaxed.x is None else (rest, relaxed)

    def _finish(self, attempt: Attempt | None, effort: Effort) -> Floats | None:
        """Round the shares and sites, and give the other variables their best values."""
        if attempt is None:
            return None
        rest, relaxed = attempt
        x = (
            solved(rest, self.backend, effort).x
            if relaxed is None
            else self._round(rest, relaxed, effort)
        )
        if x is None:
            return None
        is_known = np.arange(len(x)) < self.algebra.n_known
        return with_fixed(self.algebra.program, is_known, x, self.backend, effort)

    def _round(self, rest: Reduced, relaxed: Relaxed, effort: Effort) -> Floats | None:
        program, points = rest.program, self.algebra.points[rest.columns]
        least = np.full(points.max() + 2, np.inf)
        np.minimum.at(least, points, relaxed.reduced_costs)
        spare = np.flatnonzero((points != NONE) & (relaxed.x < NEARLY_WHOLE) & (program.lower == 0))
        spare = spare[np.argsort((relaxed.reduced_costs - least[points])[spare], kind="stable")]
        bounds = program.lower, program.upper
        x = rounded(program, bounds, relaxed.x, spare, self.backend, effort)
        return None if x is None else rest.expanded(x)
