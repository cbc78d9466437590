"""Lines as a network of straight segments that meet at shared vertices."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse.csgraph import connected_components

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.data import antimeridian
from pyomo_facloc.data.metrics import great_circle_km
from pyomo_facloc.data.readers import geography
from pyomo_facloc.data.readers.roads.graph import Roads, arc_costs, merged
from pyomo_facloc.errors import InputError

#: Vertices are the same if they agree to this share of the layer's extent.
SAME_VERTEX = 1e-9
#: The side of a tile in such steps, and a bound on the number of tiles along the extent.
TILE, TILES_ACROSS = 2**23, 128


class Network(NamedTuple):
    """Roads whose nodes have coordinates. Each road is straight."""

    roads: Roads
    xy: Floats
    crs: str
    #: Which roads are part of a ferry's route, where no trip begins or ends.
    is_ferry: Flags

    def lengths(self) -> Floats:
        """Measure the streets. Ferries count for nothing."""
        ends = self.xy[self.roads.starts], self.xy[self.roads.ends]
        return straight_lengths(*ends, self.crs) * ~self.is_ferry

    def only(self, kept: Flags) -> "Network":
        return self._replace(roads=self.roads.only(kept), is_ferry=self.is_ferry[kept])


class Obstacles(NamedTuple):
    """Spots on the lines with the cost of passing each, which is infinite at a barrier."""

    xy: Floats
    costs: Floats


def straight_lengths(starts: Floats, ends: Floats, crs: str) -> Floats:
    """Measure row by row: in km between degrees, and otherwise in the unit of the coordinates."""
    if crs == geography.DEGREES:
        return great_circle_km(starts, ends)
    return np.hypot(*(ends - starts).T)


class Lines:
    """Lines cut into segments. Lines that only cross, as at a bridge, share no node."""

    def __init__(self, shapes: np.ndarray, crs: str | None, source: str) -> None:
        parts, line_of_part = shapely.get_parts(shapes, return_index=True)
        xy, part_of_vertex = shapely.get_coordinates(parts, return_index=True)
        self.crs, self.n_lines = geography.measurable_system(crs), len(shapes)
        if crs and not geography.is_degrees(crs):
            xy = geography.reprojected(xy, crs, self.crs)
        if not len(xy):
            raise InputError(f"{source} has no lines.")
        if not (np.abs(xy) <= self._limits()).all():
            raise InputError(
                f"{source}: its lines are not in longitude and latitude, as the places or the "
                "file's format imply. Give it as a GIS file that names its coordinate system."
            )
        if self.crs == geography.DEGREES and antimeridian.crosses(xy[:, 0]):
            xy = antimeridian.around(xy, 180)
        self._corner, self._step = xy.min(axis=0), SAME_VERTEX * np.ptp(xy, axis=0).max() or 1.0
        self._keys, first, node = np.unique(self._key(xy), return_index=True, return_inverse=True)
        self.xy = xy[first]
        vertices = np.flatnonzero((np.diff(part_of_vertex) == 0) & (np.diff(node) != 0))
        self.starts, self.ends = node[vertices], node[vertices + 1]
        self.line_of: Ints = line_of_part[part_of_vertex[vertices]]
        self._lengths = straight_lengths(self.xy[self.starts], self.xy[self.ends], self.crs)
        self.line_lengths = np.bincount(self.line_of, self._lengths, self.n_lines).astype(float)

    def _limits(self) -> tuple[float, float]:
        return (360, 90) if self.crs == geography.DEGREES else (1e300, 1e300)

    def _key(self, xy: Floats) -> Ints:
        """Number the places tile by tile. Neighbours then lie close in memory, and route faster."""
        x, y = np.round((xy - self._corner) / self._step).astype(np.int64).T
        (column, across), (row, up) = np.divmod(x, TILE), np.divmod(y, TILE)
        return ((column * TILES_ACROSS + row) * TILE + across) * TILE + up

    def _costs_at_nodes(self, obstacles: Obstacles) -> Floats:
        keys, costs = self._key(obstacles.xy), np.zeros(len(self.xy))
        is_on_a_line = np.isin(keys, self._keys)
        costs[np.searchsorted(self._keys, keys[is_on_a_line])] = obstacles.costs[is_on_a_line]
        return costs

    def line_ends(self) -> tuple[Ints, Ints, Ints]:
        """Give each line's first and last node, and a key that is the same for it reversed."""
        first, last, key = np.zeros((3, self.n_lines), np.int64)
        first[self.line_of[::-1]], last[self.line_of] = self.starts[::-1], self.ends
        np.add.at(key, self.line_of, self.starts + self.ends)
        return first, last, key

    def network(
        self,
        forward: Floats,
        backward: Floats,
        obstacles: Obstacles | None = None,
        is_ferry: Flags | None = None,
    ) -> Network:
        """Spread each line's costs over its segments by length, and add those of any obstacles."""
        shares = self._lengths / self.line_lengths[self.line_of]
        at_node = np.zeros(len(self.xy)) if obstacles is None else self._costs_at_nodes(obstacles)
        waits = np.nan_to_num(at_node, posinf=0)
        costs = (
            forward[self.line_of] * shares + waits[self.ends],
            backward[self.line_of] * shares + waits[self.starts],
        )
        nodes = np.append(self.starts, self.ends)
        cut = np.flatnonzero(np.isinf(at_node)[nodes])  # each side of a barrier gets its own node
        xy = np.vstack([self.xy, self.xy[nodes[cut]]])
        nodes[cut] = len(self.xy) + np.arange(len(cut))
        starts, ends = np.split(nodes, 2)
        roads = merged(Roads(starts, ends, *costs, len(xy)))
        afloat = np.zeros(len(starts), bool) if is_ferry is None else is_ferry[self.line_of]
        crossings = np.sort([starts[afloat], ends[afloat]], axis=0).T @ (len(xy), 1)
        return Network(roads, xy, self.crs, np.isin(roads.starts * len(xy) + roads.ends, crossings))


def main_part(network: Network) -> tuple[Flags, Ints]:
    """Flag the segments of the longest part in which every place reaches every other.

    Also number each segment's piece. No street at all joins two pieces.
    """
    roads, graph = network.roads, arc_costs(network.roads)
    part = connected_components(graph, connection="strong")[1]
    is_inside = part[roads.starts] == part[roads.ends]
    main = np.bincount(part[roads.starts], network.lengths() * is_inside, 1).argmax()
    piece = connected_components(graph, connection="weak")[1]
    return is_inside & (part[roads.starts] == main), piece[roads.starts]
