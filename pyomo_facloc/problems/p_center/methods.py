"""`auto` for p-center: covers at ever smaller radii, in turns with refuting the next."""

from pyomo_facloc.methods.auto import AT_ONCE, Pace, take_turns
from pyomo_facloc.methods.request import Request
from pyomo_facloc.methods.shorter_trips import shorten_trips
from pyomo_facloc.methods.site_methods import SiteMethods
from pyomo_facloc.problems.p_center.capacities import CapacitatedCenter
from pyomo_facloc.problems.p_center.radius_proof import RadiusProof
from pyomo_facloc.problems.p_center.radius_search import ShrinkingRadius
from pyomo_facloc.search.state import Search


class Methods(SiteMethods):
    has_ties = True
    with_capacities = CapacitatedCenter

    def auto(self, search: Search, request: Request) -> None:
        shrinking = ShrinkingRadius(search, request.rng)
        proof = RadiusProof(search, shrinking, request.backend)

        def prove(seconds: float) -> Pace:
            return (
                AT_ONCE if proof.run(seconds) else Pace(1.5, 4) if proof.is_remote else Pace(4, 0.5)
            )

        take_turns(
            search, request, lambda rng: ShrinkingRadius(search, rng).run, prove, 1.5, shrinking.run
        )

    def break_ties(self, search: Search, request: Request) -> None:
        shorten_trips(search, request, radius=search.value)
