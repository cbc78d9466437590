"""From a solver's reply to a status: each answer is checked, and sought again if it fails."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Floats
from pyomo_facloc.backends.dialects import Reply
from pyomo_facloc.backends.highs import run_highs
from pyomo_facloc.backends.matrix.checking import (
    LENIENT,
    STRICT,
    empty_domains,
    satisfies,
    snapped,
    with_cuts,
)
from pyomo_facloc.backends.matrix.implied_bounds import narrowed
from pyomo_facloc.backends.matrix.program import Program
from pyomo_facloc.backends.matrix.scaling import row_spread, scaled, spread
from pyomo_facloc.core.clock import STOPS, Clock
from pyomo_facloc.errors import UnboundedError
from pyomo_facloc.results.solution import Status

#: The most runs for one verdict. All but a few of them follow a cut.
MOST_RUNS = 40
#: Terms of a row that differ by more than this are beyond a solver's tolerances.
WIDE = 1e6
#: Where they differ by more than this, presolve can cut off the optimum, and HiGHS can crash.
VERY_WIDE = 1e7
#: A run that confirms a claim may take this long, or twice as long as the claim took.
CONFIRMING_SECONDS = 2.0
#: An objective below 1 drowns in a solver's absolute tolerances, and is solved again at this size.
SHARP = 1e4
POLISHING_SECONDS = 2.0
DISAGREEMENT = "The solver's answers did not stand a check against the model, so nothing is proven."


class Precautions(NamedTuple):
    tight: bool = False
    no_presolve: bool = False
    #: When a run that only confirms a claim must end, by `time.perf_counter`.
    deadline: float = math.inf


class Verdict(NamedTuple):
    """A checked status, answer and bound, in the program's own units and sense."""

    status: Status
    x: Floats | None = None
    bound: float | None = None
    note: str = ""


Run = Callable[[Program, Floats | None, Precautions], Reply]


