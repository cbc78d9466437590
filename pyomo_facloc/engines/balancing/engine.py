"""`auto` for LTCFLP: annealing on overloads, in turns with a MIP under the best plan's cap."""

from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.engines.balancing.capped_mip import MOST_SCREENING, CappedLoads
from pyomo_facloc.engines.balancing.overload_search import OverloadSearch
from pyomo_facloc.engines.balancing.ranking import can_rank, rank_sites
from pyomo_facloc.engines.general.engine import NEVER, Pace, can_afford, take_turns
from pyomo_facloc.engines.general.enumeration import has_few_plans, try_every_plan
from pyomo_facloc.solving.request import Request
from pyomo_facloc.solving.site_methods import SiteMethods


class Methods(SiteMethods):
    def auto(self, incumbent: Incumbent, request: Request) -> None:
        distances = self.model.instance.distances
        if has_few_plans(incumbent):
            try_every_plan(incumbent)
            return
        if not can_rank(distances, incumbent.clock.remaining):
            super().auto(incumbent, request)
            return
        ranking, (n_demand, n_sites) = rank_sites(distances), distances.shape
        proof = CappedLoads(incumbent, ranking) if n_demand**2 * n_sites <= MOST_SCREENING else None

        def prove(seconds: float) -> Pace:
            if proof is None or not can_afford(incumbent, 3 * proof.size()):
                return NEVER
            proof.prove(request.backend, seconds)
            return Pace(growth=3, pause=2)

        take_turns(
            incumbent, request, lambda rng: OverloadSearch(incumbent, ranking, rng).run, prove, 2.0
        )
