"""`auto` for the covering problems."""

from pyomo_facloc.exact.max_cover import prove_max_cover
from pyomo_facloc.exact.radius_proof import RadiusProof
from pyomo_facloc.models.mscp import MSCP
from pyomo_facloc.models.p_center import PCenter
from pyomo_facloc.scoring.search import Search
from pyomo_facloc.scoring.shrinking import ShrinkingRadius
from pyomo_facloc.solving.request import Request
from pyomo_facloc.solving.strategies.general import descend_and_shake, take_turns

#: Operations that the search may spend on one cover: a few milliseconds, up to a few seconds.
FIRST_PATIENCE, LAST_PATIENCE = 2_000_000, 1_000_000_000
FIRST_PROOF_SECONDS = 1.5


def solve_p_center(model: PCenter, search: Search, request: Request) -> None:
    shrinking = ShrinkingRadius(search, request.rng)
    proof = RadiusProof(search, shrinking, request.backend)
    patience, seconds = FIRST_PATIENCE, FIRST_PROOF_SECONDS

    def improve() -> None:
        nonlocal patience
        shrinking.run(patience)
        patience = min(LAST_PATIENCE, patience * 4)

    def prove() -> float:
        nonlocal seconds
        began = search.clock.elapsed
        if proof.run(seconds):
            return 0.0
        seconds *= 1.5 if proof.is_remote else 4
        return (search.clock.elapsed - began) * (4 if proof.is_remote else 0.5)

    take_turns(search, improve, prove)


def solve_mscp(model: MSCP, search: Search, request: Request) -> None:
    descend_and_shake(search, request.rng, patience=10, share=0.25)
    if not search.finished:
        prove_max_cover(search, model.scorer, request.backend)
