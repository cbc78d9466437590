"""Roads between numbered nodes, and their matrix for SciPy's graph algorithms."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pyomo_facloc.arrays import Flags, Floats, Ints


class Roads(NamedTuple):
    """Roads between numbered nodes, with a cost each way. `inf` closes that way."""

    starts: Ints
    ends: Ints
    forward: Floats
    backward: Floats
    n_nodes: int

    def reversed(self) -> "Roads":
        """Give the network in which every trip runs the other way."""
        return self._replace(forward=self.backward, backward=self.forward)

    def turned(self) -> "Roads":
        """Give the same network, with each road written from its other end."""
        return self.reversed()._replace(starts=self.ends, ends=self.starts)

    def only(self, kept: Flags | Ints) -> "Roads":
        starts, ends, forward, backward, n_nodes = self
        return Roads(starts[kept], ends[kept], forward[kept], backward[kept], n_nodes)

    def and_also(self, more: "Roads") -> "Roads":
        ends = np.append(self.starts, more.starts), np.append(self.ends, more.ends)
        costs = np.append(self.forward, more.forward), np.append(self.backward, more.backward)
        return Roads(*ends, *costs, self.n_nodes)


def merged(roads: Roads) -> Roads:
    """Keep one road between two nodes, with the least cost each way, unless it is closed."""
    low, high = np.minimum(roads.starts, roads.ends), np.maximum(roads.starts, roads.ends)
    pairs, group = np.unique(low * roads.n_nodes + high, return_inverse=True)
    costs, is_turned = np.full((2, len(pairs)), np.inf), roads.starts > roads.ends
    np.minimum.at(costs[0], group, np.where(is_turned, roads.backward, roads.forward))
    np.minimum.at(costs[1], group, np.where(is_turned, roads.forward, roads.backward))
    is_open = np.isfinite(costs).any(axis=0)
    starts, ends = np.divmod(pairs[is_open], roads.n_nodes)
    return Roads(starts, ends, costs[0, is_open], costs[1, is_open], roads.n_nodes)


def arc_costs(roads: Roads) -> csr_array:
    """Make the matrix of `merged` roads, in which a stored 0 is an arc of no length."""
    tails, heads = np.append(roads.starts, roads.ends), np.append(roads.ends, roads.starts)
    costs = np.append(roads.forward, roads.backward)
    is_open = np.isfinite(costs)
    arcs = tails[is_open].astype(np.int32), heads[is_open].astype(np.int32)
    return csr_array((costs[is_open], arcs), (roads.n_nodes,) * 2)
