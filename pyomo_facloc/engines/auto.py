"""`auto` from start to end, for a problem that is the user's or that an engine derived from it."""

from dataclasses import replace

from pyomo_facloc.core.engine import Resources
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.core.schedule import run_engines
from pyomo_facloc.engines.general.feasibility import find_allowed_plan

#: Shares of the time for a derived problem are taken of at most so many seconds.
LONG_SOLVE = 60.0


def solve_problem(problem: Problem, incumbent: Incumbent, resources: Resources) -> None:
    """Find a plan that meets the rules and a first bound, and then run the engines."""
    with incumbent.opening_some_site():
        # A random plan is not worth a completion, and some engines soon make a better one.
        has_own = any(
            e.makes_first_plan and e.accepts(problem, incumbent.clock) for e in problem.engines
        )
        if problem.scorer.needs_algebra or has_own or _offer_first_plan(incumbent, resources):
            run_engines(replace(problem, rules=incumbent.rules), incumbent, resources)


def _offer_first_plan(incumbent: Incumbent, resources: Resources) -> bool:
    allowed = incumbent.best
    if allowed is None or len(allowed) == 0:
        allowed = find_allowed_plan(incumbent, resources.backend, resources.rng)
    if allowed is not None:
        incumbent.raise_bound(incumbent.scorer.lower_bound(incumbent.rules))
        incumbent.offer(allowed)
    return allowed is not None


def solve_derived(
    problem: Problem, incumbent: Incumbent, resources: Resources, seconds: float
) -> None:
    """Spend so many seconds on a simpler problem, for the sake of its plan and its bound."""
    with incumbent.clock.for_at_most(seconds), incumbent.clock.not_counting():
        solve_problem(problem, incumbent, replace(resources, breaks_ties=False))
