"""The engine for capacities: from the plain problem's plan, region searches, a bound and MIPs."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

from numpy.random import Generator

from pyomo_facloc.arrays import Ints, Plan
from pyomo_facloc.core.clock import STOPS, Clock, OutOfTime
from pyomo_facloc.core.engine import NEXT_TURN, Engine, Pace, Turn
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.problem import Problem
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.engines.auto import LONG_SOLVE, solve_derived
from pyomo_facloc.engines.capacitated.assigning import AssignmentCosts
from pyomo_facloc.engines.capacitated.region_search import RegionSearch, near_sites_of
from pyomo_facloc.engines.capacitated.restricted_mips import Limits, RestrictedMips
from pyomo_facloc.engines.capacitated.scorer import CapacityScorer, TakesCapacities


@dataclass(frozen=True)
class CapacitatedTuning:
    """Work is counted in operations. Shares are of the time that is left."""

    #: The solver has the first try at a small problem: this share, and at most so many seconds.
    small_share: float = 0.5
    small_seconds: float = 5.0
    #: The operations in a second, on a modest machine.
    work_rate: float = 1.5e8
    #: The first search's work for each point. Each turn gets twice that of the last.
    first_work: float = 10_000
    #: The share that the problem without capacities gets, and the gap that will do for it.
    plain_share: float = 0.05
    plain_gap: float = 0.005
    #: It gets more where a fair plan needs that, at so many points a second, up to this share.
    plain_rate: float = 30_000
    most_plain_share: float = 0.4
    #: The last cooling ends at this share, so that its plan is still offered in time.
    cooling_share: float = 0.97
    #: The shares for the bound at the root, and for one attempt at a proof.
    bound_share: float = 0.25
    proof_share: float = 0.6
    #: Proofs begin after so many fruitless turns, or else after this share of the time limit.
    patience: int = 2
    latest_proof: float = 1 / 6
    #: With this many points a turn is cheap and a MIP is not, so the search gets more of them.
    patient_sizes: range = range(50, 201)
    long_patience: int = 5
    #: For shortening trips at the end: the work for each point and in all, and the solver's time.
    tie_work: float = 100_000
    most_tie_work: float = 1e8
    tie_seconds: float = 1.0
    #: In a small problem the solver has had a try by then, so this work for each point will do.
    small_tie_work: float = 20_000
    #: Among so few candidates the solver may also move sites to shorten trips.
    few_sites: int = 12


class CapacitatedEngine(Engine):
    """What the objectives with capacities share. Each has a subclass, with its search and proof."""

    #: The kind of scorer that the problem has without its capacities.
    plain_type: type[TakesCapacities] | tuple[type[TakesCapacities], ...]
    scorer: CapacityScorer
    tuning = CapacitatedTuning()
    _has_tried_proof = False

    @classmethod
    def accepts(cls, problem: Problem, clock: Clock) -> bool:
        scorer = problem.scorer
        return isinstance(scorer, CapacityScorer) and isinstance(scorer.plain, cls.plain_type)

    def start(self) -> None:
        """Solve the problem without capacities for a start and a bound, and serve everyone."""
        incumbent, tuning = self.incumbent, self.tuning
        if self.problem.is_small:
            seconds = min(tuning.small_seconds, tuning.small_share * self.clock.remaining)
            with self.clock.for_at_most(seconds), suppress(OutOfTime):
                self.solve_whole()
            if incumbent.finished:
                return
        left = self.clock.remaining
        self.effort = tuning.first_work * max(100, len(self.scorer.loads))
        self.plain = Incumbent(self.scorer.plain, self.rules, self.clock, tuning.plain_gap)
        self.plain.offer(incumbent.plan)
        needed = min(tuning.most_plain_share * left, len(self.scorer.loads) / tuning.plain_rate)
        if not self.resources.has_good_start:
            self.solve_plain(max(needed, tuning.plain_share * min(left, LONG_SOLVE)))
        if self.plain.why_infeasible is not None and incumbent.best is None:
            incumbent.prove_no_better_plan()
            return
        self.regions = self.new_region_search(self.rng)
        try:
            self._find_a_plan(self.plain.plan)
        finally:
            self.is_spent = incumbent.best is None
            if self.is_spent and incumbent.why_infeasible is None:
                incumbent.notes += self.scorer.shortfall(self.rules)

    def solve_plain(self, seconds: float) -> None:
        """Go on with the problem without capacities, whose bound holds for this one too."""
        plain = Problem(self.scorer.plain, self.rules, self.problem.engines)
        solve_derived(plain, self.plain, self.resources, seconds)
        self.incumbent.raise_bound(self.plain.bound)

    def improve(self, turn: Turn) -> None:
        if turn.number == 0:
            self.search(self.regions, self.effort / 4, math.inf)
            return
        left, effort = self.tuning.cooling_share * self.clock.remaining, self.effort
        is_last = 6 * effort / self.tuning.work_rate > left > 0.2
        is_last &= self._has_tried_proof or not self.resources.seeks_proof
        if min(turn.fruitless, turn.number - 1) > 0:
            effort = self.diversify(min(effort, self.tuning.work_rate * left), effort)
        left = max(self.tuning.cooling_share * self.clock.remaining, 1e-3)
        self.search(self.regions, 1e15 if is_last else effort, left)
        self.effort *= 2

    def prove(self, turn: Turn) -> Pace:
        """Raise the bound at first. Once the search is stuck, try a proof ever more rarely."""
        tuning, clock, before = self.tuning, self.clock, self.incumbent.value
        if turn.number == 0:
            self.raise_bound()
            return NEXT_TURN
        is_patient = len(self.scorer.loads) in tuning.patient_sizes
        patience = tuning.long_patience if is_patient else tuning.patience
        is_late = clock.elapsed > tuning.latest_proof * clock.limit
        if min(turn.fruitless, turn.number) < patience and not is_late:
            return NEXT_TURN
        self._has_tried_proof = True
        self.close_gap(tuning.proof_share * clock.remaining)
        return self.pace_after_proof(self.incumbent.value < before)

    def assist(self, rng: Generator) -> None:
        regions, effort = self.new_region_search(rng), self.effort
        while not self.incumbent.finished:
            effort *= 2
            self.search(
                regions, effort, max(1e-3, self.tuning.cooling_share * self.clock.remaining)
            )

    def solve_whole(self) -> None:
        """Give the solver the problem with all its pairs, until the clock expires."""
        raise NotImplementedError

    def construct(self) -> None:
        """Offer a plan that is made from nothing, if the objective has a quick way to one."""

    def first_costs(self) -> AssignmentCosts:
        """The costs under which the search looks for a first valid plan."""
        return self.scorer.costs()

    def search(self, regions: RegionSearch, work: float, seconds: float) -> None:
        """Rebuild regions of the best plan, within so much work and time."""
        raise NotImplementedError

    def diversify(self, work: float, effort: float) -> float:
        """Spend some `work` on fresh starts, and return what is left of this turn's `effort`."""
        return effort

    def raise_bound(self) -> None:
        """Raise the bound as far as is cheap."""

    def close_gap(self, seconds: float) -> None:
        """Try to prove the best plan optimal, or to find a better one with the solver."""
        raise NotImplementedError

    def pace_after_proof(self, has_improved: bool) -> Pace:
        return Pace(wait=2 * self.clock.elapsed)

    def longest_allowed(self) -> float:
        """The longest trip that a plan as good as the best may have."""
        return math.inf

    def most_left_out(self) -> float:
        """The weight that a plan as good as the best may leave unserved."""
        return 0.0 if self.scorer.counts_every_point else self.incumbent.value

    @cached_property
    def mips(self) -> RestrictedMips:
        return RestrictedMips(self.incumbent, self.scorer, self.backend)

    @cached_property
    def _near_sites(self) -> Ints:
        return near_sites_of(self.incumbent)

    def new_region_search(self, rng: Generator) -> RegionSearch:
        return RegionSearch(self.incumbent, self.scorer, self._near_sites, rng)

    def _find_a_plan(self, start: Plan) -> None:
        """Search ever longer for a plan that fits, and ask the solver once whether there is one."""
        incumbent, scorer, regions, effort = self.incumbent, self.scorer, self.regions, self.effort
        if not self.resources.has_good_start or incumbent.best is None:
            self.construct()
        if incumbent.offer(start) or math.isfinite(scorer.score(start)):
            return
        regions.start(self.first_costs(), self.rules, start, scorer.assignment(start))
        regions.run(effort, until_served=scorer.counts_every_point)
        has_asked = False
        while incumbent.best is None and not incumbent.finished:
            scorer.adopt(*regions.current())  # to say what is left out
            if not has_asked and effort > self.tuning.work_rate / 20:
                has_asked, seconds = True, self.tuning.proof_share * self.clock.remaining
                limits = Limits(self.rules, scorer.costs().limit, self.most_left_out())
                if self.mips.fewest_sites(limits, seconds, takes_first=True).status == "infeasible":
                    incumbent.prove_no_better_plan()
            regions.run(effort := 2 * effort, until_served=scorer.counts_every_point)

    @property
    def has_ties(self) -> bool:
        """Even with no tie-break, the assignment to the best sites should have short trips."""
        return True

    def break_ties(self) -> None:
        main, scorer, tuning, best = self.incumbent, self.scorer, self.tuning, self.incumbent.plan
        if self.clock.expired or len(best) == 0:
            return
        may_move, fixed = self.resources.breaks_ties, self.rules.fixed_to(best)
        rules = replace(self.rules, fewest=len(best), most=len(best)) if may_move else fixed
        ties, costs = _LeastTravel(scorer, rules, self.clock), scorer.costs(self.longest_allowed())
        ties.offer(best)
        with suppress(*STOPS):
            if not (self.problem.is_small and self._shorten_by_solver(ties, rules, costs.limit)):
                near_sites = self._near_sites if may_move else near_sites_of(ties)
                regions = RegionSearch(ties, scorer, near_sites, self.rng)
                regions.start(costs, rules, ties.plan, scorer.assignment(ties.plan))
                each = tuning.small_tie_work if self.problem.is_small else tuning.tie_work
                regions.run(min(tuning.most_tie_work, each * len(scorer.loads)))
                is_few = rules.n_sites <= tuning.few_sites
                self._shorten_by_solver(ties, rules if is_few else fixed, costs.limit)
        main.offer_equal(ties.plan)

    def _shorten_by_solver(self, ties: Incumbent, rules: Rules, longest: float) -> bool:
        """Seek the least travel that leaves no more weight unserved, and say if that is proven."""
        scorer, plan = self.scorer, ties.plan
        if rules.violation(plan) > 0:
            return False
        missing = scorer.assignment(plan).missing(len(scorer.loads)) @ scorer.weights
        limits = Limits(rules, longest, min(self.most_left_out(), float(missing)))
        mips = RestrictedMips(ties, scorer, self.backend)
        return mips.shortest_trips(limits, self.tuning.tie_seconds, plan)


class _LeastTravel(Incumbent):
    """An incumbent that keeps the plan with the least travel among those with the best value."""

    def offer(self, plan: Plan) -> bool:
        is_better = self.best is None or self.scorer.rank(plan) < self.scorer.rank(self.best)
        if is_better and self.rules.violation(plan) == 0:
            self._best, self._value = plan, self.scorer.score(plan)
            self.scorer.hold(plan)
        return is_better
