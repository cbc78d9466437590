"""Taking out the nodes that no shortest path needs: those in mid-street, and dead ends."""

import numpy as np

from pyomo_facloc.arrays import Flags, Ints
from pyomo_facloc.data.readers.roads.graph import Roads

#: Rounds go on while each removes at least this share of the roads.
WORTHWHILE = 0.02


def simplified(roads: Roads, kept: Ints) -> tuple[Roads, Ints]:
    """Give fewer roads with the same distances between the `kept` nodes, and their new numbers."""
    is_free, rng = np.ones(roads.n_nodes, dtype=bool), np.random.default_rng(0)
    is_free[kept] = False
    while True:
        before, roads = len(roads.starts), _joined(_without_dead_ends(roads, is_free), is_free, rng)
        if len(roads.starts) >= (1 - WORTHWHILE) * before:
            break
    used, nodes = np.unique(np.concatenate([roads.starts, roads.ends, kept]), return_inverse=True)
    starts, ends, kept = np.split(nodes, [len(roads.starts), 2 * len(roads.starts)])
    return Roads(starts, ends, roads.forward, roads.backward, len(used)), kept


def _degrees(roads: Roads) -> Ints:
    return np.bincount(np.append(roads.starts, roads.ends), minlength=roads.n_nodes)


def _without_dead_ends(roads: Roads, is_free: Flags) -> Roads:
    is_dead = is_free & (_degrees(roads) == 1)
    return roads.only(~is_dead[roads.starts] & ~is_dead[roads.ends] & (roads.starts != roads.ends))


def _joined(roads: Roads, is_free: Flags, rng: np.random.Generator) -> Roads:
    """Make one road of the two at a node. Of neighbouring such nodes, a lot decides which goes."""
    lots = np.where(is_free & (_degrees(roads) == 2), rng.permutation(roads.n_nodes) + 1, 0)
    goes = lots > 0
    goes[np.where(lots[roads.starts] < lots[roads.ends], roads.starts, roads.ends)] = False
    leaving, arriving = roads.only(goes[roads.starts]), roads.only(goes[roads.ends])
    outward = leaving.and_also(arriving.turned())
    order = np.argsort(outward.starts, kind="stable")
    one, other = outward.only(order[::2]), outward.only(order[1::2])
    costs = one.backward + other.forward, other.backward + one.forward
    untouched = roads.only(~goes[roads.starts] & ~goes[roads.ends])
    return untouched.and_also(Roads(one.ends, other.ends, *costs, roads.n_nodes))
