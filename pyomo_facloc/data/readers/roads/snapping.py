"""Moving places to the nearest spot along a street, which becomes a node."""

from typing import NamedTuple

import numpy as np
import shapely

from pyomo_facloc.arrays import Floats, Ints
from pyomo_facloc.data.readers import geography
from pyomo_facloc.data.readers.roads.graph import Roads
from pyomo_facloc.data.readers.roads.network import Network, straight_lengths


class Snapped(NamedTuple):
    #: The network's roads, cut where the places lie.
    roads: Roads
    nodes: Ints
    #: How far each place was moved.
    offsets: Floats


def snap(network: Network, xy: Floats) -> Snapped:
    roads = network.roads
    flat, places = (_conformal(each, network.crs) for each in (network.xy, xy))
    lines = shapely.linestrings(np.stack([flat[roads.starts], flat[roads.ends]], axis=1))
    lines[network.is_ferry] = None
    segments = shapely.STRtree(lines).nearest(shapely.points(places))
    starts, ends = roads.starts[segments], roads.ends[segments]
    spans = flat[ends] - flat[starts]
    shares = np.clip(((places - flat[starts]) * spans).sum(1) / (spans**2).sum(1), 0, 1)
    spots = network.xy[starts] + shares[:, None] * (network.xy[ends] - network.xy[starts])
    is_between = (shares > 0) & (shares < 1)
    cuts, which = np.unique(
        np.column_stack([segments, shares])[is_between], axis=0, return_inverse=True
    )
    nodes = np.where(shares == 0, starts, ends)
    nodes[is_between] = roads.n_nodes + which.ravel()
    cut_roads = _cut(roads, cuts[:, 0].astype(np.int64), cuts[:, 1])
    return Snapped(cut_roads, nodes, straight_lengths(xy, spots, network.crs))


def _conformal(xy: Floats, crs: str) -> Floats:
    """Flatten degrees by Mercator's projection, which keeps the nearest street the nearest."""
    if crs != geography.DEGREES:
        return xy
    east, north = np.radians(np.clip(xy, (-np.inf, -89.9), (np.inf, 89.9))).T
    return np.column_stack([east, np.arcsinh(np.tan(north))])


def _cut(roads: Roads, segments: Ints, shares: Floats) -> Roads:
    """Put a new node at each share of the way along these segments, which are in order."""
    count, new = len(roads.starts), roads.n_nodes + np.arange(len(segments))
    owners, begins = np.append(np.arange(count), segments), np.append(np.zeros(count), shares)
    order = np.argsort(owners, kind="stable")
    owners, begins, starts = owners[order], begins[order], np.append(roads.starts, new)[order]
    is_last = np.append(np.diff(owners) != 0, True)
    ends = np.where(is_last, roads.ends[owners], np.roll(starts, -1))
    sizes = np.where(is_last, 1.0, np.roll(begins, -1)) - begins
    costs = roads.forward[owners] * sizes, roads.backward[owners] * sizes
    return Roads(starts, ends, *costs, roads.n_nodes + len(segments))
