"""`auto` for p-center: covers at ever smaller radii, in turns with refuting the next."""

from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.engines.capacitated.longest_trip import CapacitatedCenter
from pyomo_facloc.engines.covering.center.radius_proof import RadiusProof
from pyomo_facloc.engines.covering.center.radius_search import ShrinkingRadius
from pyomo_facloc.engines.covering.tie_break import shorten_trips
from pyomo_facloc.engines.general.engine import AT_ONCE, Pace, take_turns
from pyomo_facloc.solving.request import Request
from pyomo_facloc.solving.site_methods import SiteMethods


class Methods(SiteMethods):
    has_ties = True
    with_capacities = CapacitatedCenter

    def auto(self, incumbent: Incumbent, request: Request) -> None:
        shrinking = ShrinkingRadius(incumbent, request.rng)
        proof = RadiusProof(incumbent, shrinking, request.backend)

        def prove(seconds: float) -> Pace:
            return (
                AT_ONCE if proof.run(seconds) else Pace(1.5, 4) if proof.is_remote else Pace(4, 0.5)
            )

        take_turns(
            incumbent,
            request,
            lambda rng: ShrinkingRadius(incumbent, rng).run,
            prove,
            1.5,
            shrinking.run,
        )

    def break_ties(self, incumbent: Incumbent, request: Request) -> None:
        shorten_trips(incumbent, request, radius=incumbent.value)
