"""Whether the user's rules admit any plan, and if not, which of them conflict."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Flags, Plan, positions
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.core.construction import random_plan, repair
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.engines.general.site_program import ANY_ANSWER, SiteAnswer, SiteProgram
from pyomo_facloc.errors import listing

#: Time for narrowing down a conflict. After it, the message names more than it needs to.
EXPLAINING_SECONDS = 5.0


def find_allowed_plan(
    incumbent: Incumbent, backend: Backend, rng: Generator, is_scored: bool = True
) -> Plan | None:
    """Find a plan that meets the rules, or else prove that there is none if time allows.

    One that will be scored is made large enough to serve the demand, where the rules allow that.
    """
    rules = incumbent.rules
    if reason := _why_count_is_impossible(incumbent) or incumbent.scorer.why_infeasible(rules):
        incumbent.prove_no_better_plan(reason)
        return None
    incumbent.scorer.is_hasty = True
    try:
        plan = random_plan(incumbent, rng) if is_scored else repair(incumbent, positions([]), rng)
        if rules.violation(plan) == 0:
            if is_scored:
                incumbent.scorer.assignment(plan)  # with capacities, it remembers this hasty one
            return plan
    finally:
        incumbent.scorer.is_hasty = False
    answer = _solve(rules, backend)
    if answer.status == "infeasible":
        incumbent.prove_no_better_plan(_explain_conflict(incumbent, backend))
    elif answer.plan is None and (reason := _why_a_row_is_impossible(rules)):
        incumbent.prove_no_better_plan(reason)
    return answer.plan if answer.plan is not None and rules.violation(answer.plan) == 0 else None


def why_rules_conflict(incumbent: Incumbent, backend: Backend) -> str | None:
    """Name the rules that no plan satisfies together, if the solver finds that they conflict."""
    if reason := _why_count_is_impossible(incumbent):
        return reason
    is_refuted = _solve(incumbent.rules, backend, EXPLAINING_SECONDS).status == "infeasible"
    return _explain_conflict(incumbent, backend) if is_refuted else None


def _why_count_is_impossible(incumbent: Incumbent) -> str | None:
    rules = incumbent.rules
    if (both := rules.must_open & rules.must_close).any():
        return f"The bounds of open allow neither 0 nor 1 for {_site_names(incumbent, both)}."
    if rules.must_open.sum() > rules.most:
        return (
            f"The constraints contradict each other: {rules.must_open.sum()} sites are fixed open "
            f"({_site_names(incumbent, rules.must_open)}), but p is {rules.most}."
        )
    if rules.largest_size < rules.fewest:
        return (
            f"The constraints contradict each other: {rules.fewest} must open, but only "
            f"{rules.largest_size} sites are not fixed closed."
        )
    return None


def _why_a_row_is_impossible(rules: Rules) -> str | None:
    """Find a row, such as a budget, that even the cheapest sites break. This needs no solver."""
    n_fixed = int(rules.must_open.sum())
    for row in rules.rows:
        amounts = np.bincount(row.sites, row.coefficients, rules.n_sites)
        sums = amounts[rules.must_open].sum() + np.cumsum([0, *np.sort(amounts[rules.free])])
        least = sums[max(0, rules.fewest - n_fixed) : rules.most - n_fixed + 1].min()
        if least > row.upper + 1e-6 * row.size:
            return (
                f"The constraints contradict each other: {row.name} allows {row.upper:,.10g}, but "
                f"any {max(rules.fewest, n_fixed)} sites that may open need {least:,.10g}."
            )
    return None


def _solve(rules: Rules, backend: Backend, seconds: float = np.inf) -> SiteAnswer:
    """Ask the solver for any plan that meets the rules, whatever it serves."""
    sites = np.union1d(np.flatnonzero(rules.in_rows | rules.must_open), [0])
    return SiteProgram(rules, sites, costs=1).solve(backend, seconds, ANY_ANSWER)


def _explain_conflict(incumbent: Incumbent, backend: Backend) -> str:
    """Name a small set of conflicting rules, by dropping rows while the rest still conflict."""
    rules, deadline = incumbent.rules, incumbent.clock.elapsed + EXPLAINING_SECONDS

    def still_conflicts(relaxed: Rules) -> bool:
        seconds = deadline - incumbent.clock.elapsed
        return seconds > 0 and _solve(relaxed, backend, seconds).status == "infeasible"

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
        parts.append(f"the fixed sites ({_site_names(incumbent, ~rules.free)})")
    if not still_conflicts(replace(rules, fewest=0, most=rules.n_sites)):
        parts.append(f"p = {rules.most}" if rules.most < rules.n_sites else "the number of sites")
    return f"The constraints contradict each other: no plan satisfies {' and '.join(parts)}."


def _site_names(incumbent: Incumbent, sites: Flags) -> str:
    return listing(repr(incumbent.scorer.instance.site_ids[site]) for site in np.flatnonzero(sites))
