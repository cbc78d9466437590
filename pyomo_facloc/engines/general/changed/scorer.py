"""Scoring sites of a changed model: by the best values for its other variables that are known."""

import math
from contextlib import suppress

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints, Plan, positions
from pyomo_facloc.backends.matrix.checking import STRICT
from pyomo_facloc.core.clock import OutOfTime
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.moves import batches
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.core.scorer import Rank, Scorer
from pyomo_facloc.engines.general.changed.changed_model import ChangedModel
from pyomo_facloc.engines.general.changed.completing import Completer
from pyomo_facloc.engines.general.changed.move_estimates import MoveEstimates
from pyomo_facloc.engines.general.changed.own_scorer import (
    agree,
    disagreement,
    is_as_made,
)
from pyomo_facloc.modelling.values import sense_of

#: The neighbours of a plan that one call completes, at most.
TRIES = 10
#: A swap that is guessed to gain this share is made without asking the solver.
SURE_GAIN = 0.01


class CompletingScorer(Scorer):
    """Scores a plan by its best known completion. `inf` means only that none was found."""

    is_slow = True

    def __init__(self, changed: ChangedModel) -> None:
        super().__init__(changed.model.instance)
        self.changed, self.completer = changed, Completer(changed)
        self.plain, self.rules, self.clock = (
            changed.plain.scorer,
            changed.rules,
            changed.backend.clock,
        )
        self.move_estimator, self.is_filtered = (
            self.completer.move_estimator,
            changed.additions.keeps_the_bound,
        )

    def score(self, plan: Plan) -> float:
        if self.completer.value_of(plan) is None and self.rules.violation(plan) == 0:
            with suppress(OutOfTime):
                self.completer.complete(plan)
        value = self.completer.value_of(plan)
        return math.inf if value is None else value

    def rank(self, plan: Plan) -> Rank:
        """Rank a plan: ties go as in the plain problem, and invalid plans by what they break."""
        if len(plan) == 0:
            return math.inf, math.inf
        if (value := self.score(plan)) < math.inf:
            return value, self.plain.rank(plan)[1]
        return math.inf, float(self.move_estimator.of_plan(plan).violation[0])

    def rank_swaps(self, plan: Plan, entering: Ints) -> Floats:
        guesses = self.move_estimator.of_swaps(plan, entering, self.rules)
        return self._rank_moves(plan, guesses, len(entering) * len(plan)).reshape(-1, len(plan), 2)

    def rank_openings(self, plan: Plan, entering: Ints) -> Floats:
        if len(plan) + 1 < self.rules.fewest:
            return np.asarray(self.plain.rank_openings(plan, entering))
        return self._rank_moves(
            plan, self.move_estimator.of_openings(plan, entering, self.rules), len(entering)
        )

    def worth_closing(self, plan: Plan, leaving: Ints) -> Ints:
        if len(leaving) == 0 or self.rules.violation(plan) > 0:
            return leaving
        ranks = self._rank_moves(
            plan, self.move_estimator.of_closings(plan, leaving, self.rules), len(leaving)
        )
        return leaving[np.lexsort(ranks.T[::-1])[:1]]

    def _rank_moves(self, plan: Plan, guesses: MoveEstimates, n_moves: int) -> Floats:
        """Complete the likeliest moves until one improves. No other move ranks as improving."""
        current, completer = self.rank(plan), self.completer
        ranks = np.full((n_moves, 2), math.inf)
        ranks[guesses.moves, 0] = np.maximum(guesses.priced, np.nextafter(current[0], math.inf))
        is_invalid = np.isinf(ranks[guesses.moves, 0])
        ranks[guesses.moves, 1] = np.where(is_invalid, guesses.violation, guesses.tie)
        is_far = math.isinf(current[0]) and np.isinf(guesses.priced).all()
        tries, cutoff = 1 if is_far else TRIES, current[0] + 2 * STRICT * abs(current[0])
        for row in guesses.in_turns(self._might_improve(guesses, current)):
            if completer.may_be_below(neighbour := guesses.plans[row], cutoff):
                if (tries := tries - 1) < 0 or self.clock.expired:
                    break
                with suppress(OutOfTime):
                    completer.complete(neighbour, cutoff)
            if (value := completer.value_of(neighbour)) is not None and value < math.inf:
                ranks[guesses.moves[row]] = rank = value, guesses.tie[row]
                if rank < current:
                    break
        return ranks

    def _might_improve(self, guesses: MoveEstimates, current: Rank) -> Flags:
        if not self.is_filtered:
            return guesses.is_allowed
        is_tie_better = (guesses.value == current[0]) & (guesses.tie < current[1])
        return np.asarray(guesses.is_allowed & ((guesses.value < current[0]) | is_tie_better))

    def descend(self, incumbent: Incumbent, plan: Plan) -> Plan:
        """Swap by estimates alone, for as long as they promise much."""
        lowest = float(self.move_estimator.of_plan(plan).priced[0])
        while math.isfinite(lowest) and not self.clock.expired:
            closed = np.flatnonzero(self.rules.closed_candidates(plan))
            goal, before = lowest - SURE_GAIN * abs(lowest), plan
            for entering in batches(incumbent, before, closed):
                guesses = self.move_estimator.of_swaps(before, entering, self.rules)
                priced = np.where(guesses.is_allowed, guesses.priced, math.inf)
                if priced.min() < goal:
                    plan, lowest = guesses.plans[priced.argmin()], (goal := float(priced.min()))
            if plan is before:
                break
        return plan

    def swap_work(self, plan: Plan) -> int:
        return int(self.plain.swap_work(plan)) // 10 + 1

    def promising(self, plan: Plan) -> Flags:
        """Take the plain problem's promising sites, but only where the changes cost nothing."""
        is_plain = self.is_filtered and self.completer.value_of(plan) == self.plain.score(plan)
        return self.plain.promising(plan) if is_plain else super().promising(plan)

    def thinned(self, incumbent: Incumbent, plan: Plan) -> Plan:
        return positions(self.plain.thinned(Incumbent(self.plain, self.rules, self.clock), plan))

    def best_single_site(self, points: Ints, current: int, candidates: Ints) -> int:
        return int(self.plain.best_single_site(points, current, candidates))

    def narrowed(self, rules: Rules) -> Rules:
        if self.changed.additions.only_adds:
            self.rules = self.completer.with_capacities.narrowed(rules)
        return self.rules

    def lower_bound(self, rules: Rules) -> float:
        return self.plain.lower_bound(rules) if self.is_filtered else -math.inf

    def why_no_plan(self, rules: Rules) -> str:
        return self.changed.additions.why_no_plan

    def why_unusable(self, plan: Plan) -> str:
        return "No way was found for these sites to meet the model's constraints."


