"""Large neighbourhoods: the solver chooses among a few sites, while the others stay as they are."""

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Flags, Plan, positions
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.engines.algebra.algebra import Completion
from pyomo_facloc.engines.completion.completer import Completer
from pyomo_facloc.engines.completion.rounding import USUAL
from pyomo_facloc.engines.general.root import Root

#: So many points stand for all in choosing a region's sites.
SAMPLE = 200
#: The closed sites that the solver may open in a region, at first and at most.
FEW_EXTRA, MOST_EXTRA = 4, 10
EFFORT = USUAL._replace(spare_columns=200)


def solve_region(
    incumbent: Incumbent, completer: Completer, plan: Plan, strength: int, rng: Generator
) -> Completion | None:
    """Have the solver seek a better plan that differs from `plan` in one random region."""
    rules = incumbent.rules
    extra, is_free = _draw_region(incumbent, plan, min(MOST_EXTRA, FEW_EXTRA + strength), rng)
    opened = as_flags(plan[~is_free & (incumbent.best is not None)], rules.n_sites)
    may_open = as_flags(np.union1d(plan, extra), rules.n_sites)
    return completer.complete_among(opened | rules.must_open, may_open, EFFORT)


def solve_doubtful(root: Root, plan: Plan, size: int, rng: Generator) -> Completion | None:
    """Have the solver decide afresh on so many of the sites whose choice is most in doubt."""
    opened, doubts = as_flags(plan, root.rules.n_sites), root.doubts(plan, rng)
    noise = rng.random() * rng.random(len(doubts))
    order = np.argsort(-doubts - noise)[: np.count_nonzero(root.rules.free)]
    closing = order[opened[order]][: size // 2]
    opening = order[~opened[order]][: size - len(closing)]
    kept = opened & ~as_flags(closing, len(opened))
    may_open = opened | as_flags(opening, len(opened))
    return root.completer.complete_among(kept, may_open, EFFORT)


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
