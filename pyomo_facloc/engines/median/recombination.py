"""The best of two plans: where they differ in separate regions, each takes the better one."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pyomo_facloc.arrays import Flags, Floats, Ints, Plan
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.engines.median.cost_model import CostModel

#: The most by which the number of sites may stray while regions are chosen.
MOST_DRIFT = 30


def recombine(incumbent: Incumbent, cost_model: CostModel, ours: Plan, theirs: Plan) -> Plan:
    """Take each region from the better of two plans. The result may break the user's rows."""
    rules, distances = incumbent.rules, incumbent.scorer.distances
    change = as_flags(theirs, rules.n_sites).astype(int) - as_flags(ours, rules.n_sites)
    (here, our_costs), (there, their_costs) = (
        cost_model.serving(distances, p) for p in (ours, theirs)
    )
    # A point that changes site ties the two sites' fates together, unless one is in both plans.
    here, there = np.where(change[here], here, there), np.where(change[there], there, here)
    links = coo_array((np.ones(len(here)), (here, there)), shape=(rules.n_sites,) * 2)
    count, region = connected_components(links, directed=False)
    cost = np.bincount(region[here], their_costs - our_costs, count).astype(float)
    cost += np.bincount(region, change * cost_model.opening, count)
    growth = np.bincount(region, change, count).astype(np.int64)
    is_taken = _cheapest_choice(cost, growth, rules.fewest - len(ours), rules.most - len(ours))
    return np.flatnonzero(as_flags(ours, rules.n_sites) + change * is_taken[region])


def _cheapest_choice(cost: Floats, growth: Ints, least: int, most: int) -> Flags:
    """Choose the cheapest regions whose change in site count is from `least` to `most`."""
    is_taken = (growth == 0) & (cost < 0)
    uneven = np.flatnonzero((growth != 0) & (np.abs(growth) <= MOST_DRIFT))
    drifts = np.arange(-2 * MOST_DRIFT, 2 * MOST_DRIFT + 1)
    best, helps = np.where(drifts == 0, 0.0, np.inf), []
    for index in uneven:
        with_it = np.where(
            abs(drifts) <= MOST_DRIFT, np.roll(best, growth[index]) + cost[index], np.inf
        )
        helps.append(with_it < best)
        best = np.minimum(best, with_it)
    place = int(np.argmin(np.where((least <= drifts) & (drifts <= most), best, np.inf)))
    for index, is_cheaper in zip(uneven[::-1], helps[::-1], strict=True):
        is_taken[index] = is_cheaper[place]
        place -= growth[index] * is_cheaper[place]
    return is_taken
