"""Set-cover subproblems: can so many sites cover these points?"""

import math

import numpy as np
import pyomo.environ as pyo
from numpy.random import Generator

from pyomo_facloc.arrays import Plan
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.methods.site_choice import SiteChoice
from pyomo_facloc.search.chance import new_stream
from pyomo_facloc.search.covering import weighting_search as weighting
from pyomo_facloc.search.covering.cover import Cover
from pyomo_facloc.search.covering.witness_points import Witnesses
from pyomo_facloc.search.moves import BATCH_WORK
from pyomo_facloc.search.plans import as_flags
from pyomo_facloc.search.rules import Rules
from pyomo_facloc.search.state import Search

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


def find_cover(search: Search, radius: float, backend: Backend, rng: Generator) -> None:
    """Offer any plan with a site within `radius` of every point, or prove that there is none.

    It covers a growing subset of the points, so that only their sites are ever listed.
    """
    rules, plan = search.rules, search.allowed
    assert plan is not None, "solve() finds a plan that meets the rules"
    witnesses = Witnesses(search.scorer.distances, rules, radius)
    deadline = search.clock.elapsed + search.clock.remaining / 2
    while not search.finished and witnesses.add_missed(plan, radius):
        cover = witnesses.cover(radius, as_flags(plan, rules.n_sites))
        if (found := _cover_by_weighting(search, cover, plan, deadline, rng)) is None:
            choice = set_cover(cover, rules)
            outcome = backend.solve(choice.model, gap=ANY_ANSWER)
            if outcome.status == "infeasible":
                search.why_infeasible = search.scorer.why_no_plan(rules)
            if outcome.objective is None:
                return
            found = choice.plan()
        plan = found
    search.offer(plan)


def _cover_by_weighting(
    search: Search, cover: Cover, plan: Plan, deadline: float, rng: Generator
) -> Plan | None:
    rules, weights = search.rules, np.ones(cover.columns_of_row.n_groups, dtype=np.int64)
    walk = weighting.start_walk(cover, rules, plan, weights)
    left, stream = PATIENCE * len(cover.columns_of_row.members), new_stream(rng)
    while left > 0 and not weighting.is_covering(walk) and not search.finished:
        left -= weighting.advance(cover, rules.table, walk, min(left, BATCH_WORK), stream)
        left *= search.clock.elapsed < deadline
    return weighting.plan_of(cover, walk) if weighting.is_covering(walk) else None
