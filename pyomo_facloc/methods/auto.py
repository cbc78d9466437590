"""The parts of `auto` that suit any problem."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import NamedTuple

from numpy.random import Generator

from pyomo_facloc.errors import SolverLimitError
from pyomo_facloc.methods.mip import solve_as_written
from pyomo_facloc.methods.request import Request
from pyomo_facloc.methods.threads import helped
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.deferred import is_affordable
from pyomo_facloc.search import construction, moves
from pyomo_facloc.search.state import Search

#: The greedy construction may take so many operations for each second left, or any on few sites.
GREEDY_RATE, MANY_SITES = 200_000_000, 200
#: Makes a step of search that keeps its own state, from a source of randomness.
Searcher = Callable[[Generator], Callable[[], None]]


def search_then_mip(model: SiteModel, search: Search, request: Request) -> None:
    with shaking_in_the_background(search, request):
        descend(search, request.rng)
        keep_shaking(search, request.rng, patience=30, share=0.25)
        if search.finished:
            return
        if can_afford(search, model.algebra_size()):
            solve_as_written(model, search, request.backend)
        else:
            keep_shaking(search, request.rng, patience=1000)


def can_afford(search: Search, size: int) -> bool:
    return is_affordable(size, search.clock.remaining)


def descend(search: Search, rng: Generator) -> None:
    """From a greedy plan; or, where that would take too long, by the first swaps that improve."""
    rules, plan = search.rules, search.allowed
    assert plan is not None, "solve() finds a plan that meets the rules"
    greedy_work = len(plan) * rules.n_sites * search.scorer.swap_work(plan)
    if greedy_work < GREEDY_RATE * search.clock.remaining or rules.n_sites < MANY_SITES:
        plan = construction.greedy(search, rng)
    else:
        search.offer(plan := moves.sampled_descent(search, plan, 1.0, True, rng))
    search.offer(moves.interchange(search, plan))


def keep_shaking(search: Search, rng: Generator, patience: float, share: float = 1.0) -> None:
    """A variable neighbourhood search, in at most `share` of the remaining time."""
    deadline, fruitless = search.clock.elapsed + search.clock.remaining * share, 0
    while fruitless < patience and not search.finished and search.clock.elapsed < deadline:
        assert search.allowed is not None, "solve() finds a plan that meets the rules"
        shaken = moves.shake(
            search, search.allowed, 1 + fruitless % min(10, search.rules.most), rng
        )
        improved = moves.interchange(search, construction.repair(search, shaken, rng))
        fruitless = 0 if search.offer(improved) else fruitless + 1


def shaking_in_the_background(search: Search, request: Request) -> AbstractContextManager[None]:
    return helped(search, request, lambda rng: keep_shaking(search, rng, math.inf))


class Pace(NamedTuple):
    """After an attempt at a proof: the next one's time, and the pause, as multiples of its own."""

    growth: float
    pause: float


AT_ONCE, NEVER = Pace(1, 0), Pace(1, math.inf)


def take_turns(
    search: Search,
    request: Request,
    searcher: Searcher,
    prove: Callable[[float], Pace],
    seconds: float,
    improve: Callable[[], None] | None = None,
) -> None:
    """Alternate a search with `prove(seconds)` until the solve is finished.

    Other threads only search. `improve` is this thread's search, if the proof needs to know it.
    """

    def keep_searching(rng: Generator) -> None:
        own_step = searcher(rng)
        while not search.finished:
            own_step()

    next_proof, improve = 0.0, improve or searcher(request.rng)
    with helped(search, request, keep_searching):
        while not search.finished:
            improve()
            if search.finished or (began := search.clock.elapsed) < next_proof:
                continue
            try:
                pace = prove(seconds)
            except SolverLimitError as error:
                search.notes.append(f"No proof was possible. {error}")
                pace = NEVER
            seconds *= pace.growth
            next_proof = search.clock.elapsed + pace.pause * (search.clock.elapsed - began)
