"""Proof by scoring every plan, for problems whose MIP is slow even when plans are few."""

import math
from collections.abc import Iterator
from itertools import accumulate, combinations, islice

import numpy as np

from pyomo_facloc.arrays import Ints, positions
from pyomo_facloc.search.rules import Rules
from pyomo_facloc.search.state import Search

BATCH = 10_000
#: Plans times points times sites up to which trying them all takes about a second at most.
MOST_WORK = 50_000_000


def has_few_plans(search: Search, most_work: float = math.inf) -> bool:
    rules, free = search.rules, int(search.rules.free.sum())
    work_each = (search.scorer.instance.n_demand + 20) * rules.most
    counts, room = _counts(rules), min(MOST_WORK, 2 * most_work) // work_each
    return all(total <= room for total in accumulate(math.comb(free, k) for k in counts))


def try_every_plan(search: Search) -> None:
    for plans in _batches(search.rules):
        if search.clock.expired:
            return
        values = search.scorer.rank_plans(plans)[:, 0]
        for row in np.argsort(values, kind="stable"):
            if not values[row] < search.value or search.offer(plans[row]):
                break
    if search.best is None:
        search.why_infeasible = search.scorer.why_no_plan(search.rules)
    else:
        search.raise_bound(search.value)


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
