"""Scoring sites of a changed model: by the best values for its other variables that are known."""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, zip_longest
from typing import Any

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints, Plan, positions
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.backends.matrix.checking import STRICT
from pyomo_facloc.changes.algebra import Algebra, Completion
from pyomo_facloc.changes.reading import Reading
from pyomo_facloc.changes.subproblems import ROUGH, THOROUGH, USUAL, Effort, Subproblem
from pyomo_facloc.clock import Clock, OutOfTime
from pyomo_facloc.modelling.additions import read_additions
from pyomo_facloc.modelling.assignment_model import AssignmentModel
from pyomo_facloc.precision import ROUNDING
from pyomo_facloc.search.capacities.scorer import CapacityScorer
from pyomo_facloc.search.moves import BATCH_WORK
from pyomo_facloc.search.plans import as_flags
from pyomo_facloc.search.rules import NO_SITE, Rules
from pyomo_facloc.search.scorer import Rank, Scorer
from pyomo_facloc.search.service import Service
from pyomo_facloc.search.state import Search

#: The neighbours of a plan that one call completes, at most.
TRIES = 10
#: After so many plans in a row for which the plain assignment was the best, it is trusted.
TRUST = 3


class CompletingScorer(Scorer):
    """One of these serves one solve. `inf` means only that no valid completion was found."""

    def __init__(self, reading: Reading) -> None:
        super().__init__(reading.model.instance)
        self.reading, self.clock = reading, reading.backend.clock
        self.plain, self.rules = reading.plain.scorer, reading.rules
        self.with_capacities = reading.plain.new_scorer()
        self.is_filtered = reading.additions.keeps_the_bound
        self.is_longest = self.is_filtered and getattr(
            self.plain, "is_about_the_longest_trip", False
        )
        self.best: Completion | None = None
        self._values: dict[bytes, float] = {}
        #: For plans that were given up at a cutoff.
        self._floors: dict[bytes, float] = {}
        #: What a unit of estimated violation has lately cost, and how often the plain one was best.
        self._price, self._streak = math.inf, 0

    def score(self, plan: Plan) -> float:
        if plan.tobytes() not in self._values and self.rules.violation(plan) == 0:
            with suppress(OutOfTime):
                self.complete(plan)
        return self._values.get(plan.tobytes(), math.inf)

    def rank(self, plan: Plan) -> Rank:
        """Ties go as in the plain problem, and invalid plans by what they break."""
        if (value := self.score(plan)) < math.inf:
            return value, self.plain.rank(plan)[1]
        if len(plan) == 0:
            return math.inf, math.inf
        return math.inf, float(self._guesses(plan[None], np.array([self.plain.rank(plan)]))[0][0])

    def floor(self, plan: Plan) -> float:
        known = self._floors.get(plan.tobytes(), -math.inf)
        return max(known, self.plain.score(plan)) if self.is_filtered else known

    def adopt(self, found: Completion | None) -> None:
        if found is not None:
            key = found.plan.tobytes()
            self._values[key] = min(found.value, self._values.get(key, math.inf))
            self.best = found if self.best is None or found.value < self.best.value else self.best

    def offer_best(self, search: Search) -> None:
        if self.best is not None:
            search.offer(self.best.plan)

    def forget_parts(self) -> None:
        """The whole algebra may complete a plan better than a few of its pairs did."""
        self._values.clear()
        self._floors.clear()
        self.adopt(self.best)

    def start_in(self, algebra: Algebra) -> Floats | None:
        """The best plan's values, for this algebra's columns."""
        best = self.best
        if best is not None and best.algebra is not algebra:
            best = self.complete(best.plan, service=best.service)
        return None if best is None else best.x

    def shorten_trips(self) -> None:
        """Exchange the best completion for one that is as good, and in which people travel less."""
        if (best := self.best) is None or not len(best.service.points):
            return
        algebra, problem, service = self.subproblem(best.plan)
        if problem is None or service is None or not problem.part.program.is_linear:
            return
        most, x = best.value + ROUNDING * abs(best.value), problem.with_service(service, USUAL)
        if problem.value(x) > most or self.with_capacities is not self.plain:
            x = problem.shortest_trips(
                best.value, self.is_longest, THOROUGH._replace(seconds=1.0, gap=1e-4)
            )
        if x is not None and problem.value(x) <= most:
            found = algebra.completion(problem.part.columns, x)
            if found.service.travel(self.weights) < best.service.travel(self.weights):
                self.best = found._replace(value=best.value)

    def complete(
        self,
        plan: Plan,
        cutoff: float = math.inf,
        effort: Effort | None = None,
        service: Service | None = None,
    ) -> Completion | None:
        """First with the given or the plain assignment, then with any. It may give up at `cutoff`."""
        key, floor = plan.tobytes(), self.floor(plan)
        if self.clock.expired:
            return None
        lowest = math.inf if self.best is None else self.best.value
        is_hopeless = floor > lowest + 0.01 * abs(lowest)
        x, algebra, problem = None, None, None
        if floor < cutoff:
            algebra, problem, service = self.subproblem(plan, service)
        if problem is not None:
            x, floor = self._settle(
                problem, service, floor, cutoff, effort or (ROUGH if is_hopeless else USUAL)
            )
        if x is None and (cutoff < math.inf or self.clock.expired):
            self._floors[key] = max(floor, cutoff) if cutoff < math.inf else floor
            return None
        self._values.setdefault(key, math.inf)
        if algebra is None or problem is None or x is None:
            return None
        self.adopt(found := algebra.completion(problem.part.columns, x))
        self._learn_price(plan, found.value)
        return found

    def subproblem(
        self, plan: Plan, service: Service | None = None
    ) -> tuple[Algebra, Subproblem | None, Service | None]:
        service = self._plain_service(plan) if service is None else service
        algebra, opened = (
            self.reading.algebra_for(plan, service),
            as_flags(plan, self.rules.n_sites),
        )
        part = algebra.part(opened)
        if part is None or not np.isin(plan, part.opens).all():
            return algebra, None, service
        return algebra, Subproblem(part, opened, self.reading.backend, self.weights), service

    def _plain_service(self, plan: Plan) -> Service | None:
        if isinstance(self.with_capacities, CapacityScorer):
            return self.with_capacities.service(plan)
        model = self.reading.plain
        is_usable = isinstance(model, AssignmentModel) and self.plain.score(plan) < math.inf
        return model.service_of(plan) if is_usable else None

    def _settle(
        self, problem: Subproblem, service: Any, floor: float, cutoff: float, effort: Effort
    ) -> tuple[Floats | None, float]:
        plain = None if service is None else problem.with_service(service, effort)
        value, lowest = problem.value(plain), math.inf if self.best is None else self.best.value
        is_trusted = self._streak >= TRUST and not self.is_filtered and value >= lowest
        if plain is not None and (is_trusted or value <= floor + STRICT * abs(floor)):
            return plain, value
        if self.is_longest:
            x, floor = problem.shortest_longest(floor, min(value, cutoff), effort)
        else:
            x, floor = problem.cheapest(
                min(value - STRICT * abs(value) if plain is not None else value, cutoff), effort
            )
        if plain is not None and value <= cutoff:
            self._streak = 0 if problem.value(x) < value else self._streak + 1
        return x if problem.value(x) < value else plain, floor

    def _learn_price(self, plan: Plan, value: float) -> None:
        (violation,), (guess,) = self._guesses(plan[None], np.array([self.plain.rank(plan)]))
        if 0 < violation < math.inf and guess < value:
            price = (value - guess) / violation
            self._price = price if math.isinf(self._price) else 0.7 * self._price + 0.3 * price

    def _guesses(self, plans: Ints, plain: Floats) -> tuple[Floats, Floats]:
        """The violation and the value, with each point at its nearest site."""
        is_stranded = np.isinf(plain[:, 0]) & self.reading.additions.only_adds
        stranding = np.where(is_stranded, 1e6 + np.log1p(np.abs(plain[:, 1])), 0.0)
        if (estimator := self.reading.estimator) is None:
            return stranding, plain[:, 0]
        violation, value = estimator.of(plans)
        is_plain = self.reading.additions.keeps_objective or self.reading.is_partial
        return violation + stranding, plain[:, 0] if is_plain else value

    def rank_swaps(self, plan: Plan, entering: Ints) -> Floats:
        plain = self.plain.rank_swaps(plan, entering).reshape(-1, 2)
        breaks = self.rules.move_violations(plan, entering, plan) + self.rules.must_open[plan]

        def neighbours(moves: Ints) -> Ints:
            plans = np.tile(plan, (len(moves), 1))
            plans[np.arange(len(moves)), moves % len(plan)] = entering[moves // len(plan)]
            return np.sort(plans, axis=1)

        return self._rank_moves(plan, plain, breaks.ravel(), neighbours).reshape(-1, len(plan), 2)

    def rank_openings(self, plan: Plan, entering: Ints) -> Floats:
        plain = self.plain.rank_openings(plan, entering)
        if len(plan) + 1 < self.rules.fewest:
            return np.asarray(plain)
        breaks = self.rules.move_violations(plan, entering, positions([NO_SITE])).ravel()

        def neighbours(moves: Ints) -> Ints:
            return np.sort(np.column_stack([np.tile(plan, (len(moves), 1)), entering[moves]]))

        return self._rank_moves(plan, plain, breaks, neighbours)

    def _rank_moves(self, plan: Plan, plain: Floats, breaks: Floats, neighbours: Any) -> Floats:
        """The likeliest are completed, until one improves. Of the others, none ranks as improving."""
        current = self.rank(plan) if len(plan) else (math.inf, math.inf)
        estimator = self.reading.estimator
        work = (100 if estimator is None else estimator.work) * (1 + len(plan) / 10)
        moves = np.lexsort((plain[:, 1], plain[:, 0], breaks))[: max(20, int(BATCH_WORK / work))]
        plans = neighbours(moves)
        violation, value = self._guesses(plans, plain[moves])
        priced = value + np.where(violation > 0, self._price, 0.0) * np.maximum(violation, 1e-300)
        ranks = np.full(plain.shape, math.inf)
        ranks[moves, 0] = np.maximum(priced, np.nextafter(current[0], math.inf))
        ranks[moves, 1] = np.where(np.isinf(ranks[moves, 0]), violation, plain[moves, 1])
        is_worth = (breaks[moves] == 0) & (
            (violation == 0) | (self._streak < TRUST) | self.is_filtered
        )
        if self.is_filtered:
            is_worth &= (value < current[0]) | (
                (value == current[0]) & (plain[moves, 1] < current[1])
            )
        orders = [
            np.lexsort((value, violation, priced)),
            np.lexsort((value, violation)),
            np.argsort(value),
        ]
        tries = TRIES
        for row in _in_turns(order[is_worth[order]] for order in orders):
            key, cutoff = plans[row].tobytes(), current[0] + 2 * STRICT * abs(current[0])
            if key not in self._values and self._floors.get(key, -math.inf) < cutoff:
                if (tries := tries - 1) < 0 or self.clock.expired:
                    break
                with suppress(OutOfTime):
                    self.complete(plans[row], cutoff)
            if self._values.get(key, math.inf) < math.inf:
                ranks[moves[row]] = self._values[key], plain[moves[row], 1]
                if tuple(ranks[moves[row]]) < current:
                    break
        return ranks

    def swap_work(self, plan: Plan) -> int:
        return int(self.plain.swap_work(plan)) // 10 + 1

    def promising(self, plan: Plan) -> Flags:
        """The plain problem's choice holds only where the changes cost nothing."""
        is_plain = self.is_filtered and self._values.get(plan.tobytes()) == self.plain.score(plan)
        return self.plain.promising(plan) if is_plain else super().promising(plan)

    def descend(self, search: Any, plan: Plan) -> Plan:
        if not self.is_filtered or self.best is not None:
            return plan
        return positions(self.plain.descend(Search(self.plain, self.rules, self.clock), plan))

    def thinned(self, search: Any, plan: Plan) -> Plan:
        return positions(self.plain.thinned(Search(self.plain, self.rules, self.clock), plan))

    def best_single_site(self, points: Ints, current: int, candidates: Ints) -> int:
        return int(self.plain.best_single_site(points, current, candidates))

    def narrowed(self, rules: Rules) -> Rules:
        if self.reading.additions.only_adds:
            self.rules = self.with_capacities.narrowed(rules)
        return self.rules

    def lower_bound(self, rules: Rules) -> float:
        return self.plain.lower_bound(rules) if self.is_filtered else -math.inf

    def why_no_plan(self, rules: Rules) -> str:
        return self.reading.additions.why_no_plan

    def why_unusable(self, plan: Plan) -> str:
        return "No way was found for these sites to meet the model's constraints."


def _in_turns(orders: Any) -> Iterator[int]:
    """The first of each order, then the second of each, and so on, without repeats."""
    rows = chain.from_iterable(zip_longest(*(order.tolist() for order in orders)))
    return (row for row in dict.fromkeys(rows) if row is not None)


def search_for(model: Any) -> Search:
    """A new search on the model as it stands, for pymoo."""
    if not (additions := read_additions(model)).changes:
        return Search(model.new_scorer(), additions.rules)
    additions.require_sites("pymoo")
    reading = Reading(model.clone(), additions, Backend("highs", Clock()))
    reading.prefer_whole()
    return Search(CompletingScorer(reading), reading.rules, reading.backend.clock)
