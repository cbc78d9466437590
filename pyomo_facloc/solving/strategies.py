"""What `auto` does for each problem."""

import math
from collections.abc import Callable
from typing import Any

from numpy.random import Generator

from pyomo_facloc.errors import SolverLimitError
from pyomo_facloc.exact.max_cover import prove_max_cover
from pyomo_facloc.exact.mip import solve_as_written
from pyomo_facloc.exact.radius_proof import RadiusProof
from pyomo_facloc.models.mscp import MSCP
from pyomo_facloc.models.p_center import PCenter
from pyomo_facloc.models.site_model import SiteModel
from pyomo_facloc.scoring import construction, moves
from pyomo_facloc.scoring.search import Search
from pyomo_facloc.scoring.shrinking import ShrinkingRadius
from pyomo_facloc.solving.request import Request

Strategy = Callable[[Any, Search, Request], None]

#: Operations that the search may spend on one cover: a few milliseconds, up to a few seconds.
FIRST_PATIENCE, LAST_PATIENCE = 2_000_000, 1_000_000_000
FIRST_PROOF_SECONDS = 1.5


def p_center(model: PCenter, search: Search, request: Request) -> None:
    """Search and proof take turns, and get longer ones each time the proof runs out of time."""
    clock = search.clock
    shrinking = ShrinkingRadius(search, request.rng)
    proof = RadiusProof(search, shrinking, request.backend)
    patience, seconds, next_proof = FIRST_PATIENCE, FIRST_PROOF_SECONDS, 0.0
    while not search.finished:
        shrinking.run(patience)
        patience = min(LAST_PATIENCE, patience * 4)
        if search.finished or clock.elapsed < next_proof:
            continue
        began = clock.elapsed
        try:
            if not proof.run(seconds):
                next_proof = clock.elapsed + (clock.elapsed - began) * (
                    4 if proof.is_remote else 0.5
                )
                seconds *= 1.5 if proof.is_remote else 4
        except SolverLimitError as error:
            search.notes.append(f"No proof was possible. {error}")
            next_proof = math.inf


def mscp(model: MSCP, search: Search, request: Request) -> None:
    descend_and_shake(search, request.rng, patience=10)
    if not search.finished:
        prove_max_cover(search, model.scorer, request.backend)


def search_then_mip(model: SiteModel, search: Search, request: Request) -> None:
    """For a model with no strategy of its own."""
    descend_and_shake(search, request.rng, patience=30)
    if not search.finished:
        solve_as_written(model, search, request.backend)


def descend_and_shake(search: Search, rng: Generator, patience: int) -> None:
    """A short variable neighbourhood search, in at most a quarter of the time."""
    deadline = search.clock.elapsed + search.clock.remaining / 4
    plan = moves.interchange(search, construction.greedy(search, rng))
    search.offer(plan)
    fruitless = 0
    while fruitless < patience and not search.finished and search.clock.elapsed < deadline:
        plan = plan if search.best is None else search.best
        shaken = moves.shake(search, plan, 1 + fruitless % len(plan), rng)
        improved = moves.interchange(search, construction.repair(search, shaken, rng))
        fruitless = 0 if search.offer(improved) else fruitless + 1


STRATEGIES: dict[type, Strategy] = {PCenter: p_center, MSCP: mscp}


def strategy_for(model: SiteModel) -> Strategy:
    """Exact types only: a subclass may have changed what a strategy relies on."""
    return STRATEGIES.get(type(model), search_then_mip)
