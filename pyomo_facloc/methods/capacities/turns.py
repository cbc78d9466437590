"""From the plain problem's plan: rebuilds, a bound and the solver, in turns."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from pyomo_facloc.clock import OutOfTime
from pyomo_facloc.methods.capacities.subproblems import Question, ask, pairs_left, prove_on, settle
from pyomo_facloc.methods.request import Request
from pyomo_facloc.methods.threads import helped
from pyomo_facloc.search.capacities.rebuilding import HEAT, Rebuilder, near_sites_of
from pyomo_facloc.search.capacities.scorer import CapacityScorer
from pyomo_facloc.search.cheapest.bound import PriceBound
from pyomo_facloc.search.cheapest.branching import Tree
from pyomo_facloc.search.cheapest.diving import dive
from pyomo_facloc.search.construction import repair
from pyomo_facloc.search.state import Search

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

    def __init__(self, search: Search, request: Request) -> None:
        assert isinstance(search.scorer, CapacityScorer)
        self.search, self.request, self.scorer = search, request, search.scorer
        self.near_sites = near_sites_of(search)
        self.bound: PriceBound | None = None
        #: The plans on whose sites nothing beats the best.
        self._settled: set[bytes] = set()

    def solve(self, plain: Search, resume_plain: Callable[[float], None]) -> None:
        """`plain` is the search without capacities, which can go on for so many more seconds."""
        self.plain, self.resume_plain = plain, resume_plain
        search, rebuilder = self.search, self._rebuilder(self.request.rng)
        effort = float(FIRST_WORK * max(100, len(self.scorer.loads)))
        self._find_a_plan(rebuilder, plain.allowed, effort)
        if search.best is None:
            return
        with helped(search, self.request, self._help):
            self.improve(rebuilder, effort / 4, math.inf)
            self.raise_bound()
            stale, next_proof = 0, 0.0
            patience = 5 if 50 <= len(self.scorer.loads) <= 200 else 2  # there, a round is cheap
            while not search.finished:
                before, left = search.value, 0.97 * search.clock.remaining
                is_last = 6 * effort / WORK_RATE > left > 0.2 and next_proof > 0
                is_stuck = stale > 0 and self.bound is not None
                if is_stuck:
                    self._start_afresh(min(effort, WORK_RATE * left))
                work = 1e15 if is_last else effort / (1 + is_stuck)
                self.improve(rebuilder, work, max(0.97 * search.clock.remaining, 1e-3))
                stale, effort = stale + 1 if search.value == before else 0, 2 * effort
                is_due = stale >= patience or search.clock.elapsed > search.clock.limit / 6
                if is_due and search.clock.elapsed >= next_proof and not search.finished:
                    before = search.value
                    self.prove(SOLVER_SHARE * search.clock.remaining)
                    next_proof = self.next_proof(search.value < before)

    def next_proof(self, has_improved: bool) -> float:
        return 3 * self.search.clock.elapsed

    def _find_a_plan(self, rebuilder: Rebuilder, start: Any, effort: float) -> None:
        search, scorer = self.search, self.scorer
        self.construct()
        search.offer(start)
        if search.best is not None and math.isfinite(scorer.score(start)):
            return
        rebuilder.start(self.first_terms(), search.rules, start, scorer.service(start))
        self._serve_everyone(rebuilder, effort)
        has_asked = False
        while search.best is None and not search.finished:
            scorer.adopt(*rebuilder.current())  # to say what is left out
            if not has_asked and effort > WORK_RATE / 20:
                has_asked = True
                if (
                    ask(
                        search, self.request, self.any_plan(), SOLVER_SHARE * search.clock.remaining
                    ).status
                    == "infeasible"
                ):
                    search.why_infeasible = scorer.why_no_plan(search.rules)
            self._serve_everyone(rebuilder, effort := 2 * effort)

    def construct(self) -> None:
        """Offer a plan that is made from nothing, if the problem has a quick way to one."""

    def _serve_everyone(self, rebuilder: Rebuilder, effort: float) -> None:
        rebuilder.run(effort, until_served=self.scorer.counts_every_point)

    def first_terms(self) -> Any:
        return self.scorer.terms()

    def any_plan(self) -> Question:
        return Question(self.search.rules, self.scorer.terms().limit, is_first_enough=True)

    def improve(self, rebuilder: Rebuilder, work: float, seconds: float) -> None:
        best = self._best
        rebuilder.start(self.scorer.terms(), self.search.rules, best, self.scorer.service(best))
        rebuilder.run(work, seconds)

    def raise_bound(self) -> None:
        """The Lagrangian bound with a knapsack at each site, and a few plans rounded from it."""
        search, scorer, rng = self.search, self.scorer, self.request.rng
        if search.finished:
            return
        tariff = scorer.plain.tariff._replace(
            has_gaps=True, loads=scorer.loads, capacities=scorer.capacities
        )
        is_whole = not scorer.is_split and tariff.is_whole(scorer.distances)
        bound = self.bound = PriceBound(search, tariff, ~search.rules.must_close, is_whole)
        deadline = search.clock.elapsed + BOUND_SHARE * search.clock.remaining
        while not (search.finished or bound.has_converged):
            bound.advance(rng, math.inf)
            if search.clock.elapsed > deadline - 0.2 * BOUND_SHARE * search.clock.remaining:
                break
        for _ in range(3):
            if search.clock.elapsed <= deadline:
                self._round_the_bound(FIRST_WORK * len(scorer.loads) / 4, heat=0.0)

    def _start_afresh(self, work: float) -> None:
        """Several short runs, some of them hot, get out of what one long run does not."""
        short = 4.0 * FIRST_WORK * len(self.scorer.loads)
        for _ in range(math.ceil(work / 2 / short)):
            self._round_the_bound(short, HEAT * self.request.rng.choice([1, 3, 10]))

    def _round_the_bound(self, work: float, heat: float) -> None:
        """A fresh start, where the relaxation points."""
        search, scorer, bound, rng = self.search, self.scorer, self.bound, self.request.rng
        if bound is None or search.finished:
            return
        sites = np.sort(bound.promising(rng)[: 20 + 4 * len(self._best)])
        plan = repair(search, dive(bound, bound.market(sites, bound.prices, 1.5), rng)[0], rng)
        if len(plan) and search.rules.violation(plan) == 0:
            rebuilder = self._rebuilder(rng)
            rebuilder.start(scorer.terms(), search.rules, plan, scorer.service(plan))
            rebuilder.run(work, heat=heat)

    def prove(self, seconds: float) -> None:
        """Branching on sites comes first, unless what the bound leaves is small for a solver."""
        search, bound = self.search, self.bound
        if bound is None or not math.isfinite(bound.value):
            return
        bound.fix_sites()
        if search.finished:
            return
        deadline, pairs = search.clock.elapsed + seconds, pairs_left(bound, seconds)
        if pairs is None or len(pairs.points) > SMALL_PROOF:
            self._branch(bound, seconds if pairs is None else seconds / 3)
        if pairs is not None and not search.finished:
            prove_on(pairs, bound, self.request, deadline - search.clock.elapsed)

    def _branch(self, bound: PriceBound, seconds: float) -> None:
        """Prove ever higher bounds, while few sites are in doubt."""
        search, deadline = self.search, self.search.clock.elapsed + seconds
        fractional = np.count_nonzero((bound.shares > 0.05) & (bound.shares < 0.95))
        share = GOAL_STEP if fractional <= MOST_IN_DOUBT else math.inf
        growth, last = GOAL_GROWTH, None
        while share < 1 + 2 * GOAL_STEP and not search.finished:
            goal, began = bound.value + share * (search.value - bound.value), search.clock.elapsed
            if goal <= search.bound:
                share += GOAL_STEP / 2
                continue
            tree = Tree(bound, goal)
            while not (tree.is_explored or search.finished or search.clock.elapsed > deadline):
                tree.explore(1e7)
                if not self._settle_leaves(tree, deadline):
                    return
            room = 0.7 * (deadline - search.clock.elapsed) / (search.clock.elapsed - began)
            if not tree.is_explored or room < 1.2:
                return
            if last is not None and last[1] > SMALL_TREE:
                growth = max(2.0, (tree.work / last[1]) ** (GOAL_STEP / (share - last[0])))
            last = share, tree.work
            share += GOAL_STEP * min(2.0 if growth < 4 else 1.0, math.log(room, growth))

    def _settle_leaves(self, tree: Tree, deadline: float) -> bool:
        while tree.leaves:
            leaf, seconds = tree.leaves[-1], deadline - self.search.clock.elapsed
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
        main, scorer, best = self.search, self.scorer, self._best
        if main.clock.expired:
            return
        size, is_open = len(best), np.isin(np.arange(main.rules.n_sites), best)
        pinned = replace(main.rules, fewest=size, most=size, must_open=is_open, must_close=~is_open)
        rules = replace(main.rules, fewest=size, most=size) if may_move else pinned
        terms = scorer.terms(self.longest_allowed())
        ties: Any = _Ties(scorer, rules, main.clock)
        ties.offer(best)
        rebuilder = Rebuilder(
            ties, scorer, self.near_sites if may_move else near_sites_of(ties), self.request.rng
        )
        with suppress(KeyboardInterrupt):
            rebuilder.start(terms, rules, best, scorer.service(best))
            rebuilder.run(min(MOST_SHORTENING, SHORTENING_WORK * len(scorer.loads)))
            missing = scorer.service(ties.best).missing(len(scorer.loads))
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
        return 0.0 if self.scorer.counts_every_point else self.search.value

    @property
    def _best(self) -> Any:
        return self.search.best

    def _rebuilder(self, rng: Generator) -> Rebuilder:
        return Rebuilder(self.search, self.scorer, self.near_sites, rng)

    def _help(self, rng: Generator) -> None:
        rebuilder, effort = self._rebuilder(rng), float(FIRST_WORK * len(self.scorer.loads))
        with suppress(OutOfTime):
            while not self.search.finished:
                self.improve(
                    rebuilder, effort := 2 * effort, max(1e-3, 0.9 * self.search.clock.remaining)
                )


class _Ties(Search):
    """Its best plan is the first by objective, and then by travel."""

    def offer(self, plan: Any) -> bool:
        is_better = self.best is None or self.scorer.rank(plan) < self.scorer.rank(self.best)
        if is_better and self.rules.violation(plan) == 0:
            self.best, self.value = plan, self.scorer.score(plan)
            self.scorer.hold(plan)
        return is_better
