"""Whether the user's rules admit any plan, and if not, which of them conflict."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from numpy.random import Generator

from pyomo_facloc.arrays import Flags, Plan
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.errors import listing
from pyomo_facloc.methods.site_choice import SiteChoice
from pyomo_facloc.search.capacities.scorer import CapacityScorer
from pyomo_facloc.search.construction import random_plan
from pyomo_facloc.search.rules import Rules
from pyomo_facloc.search.state import Search

#: Time for narrowing down a conflict. After it, the message names more than it needs to.
EXPLAINING_SECONDS = 5.0


def settle_rules(search: Search, backend: Backend, rng: Generator) -> Plan | None:
    """A plan that meets the rules. With `None`, either time ran out or `why_infeasible` is set."""
    rules = search.rules
    search.why_infeasible = _miscount(search) or search.scorer.why_infeasible(rules)
    if search.why_infeasible:
        return None
    search.scorer.is_hasty = True
    try:
        plan = random_plan(search, rng)
        if rules.violation(plan) == 0:
            if isinstance(search.scorer, CapacityScorer):
                search.scorer.score(plan)  # which it remembers
            return plan
    finally:
        search.scorer.is_hasty = False
    status, plan = _solve(rules, backend)
    if status == "infeasible":
        search.why_infeasible = _conflict(search, backend)
    return plan if rules.violation(plan) == 0 else None


def _miscount(search: Search) -> str | None:
    rules = search.rules
    if (both := rules.must_open & rules.must_close).any():
        return f"The bounds of open allow neither 0 nor 1 for {_names(search, both)}."
    if rules.must_open.sum() > rules.most:
        return (
            f"The constraints contradict each other: {rules.must_open.sum()} sites are fixed open "
            f"({_names(search, rules.must_open)}), but p is {rules.most}."
        )
    if rules.largest_size < rules.fewest:
        return (
            f"The constraints contradict each other: {rules.fewest} must open, but only "
            f"{rules.largest_size} sites are not fixed closed."
        )
    return None


def _solve(rules: Rules, backend: Backend, seconds: float = np.inf) -> tuple[str, Plan]:
    sites = np.flatnonzero(rules.in_rows | rules.must_open)
    choice = SiteChoice(rules, np.union1d(sites, [0]))
    choice.model.objective = pyo.Objective(expr=choice.number_open)
    return backend.solve(choice.model, gap=0.999, seconds=seconds).status, choice.plan()


def _conflict(search: Search, backend: Backend) -> str:
    """Drop ever smaller groups of rows, as long as the rest stay infeasible."""
    rules, deadline = search.rules, search.clock.elapsed + EXPLAINING_SECONDS

    def still_conflicts(relaxed: Rules) -> bool:
        seconds = deadline - search.clock.elapsed
        return seconds > 0 and _solve(relaxed, backend, seconds)[0] == "infeasible"

    size = len(rules.rows)
    while size > 1:
        size, start = (size + 1) // 2, 0
        while start < len(rules.rows):
            fewer = replace(rules, rows=[*rules.rows[:start], *rules.rows[start + size :]])
            if still_conflicts(fewer):
                rules = fewer
            else:
                start += size
    parts = [listing(row.name for row in rules.rows)]
    nothing = np.zeros(rules.n_sites, dtype=bool)
    if still_conflicts(unfixed := replace(rules, must_open=nothing, must_close=nothing)):
        rules = unfixed
    elif not rules.free.all():
        parts.append(f"the fixed sites ({_names(search, ~rules.free)})")
    if not still_conflicts(replace(rules, fewest=0, most=rules.n_sites)):
        parts.append(f"p = {rules.most}" if rules.most < rules.n_sites else "the number of sites")
    return f"The constraints contradict each other: no plan satisfies {' and '.join(parts)}."


def _names(search: Search, sites: Flags) -> str:
    return listing(repr(search.scorer.instance.site_ids[site]) for site in np.flatnonzero(sites))
