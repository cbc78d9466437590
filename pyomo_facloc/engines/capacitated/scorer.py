"""Scoring sites with capacities: by the best assignment to them that is known."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from pyomo_facloc.arrays import Floats, Ints, Plan
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.core.clock import Clock
from pyomo_facloc.core.incumbent import SHARING, Incumbent
from pyomo_facloc.core.plans import swapped, with_site
from pyomo_facloc.core.rules import Row, Rules
from pyomo_facloc.core.scorer import Rank, Scorer
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.engines.capacitated.assigning import AssignmentCosts, assign, topped_up
from pyomo_facloc.engines.capacitated.transport import BATCH_WORK
from pyomo_facloc.engines.median.cost_model import CostModel
from pyomo_facloc.precision import ROUNDING

#: Assignments are forgotten beyond so many rows in all.
MOST_KEPT_ROWS = 4_000_000
#: Points times open sites that one call may spend on assigning the neighbours of a plan.
NEIGHBOUR_WORK = 60_000
#: Halvings of the longest trip that are tried for given sites, on so many pairs in all.
BISECTIONS, BISECTION_PAIRS = 7, 1_000_000
#: The work for an assignment that cannot be valid, or that is asked for when time is up.
HASTY_WORK = 5_000_000
#: Points times the square of the open sites, up to which each closure gets a whole assignment.
CLOSING_WORK, MOST_ROUNDINGS = 500_000, 8
TOTAL_ROW = "a total capacity of at least"


class TakesCapacities(Scorer):
    """The scorer of a problem without capacities, which can also judge a given assignment."""

    is_about_the_longest_trip = False

    @cached_property
    def assignment_costs(self) -> CostModel:
        """The weights, opening costs and longest trip by which assignments are judged."""
        free, limit = np.zeros(self.instance.n_sites), getattr(self, "radius", math.inf)
        return CostModel(self.instance.weights.copy(), free, self.weights, limit=float(limit))

    @cached_property
    def longest_route(self) -> float:
        return self.distances.extent()[0]

    def score_assignment(self, plan: Plan, assignment: Assignment, missing: Floats) -> float:
        """The objective under this assignment, which leaves out a `missing` share of each point."""
        raise NotImplementedError

    def with_capacities(self, capacities: Floats, is_split: bool, clock: Clock) -> "CapacityScorer":
        return CapacityScorer(self, capacities, is_split, clock)


class CapacityScorer(Scorer):
    """Scores a plan by the best assignment that one solve has found for it.

    `plain` is the problem without capacities. A score of `inf` means only that none was found.
    """

    may_be_too_high = True

    def __init__(
        self, plain: TakesCapacities, capacities: Floats, is_split: bool, clock: Clock
    ) -> None:
        super().__init__(plain.instance)
        self.clock = clock
        self.plain, self.capacities, self.is_split = plain, capacities.copy(), is_split
        self.loads, self.counts_every_point = plain.instance.loads.copy(), plain.counts_every_point
        self._known: dict[bytes, tuple[Rank, Assignment]] = {}
        self._held: deque[bytes] = deque(maxlen=4)

    @property
    def without_capacities(self) -> Scorer:
        return self.plain

    def on_copy(self, copy: Instance, points: Ints, sites: Ints) -> "CapacityScorer":
        plain = self.plain.on_copy(copy, points, sites)
        assert isinstance(plain, TakesCapacities)
        return CapacityScorer(plain, self.capacities[sites], self.is_split, self.clock)

    @property
    def trip_limit(self) -> float:
        return self.plain.trip_limit

    def costs(self, limit: float = math.inf) -> AssignmentCosts:
        """Return the costs for a search, which favour short trips whatever the objective."""
        cost_model, loads = self.plain.assignment_costs, self.loads
        limit = float(min(limit, self._limit))
        rates = cost_model.weights + 1e-9 * (cost_model.weights.mean() or 1.0)
        longest = min(limit, self.plain.longest_route) or 1.0
        if self.counts_every_point:
            prohibitive = 6 * (longest * rates.sum() + cost_model.opening.sum())
            left_out = prohibitive * (loads / (loads.mean() or 1.0) + 0.2)
        else:
            rates, left_out = rates * 1e-4 / longest, rates
        return AssignmentCosts(
            self.distances.space,
            rates,
            limit,
            left_out,
            loads,
            self.capacities,
            cost_model.opening,
            self.is_split,
            self.counts_every_point,
        )

    def score(self, plan: Plan) -> float:
        return self.rank(plan)[0]

    def rank(self, plan: Plan) -> Rank:
        """Rank a plan: ties go by travel, and invalid plans by the load that they leave out."""
        if self._held and self.clock.expired and plan.tobytes() not in self._known:
            return math.inf, math.inf  # there is an answer, and no time for another assignment
        return self._rank_and_assignment(plan)[0]

    def assignment(self, plan: Plan) -> Assignment:
        return self._rank_and_assignment(plan)[1]

    def assignment_without(self, plan: Plan, site: int, now: Assignment) -> Assignment:
        """Assign everyone anew or, if that takes too long for every site, only its own points."""
        rest, costs = plan[plan != site], self.costs()
        if (work := len(self.loads) * len(plan) ** 2) > CLOSING_WORK:
            return topped_up(costs, rest, now.only(now.sites != site))
        # Whole points may fit in a way that one rounding misses, and then fewer are left out.
        costs = (
            costs._replace(
                left_out=costs.left_out.max() * (self.loads / self.loads.max(initial=1e-300) + 1e-3)
            )
            if self.counts_every_point
            else costs
        )
        least, tries = max(0.0, self.loads.sum() - self.capacities[rest].sum()), []
        for seed in range(1 if self.is_split else min(MOST_ROUNDINGS, CLOSING_WORK // work)):
            found = assign(costs, rest, HASTY_WORK, seed)
            missing = found.missing(len(self.loads))
            tries.append((float(missing @ costs.left_out), seed, found))
            if missing @ self.loads <= least * (1 + ROUNDING):
                break
        return min(tries)[2]

    def hold(self, plan: Plan) -> None:
        self._held.append(plan.tobytes())

    def adopt(self, plan: Plan, assignment: Assignment, is_from_solver: bool = False) -> None:
        (self._keep_from_solver if is_from_solver else self._keep)(plan, assignment)

    def _keep(self, plan: Plan, assignment: Assignment) -> tuple[Rank, Assignment]:
        """Keep this assignment for these sites, if it is valid and the best for them."""
        slack = 1e-6 if self.is_split else ROUNDING  # a solver's shares are that rough
        most = self.capacities * (1 + slack) + self.is_split * ROUNDING * self.loads.max()
        fits = assignment.site_loads(self.loads, len(self.capacities)) <= most
        is_allowed = np.isin(assignment.sites, plan) & fits[assignment.sites]
        is_allowed &= assignment.lengths <= self._limit
        assignment = assignment.only(is_allowed & (self.is_split | (assignment.shares == 1)))
        missing = assignment.missing(len(self.loads))
        value = self.plain.score_assignment(plan, assignment, missing)
        excess = missing @ (self.loads + 1e-3 * self.loads.mean() + 1e-300)
        rank = (
            value,
            self._tie_breaker(assignment, missing) if math.isfinite(value) else float(excess),
        )
        return self._remember_if_better(plan.tobytes(), rank, assignment)

    def _tie_breaker(self, assignment: Assignment, missing: Floats) -> float:
        """Measure travel, with a heavy penalty for any point that is left out."""
        if self.counts_every_point:
            return assignment.travel(self.weights)
        weights = self.weights + 1e-6 * (self.weights.mean() or 1.0)
        longest = min(self.plain.assignment_costs.limit, self.plain.longest_route) or 1.0
        return assignment.travel(self.weights) + 1e5 * longest * float(weights @ missing)

    def _keep_from_solver(self, plan: Plan, assignment: Assignment) -> None:
        """Keep a solver's assignment, after serving the points that it needlessly left out."""
        loads = assignment.site_loads(self.loads, len(self.capacities))
        has_own = (self.is_split or not self.counts_every_point) and self._reassign_and_score(
            plan
        ) < math.inf
        if not (has_own and (loads > self.capacities * (1 + 10 * ROUNDING)).any()):
            self._keep(plan, topped_up(self.costs(), plan, assignment))

    def _reassign_and_score(self, plan: Plan) -> float:
        """Assign afresh, keep that if it is better, and return the plan's best known score."""
        return self._keep(plan, self._assign(plan))[0][0] if len(plan) else math.inf

    @property
    def _limit(self) -> float:
        return float(min(self.plain.assignment_costs.limit, np.finfo(float).max))

    def offer_with(self, incumbent: Incumbent, plan: Plan, assignment: Assignment) -> bool:
        """Learn an assignment, and offer its plan to the incumbent."""
        self._keep(plan, assignment)
        return incumbent.offer(plan)

    def _remember_if_better(
        self, key: bytes, rank: Rank, assignment: Assignment
    ) -> tuple[Rank, Assignment]:
        with SHARING:
            if len(self._known) * (len(self.loads) + 200) > MOST_KEPT_ROWS:
                ranked = sorted(self._known.items(), key=lambda item: item[1][0])
                self._known = {
                    k: v
                    for n, (k, v) in enumerate(ranked)
                    if n < len(ranked) // 4 + 2 or k in self._held
                }
            if key not in self._known or rank < self._known[key][0]:
                self._known[key] = rank, assignment
            return self._known[key]

    def _rank_and_assignment(self, plan: Plan) -> tuple[Rank, Assignment]:
        if (known := self._known.get(plan.tobytes())) is not None:
            return known
        if len(plan) == 0:
            return self._keep(plan, Assignment(plan, plan, np.empty(0), np.empty(0)))
        best = self._keep(plan, self._assign(plan))
        return (
            self._bisect_longest_trip(plan, best) if self.plain.is_about_the_longest_trip else best
        )

    def _assign(self, plan: Plan, limit: float = math.inf) -> Assignment:
        is_too_small = self.counts_every_point and self.capacities[plan].sum() < self.loads.sum()
        is_hasty = is_too_small or self.is_hasty or self.clock.expired
        return assign(self.costs(limit), plan, HASTY_WORK if is_hasty else BATCH_WORK)

    def _bisect_longest_trip(
        self, plan: Plan, best: tuple[Rank, Assignment]
    ) -> tuple[Rank, Assignment]:
        low = limit = self.plain.score(plan)
        for _ in range(min(BISECTIONS, BISECTION_PAIRS // (len(self.loads) * len(plan)))):
            if not low < best[0][0] < math.inf or self.clock.expired:
                break
            best = self._keep(plan, self._assign(plan, limit))
            low = low if best[0][0] <= limit else limit
            limit = (low + best[0][0]) / 2
        return best

    def rank_openings(self, plan: Plan, entering: Ints) -> Floats:
        guesses = self.plain.rank_openings(plan, entering)
        return self._rank_likeliest_neighbours(
            plan, guesses, lambda row: with_site(plan, entering[row])
        )

    def rank_swaps(self, plan: Plan, entering: Ints) -> Floats:
        guesses, size = self.plain.rank_swaps(plan, entering), len(plan)
        ranks = self._rank_likeliest_neighbours(
            plan, guesses.reshape(-1, 2), lambda k: swapped(plan, k % size, entering[k // size])
        )
        return ranks.reshape(guesses.shape)

    def _rank_likeliest_neighbours(
        self, plan: Plan, guesses: Floats, neighbour: Callable[[int], Plan]
    ) -> Floats:
        """Rank the few neighbours that are best without capacities. The rest rank last."""
        order = np.lexsort(guesses.T[::-1])
        ranks = np.full(guesses.shape, math.inf)
        for row in order[: max(4, NEIGHBOUR_WORK // (len(self.loads) * (len(plan) + 1)))].tolist():
            ranks[row] = self.rank(neighbour(row))
            if self.clock.expired:
                break
        return ranks

    def narrowed(self, rules: Rules) -> Rules:
        """Add the row that the open sites must hold the whole load, unless any sites would."""
        total = float(self.loads.sum())
        if any(row.name.startswith(TOTAL_ROW) for row in rules.rows):
            return rules
        if not self.counts_every_point or np.sort(self.capacities)[: rules.fewest].sum() >= total:
            return rules
        room = np.minimum(self.capacities, total)
        row = Row(f"{TOTAL_ROW} {total:,.10g}", np.arange(rules.n_sites), room, total, math.inf)
        return replace(rules, rows=[*rules.rows, row])

    def swap_work(self, plan: Plan) -> int:
        return int(self.plain.swap_work(plan))

    def lower_bound(self, rules: Rules) -> float:
        return float(self.plain.lower_bound(rules))

    def why_infeasible(self, rules: Rules) -> str | None:
        return self.plain.why_infeasible(rules) or self._why_over_capacity(rules)

    def _why_over_capacity(self, rules: Rules) -> str | None:
        if not self.counts_every_point:
            return None
        loads, room = self.loads, np.sort(self.capacities[~rules.must_close])[::-1]
        if not self.is_split and len(heavy := np.flatnonzero(loads > room[0] * (1 + ROUNDING))):
            return (
                f"No site has the capacity for {self.name_points(heavy)} alone: the largest holds "
                f"{room[0]:,.10g}, which is {loads.max() - room[0]:,.10g} too little. "
                f"{self._remedies(None)}"
            )
        if (held := room[: rules.most].sum()) * (1 + ROUNDING) >= loads.sum():
            return None
        needed = int(np.searchsorted(np.cumsum(room) * (1 + ROUNDING), loads.sum())) + 1
        more = (
            f"It takes at least {needed} sites."
            if needed <= len(room)
            else "Add a site or capacity."
        )
        return (
            f"There is too little capacity: {min(rules.most, len(room))} sites hold at most "
            f"{held:,.10g}, but the demand is {loads.sum():,.10g}, which is "
            f"{loads.sum() - held:,.10g} more. {more} MSCP serves as many as it can."
        )

    def why_no_plan(self, rules: Rules) -> str:
        reason = "No allowed choice of sites can serve the demand within the capacities."
        return " ".join([reason, *self.shortfall(rules)])

    def shortfall(self, rules: Rules) -> list[str]:
        """Say what the allowed plan that came nearest leaves out, and what might mend that."""
        tried = [
            (rank, np.frombuffer(key, np.int64).copy()) for key, (rank, _) in self._known.items()
        ]
        allowed = (
            plan
            for _, plan in sorted(tried, key=lambda item: item[0])
            if rules.violation(plan) == 0
        )
        plan = next(allowed, None)
        return (
            []
            if plan is None
            else [f"The best attempt {self._describe_left_out(plan)}. {self._remedies(plan)}"]
        )

    def why_unusable(self, plan: Plan) -> str:
        if math.isinf(self.plain.score(plan)):
            return str(self.plain.why_unusable(plan))
        return f"Within the capacities it {self._describe_left_out(plan)}. {self._remedies(plan)}"

    def _describe_left_out(self, plan: Plan) -> str:
        shares = self.assignment(plan).missing(len(self.loads))
        missing = shares * (self.loads + 1e-300)
        points = np.argsort(-missing, kind="stable")[: np.count_nonzero(missing)]
        text = f"leaves out a load of {missing.sum():,.7g}, at {self.name_points(points)}"
        if self.counts_every_point:
            return text
        return f"{text}, and so serves {1 - shares @ self.weights / self.weights.sum():.2%}"

    def _remedies(self, plan: Plan | None) -> str:
        """Suggest what to try for a plan that does not fit or, with `None`, for a point."""
        ways = ["another site"] * (plan is not None and len(plan) < len(self.capacities))
        ways += ["longer trips"] * (plan is not None and self._limit < self.plain.longest_route)
        ways += ["more capacity"] * (not ways)
        has_room = plan is None or self.capacities[plan].sum() >= self.loads.sum()
        if has_room and not self.is_split and not self.plain.is_about_the_longest_trip:
            ways.append("split=True (--split)")
        return f"Try {', '.join(ways)}, or MSCP, which serves as many as it can."
