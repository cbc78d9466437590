"""The search with capacities: simulated annealing that rebuilds one region at a time."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Ints, Plan
from pyomo_facloc.core.assignment import Assignment
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.random_numbers import new_random_state
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.engines.capacitated import regions
from pyomo_facloc.engines.capacitated.assigning import AssignmentCosts
from pyomo_facloc.engines.capacitated.districts import (
    SIZE,
    WAITING,
    Districts,
    districts_of,
    plan_and_assignment,
)
from pyomo_facloc.engines.capacitated.scorer import CapacityScorer
from pyomo_facloc.engines.capacitated.transport import new_transportation

#: The work between two looks at the clock, and the fewest temperatures in a cooling.
BATCH_WORK, STAGES = 4_000_000, 100
#: About the work that setting up a run takes.
START_WORK = 1e5
#: The first temperature, as a share of a site's part of the travel, and the share left of it.
HEAT, COOLED = 0.012, 0.03
NEAR_SITES, OPTIONS = 24, 8


@dataclass
class RegionSearch:
    """Anneals sites and assignment together, and offers what it finds to the incumbent."""

    incumbent: Incumbent
    scorer: CapacityScorer
    near_sites: Ints
    rng: Generator

    def start(
        self, costs: AssignmentCosts, rules: Rules, plan: Plan, assignment: Assignment
    ) -> None:
        """Begin at this plan and assignment, under these costs and rules."""
        self.costs = costs._replace(left_out=costs.left_out.copy())  # penalties grow
        n_points, count = len(costs.loads), (max(1, rules.fewest), rules.most)
        self._state = districts_of(
            self.costs, self.scorer.distances, plan, assignment, rules.totals(plan)
        )
        self._site_rules = regions.SiteRules(self.near_sites, rules.must_open, *count, rules.table)
        self._region = regions.new_region(n_points, len(rules.rows))
        self._flows = new_transportation(n_points, len(self._region.sites), OPTIONS)
        self._worth = assignment.travel(costs.rates) / len(plan)
        self._lowest = math.inf
        self._kept: Districts | None = None

    @property
    def has_unserved(self) -> bool:
        return bool(self.costs.serves_everyone and self._state.counters[WAITING])

    def current(self) -> tuple[Plan, Assignment]:
        """Return the plan and the assignment as they stand."""
        return plan_and_assignment(self.costs, self._state)

    def run(
        self, work: float, seconds: float = math.inf, heat: float = HEAT, until_served: bool = False
    ) -> float:
        """Cool within `work` and `seconds`, and return the work done."""
        incumbent, state, stream = self.incumbent, self._state, new_random_state(self.rng)
        began, spent = incumbent.clock.elapsed, 0.0
        worth = (
            self._worth
            if self.costs.serves_everyone
            else self.scorer.weights.sum() / state.counters[SIZE] / 5
        )
        while not incumbent.finished and not (until_served and not self.has_unserved):
            if (progress := max(spent / work, (incumbent.clock.elapsed - began) / seconds)) >= 1:
                break
            temperature, batch = (
                heat * worth * COOLED**progress,
                int(min(BATCH_WORK, work / STAGES)) + 1,
            )
            was_waiting = self.has_unserved
            spent += regions.rebuild(
                self.costs,
                self._site_rules,
                state,
                self._region,
                self._flows,
                temperature,
                batch,
                stream,
            )
            self._keep_if_best()
            if was_waiting and not self.has_unserved:
                self._offer_kept_plan()
        self._keep_if_best()
        self._offer_kept_plan()
        return spent

    def _keep_if_best(self) -> None:
        state = self._state
        if not self.has_unserved and state.value[0] < self._lowest:
            self._lowest = state.value[0]
            names = "plan", "point", "share", "site", "is_served", "counters"
            self._kept = state._replace(**{name: getattr(state, name).copy() for name in names})

    def _offer_kept_plan(self) -> None:
        if self._kept is not None:
            self.scorer.offer_with(self.incumbent, *plan_and_assignment(self.costs, self._kept))
            self._kept = None


def near_sites_of(incumbent: Incumbent) -> Ints:
    """List, for each point, its nearest sites among those that may open."""
    allowed = np.flatnonzero(~incumbent.rules.must_close)
    return incumbent.scorer.distances.nearest_few(allowed, min(NEAR_SITES, len(allowed)))
