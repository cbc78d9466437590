"""Which neighbours of a plan are worth a completion, as far as a guide can tell."""

import math
from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Floats, Ints, Plan
from pyomo_facloc.core.moves import BATCH_WORK
from pyomo_facloc.core.rules import NO_SITE
from pyomo_facloc.engines.completion.guide import Guide

#: Counts as the violation of a plan that the guide rules out, or that was not estimated.
STRANDED = 1e6


class MoveEstimates(NamedTuple):
    """Estimates with each point at its nearest site, by entering site and by leaving site."""

    #: The guide's own value, and its tie-breaker.
    plain: Floats
    tie: Floats
    violation: Floats
    value: Floats
    #: The value, plus what mending the violation is likely to cost.
    priced: Floats

    def orders(self) -> list[Ints]:
        """Give each move's place among the likeliest, the least broken and the cheapest."""
        keys = [each.ravel() for each in (self.value, self.violation, self.priced)]
        return [np.lexsort(keys[:n]).argsort().reshape(self.value.shape) for n in (3, 2, 1)]


class MoveEstimator:
    """Estimates plans and moves without asking the solver."""

    def __init__(self, guide: Guide) -> None:
        self.guide = guide
        #: What a unit of violation has lately cost; `inf` until some violation has been mended.
        self.price = math.inf

    def learn(self, plan: Plan, value: float) -> None:
        """Update the price of a unit of violation from a plan's true value."""
        found = self.of_plan(plan)
        if found.violation[0, 0] > 0 and found.value[0, 0] < value:
            price = float((value - found.value[0, 0]) / found.violation[0, 0])
            self.price = price if math.isinf(self.price) else 0.7 * self.price + 0.3 * price

    def of_plan(self, plan: Plan) -> MoveEstimates:
        ranks, none = np.array([[self.guide.scorer.rank(plan)]]), np.array([NO_SITE])
        return self._estimate(plan, none, none, ranks, np.zeros((1, 1)))

    def of_moves(self, plan: Plan, entering: Ints, leaving: Ints, breaks: Floats) -> MoveEstimates:
        """Estimate swaps with each of the plan's sites, or only openings, or only closings."""
        scorer = self.guide.scorer
        if leaving[0] == NO_SITE:
            ranks = scorer.rank_openings(plan, entering)[:, None]
        elif entering[0] == NO_SITE:
            ranks = scorer.rank_plans(np.array([plan[plan != site] for site in leaving]))[None]
        else:
            ranks = scorer.rank_swaps(plan, entering)
        return self._estimate(plan, entering, leaving, ranks, breaks)

    def _estimate(
        self, plan: Plan, entering: Ints, leaving: Ints, ranks: Floats, breaks: Floats
    ) -> MoveEstimates:
        """Estimate as many moves as there is time for, from the best by the guide's `ranks`."""
        guide, estimator = self.guide, self.guide.estimator
        plain, tie = guide.unit * ranks[..., 0] + guide.offset, ranks[..., 1]
        is_stranded = np.isinf(plain) & guide.only_relaxes
        violation = np.where(is_stranded, STRANDED + np.log1p(np.abs(tie)), 0.0)
        value = plain.copy()
        if estimator is not None:
            count = max(20, int(BATCH_WORK / estimator.work / (1 + len(plan) / 10)))
            order = np.lexsort((tie.ravel(), plain.ravel(), breaks.ravel()))
            rows, columns = np.divmod(order[:count], len(leaving))
            plans = moved_plans(plan, entering[rows], leaving[columns])
            estimate = estimator.of(plans) if plans.size else None
            violation.flat[order[count:]] += STRANDED
            if estimate is not None:
                violation[rows, columns] += estimate.violation
                value[rows, columns] = (
                    estimate.value if estimator.has_objective else plain[rows, columns]
                )
        priced = value + np.where(violation > 0, self.price, 0.0) * np.maximum(violation, 1e-300)
        return MoveEstimates(plain, tie, violation, value, priced)


def moved_plans(plan: Plan, entering: Ints, leaving: Ints) -> Ints:
    """Make a plan for each pair of an entering and a leaving site. Either may always be none."""
    plans = np.column_stack([np.tile(plan, (len(entering), 1)), entering])
    is_kept = (plans != NO_SITE) & (plans != leaving[:, None])
    return np.sort(plans[is_kept].reshape(len(entering), -1), axis=1)
