"""Roads between numbered nodes, and the arcs that leave each node."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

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


class Arcs(NamedTuple):
    """The arcs that leave node `v` are those from `first[v]` up to `first[v + 1]`."""

    first: NDArray[np.uint32]
    heads: NDArray[np.uint32]
    costs: Floats


def arcs_of(roads: Roads) -> Arcs:
    tails, heads = np.append(roads.starts, roads.ends), np.append(roads.ends, roads.starts)
    costs = np.append(roads.forward, roads.backward)
    usable = np.flatnonzero(np.isfinite(costs))
    order = usable[np.argsort(tails[usable], kind="stable")]
    first = np.searchsorted(tails[order], np.arange(roads.n_nodes + 1))
    return Arcs(first.astype(np.uint32), heads[order].astype(np.uint32), costs[order])
