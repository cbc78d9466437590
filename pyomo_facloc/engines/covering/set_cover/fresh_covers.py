"""Many different covers of one size, each by a weighting search from random sites."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Plan
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.core.moves import BATCH_WORK
from pyomo_facloc.core.random_numbers import new_random_state
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.engines.covering import weighting_search as weighting
from pyomo_facloc.engines.covering.cover import reduced_cover
from pyomo_facloc.engines.covering.reach import Reach

#: For each point, about the work that a caller spends on judging a cover.
JUDGING_WORK = 300


class FreshCovers:
    """Finds covers from random starts. They keep to the fixed sites, but not to the rows."""

    def __init__(self, reach: Reach, rules: Rules, clock: Clock) -> None:
        self.rules = replace(rules, rows=[])
        self.cover = reduced_cover(reach.sites_of_points(~rules.must_close, clock), self.rules)

    def of_size(self, size: int, work: float, rng: Generator) -> Iterator[Plan | None]:
        """Yield covers of this size, with `None` between them so that the caller can stop."""
        cover, rules, stream = self.cover, self.rules, new_random_state(rng)
        fixed, free = np.flatnonzero(rules.must_open), cover.sites[rules.free[cover.sites]]
        n_points = cover.columns_of_row.n_groups
        while work > 0 and 0 < size - len(fixed) <= len(free):
            start = np.union1d(fixed, rng.choice(free, size - len(fixed), replace=False))
            state = weighting.start_state(cover, rules, start, np.ones(n_points, dtype=np.int64))
            while work > 0 and not weighting.is_covering(state):
                work -= weighting.advance(cover, rules.table, state, BATCH_WORK, stream)
                yield None
            work -= JUDGING_WORK * n_points
            yield weighting.plan_of(cover, state) if weighting.is_covering(state) else None
