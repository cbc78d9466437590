"""Set-cover subproblems: can so many sites cover these points?"""

import math

import numpy as np
import pyomo.environ as pyo
from numpy.random import Generator

from pyomo_facloc.arrays import Plan
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.moves import BATCH_WORK
from pyomo_facloc.core.plans import as_flags
from pyomo_facloc.core.random_numbers import new_stream
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.engines.covering import weighting_search as weighting
from pyomo_facloc.engines.covering.cover import Cover
from pyomo_facloc.engines.covering.point_subset import PointSubset
from pyomo_facloc.engines.general.site_program import SiteChoice

#: A gap so wide that the solver stops at its first answer.
ANY_ANSWER = 0.999
#: Operations to spend on one size of cover, per entry of the cover problem.
PATIENCE = 3000


def set_cover(cover: Cover, rules: Rules, relaxed: bool = False) -> SiteChoice:
    """The fewest sites that cover every row, within the rules."""
    choice = SiteChoice(rules, cover.sites, relaxed)
    for row in range(cover.columns_of_row.n_groups):
        choice.require(1, choice.total(cover.columns_of_row.group(row)), math.inf)
    choice.model.objective = pyo.Objective(expr=choice.number_open)
    return choice


def find_cover(incumbent: Incumbent, radius: float, backend: Backend, rng: Generator) -> None:
    """Offer any plan with a site within `radius` of every point, or prove that there is none.

    It covers a growing subset of the points, so that only their sites are ever listed.
    """
    rules, plan = incumbent.rules, incumbent.allowed
    assert plan is not None, "solve() finds a plan that meets the rules"
    subset = PointSubset(incumbent.scorer.distances, rules, radius)
    deadline = incumbent.clock.elapsed + incumbent.clock.remaining / 2
    while not incumbent.finished and subset.add_missed(plan, radius):
        cover = subset.cover(radius, as_flags(plan, rules.n_sites))
        if (found := _cover_by_weighting(incumbent, cover, plan, deadline, rng)) is None:
            choice = set_cover(cover, rules)
            outcome = backend.solve(choice.model, gap=ANY_ANSWER)
            if outcome.status == "infeasible":
                incumbent.why_infeasible = incumbent.scorer.why_no_plan(rules)
            if outcome.objective is None:
                return
            found = choice.plan()
        plan = found
    incumbent.offer(plan)


def _cover_by_weighting(
    incumbent: Incumbent, cover: Cover, plan: Plan, deadline: float, rng: Generator
) -> Plan | None:
    rules, weights = incumbent.rules, np.ones(cover.columns_of_row.n_groups, dtype=np.int64)
    state = weighting.start_state(cover, rules, plan, weights)
    left, stream = PATIENCE * len(cover.columns_of_row.members), new_stream(rng)
    while left > 0 and not weighting.is_covering(state) and not incumbent.finished:
        left -= weighting.advance(cover, rules.table, state, min(left, BATCH_WORK), stream)
        left *= incumbent.clock.elapsed < deadline
    return weighting.plan_of(cover, state) if weighting.is_covering(state) else None
