"""The median engine on travel costs, for p-median and fixed charge."""

import numpy as np

from pyomo_facloc.arrays import Flags
from pyomo_facloc.core.engine import Turn
from pyomo_facloc.engines.covering.cover_mip import find_cover
from pyomo_facloc.engines.covering.set_cover.priced_covers import PricedCovers
from pyomo_facloc.engines.general.site_program import SiteProgram
from pyomo_facloc.engines.median.cost_lists import PairFinder, Pairs
from pyomo_facloc.engines.median.engine import MedianEngine, RestrictedMip
from pyomo_facloc.engines.median.lagrangian_bound import LagrangianBound
from pyomo_facloc.engines.median.scorer import TravelScorer
from pyomo_facloc.modelling.bases.assignment_model import PAIR_SIZE

#: Pairs are not listed for a MIP if there are more than this.
MOST_MIP_PAIRS = 3_000_000
#: Where opening costs rule, swaps get only one of so many turns, and covers get every turn.
SWAP_TURNS = 3
#: Such a turn's core has so many sites for each open one.
TURN_CORE_SITES = (5, 12)


class TravelEngine(MedianEngine):
    scorer_type = TravelScorer
    scorer: TravelScorer

    def start(self) -> None:
        """Descend. If that leaves a point with no site in reach, seek a cover and start from it."""
        self.prepare(self.scorer.cost_model)
        self.descend()
        if self.incumbent.best is None and not self.incumbent.finished:
            find_cover(self.incumbent, self.scorer.max_trip, self.backend, self.rng)
            self.descend()
        self._covers = PricedCovers.where_they_rule(self.incumbent, self.cost_model, self.rng)
        self.is_cover = self._covers is not None

    def improve(self, turn: Turn) -> None:
        if self._covers is None or turn.number % SWAP_TURNS == SWAP_TURNS - 1:
            super().improve(turn)
        if self._covers is not None and not self.incumbent.finished:
            bound, work = self._bound, self._effort
            if bound is not None:
                size = (
                    len(self.incumbent.plan) * TURN_CORE_SITES[turn.number % len(TURN_CORE_SITES)]
                )
                self._covers.improve(work, bound.promising(self.rng)[:size])
                bound.fix_sites()
            self._covers.improve(work, None)

    def restricted_mip(self, bound: LagrangianBound) -> RestrictedMip | None:
        """The MIP on the pairs that the best plan uses, or that a better one could."""
        if (found := pairs_left_by(bound, self)) is None:
            return None
        (sites, points, columns, costs), is_used = found
        incumbent, best, n_points = self.incumbent, self.incumbent.plan, len(self.scorer.weights)

        # A point that pays the same wherever it goes needs only a row that covers it.
        dearest, cheapest = np.zeros(n_points), np.full(n_points, np.inf)
        np.maximum.at(dearest, points, costs)
        np.minimum.at(cheapest, points, costs)
        has_share = (dearest > cheapest)[points]

        def solve(seconds: float) -> None:
            mip = SiteProgram(self.rules, sites, self.cost_model.opening[sites])
            options = columns.copy()
            options[has_share] = mip.add_shares(
                columns[has_share], costs[has_share], is_integer=False
            )
            mip.add_columns(cheapest[dearest == cheapest].sum(), False, 1, 1)
            served, rows = np.unique(points, return_inverse=True)
            most = np.where(dearest > cheapest, 1, np.inf)[served]
            mip.add_rows(len(served), 1, most, (rows, options, 1))
            start = mip.values_of(best, is_used[has_share], 1)
            mip.solve(self.backend, seconds, start=start, is_proof=True).offer_to(incumbent)

        return RestrictedMip(PAIR_SIZE * int(has_share.sum()) + len(points), solve)


def pairs_left_by(bound: LagrangianBound, engine: MedianEngine) -> tuple[Pairs, Flags] | None:
    """List the pairs that a bound leaves and flag the best plan's, unless they are too many."""
    rules, distances, best = engine.rules, engine.scorer.distances, engine.incumbent.plan
    serving, paid = engine.cost_model.serving(distances, best)
    ceiling = np.maximum(paid, bound.multipliers[: len(paid)] + bound.slack)
    finder = PairFinder(distances, engine.cost_model, ceiling, engine.clock)
    sites = np.union1d(np.flatnonzero(bound.is_candidate | rules.in_rows | rules.must_open), best)
    if finder.mean_size(sites) * len(sites) > MOST_MIP_PAIRS:
        return None
    pairs = finder.pairs(sites)
    is_used = serving[pairs.points] == sites[pairs.columns]
    is_kept = is_used | (bound.least_rise(pairs) <= bound.slack)
    return pairs.only(is_kept), is_used[is_kept]
