"""Proof by scoring every plan, for problems whose MIP is slow even when plans are few."""

import math
from collections.abc import Iterator
from itertools import accumulate, combinations, islice

import numpy as np

from pyomo_facloc.arrays import Ints, positions
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.core.engine import Engine, Turn
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.core.rules import Rules

BATCH = 10_000
#: Plans times points times sites up to which trying them all takes about a second at most.
MOST_WORK = 50_000_000


class EnumerationEngine(Engine):
    """It accepts a problem with so few plans that it can score them all in about a second."""

    @classmethod
    def accepts(cls, problem: Problem, clock: Clock) -> bool:
        is_few = has_few_plans(problem.rules, len(problem.scorer.weights))
        return is_few and super().accepts(problem, clock)

    def start(self) -> None:
        if not self.problem.is_small:
            try_every_plan(self.incumbent)

    def improve(self, turn: Turn) -> None:
        """In a small problem a tree has the first turn, since it mostly needs far less work."""
        if turn.number > 0:
            try_every_plan(self.incumbent)


def has_few_plans(rules: Rules, n_points: int, most_work: float = math.inf) -> bool:
    free, work_each = int(rules.free.sum()), (n_points + 20) * rules.most
    counts, room = free_counts(rules), min(MOST_WORK, 2 * most_work) // work_each
    return all(total <= room for total in accumulate(math.comb(free, k) for k in counts))


def try_every_plan(incumbent: Incumbent) -> None:
    """Score every plan that the number of sites allows, which proves the best optimal."""
    for plans in plan_batches(incumbent.rules):
        if incumbent.clock.expired:
            return
        values = incumbent.scorer.rank_plans(plans)[:, 0]
        for row in np.argsort(values, kind="stable"):
            if not values[row] < incumbent.value or incumbent.offer(plans[row]):
                break
    incumbent.prove_no_better_plan()


def free_counts(rules: Rules) -> range:
    """How many free sites a plan may have."""
    fixed = int(rules.must_open.sum())
    return range(max(0, rules.fewest - fixed), rules.most - fixed + 1)


def plan_batches(rules: Rules) -> Iterator[Ints]:
    fixed, free = (np.flatnonzero(sites).tolist() for sites in (rules.must_open, rules.free))
    for count in free_counts(rules):
        choices = combinations(free, count)
        while batch := [(*fixed, *chosen) for chosen in islice(choices, BATCH)]:
            yield np.sort(positions(batch), axis=1)
