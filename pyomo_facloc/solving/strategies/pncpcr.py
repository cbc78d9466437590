"""`auto` for pNCPCR."""

import math
from collections.abc import Callable

from numpy.random import Generator

from pyomo_facloc.exact.mip import solve_as_written
from pyomo_facloc.models.pncpcr import PNCPCR
from pyomo_facloc.models.remaking import remade
from pyomo_facloc.scoring.exhaustion import has_few_plans, try_every_plan
from pyomo_facloc.scoring.search import Search
from pyomo_facloc.scoring.trip_search import TripSearch
from pyomo_facloc.solving.request import Request
from pyomo_facloc.solving.strategies.general import can_afford, take_turns

FIRST_PROOF_SECONDS = 3.0


def solve_pncpcr(model: PNCPCR, search: Search, request: Request) -> None:
    if has_few_plans(search):
        try_every_plan(search)
        return
    seconds = FIRST_PROOF_SECONDS

    def searcher(rng: Generator) -> Callable[[], None]:
        return TripSearch(search, model.scorer, rng).run

    def prove() -> float:
        nonlocal seconds
        if not can_afford(search, model.algebra_size()):
            return math.inf
        began = search.clock.elapsed
        solve_as_written(_bounded_copy(model, search), search, request.backend, seconds)
        seconds *= 4
        return (search.clock.elapsed - began) / 2

    take_turns(search, request, searcher(request.rng), prove, searcher)


def _bounded_copy(model: PNCPCR, search: Search) -> PNCPCR:
    """The linear model, without what would cost more than the best plan."""
    copy = remade(model, formulation="linear")
    if search.best is not None:
        copy._restrict_to(search.value)
    return copy
