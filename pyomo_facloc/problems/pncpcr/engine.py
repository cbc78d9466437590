"""The engine for pNCPCR: annealing, in turns with a tree and with MIPs on the centres alone."""

import math
from dataclasses import dataclass

from numpy.random import Generator

from pyomo_facloc.core.construction import resized
from pyomo_facloc.core.engine import Engine, Pace, Turn
from pyomo_facloc.engines.general.site_program import ANY_ANSWER
from pyomo_facloc.engines.general.whole_mip import solve_as_written
from pyomo_facloc.modelling.deferred import is_affordable
from pyomo_facloc.modelling.remaking import plain_copy
from pyomo_facloc.problems.pncpcr.branching import RemedyTree, fits_in_memory
from pyomo_facloc.problems.pncpcr.remedies import reach_within
from pyomo_facloc.problems.pncpcr.scorer import PNCPCRScorer
from pyomo_facloc.problems.pncpcr.threshold_mip import threshold_mip, threshold_size
from pyomo_facloc.problems.pncpcr.trip_search import TripSearch


@dataclass(frozen=True)
class NextCenterTuning:
    #: The first proof gets so many seconds, each later one twice as many, and the search as long.
    first_seconds: float = 0.1
    pace: Pace = Pace(growth=2, pause=0.5)
    #: The tree's operations in a second, on a modest machine.
    work_rate: float = 5e8
    #: Of a proof's time: for the tree that would end the solve, and for each lower goal.
    tree_share: float = 0.7
    goal_share: float = 0.15
    #: The tree's bound is not raised further once the gap is below this share.
    close_gap: float = 0.01
    #: With more centres than this, the solver proves more than the tree does.
    few_centres: int = 12
    #: A lower goal lies this share of the gap above the bound.
    goal_step: float = 0.3
    #: The solver starts afresh each time. So once the search is stuck and turns are this long, it
    #: gets a multiple of its turn, though at most a share of the time left.
    long_turn: float = 0.75
    long_multiple: float = 7.0
    long_share: float = 0.65


class NextCenterEngine(Engine):
    """It bounds the objective by refuting goals: first the best plan's, and then lower ones."""

    scorer_type = PNCPCRScorer
    scorer: PNCPCRScorer
    tuning = NextCenterTuning()
    first_proof_seconds = tuning.first_seconds

    def start(self) -> None:
        self._search = TripSearch(self.incumbent, self.scorer, self.rng)
        self._tree: RemedyTree | None = None
        self._lower_tree: RemedyTree | None = None

    def improve(self, turn: Turn) -> None:
        if turn.number > 0 or not self.problem.is_small:
            self._search.run()

    def prove(self, turn: Turn) -> Pace:
        tuning, seconds = self.tuning, turn.proof_seconds
        is_few = self.rules.most <= tuning.few_centres
        if fits_in_memory(self.scorer.nodes, self._limit_below(self.incumbent.value)):
            self._branch(seconds * (1.0 if is_few else tuning.goal_share))
        if not is_few:
            self._refute_by_solver(seconds, is_stuck=turn.fruitless >= 2)
        if self.rules.rows and turn.proof_seconds >= 1:
            self._solve_whole(seconds)
        return tuning.pace

    def _limit_below(self, goal: float) -> float:
        return self.scorer.longest_trip_below(goal, self.rules)

    def _lower_goal(self) -> float:
        bound, value = self.incumbent.bound, self.incumbent.value
        return bound + self.tuning.goal_step * (value - bound)

    def _branch(self, seconds: float) -> None:
        """Go on with the tree for the best plan's value, and then raise the bound from below."""
        incumbent, work = self.incumbent, seconds * self.tuning.work_rate
        self._tree = self._tree or RemedyTree(incumbent, self.scorer, math.inf)
        if self._tree.explore(self.tuning.tree_share * work):
            incumbent.prove_no_better_plan()
        while incumbent.best is not None and not incumbent.finished:
            if self._lower_tree is None or self._lower_tree.goal <= incumbent.bound:
                self._lower_tree = RemedyTree(incumbent, self.scorer, self._lower_goal())
            if not self._lower_tree.explore(self.tuning.goal_share * work):
                return
            self._raise_bound_past(self._lower_tree.goal)
            if incumbent.value - incumbent.bound <= self.tuning.close_gap * incumbent.value:
                return

    def _raise_bound_past(self, goal: float) -> None:
        """Record that no plan is below a goal. With whole lengths, the bound rounds up."""
        scorer = self.scorer
        if scorer.has_whole_lengths and not scorer.has_stock:
            goal = max(goal, float(scorer.trip_cost(self._limit_below(goal) + 1)))
        self.incumbent.raise_bound(min(goal, self.incumbent.value))

    def _refute_by_solver(self, seconds: float, is_stuck: bool) -> None:
        """Ask whether all trips can be short enough for a better plan, or else for a lower goal."""
        incumbent, tuning = self.incumbent, self.tuning
        at_length = min(tuning.long_multiple * seconds, tuning.long_share * self.clock.remaining)
        for_proof = max(seconds, at_length) if is_stuck and seconds >= tuning.long_turn else seconds
        if not incumbent.finished and self._is_refuted(incumbent.value, for_proof):
            incumbent.prove_no_better_plan()
        deadline = self.clock.elapsed + seconds / 2
        while (
            incumbent.best is not None and not incumbent.finished and self.clock.elapsed < deadline
        ):
            if not self._is_refuted(goal := self._lower_goal(), seconds / 4):
                return
            self._raise_bound_past(goal)

    def _is_refuted(self, goal: float, seconds: float) -> bool:
        nodes, rules = self.scorer.nodes, self.rules
        reach = reach_within(nodes, rules, self._limit_below(goal))
        if not is_affordable(threshold_size(reach), min(10 * seconds, self.clock.remaining)):
            return False
        answer = threshold_mip(nodes, reach, rules).solve(
            self.backend, seconds, ANY_ANSWER, is_proof=True
        )
        if answer.plan is not None:
            plan = resized(rules, answer.plan, rules.most, self.rng)
            self.incumbent.offer(plan)
            self._search.mend(plan)
        return answer.status == "infeasible"

    def _solve_whole(self, seconds: float) -> None:
        """Give the solver the model, since the tree tests the user's rows only on full plans."""
        problem, incumbent = self.problem, self.incumbent
        if (
            incumbent.finished
            or problem.model is None
            or not is_affordable(problem.algebra_size, self.clock.remaining)
        ):
            return
        copy = plain_copy(problem.model(), self.rules, formulation="linear")
        if incumbent.best is not None:
            copy.rule_out_worse_than(incumbent.value)
        solve_as_written(copy, incumbent, self.backend, seconds)

    def assist(self, rng: Generator) -> None:
        search = TripSearch(self.incumbent, self.scorer, rng)
        while not self.incumbent.finished:
            search.run()
