"""The search for TCLP's front, and the engine that takes the most even plan from it."""

from numpy.random import Generator

from pyomo_facloc.core.engine import Engine, Resources
from pyomo_facloc.core.moves import sampled_descent
from pyomo_facloc.core.schedule import on_other_threads
from pyomo_facloc.engines.balancing.ranking import can_rank, rank_sites
from pyomo_facloc.engines.general.whole_mip import solve_as_written
from pyomo_facloc.heuristics.algorithms import TCLA
from pyomo_facloc.modelling.deferred import is_affordable
from pyomo_facloc.problems.tclp.enumeration import enumerate_front, enumeration_work
from pyomo_facloc.problems.tclp.pareto_search import ParetoSearch
from pyomo_facloc.problems.tclp.pareto_set import ParetoSet
from pyomo_facloc.problems.tclp.pymoo_problem import FrontProblem
from pyomo_facloc.problems.tclp.scorer import TCLPScorer
from pyomo_facloc.solving.heuristic import run_algorithm

#: Operations per second in the enumeration, on a modest machine.
ENUMERATION_RATE = 200_000_000
#: Annealing runs without a better front before the search ends.
PATIENCE = 150
#: The share of the time that the search gets if the solver is to follow it.
SEARCH_SHARE = 0.25


class FrontEngine(Engine):
    """Searches for the front, and then has the solver prove its most even plan."""

    scorer_type = TCLPScorer

    def start(self) -> None:
        problem, pareto, self.is_spent = self.problem, ParetoSet(self.incumbent), True
        is_small = is_affordable(2 * problem.algebra_size, self.clock.remaining)
        search_front(pareto, self.resources, SEARCH_SHARE if is_small else 1.0)
        if pareto.is_complete:
            self.incumbent.prove_no_better_plan()
        elif is_small and problem.model is not None and not self.incumbent.finished:
            solve_as_written(problem.model(), self.incumbent, self.backend)


def search_front(pareto: ParetoSet, resources: Resources, share: float = 1.0) -> None:
    """Try every plan if that fits in half the time; otherwise search, for `share` of the time."""
    incumbent, clock = pareto.incumbent, pareto.incumbent.clock
    instance = incumbent.scorer.instance
    pareto.offer([incumbent.plan])
    if not can_rank(instance.distances, max(1.0, clock.remaining)):
        with clock.for_at_most(clock.remaining / 2):  # TCLA takes few steps at this size
            pareto.offer([sampled_descent(incumbent, incumbent.plan, 1.0, True, resources.rng)])
        run_algorithm(TCLA(), FrontProblem(pareto), resources.backend.seed)
        return
    ranking = rank_sites(instance.distances)
    affordable = min(clock.remaining / 2, 3600) * ENUMERATION_RATE
    if enumeration_work(incumbent.rules, instance.n_demand) < affordable:
        enumerate_front(pareto, ranking)
        return
    start, deadline = incumbent.plan, clock.elapsed + share * clock.remaining

    def explore(rng: Generator) -> None:
        ParetoSearch(pareto, ranking, rng).run(start, PATIENCE, deadline)

    with on_other_threads(explore, incumbent, resources.threads, resources.rng):
        explore(resources.rng)
