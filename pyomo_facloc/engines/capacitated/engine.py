"""From the plain problem's plan: rebuilds, a bound and the solver, in turns."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from pyomo_facloc.core.clock import OutOfTime
from pyomo_facloc.core.construction import repair
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.schedule import helped
from pyomo_facloc.engines.capacitated.region_search import HEAT, RegionSearch, near_sites_of
from pyomo_facloc.engines.capacitated.restricted_mips import (
    Question,
    ask,
    pairs_left,
    prove_on,
    settle,
)
from pyomo_facloc.engines.capacitated.scorer import CapacityScorer
from pyomo_facloc.engines.median.branching import Tree
from pyomo_facloc.engines.median.diving import dive
from pyomo_facloc.engines.median.lagrangian_bound import LagrangianBound
from pyomo_facloc.solving.request import Request

#: Work per second, on a modest machine, and that of a first run for each point.
WORK_RATE, FIRST_WORK = 150_000_000, 10_000
#: The most of the time left that the bound gets, and that one turn of the solver does.
BOUND_SHARE, SOLVER_SHARE = 0.25, 0.6
#: Branching raises the bound only if the relaxation leaves no more sites partly open.
MOST_IN_DOUBT = 40
#: So few pairs go straight to the solver.
SMALL_PROOF = 3000
#: Each such share of the gap that a tree is to close makes it about so many times larger,
#: until two trees with more than so much work tell better.
GOAL_STEP, GOAL_GROWTH, SMALL_TREE = 0.15, 12.0, 5e7
#: The work for shortening trips at the end, for each point and at most, and the solver's seconds.
SHORTENING_WORK, MOST_SHORTENING, SHORTENING_SECONDS = 100_000, 1e8, 1.0


class Capacitated:
    """For objectives that are a sum over the points. Subclasses bring the others."""

    #: The most of the time that the problem without capacities gets, and the gap that will do.
    plain_share, plain_gap = 0.05, 0.005

    def __init__(self, incumbent: Incumbent, request: Request) -> None:
        assert isinstance(incumbent.scorer, CapacityScorer)
        self.incumbent, self.request, self.scorer = incumbent, request, incumbent.scorer
        self.near_sites = near_sites_of(incumbent)
        self.bound: LagrangianBound | None = None
        #: The plans on whose sites nothing beats the best.
        self._settled: set[bytes] = set()

    def solve(self, plain: Incumbent, resume_plain: Callable[[float], None]) -> None:
        """`plain` is the search without capacities, which can go on for so many more seconds."""
        self.plain, self.resume_plain = plain, resume_plain
        incumbent, region_search = self.incumbent, self._region_search(self.request.rng)
        effort = float(FIRST_WORK * max(100, len(self.scorer.loads)))
        self._find_a_plan(region_search, plain.allowed, effort)
        if incumbent.best is None:
            return
        with helped(incumbent, self.request, self._help):
            self.improve(region_search, effort / 4, math.inf)
            self.raise_bound()
            stale, next_proof = 0, 0.0
            patience = 5 if 50 <= len(self.scorer.loads) <= 200 else 2  # there, a round is cheap
            while not incumbent.finished:
                before, left = incumbent.value, 0.97 * incumbent.clock.remaining
                is_last = 6 * effort / WORK_RATE > left > 0.2 and next_proof > 0
                is_stuck = stale > 0 and self.bound is not None
                if is_stuck:
                    self._start_afresh(min(effort, WORK_RATE * left))
                work = 1e15 if is_last else effort / (1 + is_stuck)
                self.improve(region_search, work, max(0.97 * incumbent.clock.remaining, 1e-3))
                stale, effort = stale + 1 if incumbent.value == before else 0, 2 * effort
                is_due = stale >= patience or incumbent.clock.elapsed > incumbent.clock.limit / 6
                if is_due and incumbent.clock.elapsed >= next_proof and not incumbent.finished:
                    before = incumbent.value
                    self.prove(SOLVER_SHARE * incumbent.clock.remaining)
                    next_proof = self.next_proof(incumbent.value < before)

    def next_proof(self, has_improved: bool) -> float:
        return 3 * self.incumbent.clock.elapsed

    def _find_a_plan(self, region_search: RegionSearch, start: Any, effort: float) -> None:
        incumbent, scorer = self.incumbent, self.scorer
        self.construct()
        incumbent.offer(start)
        if incumbent.best is not None and math.isfinite(scorer.score(start)):
            return
        region_search.start(self.first_costs(), incumbent.rules, start, scorer.assignment(start))
        self._serve_everyone(region_search, effort)
        has_asked = False
        while incumbent.best is None and not incumbent.finished:
            scorer.adopt(*region_search.current())  # to say what is left out
            if not has_asked and effort > WORK_RATE / 20:
                has_asked = True
                if (
                    ask(
                        incumbent,
                        self.request,
                        self.any_plan(),
                        SOLVER_SHARE * incumbent.clock.remaining,
                    ).status
                    == "infeasible"
                ):
                    incumbent.why_infeasible = scorer.why_no_plan(incumbent.rules)
            self._serve_everyone(region_search, effort := 2 * effort)

    def construct(self) -> None:
        """Offer a plan that is made from nothing, if the problem has a quick way to one."""

    def _serve_everyone(self, region_search: RegionSearch, effort: float) -> None:
        region_search.run(effort, until_served=self.scorer.counts_every_point)

    def first_costs(self) -> Any:
        return self.scorer.costs()

    def any_plan(self) -> Question:
        return Question(self.incumbent.rules, self.scorer.costs().limit, is_first_enough=True)

    def improve(self, region_search: RegionSearch, work: float, seconds: float) -> None:
        best = self._best
        region_search.start(
            self.scorer.costs(), self.incumbent.rules, best, self.scorer.assignment(best)
        )
        region_search.run(work, seconds)

    def raise_bound(self) -> None:
        """The Lagrangian bound with a knapsack at each site, and a few plans rounded from it."""
        incumbent, scorer, rng = self.incumbent, self.scorer, self.request.rng
        if incumbent.finished:
            return
        cost_model = scorer.plain.cost_model._replace(
            has_gaps=True, loads=scorer.loads, capacities=scorer.capacities
        )
        is_whole = not scorer.is_split and cost_model.is_whole(scorer.distances)
        bound = self.bound = LagrangianBound(
            incumbent, cost_model, ~incumbent.rules.must_close, is_whole
        )
        deadline = incumbent.clock.elapsed + BOUND_SHARE * incumbent.clock.remaining
        while not (incumbent.finished or bound.has_converged):
            bound.advance(rng, math.inf)
            if incumbent.clock.elapsed > deadline - 0.2 * BOUND_SHARE * incumbent.clock.remaining:
                break
        for _ in range(3):
            if incumbent.clock.elapsed <= deadline:
                self._round_the_bound(FIRST_WORK * len(scorer.loads) / 4, heat=0.0)

    def _start_afresh(self, work: float) -> None:
        """Several short runs, some of them hot, get out of what one long run does not."""
        short = 4.0 * FIRST_WORK * len(self.scorer.loads)
        for _ in range(math.ceil(work / 2 / short)):
            self._round_the_bound(short, HEAT * self.request.rng.choice([1, 3, 10]))

    def _round_the_bound(self, work: float, heat: float) -> None:
        """A fresh start, where the relaxation points."""
        incumbent, scorer, bound, rng = self.incumbent, self.scorer, self.bound, self.request.rng
        if bound is None or incumbent.finished:
            return
        sites = np.sort(bound.promising(rng)[: 20 + 4 * len(self._best)])
        plan = repair(
            incumbent, dive(bound, bound.relaxation(sites, bound.multipliers, 1.5), rng)[0], rng
        )
        if len(plan) and incumbent.rules.violation(plan) == 0:
            region_search = self._region_search(rng)
            region_search.start(scorer.costs(), incumbent.rules, plan, scorer.assignment(plan))
            region_search.run(work, heat=heat)

    def prove(self, seconds: float) -> None:
        """Branching on sites comes first, unless what the bound leaves is small for a solver."""
        incumbent, bound = self.incumbent, self.bound
        if bound is None or not math.isfinite(bound.value):
            return
        bound.fix_sites()
        if incumbent.finished:
            return
        deadline, pairs = incumbent.clock.elapsed + seconds, pairs_left(bound, seconds)
        if pairs is None or len(pairs.points) > SMALL_PROOF:
            self._branch(bound, seconds if pairs is None else seconds / 3)
        if pairs is not None and not incumbent.finished:
            prove_on(pairs, bound, self.request, deadline - incumbent.clock.elapsed)

    def _branch(self, bound: LagrangianBound, seconds: float) -> None:
        """Prove ever higher bounds, while few sites are in doubt."""
        incumbent, deadline = self.incumbent, self.incumbent.clock.elapsed + seconds
        fractional = np.count_nonzero((bound.shares > 0.05) & (bound.shares < 0.95))
        share = GOAL_STEP if fractional <= MOST_IN_DOUBT else math.inf
        growth, last = GOAL_GROWTH, None
        while share < 1 + 2 * GOAL_STEP and not incumbent.finished:
            goal, began = (
                bound.value + share * (incumbent.value - bound.value),
                incumbent.clock.elapsed,
            )
            if goal <= incumbent.bound:
                share += GOAL_STEP / 2
                continue
            tree = Tree(bound, goal)
            while not (
                tree.is_explored or incumbent.finished or incumbent.clock.elapsed > deadline
            ):
                tree.explore(1e7)
                if not self._settle_leaves(tree, deadline):
                    return
            room = 0.7 * (deadline - incumbent.clock.elapsed) / (incumbent.clock.elapsed - began)
            if not tree.is_explored or room < 1.2:
                return
            if last is not None and last[1] > SMALL_TREE:
                growth = max(2.0, (tree.work / last[1]) ** (GOAL_STEP / (share - last[0])))
            last = share, tree.work
            share += GOAL_STEP * min(2.0 if growth < 4 else 1.0, math.log(room, growth))

    def _settle_leaves(self, tree: Tree, deadline: float) -> bool:
        while tree.leaves:
            leaf, seconds = tree.leaves[-1], deadline - self.incumbent.clock.elapsed
            is_settled = leaf.bound >= tree.enough or leaf.plan.tobytes() in self._settled
            if not (is_settled or settle(leaf, tree.root, self.request, seconds / 2)):
                return False
            if leaf.bound < tree.enough:
                self._settled.add(leaf.plan.tobytes())
            tree.leaves.pop()
        tree.explore(0)  # for its bound
        return True

    def shorten_trips(self, may_move: bool) -> None:
        """Keep the objective, and lower the total weighted distance."""
        main, scorer, best = self.incumbent, self.scorer, self._best
        if main.clock.expired:
            return
        size, is_open = len(best), np.isin(np.arange(main.rules.n_sites), best)
        pinned = replace(main.rules, fewest=size, most=size, must_open=is_open, must_close=~is_open)
        rules = replace(main.rules, fewest=size, most=size) if may_move else pinned
        terms = scorer.costs(self.longest_allowed())
        ties: Any = _Ties(scorer, rules, main.clock)
        ties.offer(best)
        region_search = RegionSearch(
            ties, scorer, self.near_sites if may_move else near_sites_of(ties), self.request.rng
        )
        with suppress(KeyboardInterrupt):
            region_search.start(terms, rules, best, scorer.assignment(best))
            region_search.run(min(MOST_SHORTENING, SHORTENING_WORK * len(scorer.loads)))
            missing = scorer.assignment(ties.best).missing(len(scorer.loads))
            allowed = min(self.most_left_out(), float(missing @ scorer.weights))
            question = Question(
                rules if rules.n_sites <= 12 else pinned,
                terms.limit,
                most_left_out=allowed,
                is_travel=True,
            )
            if question.rules is rules or np.array_equal(ties.best, best):
                ask(ties, self.request, question, SHORTENING_SECONDS, start=ties.best)
        if not main.offer(ties.best):
            main.best = ties.best

    def longest_allowed(self) -> float:
        return math.inf

    def most_left_out(self) -> float:
        """The weight that an equally good plan may leave unserved."""
        return 0.0 if self.scorer.counts_every_point else self.incumbent.value

    @property
    def _best(self) -> Any:
        return self.incumbent.best

    def _region_search(self, rng: Generator) -> RegionSearch:
        return RegionSearch(self.incumbent, self.scorer, self.near_sites, rng)

    def _help(self, rng: Generator) -> None:
        region_search, effort = self._region_search(rng), float(FIRST_WORK * len(self.scorer.loads))
        with suppress(OutOfTime):
            while not self.incumbent.finished:
                self.improve(
                    region_search,
                    effort := 2 * effort,
                    max(1e-3, 0.9 * self.incumbent.clock.remaining),
                )


class _Ties(Incumbent):
    """Its best plan is the first by objective, and then by travel."""

    def offer(self, plan: Any) -> bool:
        is_better = self.best is None or self.scorer.rank(plan) < self.scorer.rank(self.best)
        if is_better and self.rules.violation(plan) == 0:
            self.best, self.value = plan, self.scorer.score(plan)
            self.scorer.hold(plan)
        return is_better
