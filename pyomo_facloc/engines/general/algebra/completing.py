"""From a plan to values for all other variables, by the cheapest means that settles them."""

import math
from collections import deque
from functools import cached_property

import numpy as np
from scipy.sparse import bmat
from scipy.sparse.csgraph import connected_components

from pyomo_facloc.arrays import Flags, Floats, Plan
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.backends.matrix.checking import LENIENT, STRICT, satisfies
from pyomo_facloc.backends.matrix.program import Program
from pyomo_facloc.backends.matrix.reduction import on_columns, reduced
from pyomo_facloc.backends.verdict import Verdict
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.engines.general.algebra.cuts import Cut
from pyomo_facloc.engines.general.algebra.relaxation import WarmRelaxation
from pyomo_facloc.engines.recognition.problems import Recognised
from pyomo_facloc.engines.recognition.structure import Structure
from pyomo_facloc.errors import SolverLimitError, UnboundedError

#: The newest cuts are kept: so many, with so many numbers in all.
MOST_CUTS, MOST_CUT_ENTRIES = 60, 20_000_000
#: In a search, the MIP of one plan gets so many seconds, and may stop at this gap.
QUICK_SECONDS, QUICK_GAP = 1.0, 1e-4
#: Independent blocks are solved apart, in at most so many groups.
MOST_BLOCKS = 20
#: The recognised problem's values are no longer tried once they have failed so often in a row.
PATIENCE = 5
NEARLY_WHOLE = 1e-7


