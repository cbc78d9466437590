"""A local search on the plans' linear programs, whose cuts screen out most of the moves.

A move closes up to two sites and opens up to two. Every cut bounds every move, and the move with
the least bound is tried next. Sites trade room in pairs, so single swaps would soon be stuck.
"""

import math
from itertools import combinations

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Floats, Ints, Plan, positions
from pyomo_facloc.backends.matrix.checking import STRICT
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.core.rules import NO_SITE, Rules
from pyomo_facloc.engines.completion.cuts import Cut
from pyomo_facloc.engines.completion.rounding import USUAL
from pyomo_facloc.engines.general.root import Root

#: Two sites move at once only among so many of the most doubtful open and closed sites.
PAIRED_OPEN, PAIRED_CLOSED = 12, 18
#: Single sites move among so many.
SINGLE_OPEN, SINGLE_CLOSED = 150, 600
#: A plan counts as a local optimum once so many of its moves have failed.
PATIENCE = 30
ROUNDING = USUAL._replace(seconds=1.5)


class Moves:
    """The moves from one plan that may still improve it, each with its highest bound so far."""

    def __init__(
        self, plan: Plan, doubts: Floats, rules: Rules, cutoff: float, is_drawn: bool = False
    ) -> None:
        """Moves that are drawn come in the order of the doubts, with a swap as the first."""
        self.plan, self.rules, self.cutoff = plan, rules, cutoff
        order = np.argsort(-doubts, kind="stable")[: np.count_nonzero(doubts > -np.inf)]
        is_open = as_flags(plan, rules.n_sites)[order]
        self._leaving = np.append(order[is_open][:SINGLE_OPEN], NO_SITE)
        self._entering = np.append(order[~is_open][:SINGLE_CLOSED], NO_SITE)
        outs = _pairs(len(self._leaving), PAIRED_OPEN)
        ins = _pairs(len(self._entering), PAIRED_CLOSED)
        sizes = len(plan) + (ins >= 0).sum(axis=0)[:, None] - (outs >= 0).sum(axis=0)
        is_allowed = (max(1, rules.fewest) <= sizes) & (sizes <= rules.most)
        is_allowed[0, 0] = False
        rows, columns = np.nonzero(is_allowed)
        #: By move: the places of its two entering and its two leaving sites, with -1 for none.
        self._places = np.vstack([ins[:, rows], outs[:, columns]])
        self._bounds = np.full(len(rows), -np.inf)
        if is_drawn:
            is_swap = (self._places >= 0).T == [True, False, True, False]
            self._bounds = np.maximum(self._places, 0).sum(axis=0) + 10.0 * (~is_swap).sum(axis=1)

    def screen(self, cut: Cut) -> None:
        """Raise the bounds by a cut. For a table, two swaps are guessed to add up."""
        first_in, second_in, first_out, second_out = self._places
        if cut.is_linear:
            ins, outs = cut.opening[self._entering], cut.opening[self._leaving]
            changes = ins[first_in] + ins[second_in] - outs[first_out] - outs[second_out]
            bounds = cut.as_bounds(cut.opening[self.plan].sum() + changes)
        else:
            swaps = np.minimum(cut.of_moves(self.plan, self._entering, self._leaving), 1e300)
            straight = swaps[first_in, first_out] + swaps[second_in, second_out]
            crossed = swaps[first_in, second_out] + swaps[second_in, first_out]
            bounds = np.minimum(straight, crossed) - swaps[-1, -1]
        self._bounds = np.maximum(self._bounds, bounds)
        if 4 * np.count_nonzero(is_left := self._bounds < self.cutoff) <= 3 * len(is_left):
            self._places, self._bounds = self._places[:, is_left], self._bounds[is_left]

    def pop(self) -> Plan | None:
        """Take the allowed move with the least bound, and return the plan that it leads to."""
        while len(self._bounds) and self._bounds[move := self._bounds.argmin()] < self.cutoff:
            self._bounds[move], places = np.inf, self._places[:, move]
            staying = np.setdiff1d(self.plan, self._leaving[places[2:]])
            moved = np.union1d(staying, self._entering[places[:2]])
            moved = moved[moved != NO_SITE]
            if not len(broken := np.flatnonzero(self.rules.row_excess(moved))):
                return moved
            self.screen(_as_cut(self.rules, int(broken[0]), moved))
        return None


def _pairs(n_places: int, n_paired: int) -> Ints:
    """List no place, each place but the last, and each pair of the first few, as two rows."""
    singles = [(place, -1) for place in range(-1, n_places - 1)]
    return positions([*singles, *combinations(range(min(n_paired, n_places - 1)), 2)]).T


def _as_cut(rules: Rules, index: int, plan: Plan) -> Cut:
    """Write the side of a rule's row that a plan breaks as a cut."""
    row, opening = rules.rows[index], np.zeros(rules.n_sites + 1)
    opening[row.sites] = row.coefficients
    sign, side = (1, row.upper) if opening[plan].sum() > row.upper else (-1, row.lower)
    return Cut(-sign * side, sign * opening, np.zeros((len(opening), 0)), STRICT * row.size)


