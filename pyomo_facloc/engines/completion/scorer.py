"""Scoring plans by their completions, of which floors and estimates spare most neighbours."""

import math
from contextlib import suppress
from functools import cached_property

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints, Plan, positions
from pyomo_facloc.backends.matrix.checking import STRICT
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.core.clock import OutOfTime
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.moves import batches
from pyomo_facloc.core.rules import NO_SITE, Rules
from pyomo_facloc.core.scorer import Rank, Scorer
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.engines.completion.completer import Completer
from pyomo_facloc.engines.completion.cuts import Cut
from pyomo_facloc.engines.completion.move_estimates import MoveEstimates, MoveEstimator, moved_plans
from pyomo_facloc.engines.general.feasibility import why_rules_conflict

#: One look at a plan's neighbours completes as many as have so many columns in all, within limits.
TRIED_COLUMNS, FEWEST_TRIES, MOST_TRIES = 500_000, 10, 200
#: A swap that is guessed to gain this share is made without a completion.
SURE_GAIN = 0.01
NO_MOVE = positions([NO_SITE])


class CompletingScorer(Scorer):
    """Scores a plan by its best known completion. `inf` means only that none was found."""

    needs_algebra = counts_own_evaluations = True

    def __init__(self, completer: Completer, instance: Instance) -> None:
        super().__init__(instance)
        self.completer, self.guide, self.clock = completer, completer.guide, completer.clock
        self.rules = completer.rules
        self.estimates = None if self.guide is None else MoveEstimator(self.guide)
        self.is_slow = self.guide is not None

    def report_to(self, incumbent: Incumbent) -> None:
        self.completer.incumbent = incumbent

    def score(self, plan: Plan) -> float:
        is_cheap = self.completer.reading.whole is not None and len(plan) <= self.rules.most
        if self.completer.value_of(plan) is None and (is_cheap or not self.rules.violation(plan)):
            self._complete(plan, math.inf)
        value = self.completer.value_of(plan)
        return math.inf if value is None else value

    def _complete(self, plan: Plan, cutoff: float) -> None:
        found = self.completer.complete(plan, cutoff)
        if found is not None and self.estimates is not None and len(plan):
            self.estimates.learn(plan, found.value)

    def adopt(self, plan: Plan, assignment: Assignment, is_from_solver: bool = False) -> None:
        self.completer.complete(plan, assignment=assignment)

    def rank(self, plan: Plan) -> Rank:
        """Rank a plan: ties go as by the guide, and invalid plans by what they break."""
        value = self.score(plan)
        if self.estimates is None or len(plan) == 0:
            return value, 0.0 if self.estimates is None else math.inf
        if value < math.inf:
            return value, self.estimates.guide.scorer.rank(plan)[1]
        return value, float(self.estimates.of_plan(plan).violation[0, 0])

    def rank_swaps(self, plan: Plan, entering: Ints) -> Floats:
        return self._rank_moves(plan, entering, plan)

    def rank_openings(self, plan: Plan, entering: Ints) -> Floats:
        if self.guide is not None and len(plan) + 1 < self.rules.fewest:
            return self.guide.scorer.rank_openings(plan, entering)
        return self._rank_moves(plan, entering, NO_MOVE)[:, 0]

    def worth_closing(self, plan: Plan, leaving: Ints) -> Ints:
        if len(leaving) == 0 or len(plan) == 1 or self.rules.violation(plan) > 0:
            return leaving
        return leaving[np.lexsort(self._rank_moves(plan, NO_MOVE, leaving)[0].T[::-1])[:1]]

    def _rank_moves(self, plan: Plan, entering: Ints, leaving: Ints) -> Floats:
        """Complete the likeliest moves until one improves. No other move ranks as improving."""
        completer, current = self.completer, self.rank(plan)
        breaks = self._violations(plan, entering, leaving)
        guesses = (
            self.estimates.of_moves(plan, entering, leaving, breaks) if self.estimates else None
        )
        ties = np.zeros(breaks.shape) if guesses is None else guesses.tie
        margin = STRICT * abs(current[0]) if current[0] < math.inf else 0.0
        cutoffs = current[0] + np.where(ties < current[1], 2 * margin, -margin)
        floors, n_cuts = self._first_floors(plan, entering, leaving, guesses, breaks), 0
        is_left, values = breaks <= breaks.min(), np.full(breaks.shape, np.nan)
        orders, tries = self._orders(plan, entering, leaving, guesses), self._tries(plan, guesses)
        while tries > 0 and not self.clock.expired:
            for cut in completer.cuts.since(n_cuts):
                floors = np.maximum(floors, cut.of_moves(plan, entering, leaving))
            n_cuts = completer.cuts.count
            if not (is_left := is_left & (floors < cutoffs)).any():
                break
            order = floors if n_cuts and tries % 4 == 1 else orders[-tries % len(orders)]
            places = np.flatnonzero(is_left)
            row, column = divmod(int(places[order.flat[places].argmin()]), len(leaving))
            is_left[row, column] = False
            (moved,) = moved_plans(plan, entering[[row]], leaving[[column]])
            if completer.may_be_below(moved, cutoffs[row, column]):
                self._complete(moved, cutoffs[row, column])
                tries -= 1
            if (value := completer.value_of(moved)) is not None and value < math.inf:
                values[row, column] = value
                if value < cutoffs[row, column] and (value, ties[row, column]) < current:
                    break
        unknown = np.maximum(
            floors if guesses is None else np.maximum(floors, guesses.priced),
            np.nextafter(current[0], math.inf),
        )
        values = np.where(np.isnan(values), unknown, values)
        return np.stack(
            [
                values,
                ties if guesses is None else np.where(np.isinf(values), guesses.violation, ties),
            ],
            axis=-1,
        )

    def _violations(self, plan: Plan, entering: Ints, leaving: Ints) -> Floats:
        breaks = self.rules.move_violations(plan, entering, leaving)
        breaks[:, np.append(self.rules.must_open, False)[leaving]] = np.inf
        return breaks

    def _first_floors(
        self,
        plan: Plan,
        entering: Ints,
        leaving: Ints,
        guesses: MoveEstimates | None,
        breaks: Floats,
    ) -> Floats:
        size = len(plan) + int(entering[0] != NO_SITE) - int(leaving[0] != NO_SITE)
        is_allowed = (breaks == 0) & (self.rules.fewest <= size <= self.rules.most)
        if guesses is None or self.guide is None or not self.guide.gives_floors:
            return np.full(breaks.shape, -np.inf)
        return np.where(is_allowed, guesses.plain, -np.inf)

    def _orders(
        self, plan: Plan, entering: Ints, leaving: Ints, guesses: MoveEstimates | None
    ) -> list[Ints]:
        """Give the keys by which moves are tried, in turns."""
        if guesses is not None:
            return guesses.orders()
        shuffled = np.random.default_rng(plan).integers(1 << 30, size=(len(entering), len(leaving)))
        if self._cut_without_duals is None:
            return [shuffled]
        keys = shuffled.ravel(), self._cut_without_duals.of_moves(plan, entering, leaving).ravel()
        return [np.lexsort(keys).argsort().reshape(shuffled.shape)]

    @cached_property
    def _cut_without_duals(self) -> Cut | None:
        """The objective if only the demand rows counted, where that tells plans apart."""
        subproblems = self.completer.subproblems_of(self.completer.reading.read_whole())
        return (
            subproblems.of_plans.pricer.cut_without_duals() if subproblems.has_relaxation else None
        )

    def _tries(self, plan: Plan, guesses: MoveEstimates | None) -> int:
        if guesses is not None and math.isinf(self.score(plan)) and np.isinf(guesses.priced).all():
            return 1
        if (whole := self.completer.reading.whole) is None:
            return FEWEST_TRIES
        if (subproblems := self.completer.subproblems_of(whole)).has_only_sites:
            return 10 * MOST_TRIES
        if not subproblems.cuts.count:
            return FEWEST_TRIES
        size = len(whole.program.costs) * (len(plan) + 1) // (whole.n_sites + 1) + 1
        return min(MOST_TRIES, max(FEWEST_TRIES, TRIED_COLUMNS // size))

    def descend(self, incumbent: Incumbent, plan: Plan) -> Plan:
        """Swap by estimates alone, for as long as they promise much."""
        if self.estimates is None or len(plan) == 0:
            return plan
        lowest = float(self.estimates.of_plan(plan).priced[0, 0])
        while math.isfinite(lowest) and not self.clock.expired:
            closed = np.flatnonzero(self.rules.closed_candidates(plan))
            goal, before = lowest - SURE_GAIN * abs(lowest), plan
            for entering in batches(incumbent, before, closed):
                breaks = self._violations(before, entering, before)
                guesses = self.estimates.of_moves(before, entering, before, breaks)
                priced = np.where(breaks == 0, guesses.priced, math.inf)
                if priced.min() < goal:
                    row, slot = divmod(int(priced.argmin()), len(before))
                    (plan,) = moved_plans(before, entering[[row]], before[[slot]])
                    lowest = goal = float(priced.min())
            if plan is before:
                break
        return plan

    def swap_work(self, plan: Plan) -> int:
        return 1 if self.guide is None else self.guide.scorer.swap_work(plan) // 10 + 1

    def promising(self, plan: Plan) -> Flags:
        """Take the guide's promising sites, but only where what it leaves out costs nothing."""
        guide = self.guide
        if guide is None or self.completer.value_of(plan) != guide.floor_of(plan):
            return super().promising(plan)
        return guide.scorer.promising(plan)

    def thinned(self, incumbent: Incumbent, plan: Plan) -> Plan:
        if (guide := self.guide) is None:
            return plan
        return guide.scorer.thinned(Incumbent(guide.scorer, self.rules, self.clock), plan)

    def best_single_site(self, points: Ints, current: int, candidates: Ints) -> int:
        guide = self.guide
        return (
            current if guide is None else guide.scorer.best_single_site(points, current, candidates)
        )

    def narrowed(self, rules: Rules) -> Rules:
        self.rules = rules if self.guide is None else self.guide.narrowed(rules)
        return self.rules

    def lower_bound(self, rules: Rules) -> float:
        if (guide := self.guide) is None or not guide.gives_floors:
            return -math.inf
        return guide.unit * guide.scorer.lower_bound(rules) + guide.offset

    def why_no_plan(self, rules: Rules) -> str:
        """Word a proof of infeasibility, by the rows over sites where those conflict."""
        reading = self.completer.reading
        if rules.n_sites == 0:
            return reading.why_no_plan
        with_rules = Incumbent(self, self.completer.rules, self.clock)
        with suppress(OutOfTime):
            return why_rules_conflict(with_rules, reading.backend) or reading.why_no_plan
        return reading.why_no_plan

    def why_unusable(self, plan: Plan) -> str:
        return "No way was found for these sites to meet the model's constraints."


def completer_of(incumbent: Incumbent) -> Completer:
    """Return what completes the plans of a problem that needs its algebra."""
    assert isinstance(incumbent.scorer, CompletingScorer)
    return incumbent.scorer.completer