class CheckedRuns:
    """Runs a solver until an answer stands the check. If `exhaustive`, no gap may be left."""

    def __init__(
        self,
        program: Program,
        run: Run,
        exhaustive: bool,
        keeps_unit: bool,
        precautions: Precautions,
        confirms: bool,
    ) -> None:
        self.program, self.run, self.exhaustive = program, run, exhaustive
        self.best: Floats | None = None
        self.bound: float | None = None
        self._working, self._precautions = program, precautions
        self._cut_answers: set[bytes] = set()
        self._keeps_unit, self._is_narrowed = keeps_unit, False
        self._unit = 1.0 if keeps_unit else None
        self._confirms = confirms
        #: An optimum that stands unless the run that confirms it finds a better answer.
        self._claimed: float | None = None
        self._began = time.perf_counter()

    def verdict(self, known: Floats, warm_start: bool) -> Verdict:
        """Solve and check. `known`, which may hold NaN, is the first answer if it is valid."""
        start = snapped(self.program, np.nan_to_num(known))
        if not np.isnan(known).all() and satisfies(self.program, start, STRICT):
            self.best = start
        note = ""
        with suppress(*STOPS):
            for attempt in range(MOST_RUNS):
                hint = self.best if attempt else start if warm_start else None
                if (verdict := self._run_and_check(hint)) is not None:
                    return verdict
            note = DISAGREEMENT
        return self._without_proof(note)

    def _run_and_check(self, start: Floats | None) -> Verdict | None:
        """Run the solver once and check its reply. Return `None` to ask for another run."""
        reply, unit = self._run_scaled(self._working, start)
        if reply.ending == "unbounded":
            reply, _ = self._run_scaled(self._working.without_objective(), None)
            if reply.x is not None:
                raise UnboundedError("The objective is unbounded: it has no best value.")
            reply = Reply("infeasible" if reply.ending == "unbounded" else reply.ending)
        if reply.ending == "infeasible":
            is_doubtful = self.best is not None or spread(self._working) > WIDE
            if is_doubtful and not self._precautions.no_presolve:
                return self._retry_with(no_presolve=True, tight=False)
            return Verdict("infeasible") if self.best is None else self._without_proof(DISAGREEMENT)
        is_complete = reply.ending == "optimal"
        self.bound = reply.bound if reply.bound is not None else self.bound
        if reply.x is None:
            return self._without_proof()
        x = snapped(self.program, reply.x)
        valid, is_refuted = self._completed(x, is_complete)
        value = self.program.value
        if valid is not None and (self.best is None or value(valid) <= value(self.best)):
            self.best = valid
        if not is_complete:
            return self._without_proof()
        if valid is None:
            return self._cut_off_and_retry(x, is_refuted)
        if self.exhaustive and reply.bound is None:
            self.bound = self.program.value(reply.x)
        return self._judge(unit)

    def _run_scaled(self, program: Program, start: Floats | None) -> tuple[Reply, float]:
        if (reply := _without_a_solver(program)) is not None:
            return reply, 0.0
        handy, unit = scaled(program, self._unit)
        reply = self.run(handy, None if start is None else start / handy.units, self._precautions)
        x, bound = reply.x, reply.bound
        bound = bound * unit if bound is not None and math.isfinite(bound) else None
        x = None if x is None else np.clip(x * handy.units, program.lower, program.upper)
        return Reply(reply.ending, x, bound), unit

    def _completed(self, x: Floats, is_optimal: bool) -> tuple[Floats | None, bool]:
        """Find a valid answer with these whole numbers, and say if there is proven to be none."""
        program = self.program
        is_valid = satisfies(program, x, STRICT)
        is_mixed = program.is_integer.any() and not program.is_integer.all()
        if not (is_mixed and program.is_linear) or (is_valid and is_optimal):
            return x if satisfies(program, x, LENIENT) else None, False
        reply = best_real_numbers(program, np.where(program.is_integer, x, np.nan))
        if reply.x is not None and satisfies(program, reply.x, LENIENT):
            return reply.x, False
        return x if is_valid else None, reply.ending == "infeasible"

    def _cut_off_and_retry(self, x: Floats, is_refuted: bool) -> Verdict | None:
        is_new = x.tobytes() not in self._cut_answers
        breaks_real_rows = is_refuted and self._precautions.tight
        cut = with_cuts(self._working, x, breaks_real_rows) if is_new else None
        self._cut_answers |= {x.tobytes()} if cut else set()
        if cut is None and self._precautions.tight:
            return self._without_proof(DISAGREEMENT)
        self._working = cut or self._working
        return self._retry_with(tight=True)

    def _judge(self, unit: float) -> Verdict | None:
        """Compare a finished run's valid answer with its bound, and conclude or run again."""
        assert self.best is not None
        value = self.program.value(self.best)
        gap = math.inf if self.bound is None else value - self.bound
        rounding = self._tolerance_at(self.best, LENIENT if self.exhaustive else STRICT)
        rounding = rounding if value else max(rounding, LENIENT * unit)
        if not self._is_narrowed and not self._keeps_unit:
            size = abs(value - self.program.offset)
            is_blurred = 0 < size < unit or (self.exhaustive and gap > rounding)
            if self._narrow(value, is_blurred):
                self._unit, self.bound = size / SHARP if 0 < size < unit else None, None
                return self._retry_with(tight=is_blurred)
        if gap < -self._tolerance_at(self.best, LENIENT):  # a known plan is better than its bound
            self.bound = None
            if self._precautions.no_presolve:
                return self._without_proof(DISAGREEMENT)
            return self._retry_with(no_presolve=True)
        if gap <= rounding:
            return self._optimal_if_confirmed(value)
        if self.exhaustive and not self._precautions.tight:
            return self._retry_with(tight=True)
        return self._without_proof(DISAGREEMENT if self.exhaustive else "")

    def _optimal_if_confirmed(self, value: float) -> Verdict | None:
        """Accept an optimum, but first try to beat it without presolve if the rows are wide."""
        if self._precautions.no_presolve or not (self._confirms and is_fragile(self._working)):
            return Verdict("optimal", self.best, value)
        self._claimed, self.bound, self._working = value, None, narrowed(self._working, value)
        deadline = confirming_deadline(self._began)
        self._precautions = Precautions(tight=True, no_presolve=True, deadline=deadline)
        return None

    def _narrow(self, value: float, is_needed: bool) -> bool:
        """Drop what costs more than `value`, if that is needed or makes the numbers more alike."""
        if not is_needed and (before := spread(self._working)) <= WIDE:
            return False
        narrow = narrowed(self._working, value)
        self._is_narrowed = is_needed or spread(narrow) < before / 100
        self._working = narrow if self._is_narrowed else self._working
        return self._is_narrowed

    def _retry_with(self, **precautions: bool) -> Verdict | None:
        self._precautions = self._precautions._replace(**precautions)
        return None

    def _tolerance_at(self, x: Floats, share: float) -> float:
        terms = float(np.abs(self.program.costs) @ np.abs(x))
        return share * abs(self.program.value(x)) + STRICT * terms

    def _without_proof(self, note: str = "") -> Verdict:
        if self.best is None:
            return Verdict("unknown", None, self.bound, note)
        value, bound = self.program.value(self.best), self.bound
        if self._claimed is not None:
            if self._claimed - value <= self._tolerance_at(self.best, LENIENT):
                return Verdict("optimal", self.best, value)
            note = DISAGREEMENT
        if bound is not None and bound > value:
            bound = value if bound - value <= self._tolerance_at(self.best, LENIENT) else None
        return Verdict("feasible", self.best, bound, note)


def is_fragile(program: Program) -> bool:
    """Say whether a program is a MIP whose rows are too wide to trust a solver's presolve."""
    return bool(program.is_integer.any()) and row_spread(program) > VERY_WIDE


def confirming_deadline(began: float) -> float:
    """Say when to stop confirming a claim whose solve `began` then, by `time.perf_counter`."""
    now = time.perf_counter()
    return now + max(CONFIRMING_SECONDS, 2 * (now - began))


def best_real_numbers(program: Program, given: Floats) -> Reply:
    """Solve for the best values of the columns that are NaN in `given`, with the rest fixed."""
    is_free = np.isnan(given)
    rest = program.with_bounds(*np.where(is_free, [program.lower, program.upper], given))
    if (reply := _without_a_solver(rest)) is not None:
        return reply
    handy, _ = scaled(rest)
    options = {"time_limit": POLISHING_SECONDS, "primal_feasibility_tolerance": STRICT}
    began = time.perf_counter()
    reply = run_highs(handy, None, options, Clock()).unless_late(began, POLISHING_SECONDS)
    return Reply(reply.ending, None if reply.x is None else snapped(rest, reply.x * handy.units))


def _without_a_solver(program: Program) -> Reply | None:
    """Settle an empty row, crossed bounds or nothing to decide, which some solvers refuse."""
    is_empty = np.diff(program.matrix.indptr) == 0
    is_empty[program.nonlinear_rows] = False
    is_missed = is_empty & ((program.row_lower > 0) | (program.row_upper < 0))
    x = snapped(program, np.zeros(len(program.costs)))
    is_crossed = empty_domains(program).any()
    if is_missed.any() or is_crossed or (program.row_lower > program.row_upper).any():
        return Reply("infeasible")
    if is_empty.all() and not program.costs.any() and program.is_linear:
        return Reply("optimal", x, program.offset)
    return None
