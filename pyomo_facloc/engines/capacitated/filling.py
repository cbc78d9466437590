"""A first plan with capacities, where any number of sites may open, in nearly linear time."""

import numpy as np

from pyomo_facloc.arrays import Floats, Ints, Plan, positions
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.engines.capacitated.assigning import AssignmentCosts
from pyomo_facloc.engines.median.cost_lists import PairFinder

#: A point chooses its site among so many of its nearest.
NEAR_SITES = 12


def fill_sites_in_turn(
    incumbent: Incumbent, costs: AssignmentCosts, enough: float
) -> tuple[Plan, Assignment]:
    """Sweep the points: open a site for the first that is unserved, and fill it from those near.

    It stops once `enough` weight is served, or when time is up. It ignores the user's rows.
    """
    distances, rules, weights = (
        incumbent.scorer.distances,
        incumbent.rules,
        incumbent.scorer.weights,
    )
    finder = PairFinder.within(distances, costs.limit, incumbent.clock)
    allowed = np.flatnonzero(~rules.must_close)
    near_sites = distances.nearest_few(allowed, min(NEAR_SITES, len(allowed)))
    sweep = np.argsort(distances.block(sites=allowed[:1])[:, 0], kind="stable")[::-1]
    site_of, is_unused = np.full(len(weights), -1), ~rules.must_close
    for point in sweep.tolist():
        if site_of[point] >= 0:
            continue
        if enough <= 0 or incumbent.clock.expired:
            break
        sites = near_sites[point][is_unused[near_sites[point]]]
        sites = sites if len(sites) else np.flatnonzero(is_unused)
        lengths = distances.block([point], sites)[0]
        fits = (lengths <= costs.limit) & (costs.capacities[sites] >= costs.loads[point])
        if fits.any():
            site = sites[np.where(fits, lengths, np.inf).argmin()]
            near = finder.lists(positions(site))
            is_free = site_of[near.members] < 0
            lengths = np.where(near.members == point, -1.0, near.costs)[is_free]
            taken = _nearest_that_fit(positions(near.members[is_free]), lengths, costs, site)
            site_of[taken], is_unused[site], enough = site, False, enough - weights[taken].sum()
    served = np.flatnonzero(site_of >= 0)
    plan = np.union1d(site_of[served], np.flatnonzero(rules.must_open))
    return plan, Assignment.of(costs.space, served, site_of[served], np.ones(len(served)))


def _nearest_that_fit(points: Ints, lengths: Floats, costs: AssignmentCosts, site: int) -> Ints:
    points = points[np.argsort(lengths, kind="stable")]
    return points[np.cumsum(costs.loads[points]) <= costs.capacities[site]]
