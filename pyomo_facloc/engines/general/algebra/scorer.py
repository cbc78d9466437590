"""Scoring plans by their completions, with cuts to tell which neighbours are worth completing."""

import math
from functools import cached_property

import numpy as np

from pyomo_facloc.arrays import Floats, Ints, Plan, positions
from pyomo_facloc.backends.matrix.checking import STRICT
from pyomo_facloc.core.rules import NO_SITE, Rules
from pyomo_facloc.core.scorer import Scorer
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.engines.general.algebra.completing import Completer
from pyomo_facloc.engines.general.algebra.cuts import Cut

#: One look at a plan's neighbours completes as many as have so many columns in all, within limits.
TRIED_COLUMNS, FEWEST_TRIES, MOST_TRIES = 500_000, 8, 200
NO_ANSWER = "No values satisfy all of the model's constraints."


class AlgebraScorer(Scorer):
    """Scores a plan by its best known completion. `inf` means only that none was found."""

    counts_own_evaluations = True

    def __init__(self, completer: Completer, instance: Instance) -> None:
        super().__init__(instance)
        self.completer, self.rules = completer, completer.structure.rules
        self.clock = completer.backend.clock

    def score(self, plan: Plan) -> float:
        is_worth = len(plan) <= self.rules.most and not self.clock.expired
        if is_worth and self.completer.value_of(plan) is None:
            self.completer.complete(plan)
        value = self.completer.value_of(plan)
        return math.inf if value is None else value

    def rank_swaps(self, plan: Plan, entering: Ints) -> Floats:
        return self._rank_moves(plan, entering, plan)

    def rank_openings(self, plan: Plan, entering: Ints) -> Floats:
        return self._rank_moves(plan, entering, positions([NO_SITE]))[:, 0]

    def worth_closing(self, plan: Plan, leaving: Ints) -> Ints:
        if len(leaving) == 0:
            return leaving
        return leaving[[self._rank_moves(plan, positions([NO_SITE]), leaving)[0, :, 0].argmin()]]

    def swap_work(self, plan: Plan) -> int:
        return 1  # all moves are weighed together, and completing them watches the clock

    def why_no_plan(self, rules: Rules) -> str:
        return NO_ANSWER

    def why_unusable(self, plan: Plan) -> str:
        return "No way was found for these sites to meet the model's constraints."

    @cached_property
    def _guide(self) -> Cut | None:
        """The objective if only the demand rows counted, where that tells plans apart."""
        if not self.completer.uses_lp:
            return None
        guide = self.completer.relaxation.cut_maker.cut(
            self.completer.structure.program.costs, 0, math.inf
        )
        return guide if guide is not None and (guide.table.size or guide.opening.any()) else None

    def _tries(self, plan: Plan) -> int:
        completer = self.completer
        if completer.structure.has_only_sites:
            return 10 * MOST_TRIES
        if not completer.uses_lp:
            return FEWEST_TRIES
        size = np.count_nonzero(completer.relaxation.bounds_for(plan)[1]) + 1
        return min(MOST_TRIES, max(FEWEST_TRIES, TRIED_COLUMNS // int(size)))

    def _rank_moves(self, plan: Plan, entering: Ints, leaving: Ints) -> Floats:
        """Complete the likeliest moves until one improves. No other move ranks as improving."""
        completer, current, rules = self.completer, self.score(plan), self.rules
        slots = np.where(leaving == NO_SITE, len(plan), np.searchsorted(plan, leaving))

        def bounds_by(cut: Cut) -> Floats:
            return cut.of_moves(plan, entering)[:-1, slots]

        shuffled = np.random.default_rng(plan).random((len(entering), len(leaving)))
        bounds = np.max([np.full(shuffled.shape, -np.inf), *map(bounds_by, completer.cuts)], axis=0)
        guesses = None if self._guide is None else bounds_by(self._guide)
        breaks = rules.move_violations(plan, entering, leaving)
        breaks[:, np.append(rules.must_open, False)[leaving]] = np.inf
        is_left, values = breaks <= breaks.min(), np.full(shuffled.shape, np.nan)
        cutoff = current - STRICT * abs(current) if current < math.inf else math.inf

        tries = self._tries(plan)
        while tries and (is_left := is_left & (bounds < cutoff)).any() and not self.clock.expired:
            order = bounds if guesses is None or tries % 4 == 1 else guesses
            order = np.where(is_left, order, np.inf)
            ties = np.where(is_left & (order == order.min()), shuffled, np.inf)
            is_left[move := np.unravel_index(ties.argmin(), ties.shape)] = False
            moved = np.union1d(plan[plan != leaving[move[1]]], entering[[move[0]]])
            moved, newest = moved[moved != NO_SITE], completer.cuts[-1] if completer.cuts else None
            if completer.value_of(moved) is None and completer.floor_of(moved) < cutoff:
                completer.complete(moved, cutoff)
                tries -= 1
            if completer.cuts and completer.cuts[-1] is not newest:
                bounds = np.maximum(bounds, bounds_by(completer.cuts[-1]))
            values[move] = np.nan if (value := completer.value_of(moved)) is None else value
            if values[move] < cutoff:
                break
        unknown = np.maximum(bounds, np.nextafter(current, math.inf))
        ranks = np.where(np.isnan(values), unknown, values)
        return np.stack([ranks, np.zeros(ranks.shape)], axis=-1)
