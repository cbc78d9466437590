"""Proof for a few large sites: can one fewer cover even some well-chosen points?"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Plan
from pyomo_facloc.search.chance import new_stream
from pyomo_facloc.search.covering import weighting_search as weighting
from pyomo_facloc.search.covering.cover_branching import explore
from pyomo_facloc.search.covering.witness_points import Witnesses
from pyomo_facloc.search.plans import as_flags
from pyomo_facloc.search.state import Search

#: Operations for a quick cover of the witnesses, per entry.
QUICK = 300


def refute_fewer(search: Search, radius: float, rng: Generator) -> None:
    """For rules with no fixed open sites. It sets their rows aside, and gives up if they matter."""
    witnesses = Witnesses(search.scorer.distances, replace(search.rules, rows=[]), radius)
    plan = None
    while not search.finished:
        assert search.best is not None
        if search.value == 1:
            search.raise_bound(1.0)
            return
        if plan is None or len(plan) >= search.value:
            plan = search.best[1:]
        if witnesses.add_missed(plan, radius) == 0:
            if search.offer(plan):
                continue
            return
        found = _quick_cover(witnesses, radius, plan, rng)
        for sites in () if found is not None else explore(witnesses.cover(radius), len(plan)):
            if (found := sites) is not None or search.finished:
                break
        if found is None and not search.finished:
            search.raise_bound(search.value)
        if found is not None:
            spare = np.flatnonzero(search.rules.closed_candidates(found))
            plan = np.union1d(found, spare[: len(plan) - len(found)])


def _quick_cover(witnesses: Witnesses, radius: float, plan: Plan, rng: Generator) -> Plan | None:
    rules = witnesses.rules
    cover = witnesses.cover(radius, as_flags(plan, rules.n_sites))
    weights = np.ones(cover.columns_of_row.n_groups, dtype=np.int64)
    walk = weighting.start_walk(cover, rules, plan, weights)
    work = QUICK * len(cover.columns_of_row.members) + 1000
    weighting.advance(cover, rules.table, walk, work, new_stream(rng))
    return weighting.plan_of(cover, walk) if weighting.is_covering(walk) else None
