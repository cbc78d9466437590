"""Proof by scoring every plan, for problems whose MIP is slow even when plans are few."""

import math
from collections.abc import Iterator
from itertools import accumulate, combinations, islice

import numpy as np

from pyomo_facloc.arrays import Ints, positions
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.rules import Rules

BATCH = 10_000
#: Plans times points times sites up to which trying them all takes about a second at most.
MOST_WORK = 50_000_000


def has_few_plans(incumbent: Incumbent, most_work: float = math.inf) -> bool:
    rules, free = incumbent.rules, int(incumbent.rules.free.sum())
    work_each = (incumbent.scorer.instance.n_demand + 20) * rules.most
    counts, room = _counts(rules), min(MOST_WORK, 2 * most_work) // work_each
    return all(total <= room for total in accumulate(math.comb(free, k) for k in counts))


def try_every_plan(incumbent: Incumbent) -> None:
    for plans in _batches(incumbent.rules):
        if incumbent.clock.expired:
            return
        values = incumbent.scorer.rank_plans(plans)[:, 0]
        for row in np.argsort(values, kind="stable"):
            if not values[row] < incumbent.value or incumbent.offer(plans[row]):
                break
    if incumbent.best is None:
        incumbent.why_infeasible = incumbent.scorer.why_no_plan(incumbent.rules)
    else:
        incumbent.raise_bound(incumbent.value)


def _counts(rules: Rules) -> range:
    """How many free sites a plan may have."""
    fixed = int(rules.must_open.sum())
    return range(max(0, rules.fewest - fixed), rules.most - fixed + 1)


def _batches(rules: Rules) -> Iterator[Ints]:
    fixed, free = (np.flatnonzero(sites).tolist() for sites in (rules.must_open, rules.free))
    for count in _counts(rules):
        choices = combinations(free, count)
        while batch := [(*fixed, *chosen) for chosen in islice(choices, BATCH)]:
            yield np.sort(positions(batch), axis=1)
