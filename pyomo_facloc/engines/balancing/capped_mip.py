"""LTCFLP with a cap on the loads, which a known plan justifies.

The cap rules out most assignments and ties loads to `open`, so this is far smaller and tighter
than the model itself.
"""

import numpy as np

from pyomo_facloc.arrays import Flags, Ints
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.core.incumbent import Incumbent
from pyomo_facloc.engines.balancing.ranking import Ranking, forced_loads
from pyomo_facloc.engines.general.site_program import SiteProgram


class CappedLoads:
    """Proves LTCFLP by a MIP on the assignments that the best plan's largest load allows."""

    def __init__(self, incumbent: Incumbent, ranking: Ranking) -> None:
        self.incumbent, self.ranking = incumbent, ranking
        self._forced = forced_loads(ranking, incumbent.scorer.weights)
        least = np.where(self._usable(np.inf), self._forced, np.inf).min(axis=1)
        incumbent.raise_bound(float(least.max()))

    def _usable(self, cap: float) -> Flags:
        """By point and site: whether the assignment can occur under `cap`."""
        rank_of = self.ranking.rank_of
        has_route = (rank_of[:-1] < rank_of[-1]).T
        return has_route & ~self.incumbent.rules.must_close & (self._forced <= cap)

    @property
    def _cap(self) -> float:
        """The largest load that a plan as good as the best may have."""
        return min(self.incumbent.value, float(self.incumbent.scorer.weights.sum())) * (1 + 1e-9)

    def size(self) -> int:
        """Roughly the number of coefficients in the subproblem."""
        return int((self._usable(self._cap).sum(axis=1) ** 2).sum())

    def prove(self, backend: Backend, seconds: float) -> None:
        """Solve the capped MIP, starting from the best plan, and hand over what it finds."""
        incumbent, floor, cap = self.incumbent, self.incumbent.bound, self._cap
        usable, weights = self._usable(cap), incumbent.scorer.weights
        (points, sites), every_site = np.nonzero(usable), np.arange(usable.shape[1])
        mip = SiteProgram(incumbent.rules, every_site, costs=0)
        share_of = np.full(usable.shape, -1)
        share_of[usable] = shares = mip.add_shares(sites, 0, is_integer=True)
        largest = mip.add_columns([1], False, floor, cap)
        mip.add_rows(len(weights), 1, 1, (points, shares, 1))
        for point, ranked in enumerate(self.ranking.site_at[:, :-1]):
            _require_closest(mip, ranked[ranked < len(every_site)], share_of[point])
        used, rows = np.unique(sites, return_inverse=True)
        loads, each = (rows, shares, weights[points]), np.arange(len(used))
        mip.add_rows(len(used), -np.inf, 0, loads, (each, used, -cap))
        mip.add_rows(len(used), -np.inf, -floor, loads, (each, largest, -1), (each, used, -floor))
        start = None
        if (best := incumbent.best) is not None:
            serving = best[incumbent.scorer.distances.nearest(best).slot]
            start = mip.values_of(
                best, serving[points] == sites, np.clip(incumbent.value, floor, cap)
            )
        mip.solve(backend, seconds, start=start, is_proof=best is not None).offer_to(incumbent)


def _require_closest(mip: SiteProgram, ranked: Ints, share_at: Ints) -> None:
    """Add one point's rows: if a site is open, the point goes to it or to one that it prefers."""
    places = np.flatnonzero(share_at[ranked] >= 0)
    rows = np.arange(places.max(initial=-1) + 1)
    row_of_term, nearer = np.nonzero(places <= rows[:, None])
    terms = (row_of_term, share_at[ranked[places[nearer]]], 1), (rows, ranked[rows], -1)
    mip.add_rows(len(rows), 0, np.inf, *terms)
