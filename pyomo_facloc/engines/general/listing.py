"""Proof by going through every plan, of which the cuts rule out most without a completion."""

import math
from itertools import combinations

import numpy as np

from pyomo_facloc.arrays import Ints, positions
from pyomo_facloc.backends.matrix.checking import LENIENT
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.engines.completion.completer import Completer
from pyomo_facloc.engines.general.enumeration import free_counts

#: Plans are listed if they are no more than this, and one cut bounds them all in so much work.
MOST_PLANS, MOST_WORK = 200_000, 400_000_000
#: So many completions must shrink the list to this share.
FEWEST_TRIED, SHRINKING = 20, 0.7


def can_list_plans(completer: Completer) -> bool:
    """Say whether the plans of the allowed sizes are few enough to list."""
    rules, whole = completer.rules, completer.reading.read_whole()
    has_cuts = completer.subproblems_of(whole).has_relaxation
    n_points = len(completer.subproblems_of(whole).switches.points.rows) if has_cuts else 0
    room = min(MOST_PLANS, MOST_WORK // ((n_points + 1) * max(1, rules.most)))
    for count in free_counts(rules):
        if (room := room - math.comb(int(rules.free.sum()), count)) < 0:
            return False
    return True


def go_through_plans(incumbent: Incumbent, completer: Completer) -> None:
    """Complete the plan with the least bound again and again, until none can beat the best."""
    plans = _all_plans(rules := completer.rules)
    bounds, least_unsettled, n_cuts = np.full(len(plans), -np.inf), math.inf, 0
    n_tried, n_listed = 0, len(plans)
    while not incumbent.finished:
        lowest = incumbent.value
        cutoff = lowest - LENIENT / 10 * abs(lowest) if lowest < math.inf else math.inf
        plans, bounds = plans[bounds < cutoff], bounds[bounds < cutoff]
        for cut in sorted(completer.cuts.since(n_cuts), key=lambda cut: not cut.is_linear):
            if incumbent.finished:
                return
            bounds = np.maximum(bounds, cut.of_plans(plans))
            plans, bounds = plans[bounds < cutoff], bounds[bounds < cutoff]
        n_cuts = completer.cuts.count
        if len(plans) == 0:
            break
        if (n_tried := n_tried + 1) % FEWEST_TRIED == 0:
            if len(plans) > max(n_listed * SHRINKING, 2 * n_tried) and completer.cuts.count:
                return  # the cuts are too weak to finish soon
            n_listed = len(plans)
        incumbent.raise_bound(min(least_unsettled, float(bounds.min())))
        row = int(bounds.argmin())
        plan, bounds[row] = plans[row][plans[row] < rules.n_sites], math.inf
        if rules.violation(plan) == 0:
            completer.complete_exactly(plan, cutoff)
            floor, lowest = completer.floor_of(plan), incumbent.value
            is_settled = floor == math.inf or floor >= lowest - LENIENT * abs(lowest)
            least_unsettled = least_unsettled if is_settled else min(least_unsettled, floor)
    if len(plans) == 0 and least_unsettled == math.inf:
        incumbent.prove_no_better_plan()


def _all_plans(rules: Rules) -> Ints:
    """List the plans of the allowed sizes, with shorter ones filled up with the number of sites."""
    fixed, free = (np.flatnonzero(sites).tolist() for sites in (rules.must_open, rules.free))
    width = max(1, min(rules.most, len(fixed) + len(free)))
    plans = [
        [*fixed, *chosen, *[rules.n_sites] * (width - len(fixed) - count)]
        for count in free_counts(rules)
        for chosen in combinations(free, count)
    ]
    return np.sort(positions(plans).reshape(-1, width), axis=1)
