"""A run of region rebuilds under one set of terms, as an annealing."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Ints, Plan
from pyomo_facloc.search.capacities import regions
from pyomo_facloc.search.capacities.districts import (
    SIZE,
    WAITING,
    Districts,
    districts_of,
    plan_and_service,
)
from pyomo_facloc.search.capacities.scorer import CapacityScorer
from pyomo_facloc.search.capacities.terms import Terms
from pyomo_facloc.search.capacities.transport import new_yard
from pyomo_facloc.search.chance import new_stream
from pyomo_facloc.search.rules import Rules
from pyomo_facloc.search.service import Service
from pyomo_facloc.search.state import Search

BATCH_WORK, STAGES = 4_000_000, 100
#: The first temperature, as a share of a site's part of the travel, and the share left of it.
HEAT, COOLED = 0.012, 0.03
NEAR_SITES, OPTIONS = 24, 8


@dataclass
class Rebuilder:
    """It offers what it finds to `search`, whose scorer is `scorer`."""

    search: Search
    scorer: CapacityScorer
    near_sites: Ints
    rng: Generator

    def start(self, terms: Terms, rules: Rules, plan: Plan, service: Service) -> None:
        self.terms = terms._replace(left_out=terms.left_out.copy())  # penalties grow
        n_points, count = len(terms.loads), (max(1, rules.fewest), rules.most)
        self._state = districts_of(
            self.terms, self.scorer.distances, plan, service, rules.totals(plan)
        )
        self._freedom = regions.Freedom(self.near_sites, rules.must_open, *count, rules.table)
        self._region = regions.new_region(n_points, len(rules.rows))
        self._yard = new_yard(n_points, len(self._region.sites), OPTIONS)
        self._worth = service.travel(terms.rates) / len(plan)
        self._lowest = math.inf
        self._kept: Districts | None = None

    @property
    def is_waiting(self) -> bool:
        return bool(self.terms.serves_everyone and self._state.counters[WAITING])

    def current(self) -> tuple[Plan, Service]:
        return plan_and_service(self.terms, self._state)

    def run(
        self, work: float, seconds: float = math.inf, heat: float = HEAT, until_served: bool = False
    ) -> float:
        """Cool within `work` and `seconds`, and return the work done."""
        search, state, stream = self.search, self._state, new_stream(self.rng)
        began, spent = search.clock.elapsed, 0.0
        worth = (
            self._worth
            if self.terms.serves_everyone
            else self.scorer.weights.sum() / state.counters[SIZE] / 5
        )
        while not search.finished and not (until_served and not self.is_waiting):
            if (progress := max(spent / work, (search.clock.elapsed - began) / seconds)) >= 1:
                break
            temperature, batch = (
                heat * worth * COOLED**progress,
                int(min(BATCH_WORK, work / STAGES)) + 1,
            )
            was_waiting = self.is_waiting
            spent += regions.rebuild(
                self.terms,
                self._freedom,
                state,
                self._region,
                self._yard,
                temperature,
                batch,
                stream,
            )
            self._keep_if_best()
            if was_waiting and not self.is_waiting:
                self._offer()
        self._keep_if_best()
        self._offer()
        return spent

    def _keep_if_best(self) -> None:
        state = self._state
        if not self.is_waiting and state.value[0] < self._lowest:
            self._lowest = state.value[0]
            names = "plan", "point", "share", "site", "is_served", "counters"
            self._kept = state._replace(**{name: getattr(state, name).copy() for name in names})

    def _offer(self) -> None:
        if self._kept is not None:
            self.scorer.offer(self.search, *plan_and_service(self.terms, self._kept))
            self._kept = None


def near_sites_of(search: Search) -> Ints:
    allowed = np.flatnonzero(~search.rules.must_close)
    return search.scorer.distances.nearest_few(allowed, min(NEAR_SITES, len(allowed)))
