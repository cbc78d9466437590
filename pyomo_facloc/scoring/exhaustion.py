"""Proof by scoring every plan, for problems whose MIP is slow even when plans are few."""

import math
from itertools import combinations, islice

import numpy as np

from pyomo_facloc.arrays import positions
from pyomo_facloc.scoring.rules import Rules
from pyomo_facloc.scoring.search import Search

BATCH = 10_000


def count_plans(rules: Rules) -> int:
    """How many plans of exactly `most` sites the fixed sites allow."""
    return math.comb(int(rules.free.sum()), rules.most - int(rules.must_open.sum()))


def try_every_plan(search: Search) -> None:
    rules, fixed = search.rules, np.flatnonzero(search.rules.must_open).tolist()
    choices = combinations(np.flatnonzero(rules.free).tolist(), rules.most - len(fixed))
    while batch := [(*fixed, *chosen) for chosen in islice(choices, BATCH)]:
        if search.clock.expired:
            return
        plans = np.sort(positions(batch), axis=1)
        values = search.scorer.rank_plans(plans)[:, 0]
        for row in np.argsort(values, kind="stable"):
            if not values[row] < search.value or search.offer(plans[row]):
                break
    if search.best is None:
        search.why_infeasible = search.scorer.why_no_plan(rules)
    else:
        search.raise_bound(search.value)
