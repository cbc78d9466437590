"""A map on which nearby points and sites can be told, whatever the distances come from."""

import math
from functools import cached_property

import numpy as np

from pyomo_facloc.arrays import Floats, Ints, positions
from pyomo_facloc.data import metrics
from pyomo_facloc.data.distances import Distances
from pyomo_facloc.data.instance import Instance
from pyomo_facloc.data.neighbourhood import PointIndex, embedded, enclosing
from pyomo_facloc.data.projection import axes_around, directions, stereographic
from pyomo_facloc.engines.coarsening.quadtree import Cells, Quadtree

#: So many cells make a cell's surroundings.
AROUND = 25


class Plane:
    """The places of an instance's points and sites. Longitude and latitude are projected."""

    def __init__(self, instance: Instance) -> None:
        #: The instance's distances. On the globe they are quicker, but not equal to the last bit.
        self.distances, space = instance.distances, instance.distances.space
        #: Whether distances follow from the places, so that a merged point can lie anywhere.
        self.is_measured = PointIndex.suits(space)
        self.is_globe = self.is_measured and space.metric == metrics.GREAT_CIRCLE
        if self.is_measured:
            here, there = space.demand[:, :2], space.sites
        elif instance.demand_xy is not None and instance.site_xy is not None:
            here, there = instance.demand_xy, instance.site_xy
        else:
            here, there = _places_from_matrix(self.distances)
        if self.is_globe or (instance.geographic and here is instance.demand_xy):
            axes = axes_around(vectors := directions(here)).T
            here, there = stereographic(vectors @ axes), stereographic(directions(there) @ axes)
        self.points, self.sites = here, there
        if self.is_globe:
            demand = np.hstack([here, space.demand[:, 2:]])
            space = space._replace(metric=metrics.STEREOGRAPHIC, demand=demand, sites=there)
            self.distances = Distances(space, self.distances.metric)

    @cached_property
    def in_z_order(self) -> Distances:
        """The distances with the points in the tree's order, in which neighbours share memory."""
        return self.distances.of_points(self.point_tree.order)

    @cached_property
    def point_tree(self) -> Quadtree:
        return Quadtree(self.points)

    @cached_property
    def site_tree(self) -> Quadtree:
        return self.point_tree if np.array_equal(self.points, self.sites) else Quadtree(self.sites)

    def count_cells_of_width(self, length: float) -> int:
        """Say how many cells of points it takes for each to be about this long a trip across."""
        if not self.is_measured or math.isinf(length):
            return 1
        width = enclosing(self.distances.space.metric, length)
        return self.point_tree.count_at(width / 2 if self.is_globe else width)

    def centres(self, cells: Cells, weights: Floats | None) -> Floats:
        """Find each cell's centre of gravity or, with no weights, the middle of its extent."""
        places = self._embedded_points
        if weights is None:
            centres = (cells.reduced(np.minimum, places) + cells.reduced(np.maximum, places)) / 2
        else:
            centres = cells.means(places, weights)
        centres = stereographic(centres) if self.is_globe else centres
        is_single = cells.sizes == 1
        centres[is_single] = self.points[cells.firsts[is_single]]
        return centres

    def outermost(self, cells: Cells) -> Ints:
        """Find each cell's point that is farthest from the cells around, as on a coast."""
        from scipy.spatial import cKDTree  # slow to import, and small instances do without

        places = self.points[cells.firsts]
        around = cKDTree(places).query(places, list(range(1, min(len(places), AROUND) + 1)))[1]
        middles = places[around].mean(axis=1)
        return cells.least(-np.linalg.norm(self.points - middles[cells.labels], axis=1))

    @cached_property
    def _embedded_points(self) -> Floats:
        return embedded(metrics.STEREOGRAPHIC, self.points) if self.is_globe else self.points

    def offsets(self, cells: Cells, centres: Floats) -> Floats:
        """Measure from each point to the centre of its cell."""
        if not self.is_measured:
            return np.linalg.norm(self.points - centres[cells.labels], axis=1)
        space = self.distances.space._replace(demand=self.points.copy(), sites=centres)
        lengths = np.empty(len(self.points))
        metrics.fill_pairs(space, np.arange(len(lengths)), cells.labels, lengths)
        return lengths


def _places_from_matrix(distances: Distances) -> tuple[Floats, Floats]:
    """Place points by their distances to sites that are far apart, and sites at near points."""
    longest, columns, site = distances.extent()[0], [], 0
    for _ in range(5):
        columns.append(np.minimum(distances.block(sites=[site])[:, 0], 2 * longest))
        farthest = np.min(columns[1:] or columns, axis=0).argmax()
        site = int(distances.block([farthest]).argmin())
    table = np.column_stack(columns[1:])
    table -= table.mean(axis=0)
    places = table @ np.linalg.svd(table, full_matrices=False)[2][:2].T
    sites = range(distances.shape[1])
    return places, places[positions([distances.block(sites=[j]).argmin() for j in sites])]