class Completer:
    """Completes plans, and remembers their values, the cuts that they gave and the best answer."""

    def __init__(
        self, structure: Structure, recognised: Recognised | None, backend: Backend
    ) -> None:
        self.structure, self.recognised, self.backend = structure, recognised, backend
        #: The best values that satisfy every row of the program as written.
        self.best: Floats | None = None
        self.lowest = math.inf
        self.cuts: deque[Cut] = deque()
        #: By plan: the value of its best known completion, and one that none can beat.
        self._values: dict[bytes, float] = {}
        self._floors: dict[bytes, float] = {}
        self._failures = 0

    @cached_property
    def relaxation(self) -> WarmRelaxation:
        return WarmRelaxation(self.structure)

    @property
    def uses_lp(self) -> bool:
        return self.structure.program.is_linear and not self.structure.has_only_sites

    @property
    def best_plan(self) -> Plan | None:
        return None if self.best is None else np.flatnonzero(self.best[: self.structure.n_sites])

    def value_of(self, plan: Plan) -> float | None:
        """The best known value of a plan: `inf` if none was found, `None` if none was sought."""
        return self._values.get(plan.tobytes())

    def floor_of(self, plan: Plan) -> float:
        """A value that the plan is proven not to beat; `inf` if it has no answer."""
        return self._floors.get(plan.tobytes(), -math.inf)

    def complete(self, plan: Plan, cutoff: float = math.inf, is_exact: bool = False) -> None:
        """Seek the best values for a plan, unless it turns out that they cannot beat `cutoff`."""
        clock = self.backend.clock
        clock.count_evaluations(1)
        if self.structure.has_only_sites:
            self._complete_directly(plan)
        elif not self.uses_lp:
            self._complete_by_solver(plan, is_exact)
        elif not self._complete_as_recognised(plan):
            self._complete_by_lp(plan, cutoff, is_exact)
        if self.floor_of(plan) == math.inf or not (self.floor_of(plan) >= cutoff or clock.expired):
            self._values.setdefault(plan.tobytes(), math.inf)

    def best_values_for(self, plan: Plan) -> Floats | None:
        """Complete a plan afresh, and return its checked values whether or not it is the best."""
        self.best, self.lowest = None, math.inf
        if self.structure.rules.violation(plan) == 0:
            self.complete(plan)
        return self.best

    def adopt(self, x: Floats) -> bool:
        """Learn of values for the presolved program, and say whether they can be used."""
        structure, value = self.structure, self.structure.program.value(x)
        plan = np.flatnonzero(x[: structure.n_sites])
        if value < self.lowest and structure.rules.violation(plan) == 0:
            if (checked := structure.answer(x)) is None:
                return False
            self.adopt_checked(checked)
        else:
            self._record(plan, value)
        return True

    def adopt_checked(self, x: Floats) -> None:
        """Learn of values that are known to satisfy the program as written."""
        value = self.structure.written.value(x)
        self._record(np.flatnonzero(x[: self.structure.n_sites]), value)
        if value < self.lowest:
            self.best, self.lowest = x, value

    def _record(self, plan: Plan, value: float) -> None:
        self._values[plan.tobytes()] = min(value, self._values.get(plan.tobytes(), math.inf))

    def _raise_floor(self, plan: Plan, floor: float) -> None:
        self._floors[plan.tobytes()] = max(floor, self.floor_of(plan))

    def _complete_directly(self, plan: Plan) -> None:
        """Evaluate a model that has no other variables, which needs no solver even if nonlinear."""
        program, x = self.structure.program, self.structure.program.lower.copy()
        x[: self.structure.n_sites] = as_flags(plan, self.structure.n_sites)
        is_valid = not program.nonlinear_rows or satisfies(program, x, LENIENT)
        is_valid = is_valid and math.isfinite(value := program.value(x)) and self.adopt(x)
        self._raise_floor(plan, value if is_valid else math.inf)

    def _complete_as_recognised(self, plan: Plan) -> bool:
        """Send each point to its best site. If the rows left over allow that, nothing is better."""
        if self.recognised is None or self._failures >= PATIENCE or len(plan) == 0:
            return False
        x, program = self.recognised.values_for(plan), self.relaxation.program
        if (floor := self.recognised.floor_of(plan)) == -math.inf:
            return False
        is_valid = program.value(x) <= floor + STRICT * abs(floor) < math.inf
        is_valid &= np.array_equal(x, np.where(program.is_integer, np.round(x), x))
        is_valid &= bool((x <= program.upper + STRICT * np.abs(x)).all())
        if not (is_valid and satisfies(program, x, STRICT) and self.adopt(x)):
            self._failures += 1
            return False
        self._failures = 0
        self._raise_floor(plan, program.value(x))
        return True

    def _complete_by_lp(self, plan: Plan, cutoff: float, is_exact: bool) -> None:
        value, x, cut = self.relaxation.solve(plan, self.backend.clock.remaining)
        if cut is not None:
            self.cuts.append(cut)
            if len(self.cuts) > min(MOST_CUTS, MOST_CUT_ENTRIES / self.relaxation.cut_maker.size):
                self.cuts.popleft()
            self._raise_floor(plan, float(cut.of_plans(plan[None])[0]))
        if self.floor_of(plan) >= cutoff or (value == math.inf and not is_exact):
            return
        is_found = x is not None and self._round(plan, x, is_exact)
        known = self.value_of(plan) or 0.0
        is_proven = is_found and known - self.floor_of(plan) <= LENIENT * abs(known)
        if not (is_proven or (is_found and not is_exact)):
            self._complete_by_solver(plan, is_exact)

    def _round(self, plan: Plan, x: Floats, is_exact: bool) -> bool:
        """Make the LP's answer whole where it must be: first near it, then block by block."""
        program, (lower, upper) = self.relaxation.program, self.relaxation.bounds_for(plan)
        whole, lp_value = np.where(program.is_integer, np.round(x), x), program.value(x)
        is_fractional = np.abs(x - whole) > NEARLY_WHOLE
        if not is_fractional.any():
            return self.adopt(whole)
        is_held = program.is_integer & ~is_fractional
        least, most = np.where(is_held, whole, [lower, upper])
        near = self._solve_blocks(least, most, whole, is_fractional)
        is_found = near is not None and self.adopt(near)
        if near is not None and program.value(near) <= lp_value + LENIENT * abs(lp_value):
            return is_found
        far = None if is_exact else self._solve_blocks(lower, upper, whole, is_fractional)
        return (far is not None and self.adopt(far)) or is_found

    def _solve_blocks(
        self, lower: Floats, upper: Floats, x: Floats, is_fractional: Flags
    ) -> Floats | None:
        """Have the solver settle each independent block in which `x` is fractional."""
        if (rest := reduced(self.relaxation.program, lower, upper)) is None:
            return None
        part, values = rest.program, x[rest.columns]
        if (rest.expanded(values) != x)[
            ~is_fractional
        ].any():  # then no block of `x` is sure to fit
            is_fractional = np.ones(len(x), bool)
        links = bmat([[None, part.matrix.T], [part.matrix, None]]) if part.matrix.nnz else None
        blocks = np.zeros(len(values), int) if links is None else connected_components(links)[1]
        of_columns, of_rows = np.split(blocks, [len(values)])
        open_blocks = np.unique(of_columns[is_fractional[rest.columns]])
        groups = np.array_split(open_blocks, min(MOST_BLOCKS, len(open_blocks)) or 1)
        for group in filter(len, groups):
            columns, rows = (np.flatnonzero(np.isin(of, group)) for of in (of_columns, of_rows))
            block = on_columns(part, columns, rows, part.matrix[rows][:, columns])
            if (found := self._solve(block, QUICK_SECONDS / len(groups), QUICK_GAP).x) is None:
                return None
            values[columns] = found
        return rest.expanded(values)

    def _complete_by_solver(self, plan: Plan, is_exact: bool) -> None:
        """Hand all that the plan leaves to the solver, whose answer and bound are checked."""
        structure = self.structure
        if self.uses_lp:
            rest = reduced(self.relaxation.program, *self.relaxation.bounds_for(plan))
        else:
            lower, upper = structure.program.lower.copy(), structure.program.upper.copy()
            lower[: structure.n_sites] = upper[: structure.n_sites] = as_flags(
                plan, structure.n_sites
            )
            rest = reduced(structure.program, lower, upper)
        if rest is None:
            self._raise_floor(plan, math.inf)
            return
        limits = (math.inf, 0.0) if is_exact else (QUICK_SECONDS, QUICK_GAP)
        try:
            status, x, bound, _ = self._solve(rest.program, *limits)
        except UnboundedError:
            if structure.rules.violation(plan) == 0:
                raise
            return  # a plan that is not allowed proves nothing about the model
        if x is not None:
            self.adopt(rest.expanded(x))
        if status == "infeasible" or bound is not None:
            self._raise_floor(plan, math.inf if bound is None else bound)

    def _solve(self, program: Program, seconds: float, gap: float) -> Verdict:
        if len(program.costs) == 0:
            return Verdict("optimal", np.zeros(0), program.offset)
        try:
            return self.backend.solve_program(program, seconds, gap)
        except SolverLimitError as error:
            self.backend.note = str(error)
            return Verdict("unknown")
