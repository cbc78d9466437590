"""A user's own scorer, held against the algebra."""

import math

import numpy as np

from pyomo_facloc.arrays import Floats, Ints, Plan
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.scorer import Rank
from pyomo_facloc.engines.algebra.own_scorer import agree, disagreement
from pyomo_facloc.engines.completion.completer import Completer
from pyomo_facloc.engines.completion.scorer import CompletingScorer
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.values import sense_of


class CheckedScorer(CompletingScorer):
    """A user's scorer ranks the plans, and the algebra checks each that would be the best so far.

    Once the two disagree about a plan, the algebra scores them all.
    """

    counts_own_evaluations = False

    def __init__(self, completer: Completer, model: SiteModel) -> None:
        super().__init__(completer, model.instance)
        self.model, self.plain = model, model.scorer
        self.sense, self.disagreement = sense_of(model), ""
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
        if self.rules.violation(plan) > 0 or self._sign * score > self.completer.incumbent.value:
            return (self._sign or 1) * score
        value = super().score(plan)
        if self.completer.value_of(plan) is not None:  # and not cut short by the clock
            self._compare_with_algebra(plan, score, value)
        return value

    def _compare_with_algebra(self, plan: Plan, score: float, value: float) -> None:
        found = None if math.isinf(value) else self.sense * value
        self.disagreement = disagreement(self.model, plan, found)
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
