"""A first plan with capacities, where any number of sites may open, in nearly linear time."""

import numpy as np

from pyomo_facloc.arrays import Floats, Ints, Plan, positions
from pyomo_facloc.search.capacities.terms import Terms
from pyomo_facloc.search.cheapest.lists import Scanner
from pyomo_facloc.search.cheapest.tariff import Tariff
from pyomo_facloc.search.service import Service
from pyomo_facloc.search.state import Search

#: A point chooses its site among so many of its nearest.
NEAR_SITES = 12


def fill_sites_in_turn(search: Search, terms: Terms, enough: float) -> tuple[Plan, Service]:
    """Sweep the points: open a site for the first that is unserved, and fill it from those near.

    It stops once `enough` weight is served, or when time is up. It ignores the user's rows.
    """
    distances, rules, weights = search.scorer.distances, search.rules, search.scorer.weights
    tariff = Tariff(np.ones(len(weights)), terms.opening, weights + np.inf, limit=terms.limit)
    scanner = Scanner(distances, tariff, tariff.unserved, search.clock)
    allowed = np.flatnonzero(~rules.must_close)
    near_sites = distances.nearest_few(allowed, min(NEAR_SITES, len(allowed)))
    sweep = np.argsort(distances.block(sites=allowed[:1])[:, 0], kind="stable")[::-1]
    site_of, is_unused = np.full(len(weights), -1), ~rules.must_close
    for point in sweep.tolist():
        if site_of[point] >= 0:
            continue
        if enough <= 0 or search.clock.expired:
            break
        sites = near_sites[point][is_unused[near_sites[point]]]
        sites = sites if len(sites) else np.flatnonzero(is_unused)
        lengths = distances.block([point], sites)[0]
        fits = (lengths <= terms.limit) & (terms.capacities[sites] >= terms.loads[point])
        if fits.any():
            site = sites[np.where(fits, lengths, np.inf).argmin()]
            near = scanner.lists(positions(site))
            is_free = site_of[near.members] < 0
            lengths = np.where(near.members == point, -1.0, near.costs)[is_free]
            taken = _nearest_that_fit(positions(near.members[is_free]), lengths, terms, site)
            site_of[taken], is_unused[site], enough = site, False, enough - weights[taken].sum()
    served = np.flatnonzero(site_of >= 0)
    plan = np.union1d(site_of[served], np.flatnonzero(rules.must_open))
    return plan, Service.of(terms.space, served, site_of[served], np.ones(len(served)))


def _nearest_that_fit(points: Ints, lengths: Floats, terms: Terms, site: int) -> Ints:
    points = points[np.argsort(lengths, kind="stable")]
    return points[np.cumsum(terms.loads[points]) <= terms.capacities[site]]
