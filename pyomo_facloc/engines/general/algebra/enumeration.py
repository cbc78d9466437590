"""Proof by going through every plan, of which the cuts rule out most without a completion."""

import math
from itertools import combinations

import numpy as np

from pyomo_facloc.arrays import Ints, positions
from pyomo_facloc.backends.matrix.checking import LENIENT
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.engines.general.algebra.completing import Completer
from pyomo_facloc.engines.general.algebra.cuts import Cut
from pyomo_facloc.engines.general.enumeration import free_counts

#: Plans are listed if they are no more than this, and one cut bounds them all in so much work.
MOST_PLANS, MOST_WORK = 200_000, 400_000_000


def has_few_plans(rules: Rules, n_points: int) -> bool:
    """Say whether the plans of the allowed sizes are few enough to list."""
    room = min(MOST_PLANS, MOST_WORK // ((n_points + 1) * max(1, rules.most)))
    for count in free_counts(rules):
        if (room := room - math.comb(int(rules.free.sum()), count)) < 0:
            return False
    return True


def enumerate_plans(incumbent: Incumbent, completer: Completer) -> None:
    """Complete the plan with the least bound again and again, until none can beat the best."""
    plans = _all_plans(rules := completer.structure.rules)
    bounds, least_unsettled, used = np.full(len(plans), -np.inf), math.inf, list[Cut]()
    while not incumbent.finished:
        for cut in (cut for cut in completer.cuts if not any(cut is old for old in used)):
            bounds = np.maximum(bounds, cut.of_plans(plans))
        used, lowest = list(completer.cuts), completer.lowest
        cutoff = lowest - LENIENT / 10 * abs(lowest) if lowest < math.inf else math.inf
        plans, bounds = plans[bounds < cutoff], bounds[bounds < cutoff]
        if len(plans) == 0:
            break
        incumbent.raise_bound(min(least_unsettled, float(bounds.min())))
        row = int(bounds.argmin())
        plan, bounds[row] = plans[row][plans[row] < rules.n_sites], math.inf
        if rules.violation(plan) == 0:
            completer.complete(plan, cutoff, is_exact=True)
            offer_best(incumbent, completer)
            floor, lowest = completer.floor_of(plan), completer.lowest
            is_settled = floor == math.inf or floor >= lowest - LENIENT * abs(lowest)
            least_unsettled = least_unsettled if is_settled else min(least_unsettled, floor)
    if len(plans) == 0 and least_unsettled == math.inf:
        offer_best(incumbent, completer)
        incumbent.prove_no_better_plan()


def offer_best(incumbent: Incumbent, completer: Completer) -> None:
    """Offer the plan of the best completion so far."""
    if (plan := completer.best_plan) is not None:
        incumbent.offer(plan)


def _all_plans(rules: Rules) -> Ints:
    """List the plans of the allowed sizes, with shorter ones filled up with the number of sites."""
    fixed, free = (np.flatnonzero(sites).tolist() for sites in (rules.must_open, rules.free))
    width = max(1, rules.largest_size)
    plans = [
        [*fixed, *chosen, *[rules.n_sites] * (width - len(fixed) - count)]
        for count in free_counts(rules)
        for chosen in combinations(free, count)
    ]
    return np.sort(positions(plans).reshape(-1, width), axis=1)
