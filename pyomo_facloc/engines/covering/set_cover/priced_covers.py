"""Fixed charge where opening costs rule, so that a good plan is above all a cheap cover.

No optimal plan sends a point where it would pay more than a site of its own costs. The other pairs
thus make a set-cover problem, which each such plan solves.
"""

import math

import numpy as np
from numpy.random import Generator

from pyomo_facloc.arrays import Ints
from pyomo_facloc.core.incidence import Incidence, selected, transposed
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.core.moves import BATCH_WORK
from pyomo_facloc.core.random_numbers import new_random_state
from pyomo_facloc.engines.covering.cover import Cover
from pyomo_facloc.engines.covering.set_cover import row_weighting
from pyomo_facloc.engines.median.cost_lists import PairFinder
from pyomo_facloc.engines.median.cost_model import CostModel
from pyomo_facloc.engines.median.swap_search import descended

#: Opening costs rule if they are this multiple of the travel that more sites could save, and this
#: share of the open sites is the only one in reach of some point.
RULING, NEEDED_SHARE = 1.0, 0.7
#: The most pairs in the cover problem, and in an instance where every pair has a route.
MOST_COVER_PAIRS, MOST_SCANNED = 10_000_000, 50_000_000


class PricedCovers:
    """Searches for covers with lower opening costs, and has swaps settle their travel."""

    def __init__(
        self, incumbent: Incumbent, cost_model: CostModel, finder: PairFinder, rng: Generator
    ) -> None:
        self.incumbent, self.cost_model, self.rng = incumbent, cost_model, rng
        self._sites = np.flatnonzero(~incumbent.rules.must_close)
        lists, n_points = finder.lists(self._sites), len(cost_model.weights)
        # Points that count for nothing are in no list, and need no cover.
        is_listed = np.bincount(lists.members, minlength=n_points) > 0
        self._rows_of_site = Incidence(lists.starts, (np.cumsum(is_listed) - 1)[lists.members])
        self._n_rows, self._stream = int(is_listed.sum()), new_random_state(rng)
        self._has_travel = bool(lists.costs.any())
        self._search: tuple[Cover, row_weighting.CoverState] | None = None

    @classmethod
    def where_they_rule(
        cls, incumbent: Incumbent, cost_model: CostModel, rng: Generator
    ) -> "PricedCovers | None":
        """Set up the search if the best plan so far shows that opening costs rule."""
        rules, distances, plan = incumbent.rules, incumbent.scorer.distances, incumbent.best
        if (
            plan is None
            or rules.fewest > 1
            or rules.most < rules.n_sites
            or not cost_model.opening.any()
        ):
            return None
        if math.prod(distances.shape) > MOST_SCANNED and not cost_model.has_gaps:
            return None
        first, second = cost_model.two_cheapest(distances, plan)
        sites = np.flatnonzero(~rules.must_close)
        nearest, least = cost_model.serving(distances, sites)
        ceiling = np.minimum(least + cost_model.opening[nearest], cost_model.unserved)
        serving = cost_model.serving(distances, plan)[0]
        n_needed = len(np.unique(serving[(second > ceiling) | (second >= cost_model.unserved)]))
        is_ruled = cost_model.opening[plan].sum() >= RULING * (first - least).sum()
        finder = PairFinder(distances, cost_model, ceiling, incumbent.clock)
        if not is_ruled or n_needed < max(2, NEEDED_SHARE * len(plan)):
            return None
        return (
            cls(incumbent, cost_model, finder, rng)
            if finder.mean_size(sites) * len(sites) <= MOST_COVER_PAIRS
            else None
        )

    def improve(self, work: float, core: Ints | None) -> None:
        """Search among the `core` sites from the best plan or, with `None`, go on among all."""
        incumbent, opening = self.incumbent, self.cost_model.opening
        if core is None:
            cover, state = self._search = self._search or self._start(self._sites)
        else:
            cover, state = self._start(np.union1d(core, incumbent.plan))
        limit = np.inf
        while work > 0 and not incumbent.finished:
            limit = min(limit, opening[incumbent.plan].sum() * (1 - 1e-7))
            work -= 1 + row_weighting.advance(
                cover, state, limit, int(min(work, BATCH_WORK)), self._stream
            )
            if row_weighting.is_cover_below(state, limit):
                incumbent.offer(plan := row_weighting.plan_of(cover, state))
                if self._has_travel and incumbent.rules.violation(plan) == 0:
                    incumbent.offer(descended(incumbent, self.cost_model, plan))
                limit, work = opening[plan].sum() * (1 - 1e-7), work - 20 * self._n_rows * len(plan)

    def _start(self, sites: Ints) -> tuple[Cover, row_weighting.CoverState]:
        rows = selected(self._rows_of_site, np.searchsorted(self._sites, sites))
        if (np.bincount(rows.members, minlength=self._n_rows) == 0).any():
            sites, rows = self._sites, self._rows_of_site
        cover, rules = Cover(sites, rows, transposed(rows, self._n_rows)), self.incumbent.rules
        opening = self.cost_model.opening
        return cover, row_weighting.start_state(
            cover, opening, rules.must_open, self.incumbent.plan
        )
