"""Shortest paths between two sets of nodes, by Dijkstra's algorithm from the smaller set."""

import logging
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.compiling import kernel, step
from pyomo_facloc.data.readers.roads.graph import Arcs, Roads, arcs_of
from pyomo_facloc.data.readers.roads.simplifying import simplified
from pyomo_facloc.memory import require_matrix

#: A thread takes so many sources at a time.
BATCH = 8

progress_log = logging.getLogger("pyomo_facloc.progress")


def trip_lengths(roads: Roads, points: Ints, sites: Ints, from_site: bool) -> Floats:
    """Measure the trip between each point's node and each site's, as a point × site matrix."""
    require_matrix(len(points), len(sites))
    roads, nodes = simplified(roads, np.append(points, sites))
    points, sites = np.split(nodes, [len(points)])
    outward = roads if from_site else roads.reversed()
    if len(sites) <= len(points):
        return _from_each(arcs_of(outward), sites, points).T
    return _from_each(arcs_of(outward.reversed()), points, sites)


def _from_each(arcs: Arcs, sources: Ints, targets: Ints) -> Floats:
    lengths, n_nodes = np.empty((len(sources), len(targets))), len(arcs.first) - 1
    is_target = np.zeros(n_nodes, dtype=bool)
    is_target[targets] = True

    def run_batch(start: int) -> int:
        labels, size = np.empty(n_nodes), len(arcs.heads) + 1
        keys, nodes = np.empty(size), np.empty(size, np.int64)
        for row in range(start, stop := min(start + BATCH, len(sources))):
            _dijkstra(arcs, sources[row], is_target, labels, keys, nodes)
            lengths[row] = labels[targets]
        return stop

    run_batch(0)  # alone, so that only one thread compiles
    pool = ThreadPoolExecutor(os.cpu_count())
    try:
        for done in pool.map(run_batch, range(BATCH, len(sources), BATCH)):
            progress_log.info(f"routed {done:,} of {len(sources):,} places")
    finally:
        pool.shutdown(cancel_futures=True)
    return lengths


@kernel
def _dijkstra(
    arcs: Arcs, source: int, is_target: Flags, labels: Floats, keys: Floats, nodes: Ints
) -> None:
    """Label nodes with their distances until all targets have one. The last two are a heap."""
    n_left = 0
    for node in range(len(labels)):
        labels[node] = np.inf
        n_left += is_target[node]
    labels[source], keys[0], nodes[0], size = 0.0, 0.0, source, 1
    while size and n_left:
        length, node, size = keys[0], nodes[0], size - 1
        _sift_down(keys, nodes, size)
        if length > labels[node]:  # the node has since been reached by a shorter path
            continue
        n_left -= is_target[node]
        for arc in range(arcs.first[node], arcs.first[node + 1]):
            head, longer = arcs.heads[arc], length + arcs.costs[arc]
            if longer < labels[head]:
                labels[head] = longer
                _push(keys, nodes, size, longer, head)
                size += 1


@step
def _push(keys: Floats, nodes: Ints, size: int, key: float, node: int) -> None:
    place = size
    while place and keys[(place - 1) >> 1] > key:
        parent = (place - 1) >> 1
        keys[place], nodes[place], place = keys[parent], nodes[parent], parent
    keys[place], nodes[place] = key, node


@step
def _sift_down(keys: Floats, nodes: Ints, size: int) -> None:
    """Fill the heap's root, whose entry has been taken, with the entry at position `size`."""
    key, node, place = keys[size], nodes[size], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += keys[child + 1] < keys[child]
        if keys[child] >= key:
            break
        keys[place], nodes[place], place = keys[child], nodes[child], child
    keys[place], nodes[place] = key, node
