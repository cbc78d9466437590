"""Which candidate sites are neighbours, and moving an open site to one of its own."""

import numpy as np
from scipy.spatial import Delaunay, QhullError, cKDTree

from pyomo_facloc.arrays import Flags, FlagTable, Floats, Ints
from pyomo_facloc.compiling import kernel, step
from pyomo_facloc.core.incidence import Incidence, starts_of
from pyomo_facloc.core.random_numbers import RandomState, random_below
from pyomo_facloc.data.distances import BLOCK_ENTRIES
from pyomo_facloc.data.instance import Instance

#: The mean number of Voronoi neighbours in the plane.
TYPICAL_NEIGHBOURS = 6
#: With more sites a triangulation takes too long, and the nearest few are the neighbours.
MOST_TRIANGULATED = 30_000
#: Demand points on which sites are compared when there are no coordinates to use.
PROFILE_POINTS = 40


def voronoi_neighbours(instance: Instance) -> Incidence:
    """Delaunay edges; or, without a proper triangulation, neighbours derived from the distances."""
    edges, n_sites = None, instance.n_sites
    if instance.site_xy is not None:
        edges = (_delaunay_edges if n_sites <= MOST_TRIANGULATED else _nearest_edges)(
            _flat_xy(instance)
        )
    if edges is None:
        edges = _edges_from_distances(instance)
    keys = np.concatenate([edges, edges[:, ::-1]]).astype(np.int64) @ np.array([n_sites, 1])
    edges = np.column_stack(np.divmod(np.unique(keys), n_sites))
    edges = edges[edges[:, 0] != edges[:, 1]]
    sizes = np.bincount(edges[:, 0], minlength=instance.n_sites)
    return Incidence(starts_of(sizes), edges[:, 1].astype(np.int64))


def _flat_xy(instance: Instance) -> Floats:
    assert instance.site_xy is not None
    xy = instance.site_xy - instance.site_xy.mean(axis=0)
    if instance.geographic:
        xy[:, 0] *= np.cos(np.radians(instance.site_xy[:, 1].mean()))
    return xy


def _delaunay_edges(xy: Floats) -> Ints | None:
    try:
        triangles = Delaunay(xy).simplices
    except (QhullError, ValueError):  # collinear, or too few
        return None
    if len(np.unique(triangles)) < len(xy):  # coincident sites were left out
        return None
    return np.concatenate([triangles[:, pair] for pair in ([0, 1], [1, 2], [2, 0])])


def _nearest_edges(places: Floats) -> Ints:
    ranks = list(range(1, min(len(places), TYPICAL_NEIGHBOURS + 1) + 1))
    nearest = cKDTree(places).query(places, ranks)[1]
    return np.column_stack([np.repeat(np.arange(len(places)), len(ranks)), nearest.ravel()])


def _edges_from_distances(instance: Instance) -> Ints:
    """Sites that are some point's nearest two, and sites whose distances are alike."""
    sites = np.arange(instance.n_sites)
    sample = np.linspace(0, instance.n_demand - 1, min(instance.n_demand, PROFILE_POINTS))
    profiles = instance.distances.block(sample.astype(int)).T
    profiles[np.isinf(profiles)] = 2 * profiles[np.isfinite(profiles)].max(initial=1.0)
    edges = [_nearest_edges(profiles)]
    if instance.n_demand * instance.n_sites <= 100 * BLOCK_ENTRIES:
        nearest = instance.distances.nearest(sites)
        edges.append(
            np.column_stack([nearest.slot, nearest.second_slot])[np.isfinite(nearest.second)]
        )
    return np.concatenate(edges)


@kernel
def exchange_with_neighbours(
    neighbours: Incidence, free: Flags, opened: FlagTable, turns: Ints, stream: RandomState
) -> None:
    """In each row, move the `turns[row]`-th movable site to a random closed neighbour."""
    for row in range(len(opened)):
        is_open, movable = opened[row], 0
        for site in range(len(free)):
            movable += is_open[site] and free[site]
        if movable == 0:
            continue
        leaving, skip = -1, turns[row] % movable
        while skip >= 0:
            leaving += 1
            skip -= is_open[leaving] and free[leaving]
        around = neighbours.members[neighbours.starts[leaving] : neighbours.starts[leaving + 1]]
        entering = _random_closed(around, free, is_open, stream)
        if entering >= 0:
            is_open[leaving], is_open[entering] = False, True


@step
def _random_closed(sites: Ints, free: Flags, is_open: Flags, stream: RandomState) -> int:
    chosen, seen = -1, 0
    for site in sites:
        if free[site] and not is_open[site]:
            seen += 1
            chosen = site if random_below(stream, seen) == 0 else chosen
    return chosen
