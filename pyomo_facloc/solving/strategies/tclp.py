"""`auto` for TCLP: its front, and its most even plan."""

import math

from numpy.random import Generator

from pyomo_facloc.exact.mip import solve_as_written
from pyomo_facloc.heuristics.algorithms import TCLA
from pyomo_facloc.heuristics.problem import FrontProblem
from pyomo_facloc.models.tclp import TCLP
from pyomo_facloc.scoring.enumeration import enumerate_front, enumeration_work
from pyomo_facloc.scoring.pareto import ParetoSet
from pyomo_facloc.scoring.pareto_search import ParetoSearch
from pyomo_facloc.scoring.ranking import can_rank, rank_sites
from pyomo_facloc.scoring.search import Search
from pyomo_facloc.solving.helpers import helped
from pyomo_facloc.solving.heuristic import run_algorithm
from pyomo_facloc.solving.request import Request
from pyomo_facloc.solving.strategies.general import can_afford

#: Operations per second in the enumeration, on a modest machine.
ENUMERATION_RATE = 200_000_000
#: Annealing runs without a better front before the search ends.
PATIENCE = 150


def search_front(pareto: ParetoSet, request: Request, share: float = 1.0) -> None:
    """Try every plan if that fits in half the time; otherwise search, for `share` of the time."""
    search, clock = pareto.search, request.clock
    instance = search.scorer.instance
    assert search.allowed is not None, "solve() finds a plan that meets the rules"
    pareto.offer([search.allowed])
    if not can_rank(instance.distances, max(1.0, clock.remaining)):
        run_algorithm(TCLA(), FrontProblem(pareto), request)
        return
    ranking = rank_sites(instance.distances)
    affordable = min(clock.remaining / 2, 3600) * ENUMERATION_RATE
    if enumeration_work(search.rules, instance.n_demand) < affordable:
        enumerate_front(pareto, ranking)
        return
    start, deadline = search.allowed, clock.elapsed + share * clock.remaining

    def explore(rng: Generator) -> None:
        ParetoSearch(pareto, ranking, rng).run(start, PATIENCE, deadline)

    with helped(search, request, explore):
        explore(request.rng)


def solve_tclp(model: TCLP, search: Search, request: Request) -> None:
    pareto, can_prove = ParetoSet(search), can_afford(search, 2 * model.algebra_size())
    search_front(pareto, request, share=0.25 if can_prove else 1.0)
    if pareto.is_complete and math.isinf(search.value):
        search.why_infeasible = search.scorer.why_no_plan(search.rules)
    elif pareto.is_complete:
        search.raise_bound(search.value)
    elif can_prove and not search.finished:
        solve_as_written(model, search, request.backend)
