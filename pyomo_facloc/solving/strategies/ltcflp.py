"""`auto` for LTCFLP."""

import math

from pyomo_facloc.exact.capped_loads import MOST_SCREENING, CappedLoads
from pyomo_facloc.models.ltcflp import LTCFLP
from pyomo_facloc.scoring.overload import OverloadSearch
from pyomo_facloc.scoring.ranking import MOST_RANKED, rank_sites
from pyomo_facloc.scoring.search import Search
from pyomo_facloc.solving.request import Request
from pyomo_facloc.solving.strategies.general import has_time_for, search_then_mip, take_turns

#: Moves in one cooling, per site: at first, and at most.
FIRST_MOVES, MOST_MOVES = 200, 10_000
FIRST_PROOF_SECONDS = 2.0


def solve_ltcflp(model: LTCFLP, search: Search, request: Request) -> None:
    n_demand, n_sites = model.instance.distances.shape
    if n_demand * n_sites > MOST_RANKED:
        search_then_mip(model, search, request)
        return
    ranking = rank_sites(model.instance.distances)
    annealer = OverloadSearch(search, ranking, request.rng)
    proof = CappedLoads(search, ranking) if n_demand**2 * n_sites <= MOST_SCREENING else None
    assert search.allowed is not None, "solve() finds a plan that meets the rules"
    plan, moves, seconds = search.allowed, FIRST_MOVES, FIRST_PROOF_SECONDS

    def improve() -> None:
        """Cool again and again, for longer each time, until one cooling finds nothing."""
        nonlocal plan, moves
        before = math.nan
        while search.value != before and not search.finished:
            before, plan = search.value, annealer.anneal(plan, moves * n_sites)
            moves = min(MOST_MOVES, 2 * moves)

    def prove() -> float:
        nonlocal seconds
        if proof is None or not has_time_for(search, 2 * proof.size()):
            return math.inf
        began = search.clock.elapsed
        proof.prove(request.backend, seconds)
        seconds *= 3
        return 2 * (search.clock.elapsed - began)

    take_turns(search, improve, prove)
