"""Set-cover subproblems: can so many sites cover these points?"""

import math

import pyomo.environ as pyo

from pyomo_facloc.methods.site_choice import SiteChoice
from pyomo_facloc.search.covering.cover import Cover
from pyomo_facloc.search.rules import Rules


def set_cover(cover: Cover, rules: Rules, relaxed: bool = False) -> SiteChoice:
    """The fewest sites that cover every row, within the rules."""
    choice = SiteChoice(rules, cover.sites, relaxed)
    for row in range(cover.columns_of_row.n_groups):
        choice.require(1, choice.total(cover.columns_of_row.group(row)), math.inf)
    choice.model.objective = pyo.Objective(expr=choice.number_open)
    return choice
