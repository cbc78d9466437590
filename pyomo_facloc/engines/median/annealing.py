"""Runs of swaps on a part of the sites, from a descent to a slow cooling."""

from typing import Any

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Ints, Plan
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.random_numbers import new_random_state
from pyomo_facloc.engines.median import cover_swaps, swaps
from pyomo_facloc.engines.median.cost_lists import PairFinder
from pyomo_facloc.engines.median.cost_model import CostModel

#: The most entries in the lists of one run.
MOST_ENTRIES = 12_000_000
#: The most pairs of an open and another site for which covering keeps a table.
MOST_TABLED = 10_000_000
#: Work between two looks at the clock, and the fewest temperatures in a cooling.
BATCH_WORK, STAGES = 10_000_000, 40
#: A cooling ends at this share of its first temperature.
COOLED = 0.07
#: An unlisted site is taken to cost this much more than the end of the list.
BEYOND = 1.2
#: The work that a run takes whatever its size.
SET_UP = 200_000


class Annealer:
    """Simulated annealing by swaps, on cost lists for some of the sites."""

    def __init__(
        self,
        incumbent: Incumbent,
        cost_model: CostModel,
        plan: Plan,
        sites: Ints,
        width: float,
        rng: Generator,
    ) -> None:
        """List each point's sites up to `width` times the cost of its second in `plan`.

        If `sites` are too many, the first are taken, so they must begin with those of a run's
        start.
        """
        self.incumbent, self.rng, self._stream = incumbent, rng, new_random_state(rng)
        distances, rules = incumbent.scorer.distances, incumbent.rules
        first, second = cost_model.two_cheapest(distances, plan)
        typical_second_costs = cost_model.typical_second_costs(first, second)
        #: What a site is typically worth, which is the scale of temperatures.
        self.site_worth = float(np.maximum(0, typical_second_costs - first).sum()) / len(plan)
        # Closing a site pays even if its points then go as far as its cost is worth.
        saving = cost_model.opening[plan].sum() / len(first) * (rules.fewest < rules.most)
        ceiling = width * np.maximum(first, typical_second_costs) + saving
        finder = PairFinder(distances, cost_model, ceiling, incumbent.clock)
        sites = np.unique(sites[: 2 * len(plan) + 9 + int(MOST_ENTRIES / finder.mean_size(sites))])
        by_site = finder.lists(sites)
        beyond = np.where(cost_model.weights > 0, BEYOND * ceiling + 1e-9 * self.site_worth, 0.0)
        self.candidates = swaps.Candidates(
            sites=sites,
            by_site=by_site,
            by_point=by_site.transposed(len(first)),
            fallback=cost_model.unserved
            if cost_model.has_gaps
            else np.minimum(beyond, cost_model.unserved),
            opening=cost_model.opening[sites],
            is_fixed=rules.must_open[sites],
            turns=rng.permutation(len(sites)),
            fewest=max(1, rules.fewest),
            most=rules.most,
            table=rules.table,
        )
        has_one_size = rules.fewest == rules.most
        is_tabled = cost_model.rate == 0 and has_one_size and len(plan) * len(sites) <= MOST_TABLED
        self._moves: Any = cover_swaps if is_tabled else swaps
        #: The turns in which each site has one, and roughly their work.
        self._sweep = len(plan) if is_tabled else len(sites)
        self._swaps_per_turn = len(sites) if is_tabled else len(plan)
        self.sweep_work = len(by_site.members) + 20 * len(sites)
        self.work = 5.0 * self.sweep_work + 3 * len(first) * len(plan) + SET_UP

    def run(
        self, start: Plan, heat: float = 0.0, work: float = 0.0, seconds: float = np.inf
    ) -> Plan:
        """Cool from `heat` times a site's worth, within `work` and `seconds`; then descend."""
        candidates, clock = self.candidates, self.incumbent.clock
        scale = self.site_worth + 0.01 * candidates.opening.max() + 1e-5 * candidates.fallback.max()
        noise = max(1e-10 * float(scale), 1e-300)
        columns = np.searchsorted(candidates.sites, start)
        state = self._moves.start_state(candidates, columns, len(self.incumbent.rules.rows), noise)
        began, spent = clock.elapsed, 0.0
        turns = self._turns_within(min(BATCH_WORK, work / STAGES))
        while work and not self.incumbent.finished:
            if (progress := max(spent / work, (clock.elapsed - began) / seconds)) >= 1:
                break
            temperature = heat * self.site_worth * COOLED**progress
            spent += self._moves.anneal(candidates, state, temperature, turns, self._stream)
        self.work += spent
        self._swap_until_stuck(state)
        return candidates.sites[self._moves.best_columns(state)]

    def _swap_until_stuck(self, state: Any) -> None:
        idle, turns = 0, min(self._sweep // 4 + 1, self._turns_within(BATCH_WORK))
        turns = int(
            max(1, min(turns, self.incumbent.clock.evaluations_left / self._swaps_per_turn))
        )
        while idle < self._sweep and not self.incumbent.finished:
            moves = state.counters[swaps.MOVES]
            self.work += self._moves.anneal(self.candidates, state, 0.0, turns, self._stream)
            self.incumbent.count_evaluations(turns * self._swaps_per_turn)
            idle = idle + turns if state.counters[swaps.MOVES] == moves else 0

    def _turns_within(self, work: float) -> int:
        return 1 + int(work * self._sweep / self.sweep_work)
