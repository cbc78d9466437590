"""The search half of p-center's `auto`: covers at ever smaller radii."""

import math

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Ints, Plan
from pyomo_facloc.core.construction import repair, resized
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.moves import BATCH_WORK
from pyomo_facloc.core.plans import as_flags, with_site
from pyomo_facloc.core.random_numbers import new_random_state
from pyomo_facloc.engines.covering import weighting_search as weighting
from pyomo_facloc.engines.covering.point_subset import PointSubset

#: The share by which the first attempts try to shrink the radius: from any start, or a good one.
FIRST_STRIDE, WARM_STRIDE = 0.1, 0.02
#: Below this share, aim just under the best radius.
LAST_STRIDE = 0.002
#: Operations to spend on one cover: a few milliseconds, up to a few seconds.
FIRST_PATIENCE, LAST_PATIENCE = 2_000_000, 1_000_000_000
#: A small cover gets less: at first, this many operations for each of its pairs.
FIRST_SWEEPS = 200
#: With many more sites than this, and few to open, the search starts on a sample of them.
SAMPLED_SITES = 4000


class ShrinkingRadius:
    """Improves p-center's plan by covering a subset of the points at a smaller radius."""

    def __init__(self, incumbent: Incumbent, rng: Generator, has_good_start: bool = False) -> None:
        self.incumbent, rules = incumbent, incumbent.rules
        self._stream = new_random_state(rng)
        self._stride, self._patience = FIRST_STRIDE, FIRST_PATIENCE
        if not (is_warm := has_good_start and incumbent.best is not None):
            plan, remote_points = _farthest_first(incumbent)
            incumbent.offer(repair(incumbent, resized(rules, plan, rules.largest_size, rng), rng))
        self._plan = incumbent.plan
        sample = None
        if rules.n_sites > 2 * SAMPLED_SITES and 100 * len(self._plan) < SAMPLED_SITES:
            sample = rng.random(rules.n_sites) < SAMPLED_SITES / rules.n_sites
            sample |= as_flags(self._plan, rules.n_sites) | rules.in_rows
        self.subset = PointSubset(incumbent.scorer.distances, rules, self.just_better, sample)
        if is_warm:
            self._stride = WARM_STRIDE
            self.subset.add_missed(self._plan, incumbent.value / 2)
        else:
            self.subset.add(remote_points)

    @property
    def just_better(self) -> float:
        """The largest radius that would improve on the best plan."""
        return math.nextafter(self.incumbent.value, -math.inf)

    def run(self) -> None:
        """Improve the best plan until one cover resists. Each call is more patient."""
        patience, self._patience = self._patience, min(LAST_PATIENCE, 4 * self._patience)
        if self.subset.sample is not None:
            self._shrink(10 * patience)
            self.subset.admit_all_sites()
        self._shrink(patience)

    def _shrink(self, patience: int) -> None:
        """Find covers at ever smaller radii, with smaller strides after each failure."""
        self.subset.weights[:] = 1
        clock = self.incumbent.clock
        deadline = clock.elapsed + max(1.0, clock.remaining / 2)  # leaves time for a bound
        while not self.incumbent.finished and clock.elapsed < deadline:
            is_careful = self._stride < LAST_STRIDE or self.incumbent.best is None
            radius = self.just_better
            if not is_careful:
                radius = max(self.incumbent.bound, radius * (1 - self._stride))
            if self._find_cover(radius, patience):
                self.take(self._plan, radius)
            elif is_careful:
                return
            else:
                self._stride /= 2

    def take(self, plan: Plan, radius: float) -> None:
        """Learn from a cover of the subset: it is a better plan, or shows points to add."""
        self._plan = plan
        self.incumbent.offer(plan)
        self.subset.narrow(self.just_better)
        self.subset.add_missed(plan, min(radius, self.just_better))

    def _find_cover(self, radius: float, patience: int) -> bool:
        rules = self.incumbent.rules
        cover = self.subset.cover(radius, keep=as_flags(self._plan, rules.n_sites))
        pairs = len(cover.rows_of_column.members) + 1
        patience = min(patience, patience * FIRST_SWEEPS * pairs // FIRST_PATIENCE)
        state = weighting.start_state(cover, rules, self._plan, self.subset.faded_weights())
        while patience > 0 and not weighting.is_covering(state) and not self.incumbent.finished:
            work = min(patience, BATCH_WORK)
            patience -= weighting.advance(cover, rules.table, state, work, self._stream)
        self._plan = weighting.plan_of(cover, state)
        return weighting.is_covering(state)


def _farthest_first(incumbent: Incumbent) -> tuple[Plan, Ints]:
    """Open the site nearest the farthest point, again and again; return those points too."""
    rules, distances = incumbent.rules, incumbent.scorer.distances
    plan = np.flatnonzero(rules.must_open)
    first = distances.nearest(plan).first
    points = [int(np.argmax(first))]
    while len(plan) < rules.largest_size and not incumbent.clock.expired:
        closed = np.flatnonzero(rules.closed_candidates(plan))
        site = closed[np.argmin(distances.block(points[-1:], closed))]
        plan = with_site(plan, site)
        first = np.minimum(first, distances.block(None, [site])[:, 0])
        points.append(int(np.argmax(first)))
    return plan, np.unique(points)
