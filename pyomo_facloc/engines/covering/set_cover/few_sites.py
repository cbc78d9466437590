"""Proof for a few large sites: can one fewer cover even some well-chosen points?"""

import math
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.engines.covering.cover_branching import explore
from pyomo_facloc.engines.covering.cover_mip import cover_by_weighting
from pyomo_facloc.engines.covering.point_subset import PointSubset

#: Operations for a quick cover of the sampled points, per entry.
QUICK = 300


def refute_fewer(incumbent: Incumbent, radius: float, rng: Generator) -> None:
    """Prove that one site fewer cannot cover, or find that it can. No site may be fixed open.

    It sets the user's rows aside, and gives up if they turn out to matter.
    """
    rules, plan = replace(incumbent.rules, rows=[]), None
    subset = PointSubset(incumbent.scorer.distances, rules, radius)
    without_rows = Incumbent(incumbent.scorer, rules, incumbent.clock)
    while not incumbent.finished:
        assert incumbent.best is not None
        if incumbent.value == 1:
            incumbent.raise_bound(1.0)
            return
        if plan is None or len(plan) >= incumbent.value:
            plan = incumbent.best[1:]
        if subset.add_missed(plan, radius) == 0:
            if incumbent.offer(plan):
                continue
            return
        cover = subset.cover(radius, as_flags(plan, incumbent.rules.n_sites))
        work = QUICK * len(cover.columns_of_row.members) + 1000
        found = cover_by_weighting(without_rows, cover, plan, work, math.inf, rng)
        for sites in () if found is not None else explore(subset.cover(radius), len(plan)):
            if (found := sites) is not None or incumbent.finished:
                break
        if found is None and not incumbent.finished:
            incumbent.raise_bound(incumbent.value)
        if found is not None:
            spare = np.flatnonzero(incumbent.rules.closed_candidates(found))
            plan = np.union1d(found, spare[: len(plan) - len(found)])
