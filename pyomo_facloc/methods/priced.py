"""Local search in turns with a Lagrangian bound."""

from pyomo_facloc.methods import auto as general
from pyomo_facloc.methods.request import Request
from pyomo_facloc.search import construction, moves
from pyomo_facloc.search.lagrangian import LagrangianBound

#: Subgradient steps between two descents from the sites that the bound would open.
STEPS = 100


def tighten(bound: LagrangianBound, request: Request) -> None:
    """The bound suggests plans, and better plans steer its steps. In at most half the time."""
    search, rng = bound.search, request.rng
    deadline, tried = search.clock.elapsed + search.clock.remaining / 2, set()
    while not (bound.has_converged or search.finished or search.clock.elapsed > deadline):
        suggested = bound.advance(STEPS)
        if suggested.tobytes() not in tried and not search.finished:
            tried.add(suggested.tobytes())
            search.offer(moves.interchange(search, construction.repair(search, suggested, rng)))
    general.keep_shaking(search, rng, patience=10, share=0.25)
