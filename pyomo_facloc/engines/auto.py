"""`auto` from start to end, for a problem that is the user's or that an engine derived from it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from pyomo_facloc.arrays import positions
from pyomo_facloc.core.engine import Resources
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.core.schedule import run_engines
from pyomo_facloc.engines.general.feasibility import find_allowed_plan

#: Shares of the time for a derived problem are taken of at most so many seconds.
LONG_SOLVE = 60.0


def solve_problem(problem: Problem, incumbent: Incumbent, resources: Resources) -> None:
    """Find a plan that meets the rules and a first bound, and then run the engines."""
    with opening_some_site(incumbent):
        allowed = incumbent.best
        if allowed is None:
            allowed = find_allowed_plan(incumbent, resources.backend, resources.rng)
        if allowed is not None:
            incumbent.raise_bound(incumbent.scorer.lower_bound(incumbent.rules))
            incumbent.offer(allowed)
            run_engines(replace(problem, rules=incumbent.rules), incumbent, resources)


def solve_derived(
    problem: Problem, incumbent: Incumbent, resources: Resources, seconds: float
) -> None:
    """Spend so many seconds on a simpler problem, for the sake of its plan and its bound."""
    with incumbent.clock.for_at_most(seconds), incumbent.clock.not_counting():
        solve_problem(problem, incumbent, replace(resources, breaks_ties=False))


@contextmanager
def opening_some_site(incumbent: Incumbent) -> Iterator[None]:
    """Searches open at least one site. Where the rules allow none, that plan is weighed after."""
    rules, nothing = incumbent.rules, positions([])
    may_open_none = rules.fewest == 0 and incumbent.is_valid(nothing)
    incumbent.rules = rules if rules.fewest else replace(rules, fewest=1)
    if incumbent.best is not None and len(incumbent.best) == 0:
        incumbent.best, incumbent.value = None, math.inf
    try:
        yield
    finally:
        incumbent.rules = rules
        if may_open_none:
            incumbent.offer(nothing)
        if may_open_none and incumbent.why_infeasible is not None:
            incumbent.why_infeasible, incumbent.bound = None, incumbent.value
