"""Capacities with a sum as the objective: p-median, fixed charge and MSCP."""

import math
from dataclasses import dataclass

import numpy as np

from pyomo_facloc.core.construction import repair
from pyomo_facloc.engines.capacitated.engine import CapacitatedEngine, CapacitatedTuning
from pyomo_facloc.engines.capacitated.region_search import HEAT, RegionSearch
from pyomo_facloc.engines.covering.scorer import CoverageScorer
from pyomo_facloc.engines.median.branching import Tree
from pyomo_facloc.engines.median.cost_model import CostModel
from pyomo_facloc.engines.median.diving import dive
from pyomo_facloc.engines.median.lagrangian_bound import LagrangianBound
from pyomo_facloc.engines.median.scorer import TravelScorer


@dataclass(frozen=True)
class TotalCostTuning(CapacitatedTuning):
    #: So few pairs go straight to the solver, with no branching first.
    small_proof: int = 3000
    #: Branching raises the bound only if the relaxation leaves no more sites partly open.
    most_fractional: int = 40
    #: Each such share of the gap that a tree is to close makes it about `goal_growth` times larger.
    goal_step: float = 0.15
    goal_growth: float = 12.0
    #: Two trees with more work than this tell the true growth.
    small_tree: float = 5e7


class TotalCostEngine(CapacitatedEngine):
    """Its bound is the median engine's, with a fractional knapsack at each site."""

    plain_type = TravelScorer, CoverageScorer
    tuning = TotalCostTuning()
    bound: LagrangianBound | None = None

    @property
    def has_ties(self) -> bool:
        return not self.scorer.counts_every_point

    def search(self, regions: RegionSearch, work: float, seconds: float) -> None:
        """Restart the region search at the best plan, and anneal for this work and time."""
        best = self.incumbent.plan
        regions.start(self.scorer.costs(), self.rules, best, self.scorer.assignment(best))
        regions.run(work, seconds)

    @property
    def _cost_model(self) -> CostModel:
        scorer, plain = self.scorer, self.scorer.plain
        assert isinstance(plain, TravelScorer | CoverageScorer)
        return plain.cost_model._replace(
            has_gaps=True, loads=scorer.loads, capacities=scorer.capacities
        )

    def solve_whole(self) -> None:
        self.mips.least_cost(self._cost_model, self.clock.remaining)

    def raise_bound(self) -> None:
        """Raise the Lagrangian bound, and round a few plans from its relaxation."""
        scorer, clock, costs = self.scorer, self.clock, self._cost_model
        is_whole = not scorer.is_split and costs.is_whole(scorer.distances)
        bound = self.bound = LagrangianBound(
            self.incumbent, costs, ~self.rules.must_close, is_whole
        )
        #: The plans on whose sites nothing beats the best.
        self._exhausted: set[bytes] = set()
        steps_end, rounding_end = (clock.deadline(s * self.tuning.bound_share) for s in (0.85, 1))
        while not (self.incumbent.finished or bound.has_converged):
            bound.advance(self.rng, math.inf)
            if clock.elapsed > steps_end:
                break
        for _ in range(3):
            if clock.elapsed <= rounding_end:
                self._start_from_relaxation(self.tuning.first_work * len(scorer.loads) / 4, 0.0)

    def diversify(self, work: float, effort: float) -> float:
        """Several short runs, some of them hot, escape what one long run does not."""
        short = 4.0 * self.tuning.first_work * len(self.scorer.loads)
        for _ in range(math.ceil(work / 2 / short)):
            self._start_from_relaxation(short, HEAT * self.rng.choice([1, 3, 10]))
        return effort / 2

    def _start_from_relaxation(self, work: float, heat: float) -> None:
        incumbent, scorer, bound, rng = self.incumbent, self.scorer, self.bound, self.rng
        if bound is None or incumbent.finished:
            return
        plan = repair(incumbent, dive(bound, rng)[0], rng)
        if len(plan) and self.rules.violation(plan) == 0:
            regions = self.new_region_search(rng)
            regions.start(scorer.costs(), self.rules, plan, scorer.assignment(plan))
            regions.run(work, heat=heat)

    def close_gap(self, seconds: float) -> None:
        """Branch on sites first, unless what the bound leaves is small for the solver."""
        if (bound := self.bound) is None or not math.isfinite(bound.value):
            return
        bound.fix_sites()
        if self.incumbent.finished:
            return
        deadline, pairs = self.clock.elapsed + seconds, self.mips.pairs_left(bound, seconds)
        if pairs is None or len(pairs.points) > self.tuning.small_proof:
            self._branch(bound, self.clock.elapsed + (seconds if pairs is None else seconds / 3))
        if pairs is not None and not self.incumbent.finished:
            self.mips.prove_on(pairs, bound, deadline - self.clock.elapsed)

    def _branch(self, bound: LagrangianBound, deadline: float) -> None:
        """Prove ever higher bounds with ever larger trees, as far as the time seems to allow."""
        incumbent, clock, step = self.incumbent, self.clock, self.tuning.goal_step
        fractional = np.count_nonzero((bound.shares > 0.05) & (bound.shares < 0.95))
        share = step if fractional <= self.tuning.most_fractional else math.inf
        growth, last_share, last_work = self.tuning.goal_growth, 0.0, 0.0
        while share < 1 + 2 * step and not incumbent.finished:
            goal, began = bound.value + share * (incumbent.value - bound.value), clock.elapsed
            if goal <= incumbent.bound:
                share += step / 2
                continue
            tree = Tree(bound, goal)
            while not (tree.is_explored or incumbent.finished or clock.elapsed > deadline):
                tree.explore(1e7)
                if not self._exhaust_leaves(tree, deadline):
                    return
            room = 0.7 * (deadline - clock.elapsed) / (clock.elapsed - began)
            if not tree.is_explored or room < 1.2:
                return
            if last_work > self.tuning.small_tree:
                growth = max(2.0, (tree.work / last_work) ** (step / (share - last_share)))
            last_share, last_work = share, tree.work
            share += step * min(2.0 if growth < 4 else 1.0, math.log(room, growth))

    def _exhaust_leaves(self, tree: Tree, deadline: float) -> bool:
        """Have the solver assign points at each leaf of the tree, and say whether it finished."""
        while tree.leaves:
            leaf, seconds = tree.leaves[-1], deadline - self.clock.elapsed
            is_known = leaf.bound >= tree.enough or leaf.plan.tobytes() in self._exhausted
            if not (is_known or self.mips.exhaust_leaf(leaf, tree.root, seconds / 2)):
                return False
            if leaf.bound < tree.enough:
                self._exhausted.add(leaf.plan.tobytes())
            tree.leaves.pop()
        tree.explore(0)  # for its bound
        return True
