"""Each point's strict ranking of the sites, which is all that closest assignment depends on."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyomo_facloc.arrays import Floats, FloatTable
from pyomo_facloc.compiling import allocating_kernel
from pyomo_facloc.data.distances import Distances

Table = Annotated[NDArray[np.int32], 2]

#: The most pairs for which rankings are kept: about 500 MB.
MOST_RANKED = 30_000_000
#: Pairs per second, on a modest machine.
RANKING_RATE = 3_000_000


class Ranking(NamedTuple):
    """Each point's sites by distance. Site `n_sites` is nowhere, and follows the last in reach."""

    site_at: Table  # by point, then by rank
    rank_of: Table  # by site, then by point; larger than any rank where there is no route


def can_rank(distances: Distances, seconds: float) -> bool:
    """Whether rankings fit in memory, and in a third of the time."""
    return math.prod(distances.shape) <= min(MOST_RANKED, RANKING_RATE * seconds / 3)


def rank_sites(distances: Distances, skip_self: bool = False) -> Ranking:
    """Rank the sites for every point. With `skip_self`, point `k` does not rank site `k`."""
    n_demand, n_sites = distances.shape
    site_at = np.full((n_demand, n_sites + 1), n_sites, dtype=np.int32)
    rank_of = np.full((n_sites + 1, n_demand), n_sites + 1, dtype=np.int32)
    for points, block in distances.row_blocks():
        if skip_self:
            block[np.arange(len(points)), points] = np.inf
        order = np.argsort(block, axis=1, kind="stable")
        reachable = np.count_nonzero(np.isfinite(block), axis=1)
        site_at[points, :-1] = np.where(np.arange(n_sites) < reachable[:, None], order, n_sites)
        rank_of[site_at[points, :-1], points[:, None]] = np.arange(n_sites)
        rank_of[n_sites, points] = reachable
    return Ranking(site_at, rank_of)


def forced_loads(ranking: Ranking, weights: Floats) -> Floats:
    """By point and site: the least load of that site if the point goes there.

    The point's nearer sites are then closed, so every point that prefers only those follows it.
    """
    loads = np.zeros((len(weights), len(ranking.rank_of)))
    _add_followers(ranking, weights, loads)
    return loads[:, :-1]


@allocating_kernel
def _add_followers(ranking: Ranking, weights: Floats, loads: FloatTable) -> None:
    """Add to each pair the weight of the points that must follow that point to that site."""
    nowhere = len(ranking.rank_of) - 1
    for leader in range(len(weights)):
        rank = ranking.rank_of[:, leader].copy()
        for follower in range(len(weights)):
            farthest = -1  # in the leader's ranking, of the sites that the follower prefers
            for site in ranking.site_at[follower]:
                if site == nowhere:
                    break
                if rank[site] > farthest:
                    loads[leader, site] += weights[follower]
                    farthest = rank[site]