class CheckedScorer(CompletingScorer):
    """A user's scorer ranks the plans, and the algebra checks each that would be the best so far.

    Once the two disagree about a plan, the algebra scores them all.
    """

    def __init__(self, changed: ChangedModel) -> None:
        super().__init__(changed)
        self.sense, self.disagreement = sense_of(changed.model), ""
        #: -1 if the scorer gives a maximised objective as it is, rather than negated; 0 if unknown.
        self._sign = 1 if self.sense > 0 else 0

    @property
    def is_trusted(self) -> bool:
        return not self.disagreement

    def score(self, plan: Plan) -> float:
        if not self.is_trusted or self.completer.value_of(plan) is not None:
            return super().score(plan)
        score = self.plain.score(plan)
        if math.isinf(score):
            return math.inf
        if self.rules.violation(plan) > 0 or self._sign * score > self.completer.lowest:
            return (self._sign or 1) * score
        value = super().score(plan)
        if self.completer.value_of(plan) is not None:  # and not cut short by the clock
            self._compare_with_algebra(plan, score, value)
        return value

    def _compare_with_algebra(self, plan: Plan, score: float, value: float) -> None:
        found = None if math.isinf(value) else self.sense * value
        self.disagreement = disagreement(self.changed.model, plan, found)
        if self.is_trusted and score != 0:
            self._sign = 1 if agree(value, score) else -1

    def rank(self, plan: Plan) -> Rank:
        if not self.is_trusted or len(plan) == 0:
            return super().rank(plan)
        return self.score(plan), self.plain.rank(plan)[1]

    def rank_swaps(self, plan: Plan, entering: Ints) -> Floats:
        if not self.is_trusted:
            return super().rank_swaps(plan, entering)
        return self._in_minimising_sense(self.plain.rank_swaps(plan, entering))

    def rank_openings(self, plan: Plan, entering: Ints) -> Floats:
        if not self.is_trusted:
            return super().rank_openings(plan, entering)
        return self._in_minimising_sense(self.plain.rank_openings(plan, entering))

    def _in_minimising_sense(self, ranks: Floats) -> Floats:
        ranks[..., 0] = np.where(np.isinf(ranks[..., 0]), np.inf, (self._sign or 1) * ranks[..., 0])
        return ranks

    def worth_closing(self, plan: Plan, leaving: Ints) -> Ints:
        return leaving if self.is_trusted else super().worth_closing(plan, leaving)

    def descend(self, incumbent: Incumbent, plan: Plan) -> Plan:
        return plan if self.is_trusted else super().descend(incumbent, plan)

    def swap_work(self, plan: Plan) -> int:
        return int(self.plain.swap_work(plan))


def scorer_for(changed: ChangedModel) -> CompletingScorer:
    return (CheckedScorer if is_as_made(changed.model) else CompletingScorer)(changed)
