"""Shortest paths between two sets of nodes, by Dijkstra's algorithm from the smaller set."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from pyomo_facloc.arrays import Floats, Ints
from pyomo_facloc.data.readers.roads.graph import Roads, arc_costs, merged
from pyomo_facloc.data.readers.roads.simplifying import simplified
from pyomo_facloc.memory import require_matrix
from pyomo_facloc.printing import progress_log

#: SciPy gives each source's distance to every node, so a batch of sources has this many at most.
BATCH_DISTANCES = 2_000_000


def trip_lengths(roads: Roads, points: Ints, sites: Ints, from_site: bool) -> Floats:
    """Measure the trip between each point's node and each site's, as a point × site matrix."""
    require_matrix(len(points), len(sites))
    roads, nodes = simplified(roads, np.append(points, sites))
    points, sites = np.split(nodes, [len(points)])
    outward = arc_costs(merged(roads if from_site else roads.reversed()))
    if len(sites) <= len(points):
        return _from_each(outward, sites, points).T
    return _from_each(outward.T.tocsr(), points, sites)


def _from_each(arcs: csr_array, sources: Ints, targets: Ints) -> Floats:
    # No trip is longer than the detour by the first source, so no search need go beyond that.
    onward = dijkstra(arcs, indices=sources[0])[targets].max()
    detours = (dijkstra(arcs.T, indices=sources[0])[sources] + onward) * (1 + 1e-6)
    lengths = np.empty((len(sources), len(targets)))
    size = max(1, BATCH_DISTANCES // arcs.shape[0])
    for start in range(0, len(sources), size):
        if start:
            progress_log.info(f"routed {start:,} of {len(sources):,} places")
        batch = slice(start, start + size)
        found = dijkstra(arcs, indices=sources[batch], limit=detours[batch].max())
        lengths[batch] = found[:, targets]
    return lengths
