"""The search for TCLP's front, and the engine that takes the most even plan from it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from pyomo_facloc.core.engine import Engine, Resources
from pyomo_facloc.core.moves import sampled_descent
from pyomo_facloc.core.problem import has_few_pairs
from pyomo_facloc.core.schedule import on_other_threads
from pyomo_facloc.engines.balancing.ranking import Ranking, can_rank, rank_sites
from pyomo_facloc.heuristics.algorithms import TCLA
from pyomo_facloc.problems.tclp.branching import FrontTree, Region
from pyomo_facloc.problems.tclp.pareto_search import ParetoSearch
from pyomo_facloc.problems.tclp.pareto_set import ParetoSet
from pyomo_facloc.problems.tclp.pymoo_problem import FrontProblem
from pyomo_facloc.problems.tclp.scorer import SCORE_ROUNDING, TCLPScorer
from pyomo_facloc.solving.heuristic import run_algorithm


@dataclass(frozen=True)
class FrontTuning:
    """The search and the tree take turns, each of which is longer than the last."""

    #: The tree has the first try at a small problem, for so long.
    small_seconds: float = 0.5
    first_seconds: float = 0.05
    growth: float = 1.5
    #: The tree's turn as a multiple of the search's: if that found a new point, and if it did not.
    short_proof: float = 0.25
    long_proof: float = 5.0
    #: With more sites only the end with the shortest trips is in reach, so its turns stay short.
    few_sites: int = 64
    #: The tree keeps a cost for each pair, and a multiplier for each pair at its deepest.
    most_pairs: int = 2_000_000


TUNING = FrontTuning()


class FrontEngine(Engine):
    """Searches the whole front, since that leads to even plans, but proves only the most even."""

    scorer_type = TCLPScorer

    def start(self) -> None:
        pareto, self.is_spent = ParetoSet(self.incumbent), True
        search_front(pareto, self.resources, is_most_even=True)
        if pareto.is_complete:
            self.incumbent.prove_no_better_plan()


def search_front(pareto: ParetoSet, resources: Resources, is_most_even: bool = False) -> None:
    """Search and branch in turns, until the front is proven or the time is up."""
    incumbent, clock, rng = pareto.incumbent, pareto.incumbent.clock, resources.rng
    distances = incumbent.scorer.distances
    pareto.offer([incumbent.plan])
    if not can_rank(distances, max(1.0, clock.remaining)):
        with clock.for_at_most(clock.remaining / 2):  # TCLA takes few steps at this size
            pareto.offer([sampled_descent(incumbent, incumbent.plan, 1.0, True, rng)])
        run_algorithm(TCLA(), FrontProblem(pareto), resources.backend.seed)
        return
    ranking = rank_sites(distances)

    def assist(own_rng: Generator) -> None:
        ParetoSearch(pareto, ranking, own_rng).run()

    with on_other_threads(assist, incumbent, resources.threads, rng):
        search = ParetoSearch(pareto, ranking, rng)
        if max(distances.shape) * distances.shape[1] > TUNING.most_pairs:
            search.run()
        else:
            _take_turns(search, _FrontProof(pareto, ranking, is_most_even))


def _take_turns(search: ParetoSearch, proof: "_FrontProof") -> None:
    pareto, clock, seconds = search.pareto, search.incumbent.clock, TUNING.first_seconds
    if has_few_pairs(pareto.scorer):
        with clock.for_at_most(TUNING.small_seconds):
            proof.go_on()
    is_in_reach = search.incumbent.rules.n_sites <= TUNING.few_sites
    while not (pareto.is_complete or search.incumbent.finished):
        began, known = clock.elapsed, pareto.improvements
        search.run(deadline=began + seconds)
        is_stuck = pareto.improvements == known
        share = TUNING.long_proof if is_in_reach and is_stuck else TUNING.short_proof
        with clock.for_at_most((share + is_in_reach) * (clock.elapsed - began)):
            proof.go_on()
        seconds = min(TUNING.growth * seconds, clock.limit / 30)


class _FrontProof:
    """Proves the front from its shortest trips upwards, by a tree for ever more of its points."""

    def __init__(self, pareto: ParetoSet, ranking: Ranking, is_most_even: bool) -> None:
        self.pareto, self.ranking, self.is_most_even = pareto, ranking, is_most_even
        self._tree: FrontTree | None = None
        self._least, self._n_points = 0.0, 1

    def go_on(self) -> None:
        """Work until the clock expires or the front is proven."""
        pareto, total = self.pareto, self.pareto.scorer.total_weight
        while not pareto.is_complete:
            self._tree = self._tree or FrontTree(pareto, self.ranking, self._next_region())
            if not self._tree.explore():
                return
            self._least, self._tree = self._tree.region.most, None
            pareto.proven_mean = self._least / total
            pareto.is_complete = self._least >= pareto.scorer.limit * total

    def _next_region(self) -> Region:
        scorer, count = self.pareto.scorer, self._n_points
        travels = np.sort(self.pareto.objectives[:, 1]) * scorer.total_weight * (1 + SCORE_ROUNDING)
        travels, self._n_points = travels[travels > self._least], 2 * count
        most = math.inf if self.is_most_even or len(travels) <= count else travels[count - 1]
        return Region(
            self._least, float(min(most, scorer.limit * scorer.total_weight)), self.is_most_even
        )
