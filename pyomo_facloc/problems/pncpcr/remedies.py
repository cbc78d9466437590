"""What can bring a node's trip within a limit: a nearer centre, or a nearer backup for its own."""

from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Flags, FlagTable, Ints, IntTable
from pyomo_facloc.bitsets import Bits, as_bits
from pyomo_facloc.core.rules import Rules
from pyomo_facloc.problems.pncpcr.scorer import Nodes


class Reach(NamedTuple):
    """For one limit on trips. The tables are by node, and by rank among the nodes within it."""

    limit: float
    #: The nodes that may open, since some backup is within the limit.
    may_open: Flags
    #: For each node, how many others are within the limit.
    n_near: Ints
    #: For a centre at that rank: how many of its own nearest others would do as its backup.
    n_backups: IntTable
    #: The rank after the last centre that could take its place without being nearer.
    tie_ends: IntTable
    #: By node and site: whether the site can be that node's centre.
    is_centre: FlagTable


def reach_within(nodes: Nodes, rules: Rules, limit: float) -> Reach:
    """Work out which centres and backups keep each node's trip within a limit."""
    n_nodes, limit = rules.n_sites, min(limit, np.finfo(float).max)
    n_near = np.count_nonzero(nodes.length_at <= limit, axis=1)
    width = int(n_near.max()) + 1
    lengths, sites = nodes.length_at[:, :width], nodes.ranking.site_at[:, :width]
    is_allowed = np.append(~rules.must_close, False)
    least_hops = np.where(is_allowed[sites], lengths, np.inf).min(axis=1)
    may_open = is_allowed[:-1] & (least_hops <= limit)

    n_backups, is_centre = np.zeros(lengths.shape, np.int64), np.diag(may_open)
    for centre in np.flatnonzero(may_open).tolist():
        ranks = nodes.ranking.rank_of[centre]
        served = np.flatnonzero(ranks < n_near)
        trips = lengths[served, ranks[served], None] + lengths[centre, : n_near[centre]]
        n_backups[served, ranks[served]] = np.count_nonzero(trips <= limit, axis=1)
        is_centre[served, centre] = lengths[served, ranks[served]] + least_hops[centre] <= limit

    tie_ends = np.tile(np.arange(1, width + 1), (n_nodes, 1))
    for node in range(n_nodes if nodes.weighs_ties else 0):
        tie_ends[node] = np.searchsorted(lengths[node], lengths[node], "right")
    return Reach(limit, may_open, n_near, n_backups, tie_ends, is_centre)


def nearest_as_bits(nodes: Nodes, reach: Reach) -> Bits:
    """Make, by node and count, the set of that many of its nearest others."""
    n_nodes, width = reach.n_backups.shape
    sets = np.zeros((n_nodes, width, (n_nodes + 63) // 64), np.uint64)
    singles = as_bits(np.eye(n_nodes + 1, n_nodes, dtype=bool))
    sets[:, 1:] = np.bitwise_or.accumulate(singles[nodes.ranking.site_at[:, : width - 1]], axis=1)
    return sets
