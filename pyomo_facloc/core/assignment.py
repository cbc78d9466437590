"""Which sites serve which points, where that need not be the nearest."""

from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Floats, Ints, positions
from pyomo_facloc.data.metrics import Space, fill_pairs

#: A point with less than this share missing is wholly served.
NEGLIGIBLE = 1e-7


class Assignment(NamedTuple):
    """A row for each point and site that serves some of it, by point and then by site."""

    points: Ints
    sites: Ints
    shares: Floats
    lengths: Floats

    @classmethod
    def of(cls, space: Space, points: Ints, sites: Ints, shares: Floats) -> "Assignment":
        """Make an assignment, merging repeated pairs and rounding nearly whole shares."""
        keys, rows = np.unique(positions(points) * space.n_sites + sites, return_inverse=True)
        shares = np.bincount(rows, shares, len(keys)).astype(float)
        points, sites = np.divmod(keys[shares > NEGLIGIBLE / 100], space.n_sites)
        shares = shares[shares > NEGLIGIBLE / 100]
        totals = np.bincount(points, shares, space.n_demand)[points]
        is_whole = (totals > 1 - NEGLIGIBLE) & (totals < 1 + 100 * NEGLIGIBLE)
        lengths = np.empty(len(points))
        fill_pairs(space, points, sites, lengths)
        return cls(points, sites, np.where(is_whole, shares / totals, shares), lengths)

    def joined(self, space: Space, other: "Assignment") -> "Assignment":
        points, sites = np.append(self.points, other.points), np.append(self.sites, other.sites)
        return Assignment.of(space, points, sites, np.append(self.shares, other.shares))

    def shares_of(self, points: Ints, sites: Ints) -> Floats:
        """The share of each of these pairs, which is 0 for one that is not used."""
        width = int(max(sites.max(initial=0), self.sites.max(initial=0))) + 1
        wanted, used = points * width + sites, self.points * width + self.sites
        place = np.searchsorted(used, wanted)
        return np.where(
            np.append(used, -1)[place] == wanted, np.append(self.shares, 0.0)[place], 0.0
        )

    def missing(self, n_points: int) -> Floats:
        """The share of each point that no site serves."""
        missing = 1 - np.bincount(self.points, self.shares, n_points)
        return np.where(missing > NEGLIGIBLE / 100, missing, 0.0)

    def travel(self, weights: Floats) -> float:
        """Return the total weighted distance."""
        return float((weights[self.points] * self.shares) @ self.lengths)

    def site_loads(self, loads: Floats, n_sites: int) -> Floats:
        return np.bincount(self.sites, loads[self.points] * self.shares, n_sites).astype(float)

    def only(self, rows: np.ndarray) -> "Assignment":
        """Keep only these rows."""
        return Assignment._make(column[rows] for column in self)
