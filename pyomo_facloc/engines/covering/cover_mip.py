"""Set-cover subproblems: can so many sites cover these points?"""

import math

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Ints, Plan
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.moves import BATCH_WORK
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.core.random_numbers import new_random_state
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.engines.covering import weighting_search as weighting
from pyomo_facloc.engines.covering.cover import Cover
from pyomo_facloc.engines.covering.point_subset import PointSubset
from pyomo_facloc.engines.general.site_program import ANY_ANSWER, SiteProgram

#: Operations to spend on one size of cover, per entry of the cover problem.
ENTRY_WORK = 3000


def cover_program(cover: Cover, rules: Rules, is_relaxed: bool = False) -> SiteProgram:
    """The MIP for the fewest sites that cover every row, within the rules."""
    mip, rows = SiteProgram(rules, cover.sites, 1, is_relaxed), cover.columns_of_row
    mip.add_rows(rows.n_groups, 1, math.inf, (rows.owners, rows.members, 1))
    return mip


def find_cover(incumbent: Incumbent, radius: float, backend: Backend, rng: Generator) -> None:
    """Offer any plan with a site within `radius` of every point, or prove that there is none.

    It covers a growing subset of the points, so that only their sites are ever listed.
    """
    rules, plan = incumbent.rules, incumbent.plan
    subset = PointSubset(incumbent.scorer.distances, rules, radius)
    deadline = incumbent.clock.elapsed + incumbent.clock.remaining / 2
    while not incumbent.finished and subset.add_missed(plan, radius):
        cover = subset.cover(radius, as_flags(plan, rules.n_sites))
        work = ENTRY_WORK * len(cover.columns_of_row.members)
        if (found := cover_by_weighting(incumbent, cover, plan, work, deadline, rng)) is None:
            answer = cover_program(cover, rules).solve(backend, gap=ANY_ANSWER)
            if answer.status == "infeasible":
                incumbent.prove_no_better_plan()
            if (found := answer.plan) is None:
                return
        plan = found
    incumbent.offer(plan)


def cover_by_weighting(
    incumbent: Incumbent,
    cover: Cover,
    plan: Plan,
    work: float,
    deadline: float,
    rng: Generator,
    weights: Ints | None = None,
) -> Plan | None:
    """Swap the plan's sites until they cover every row; `None` if the work or the time runs out."""
    rules = incumbent.rules
    weights = np.ones(cover.columns_of_row.n_groups, np.int64) if weights is None else weights
    state, stream = weighting.start_state(cover, rules, plan, weights), new_random_state(rng)
    while work > 0 and not weighting.is_covering(state) and not incumbent.finished:
        work -= weighting.advance(cover, rules.table, state, int(min(work, BATCH_WORK)), stream)
        work = work if incumbent.clock.elapsed < deadline else 0
    return weighting.plan_of(cover, state) if weighting.is_covering(state) else None
