"""`auto` for LTCFLP: annealing on overloads, in turns with a MIP under the best plan's cap."""

from pyomo_facloc.methods.auto import NEVER, Pace, can_afford, take_turns
from pyomo_facloc.methods.request import Request
from pyomo_facloc.methods.site_methods import SiteMethods
from pyomo_facloc.problems.ltcflp.capped_loads_proof import MOST_SCREENING, CappedLoads
from pyomo_facloc.problems.ltcflp.overload_search import OverloadSearch
from pyomo_facloc.search.closest.ranking import can_rank, rank_sites
from pyomo_facloc.search.exhaustion import has_few_plans, try_every_plan
from pyomo_facloc.search.state import Search


class Methods(SiteMethods):
    paper_heuristics = ("frozen-bit",)

    def auto(self, search: Search, request: Request) -> None:
        distances = self.model.instance.distances
        if has_few_plans(search):
            try_every_plan(search)
            return
        if not can_rank(distances, search.clock.remaining):
            super().auto(search, request)
            return
        ranking, (n_demand, n_sites) = rank_sites(distances), distances.shape
        proof = CappedLoads(search, ranking) if n_demand**2 * n_sites <= MOST_SCREENING else None

        def prove(seconds: float) -> Pace:
            if proof is None or not can_afford(search, 3 * proof.size()):
                return NEVER
            proof.prove(request.backend, seconds)
            return Pace(growth=3, pause=2)

        take_turns(
            search, request, lambda rng: OverloadSearch(search, ranking, rng).run, prove, 2.0
        )