class Screening:
    """Searches by the value of each plan's linear program. Whole answers go to the incumbent."""

    def __init__(self, root: Root, rng: Generator) -> None:
        self.root, self.rng, self.incumbent = root, rng, root.incumbent
        self.completer, self.subproblems, self.rules = root.completer, root.subproblems, root.rules
        #: The least value of an allowed plan's linear program so far, and that plan.
        self.lowest, self.best = math.inf, positions([])
        self._values: dict[bytes, float] = {}
        self._unrounded: list[tuple[float, list[int]]] = []
        self._failures = 0
        self._tables: tuple[bytes, list[Cut]] = b"", []

    def value_of(self, plan: Plan) -> float:
        if (key := plan.tobytes()) not in self._values:
            self.incumbent.clock.count_evaluations(1)
            relaxed = self.subproblems.relax(as_flags(plan, self.rules.n_sites))
            is_allowed = self.rules.violation(plan) == 0
            self._values[key] = value = relaxed.value if is_allowed else math.inf
            self._tables = key, [cut for cut in relaxed.cuts if not cut.is_linear]
            if value < self.lowest:
                self.lowest, self.best = value, plan
            is_promising = value < self.incumbent.value
            if is_promising and not self.completer.adopt(self.subproblems.if_whole(relaxed.x)):
                self._unrounded.append((value, plan.tolist()))
        return self._values[key]

    def with_enough_room(self, plan: Plan) -> Plan:
        """Open further sites, the relaxation's fullest first, until no cut rules the plan out."""
        larger, order = plan, np.argsort(-self.root.sites, kind="stable")
        while math.isinf(self.value_of(larger)):
            size = len(larger)
            for cut in (each for each in self.subproblems.cuts.since(0) if each.most_feasible):
                is_useful = self.rules.closed_candidates(larger) & (cut.opening[:-1] < 0)
                if cut.is_linear and len(useful := order[is_useful[order]]):
                    totals = cut.opening[larger].sum() + np.append(0, cut.opening[useful].cumsum())
                    larger = np.union1d(larger, useful[: np.argmin(cut.as_bounds(totals))])
            if len(larger) == size or self.rules.violation(larger) or self.incumbent.finished:
                return plan
        return larger

    def descend(self, plan: Plan) -> None:
        """Make improving moves until the likely ones have all failed."""
        better: Plan | None = plan
        while better is not None and not self.incumbent.finished:
            better = self._better_than(better)

    def _better_than(self, plan: Plan) -> Plan | None:
        value, pool = self.value_of(plan), self.subproblems.cuts
        cutoff = value - STRICT * abs(value) if value < math.inf else math.inf
        moves = Moves(plan, self.root.doubts(plan, self.rng), self.rules, cutoff)
        tables = self._tables[1] if self._tables[0] == plan.tobytes() else []
        for cut in (*filter(None, [self.root.cut]), *tables):
            moves.screen(cut)
        n_cuts, tries = 0, PATIENCE
        while tries and not self.incumbent.finished:
            for cut in pool.since(n_cuts):
                if cut.is_linear:
                    moves.screen(cut)
            n_cuts = pool.count
            if (moved := moves.pop()) is None:
                break
            tries -= moved.tobytes() not in self._values
            if self.value_of(moved) < cutoff:
                return moved
        return None

    def shake_and_descend(self, plan: Plan, strength: int) -> None:
        """Make a few random moves, mostly of doubtful sites, and descend from there."""
        for _ in range(1 + strength % 3):
            doubts = self.root.doubts(plan, self.rng) + self.rng.random(self.rules.n_sites)
            moves = Moves(plan, doubts, self.rules, math.inf, is_drawn=True)
            for cut in self.subproblems.cuts.since(0):
                if cut.is_linear and cut.most_feasible:
                    moves.screen(cut)
            plan = plan if (moved := moves.pop()) is None else moved
        self.descend(plan)

    def round_next(self) -> None:
        """Complete the plan with the least value that has no whole answer yet.

        The cheapest plans are the tightest. After each failure it thus skips more of them.
        """
        lowest = self.incumbent.value
        self._unrounded = sorted(each for each in self._unrounded if each[0] < lowest)
        if not self._unrounded:
            return
        plan = positions(self._unrounded.pop(min(4**self._failures, len(self._unrounded)) - 1)[1])
        if self._failures > 1 and lowest == math.inf:
            plan = self._with_more_room(plan)
        is_found = self.completer.complete(plan, lowest, ROUNDING) is not None
        self._failures = max(0, self._failures + (-1 if is_found else 1))

    def _with_more_room(self, plan: Plan) -> Plan:
        order = np.argsort(-self.root.doubts(plan, self.rng))
        closed = order[self.rules.closed_candidates(plan)[order]]
        larger = np.union1d(plan, closed[: self._failures - 1])
        return plan if self.rules.violation(larger) else larger
