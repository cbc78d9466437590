"""Which neighbours of a plan are worth a solver's time."""

import math
from collections.abc import Callable, Iterator
from itertools import chain, zip_longest
from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints, Plan, positions
from pyomo_facloc.core.moves import BATCH_WORK
from pyomo_facloc.core.rules import NO_SITE, Rules
from pyomo_facloc.engines.general.changed.changed_model import ChangedModel

#: Counts as the violation of a plan that the plain model rules out.
STRANDED = 1e6


class MoveEstimates(NamedTuple):
    """Estimates for some moves from a plan, with each point at its nearest site."""

    moves: Ints
    plans: Ints
    is_allowed: Flags
    violation: Floats
    value: Floats
    #: The value, plus what mending the violation is likely to cost.
    priced: Floats
    tie: Floats

    def in_turns(self, is_worth: Flags) -> Iterator[int]:
        """Yield the rows worth trying: by turns the likeliest, least broken and cheapest."""
        orders = [
            np.lexsort((self.value, self.violation, self.priced)),
            np.lexsort((self.value, self.violation)),
            np.argsort(self.value),
        ]
        rows = chain.from_iterable(zip_longest(*(o[is_worth[o]].tolist() for o in orders)))
        return (row for row in dict.fromkeys(rows) if row is not None)


class MoveEstimator:
    """Estimates a changed model's plans and swaps without asking the solver."""

    def __init__(self, changed: ChangedModel) -> None:
        self.changed, self.plain = changed, changed.plain.scorer
        #: What a unit of violation has lately cost; `inf` until some violation has been mended.
        self.price = math.inf

    def learn(self, plan: Plan, value: float) -> None:
        """Update the price of a unit of violation from a plan's true value."""
        found = self.of_plan(plan)
        if found.violation[0] > 0 and found.value[0] < value:
            price = float((value - found.value[0]) / found.violation[0])
            self.price = price if math.isinf(self.price) else 0.7 * self.price + 0.3 * price

    def of_plan(self, plan: Plan) -> MoveEstimates:
        return self._estimate_best_moves(
            np.array([self.plain.rank(plan)]), np.zeros(1), lambda _: plan[None], 0
        )

    def of_swaps(self, plan: Plan, entering: Ints, rules: Rules) -> MoveEstimates:
        """Estimate swaps. Each is numbered as entering site times plan size, plus the slot."""

        def neighbours(moves: Ints) -> Ints:
            plans = np.tile(plan, (len(moves), 1))
            plans[np.arange(len(moves)), moves % len(plan)] = entering[moves // len(plan)]
            return np.sort(plans, axis=1)

        breaks = rules.move_violations(plan, entering, plan) + rules.must_open[plan]
        ranks = self.plain.rank_swaps(plan, entering).reshape(-1, 2)
        return self._estimate_best_moves(ranks, breaks.ravel(), neighbours, len(plan))

    def of_openings(self, plan: Plan, entering: Ints, rules: Rules) -> MoveEstimates:
        def neighbours(moves: Ints) -> Ints:
            return np.sort(np.column_stack([np.tile(plan, (len(moves), 1)), entering[moves]]))

        breaks = rules.move_violations(plan, entering, positions([NO_SITE])).ravel()
        return self._estimate_best_moves(
            self.plain.rank_openings(plan, entering), breaks, neighbours, len(plan)
        )

    def of_closings(self, plan: Plan, leaving: Ints, rules: Rules) -> MoveEstimates:
        plans = np.array([plan[plan != site] for site in leaving])
        breaks = rules.move_violations(plan, positions([NO_SITE]), leaving).ravel()
        return self._estimate_best_moves(
            self.plain.rank_plans(plans), breaks, lambda moves: plans[moves], len(plan)
        )

    def _estimate_best_moves(
        self, ranks: Floats, breaks: Floats, neighbours: Callable[[Ints], Ints], size: int
    ) -> MoveEstimates:
        """Estimate as many moves as there is time for, from the best by the plain `ranks`."""
        changed, estimator = self.changed, self.changed.estimator
        work = (100 if estimator is None else estimator.work) * (1 + size / 10)
        moves = np.lexsort((ranks[:, 1], ranks[:, 0], breaks))[: max(20, int(BATCH_WORK / work))]
        plans, (value, tie) = neighbours(moves), ranks[moves].T
        is_stranded = np.isinf(value) & changed.additions.only_adds
        violation = np.where(is_stranded, STRANDED + np.log1p(np.abs(tie)), 0.0)
        if estimator is not None:
            estimate = estimator.of(plans)
            violation += estimate.violation
            is_plain = changed.additions.keeps_objective or changed.whole is None
            value = value if is_plain else estimate.value
        priced = value + np.where(violation > 0, self.price, 0.0) * np.maximum(violation, 1e-300)
        return MoveEstimates(moves, plans, breaks[moves] == 0, violation, value, priced, tie)
