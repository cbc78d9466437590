"""The solver chooses among a plan's sites in one region and others near them. The rest are gone."""

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Flags, Plan, positions
from pyomo_facloc.changes.algebra import Algebra, Completion
from pyomo_facloc.changes.completing import Completer
from pyomo_facloc.changes.reading import nearest_flags
from pyomo_facloc.changes.subproblems import USUAL, Subproblem
from pyomo_facloc.search.plans import as_flags
from pyomo_facloc.search.state import Search

#: Each point may use so many of the sites, and so many points stand for all in choosing those.
NEAR_SITES, SAMPLE = 5, 200
EFFORT = USUAL._replace(spare_pairs=200)


def better_nearby(
    search: Search, completer: Completer, plan: Plan, n_extra: int, rng: Generator
) -> Completion | None:
    """With no valid plan yet, every site of `plan` is free and every pair is kept."""
    reading, best, n_sites = completer.reading, completer.best, search.rules.n_sites
    extra, is_free = _region(search, plan, n_extra, rng)
    sites = np.union1d(plan, extra)
    algebra = reading.algebra_for(sites, None if best is None else best.service, NEAR_SITES)
    pairs = None if best is None or not algebra.is_whole else _near_pairs(algebra, sites, best)
    if (part := algebra.part(as_flags(sites, n_sites), pairs)) is None:
        return None
    opened = as_flags(plan[~is_free & (best is not None)], n_sites)
    problem = Subproblem(part, opened, reading.backend, search.scorer.weights)
    if completer.is_longest:
        x = problem.any_shorter(search.value, EFFORT)
    else:
        x = problem.cheapest(search.value - 1e-6 * min(abs(search.value), 1e300), EFFORT).x
    return None if x is None else algebra.completion(part.columns, x)


def _region(search: Search, plan: Plan, size: int, rng: Generator) -> tuple[Plan, Flags]:
    """Closed sites that would serve the points of a few open ones well, and those few."""
    distances = search.scorer.distances
    sample = distances.block(rng.permutation(distances.shape[0])[:SAMPLE])
    sample = np.minimum(sample, 2 * sample[np.isfinite(sample)].max(initial=0))
    order = np.argsort(sample[0, plan] * rng.uniform(1, 1.5, len(plan)))
    slots = rng.permutation(order[: rng.integers(3, 9)])
    closed = rng.permutation(np.flatnonzero(search.rules.closed_candidates(plan)))
    owners = sample[:, plan].argmin(axis=1)
    totals = np.array([sample[owners == slot][:, closed].sum(axis=0) for slot in slots])
    rankings = closed[np.argsort(totals * rng.uniform(1, 1.5, totals.shape))[:, :size]]
    by_turns = list(dict.fromkeys(rankings.T.ravel().tolist()))
    return positions(by_turns[:size]), as_flags(slots, len(plan))


def _near_pairs(algebra: Algebra, sites: Plan, best: Completion) -> Flags:
    """Each point's nearest sites, the best plan's pairs, and all of the few points in new rows."""
    distances, service = algebra.model.instance.distances, best.service
    is_near = np.zeros(distances.shape, bool)
    is_near[:, sites] = nearest_flags(distances.block(sites=sites), NEAR_SITES)
    is_near[service.points, service.sites] = True
    is_near[algebra.touched_points] |= len(algebra.touched_points) < len(is_near) / 10
    return np.asarray(is_near[algebra.points, algebra.sites])
