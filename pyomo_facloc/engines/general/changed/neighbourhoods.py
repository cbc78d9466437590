"""A large neighbourhood: the solver chooses among one region's open sites and others nearby."""

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Flags, Plan, positions
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.engines.general.changed.algebra import Algebra, Completion
from pyomo_facloc.engines.general.changed.changed_model import nearest_flags
from pyomo_facloc.engines.general.changed.completing import Completer
from pyomo_facloc.engines.general.changed.subproblems import USUAL, Subproblem

#: Each point may use so many of the sites, and so many points stand for all in choosing those.
NEAR_SITES, SAMPLE = 5, 200
EFFORT = USUAL._replace(spare_pairs=200)


def better_nearby(
    incumbent: Incumbent, completer: Completer, plan: Plan, n_extra: int, rng: Generator
) -> Completion | None:
    """Have the solver seek a better plan that differs from `plan` in one random region."""
    changed, best, n_sites = completer.changed, completer.best, incumbent.rules.n_sites
    extra, is_free = _draw_region(incumbent, plan, n_extra, rng)
    sites = np.union1d(plan, extra)
    algebra = changed.algebra_for(sites, None if best is None else best.assignment, NEAR_SITES)
    pairs = None if best is None or not algebra.is_whole else _near_pairs(algebra, sites, best)
    if (part := algebra.part(as_flags(sites, n_sites), pairs)) is None:
        return None
    opened = as_flags(plan[~is_free & (best is not None)], n_sites)
    problem = Subproblem(part, opened, changed.backend, incumbent.scorer.weights)
    if completer.is_longest:
        x = problem.any_shorter(incumbent.value, EFFORT)
    else:
        x = problem.cheapest(incumbent.value - 1e-6 * min(abs(incumbent.value), 1e300), EFFORT).x
    return None if x is None else algebra.completion(part.columns, x)


def _draw_region(incumbent: Incumbent, plan: Plan, size: int, rng: Generator) -> tuple[Plan, Flags]:
    """Draw a few neighbouring open sites, and closed ones that would serve their points well."""
    distances = incumbent.scorer.distances
    sample = distances.block(rng.permutation(distances.shape[0])[:SAMPLE])
    sample = np.minimum(sample, 2 * sample[np.isfinite(sample)].max(initial=0))
    order = np.argsort(sample[0, plan] * rng.uniform(1, 1.5, len(plan)))
    slots = rng.permutation(order[: rng.integers(3, 9)])
    closed = rng.permutation(np.flatnonzero(incumbent.rules.closed_candidates(plan)))
    owners = sample[:, plan].argmin(axis=1)
    totals = np.array([sample[owners == slot][:, closed].sum(axis=0) for slot in slots])
    rankings = closed[np.argsort(totals * rng.uniform(1, 1.5, totals.shape))[:, :size]]
    by_turns = list(dict.fromkeys(rankings.T.ravel().tolist()))
    return positions(by_turns[:size]), as_flags(slots, len(plan))


def _near_pairs(algebra: Algebra, sites: Plan, best: Completion) -> Flags:
    """Flag each point's nearest pairs, the best plan's, and all of the points in new rows."""
    distances, assignment = algebra.model.instance.distances, best.assignment
    is_near = np.zeros(distances.shape, bool)
    is_near[:, sites] = nearest_flags(distances.block(sites=sites), NEAR_SITES)
    is_near[assignment.points, assignment.sites] = True
    is_near[algebra.touched_points] |= len(algebra.touched_points) < len(is_near) / 10
    return np.asarray(is_near[algebra.points, algebra.sites])
