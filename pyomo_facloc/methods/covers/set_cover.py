"""Set-cover subproblems: can so many sites cover these points?"""

import math

import numpy as np
import pyomo.environ as pyo
from numpy.random import Generator

from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.methods.site_choice import SiteChoice
from pyomo_facloc.search.chance import new_stream
from pyomo_facloc.search.covering import weighting_search as weighting
from pyomo_facloc.search.covering.cover import Cover, reduced_cover
from pyomo_facloc.search.incidence import Incidence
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


def find_cover(search: Search, sites_of_point: Incidence, backend: Backend, rng: Generator) -> None:
    """Offer any plan that has one of each point's sites, or prove that there is none."""
    rules, plan = search.rules, search.allowed
    assert plan is not None, "solve() finds a plan that meets the rules"
    cover = reduced_cover(sites_of_point, rules, as_flags(plan, rules.n_sites))
    walk = weighting.start_walk(
        cover, rules, plan, np.ones(sites_of_point.n_groups, dtype=np.int64)
    )
    left, stream = PATIENCE * len(cover.columns_of_row.members), new_stream(rng)
    deadline = search.clock.elapsed + search.clock.remaining / 2
    while left > 0 and not weighting.is_covering(walk) and search.clock.elapsed < deadline:
        left -= weighting.advance(cover, rules.table, walk, min(left, BATCH_WORK), stream)
        left *= not search.finished
    if search.offer(weighting.plan_of(cover, walk)):
        return
    choice = set_cover(cover, rules)
    outcome = backend.solve(choice.model, gap=ANY_ANSWER)
    if outcome.status == "infeasible":
        search.why_infeasible = search.scorer.why_no_plan(rules)
    elif outcome.objective is not None:
        search.offer(choice.plan())
