"""The parts of `auto` that suit any problem."""

import math
from collections.abc import Callable

from numpy.random import Generator

from pyomo_facloc.errors import SolverLimitError
from pyomo_facloc.exact.mip import solve_as_written
from pyomo_facloc.models.site_model import SiteModel
from pyomo_facloc.scoring import construction, moves
from pyomo_facloc.scoring.search import Search
from pyomo_facloc.solving.request import Request

#: Coefficients per second that Pyomo builds and hands to a solver, on a modest machine.
BUILD_RATE = 250_000


def search_then_mip(model: SiteModel, search: Search, request: Request) -> None:
    descend_and_shake(search, request.rng, patience=30, share=0.25)
    if search.finished:
        return
    if has_time_for(search, model.algebra_size()):
        solve_as_written(model, search, request.backend)
    else:
        descend_and_shake(search, request.rng, patience=1000, share=1.0)


def has_time_for(search: Search, coefficients: int) -> bool:
    """Whether a MIP of this size could be built with most of the time left to solve it."""
    return coefficients / BUILD_RATE < search.clock.remaining / 4


def descend_and_shake(search: Search, rng: Generator, patience: int, share: float) -> None:
    """A variable neighbourhood search, in at most `share` of the remaining time."""
    deadline = search.clock.elapsed + search.clock.remaining * share
    plan = moves.interchange(search, construction.greedy(search, rng))
    search.offer(plan)
    fruitless = 0
    while fruitless < patience and not search.finished and search.clock.elapsed < deadline:
        plan = plan if search.best is None else search.best
        shaken = moves.shake(search, plan, 1 + fruitless % min(10, len(plan)), rng)
        improved = moves.interchange(search, construction.repair(search, shaken, rng))
        fruitless = 0 if search.offer(improved) else fruitless + 1


def take_turns(search: Search, improve: Callable[[], None], prove: Callable[[], float]) -> None:
    """Alternate search and proof until the solve is finished.

    `prove` returns how many seconds the search should have before the next attempt.
    """
    next_proof = 0.0
    while not search.finished:
        improve()
        if search.finished or search.clock.elapsed < next_proof:
            continue
        try:
            pause = prove()
        except SolverLimitError as error:
            search.notes.append(f"No proof was possible. {error}")
            pause = math.inf
        next_proof = search.clock.elapsed + pause
