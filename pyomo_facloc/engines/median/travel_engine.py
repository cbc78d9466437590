"""The median engine on travel costs, for p-median and fixed charge."""

import numpy as np

from pyomo_facloc.engines.covering.cover_mip import find_cover
from pyomo_facloc.engines.general.site_program import SiteProgram
from pyomo_facloc.engines.median.cost_lists import PairFinder
from pyomo_facloc.engines.median.engine import MedianEngine, RestrictedMip
from pyomo_facloc.engines.median.lagrangian_bound import LagrangianBound
from pyomo_facloc.engines.median.scorer import TravelScorer
from pyomo_facloc.modelling.bases.assignment_model import PAIR_SIZE

#: Pairs are not listed for a MIP if there are more than this.
MOST_PAIRS = 3_000_000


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

    def restricted_mip(self, bound: LagrangianBound) -> RestrictedMip | None:
        """The MIP on the pairs that the best plan uses, or that a better one could."""
        incumbent, rules, distances = self.incumbent, self.rules, self.scorer.distances
        best, multipliers = incumbent.plan, bound.multipliers[: distances.shape[0]]
        serving, paid = self.cost_model.serving(distances, best)
        ceiling = np.maximum(paid, multipliers + bound.slack)
        finder = PairFinder(distances, self.cost_model, ceiling, self.clock)
        sites = np.union1d(
            np.flatnonzero(bound.is_candidate | rules.in_rows | rules.must_open), best
        )
        if finder.mean_size(sites) * len(sites) > MOST_PAIRS:
            return None
        pairs = finder.pairs(sites)
        is_used = serving[pairs.points] == sites[pairs.columns]
        is_kept = is_used | (bound.least_rise(pairs) <= bound.slack)
        _, points, columns, costs = pairs.only(is_kept)

        def solve(seconds: float) -> None:
            mip = SiteProgram(rules, sites, self.cost_model.opening[sites])
            shares = mip.add_shares(columns, costs, is_integer=False)
            served, rows = np.unique(points, return_inverse=True)
            mip.add_rows(len(served), 1, 1, (rows, shares, 1))
            start = mip.values_of(best, is_used[is_kept])
            mip.solve(self.backend, seconds, start=start, is_proof=True).offer_to(incumbent)

        return RestrictedMip(PAIR_SIZE * len(points), solve)
