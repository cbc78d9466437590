"""`auto` for LTCFLP."""

import math
from collections.abc import Callable

from numpy.random import Generator

from pyomo_facloc.exact.capped_loads import MOST_SCREENING, CappedLoads
from pyomo_facloc.models.ltcflp import LTCFLP
from pyomo_facloc.scoring.exhaustion import has_few_plans, try_every_plan
from pyomo_facloc.scoring.overload import OverloadSearch
from pyomo_facloc.scoring.ranking import can_rank, rank_sites
from pyomo_facloc.scoring.search import Search
from pyomo_facloc.solving.request import Request
from pyomo_facloc.solving.strategies.general import can_afford, search_then_mip, take_turns

FIRST_PROOF_SECONDS = 2.0


def solve_ltcflp(model: LTCFLP, search: Search, request: Request) -> None:
    distances, seconds = model.instance.distances, FIRST_PROOF_SECONDS
    if has_few_plans(search):
        try_every_plan(search)
        return
    if not can_rank(distances, search.clock.remaining):
        search_then_mip(model, search, request)
        return
    ranking, (n_demand, n_sites) = rank_sites(distances), distances.shape
    proof = CappedLoads(search, ranking) if n_demand**2 * n_sites <= MOST_SCREENING else None

    def searcher(rng: Generator) -> Callable[[], None]:
        return OverloadSearch(search, ranking, rng).run

    def prove() -> float:
        nonlocal seconds
        if proof is None or not can_afford(search, 3 * proof.size()):
            return math.inf
        began = search.clock.elapsed
        proof.prove(request.backend, seconds)
        seconds *= 3
        return 2 * (search.clock.elapsed - began)

    take_turns(search, request, searcher(request.rng), prove, searcher)
