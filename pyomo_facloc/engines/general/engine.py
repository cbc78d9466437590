"""The parts of `auto` that suit any problem."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import NamedTuple

from numpy.random import Generator

from pyomo_facloc.core import construction, moves
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.schedule import helped
from pyomo_facloc.engines.general.whole_mip import solve_as_written
from pyomo_facloc.errors import SolverLimitError
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.deferred import is_affordable
from pyomo_facloc.solving.request import Request

#: The greedy construction may take so many operations for each second left, or any on few sites.
GREEDY_RATE, MANY_SITES = 200_000_000, 200
#: Makes a step of search that keeps its own state, from a source of randomness.
Searcher = Callable[[Generator], Callable[[], None]]


def search_then_mip(model: SiteModel, incumbent: Incumbent, request: Request) -> None:
    with shaking_in_the_background(incumbent, request):
        descend(incumbent, request.rng)
        keep_shaking(incumbent, request.rng, patience=30, share=0.25)
        if incumbent.finished:
            return
        if can_afford(incumbent, model.algebra_size()):
            solve_as_written(model, incumbent, request.backend)
        else:
            keep_shaking(incumbent, request.rng, patience=1000)


def can_afford(incumbent: Incumbent, size: int) -> bool:
    return is_affordable(size, incumbent.clock.remaining)


def descend(incumbent: Incumbent, rng: Generator) -> None:
    """From a greedy plan; or, where that would take too long, by the first swaps that improve."""
    rules, plan = incumbent.rules, incumbent.allowed
    assert plan is not None, "solve() finds a plan that meets the rules"
    greedy_work = len(plan) * rules.n_sites * incumbent.scorer.swap_work(plan)
    if greedy_work < GREEDY_RATE * incumbent.clock.remaining or rules.n_sites < MANY_SITES:
        plan = construction.greedy(incumbent, rng)
    else:
        incumbent.offer(plan := moves.sampled_descent(incumbent, plan, 1.0, True, rng))
    incumbent.offer(moves.interchange(incumbent, plan))


def keep_shaking(incumbent: Incumbent, rng: Generator, patience: float, share: float = 1.0) -> None:
    """A variable neighbourhood search, in at most `share` of the remaining time."""
    deadline, fruitless = incumbent.clock.elapsed + incumbent.clock.remaining * share, 0
    while fruitless < patience and not incumbent.finished and incumbent.clock.elapsed < deadline:
        assert incumbent.allowed is not None, "solve() finds a plan that meets the rules"
        shaken = moves.shake(
            incumbent, incumbent.allowed, 1 + fruitless % min(10, incumbent.rules.most), rng
        )
        improved = moves.interchange(incumbent, construction.repair(incumbent, shaken, rng))
        fruitless = 0 if incumbent.offer(improved) else fruitless + 1


def shaking_in_the_background(
    incumbent: Incumbent, request: Request
) -> AbstractContextManager[None]:
    return helped(incumbent, request, lambda rng: keep_shaking(incumbent, rng, math.inf))


class Pace(NamedTuple):
    """After an attempt at a proof: the next one's time, and the pause, as multiples of its own."""

    growth: float
    pause: float


AT_ONCE, NEVER = Pace(1, 0), Pace(1, math.inf)


def take_turns(
    incumbent: Incumbent,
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
        while not incumbent.finished:
            own_step()

    next_proof, improve = 0.0, improve or searcher(request.rng)
    with helped(incumbent, request, keep_searching):
        while not incumbent.finished:
            improve()
            if incumbent.finished or (began := incumbent.clock.elapsed) < next_proof:
                continue
            try:
                pace = prove(seconds)
            except SolverLimitError as error:
                incumbent.notes.append(f"No proof was possible. {error}")
                pace = NEVER
            seconds *= pace.growth
            next_proof = incumbent.clock.elapsed + pace.pause * (incumbent.clock.elapsed - began)
