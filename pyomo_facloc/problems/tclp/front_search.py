"""The search for TCLP's front that `auto` runs."""

from numpy.random import Generator

from pyomo_facloc.core.moves import sampled_descent
from pyomo_facloc.core.schedule import helped
from pyomo_facloc.engines.balancing.ranking import can_rank, rank_sites
from pyomo_facloc.heuristics.algorithms import TCLA
from pyomo_facloc.problems.tclp.enumeration import enumerate_front, enumeration_work
from pyomo_facloc.problems.tclp.pareto_search import ParetoSearch
from pyomo_facloc.problems.tclp.pareto_set import ParetoSet
from pyomo_facloc.problems.tclp.pymoo_problem import FrontProblem
from pyomo_facloc.solving.heuristic import run_algorithm
from pyomo_facloc.solving.request import Request

#: Operations per second in the enumeration, on a modest machine.
ENUMERATION_RATE = 200_000_000
#: Annealing runs without a better front before the search ends.
PATIENCE = 150


def search_front(pareto: ParetoSet, request: Request, share: float = 1.0) -> None:
    """Try every plan if that fits in half the time; otherwise search, for `share` of the time."""
    incumbent, clock = pareto.incumbent, request.clock
    instance = incumbent.scorer.instance
    assert incumbent.allowed is not None, "solve() finds a plan that meets the rules"
    pareto.offer([incumbent.allowed])
    if not can_rank(instance.distances, max(1.0, clock.remaining)):
        with clock.for_at_most(clock.remaining / 2):  # TCLA takes few steps at this size
            pareto.offer([sampled_descent(incumbent, incumbent.allowed, 1.0, True, request.rng)])
        run_algorithm(TCLA(), FrontProblem(pareto), request)
        return
    ranking = rank_sites(instance.distances)
    affordable = min(clock.remaining / 2, 3600) * ENUMERATION_RATE
    if enumeration_work(incumbent.rules, instance.n_demand) < affordable:
        enumerate_front(pareto, ranking)
        return
    start, deadline = incumbent.allowed, clock.elapsed + share * clock.remaining

    def explore(rng: Generator) -> None:
        ParetoSearch(pareto, ranking, rng).run(start, PATIENCE, deadline)

    with helped(incumbent, request, explore):
        explore(request.rng)
