"""The engine for LTCFLP: annealing on overloads, in turns with proofs under the best plan's cap."""

from dataclasses import dataclass

from numpy.random import Generator

from pyomo_facloc.core.clock import Clock
from pyomo_facloc.core.engine import NEVER, Engine, Pace, Turn
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.engines.balancing.capped_mip import CappedLoads
from pyomo_facloc.engines.balancing.load_tree import LoadTree
from pyomo_facloc.engines.balancing.overload_search import OverloadSearch
from pyomo_facloc.engines.balancing.ranking import can_rank, rank_sites
from pyomo_facloc.engines.balancing.scorer import LargestLoadScorer
from pyomo_facloc.modelling.deferred import is_affordable


@dataclass(frozen=True)
class BalancingTuning:
    #: The MIP shrinks with every better plan, so the search gets twice the solver's time.
    pace: Pace = Pace(growth=3, pause=2)
    #: The most operations to spend on finding the assignments that a cap rules out.
    most_screening: float = 1e9
    #: With up to so many sites, branching on loads gets a turn before the solver's.
    few_sites: int = 64


class BalancingEngine(Engine):
    scorer_type = LargestLoadScorer
    tuning = BalancingTuning()

    @classmethod
    def accepts(cls, problem: Problem, clock: Clock) -> bool:
        return super().accepts(problem, clock) and can_rank(
            problem.scorer.distances, clock.remaining
        )

    def start(self) -> None:
        n_points, n_sites = self.scorer.distances.shape
        self._ranking = rank_sites(self.scorer.distances)
        can_screen = n_points**2 * n_sites <= self.tuning.most_screening
        self._proof = CappedLoads(self.incumbent, self._ranking) if can_screen else None
        self._search = OverloadSearch(self.incumbent, self._ranking, self.rng)
        is_few = n_sites <= self.tuning.few_sites
        self._tree = LoadTree(self.incumbent, self._ranking) if is_few else None

    def improve(self, turn: Turn) -> None:
        if turn.number > 0 or not self.problem.is_small:
            self._search.run()

    def prove(self, turn: Turn) -> Pace:
        if self._tree is not None:
            with self.clock.for_at_most(turn.proof_seconds):
                is_exhausted = self._tree.explore()
            if is_exhausted:
                self.incumbent.prove_no_better_plan()
        if self._proof is None or not is_affordable(3 * self._proof.size(), self.clock.remaining):
            return NEVER if self._tree is None else self.tuning.pace
        if not self.incumbent.finished:
            self._proof.prove(self.backend, turn.proof_seconds)
        return self.tuning.pace

    def assist(self, rng: Generator) -> None:
        search = OverloadSearch(self.incumbent, self._ranking, rng)
        while not self.incumbent.finished:
            search.run()
