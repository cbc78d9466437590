"""`auto` for p-center."""

from pyomo_facloc.exact.radius_proof import RadiusProof
from pyomo_facloc.models.p_center import PCenter
from pyomo_facloc.scoring.search import Search
from pyomo_facloc.scoring.shrinking import ShrinkingRadius
from pyomo_facloc.solving.request import Request
from pyomo_facloc.solving.strategies.general import take_turns

FIRST_PROOF_SECONDS = 1.5


def solve_p_center(model: PCenter, search: Search, request: Request) -> None:
    shrinking = ShrinkingRadius(search, request.rng)
    proof, seconds = RadiusProof(search, shrinking, request.backend), FIRST_PROOF_SECONDS

    def prove() -> float:
        nonlocal seconds
        began = search.clock.elapsed
        if proof.run(seconds):
            return 0.0
        seconds *= 1.5 if proof.is_remote else 4
        return (search.clock.elapsed - began) * (4 if proof.is_remote else 0.5)

    take_turns(search, request, shrinking.run, prove, lambda rng: ShrinkingRadius(search, rng).run)
