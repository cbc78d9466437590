"""`auto` for pNCPCR."""

import math

from pyomo_facloc.exact.mip import impose, solve_as_written
from pyomo_facloc.models.pncpcr import PNCPCR
from pyomo_facloc.scoring.exhaustion import count_plans, try_every_plan
from pyomo_facloc.scoring.search import Search
from pyomo_facloc.scoring.trip_search import TripSearch
from pyomo_facloc.solving.request import Request
from pyomo_facloc.solving.strategies.general import has_time_for, take_turns

#: Moves in one cooling, per node: at first, and at most.
FIRST_MOVES, MOST_MOVES = 100, 2000
#: Coolings in a row that find nothing, before the solver has a turn.
PATIENCE = 8
FIRST_PROOF_SECONDS = 3.0
#: Plans times nodes up to which trying them all takes under a second.
MOST_ENUMERATED = 10_000_000


def solve_pncpcr(model: PNCPCR, search: Search, request: Request) -> None:
    if count_plans(search.rules) * model.instance.n_sites <= MOST_ENUMERATED:
        try_every_plan(search)
        return
    annealer = TripSearch(search, model.scorer, request.rng)
    assert search.allowed is not None, "solve() finds a plan that meets the rules"
    plan, moves, seconds = search.allowed, float(FIRST_MOVES), FIRST_PROOF_SECONDS

    def improve() -> None:
        nonlocal plan, moves
        fruitless = 0
        while fruitless < PATIENCE and not search.finished:
            before, plan = search.value, annealer.anneal(plan, int(moves) * model.instance.n_sites)
            fruitless = 0 if search.value < before else fruitless + 1
            moves = min(MOST_MOVES, 1.3 * moves)

    def prove() -> float:
        nonlocal seconds
        if not has_time_for(search, model.algebra_size()):
            return math.inf
        began = search.clock.elapsed
        solve_as_written(_bounded_copy(model, search), search, request.backend, seconds)
        seconds *= 4
        return (search.clock.elapsed - began) / 2

    take_turns(search, improve, prove)


def _bounded_copy(model: PNCPCR, search: Search) -> PNCPCR:
    """The linear model, without what would cost more than the best plan."""
    copy = PNCPCR(model.instance, model.p, model.capacity, model.radius, strict=model.strict)
    impose(search.rules, copy)
    if search.best is not None:
        copy._restrict_to(search.value)
    return copy
