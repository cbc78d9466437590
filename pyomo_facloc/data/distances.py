"""Distances on request: by blocks, by nearest open site, or within a radius."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pyomo_facloc.arrays import Flags, Floats, Ints, Plan, positions
from pyomo_facloc.data import metrics
from pyomo_facloc.data.metrics import Nearest, Space

BLOCK_ENTRIES = 1 << 20
#: Up to this many pairs (32 MB), trigonometric distances are computed once and kept.
KEPT_ENTRIES = 1 << 22


class Neighbours(NamedTuple):
    """Compressed rows: row `k` is `sites[starts[k]:starts[k + 1]]`, in site order."""

    starts: Ints
    sites: Ints
    distances: Floats

    def row(self, index: int) -> Ints:
        return self.sites[self.starts[index] : self.starts[index + 1]]


class Distances:
    """Demand × site distances, addressed by position. `inf` means no route."""

    def __init__(self, space: Space, metric: str) -> None:
        self.space = space
        self.metric = metric
        self.shape = (space.n_demand, space.n_sites)

    @classmethod
    def from_matrix(cls, matrix: Floats, metric: str = "matrix") -> "Distances":
        by_site = np.array(matrix.T, dtype=np.float64, order="C")
        unused = np.empty((0, 2))
        return cls(Space(metrics.MATRIX, by_site, unused, unused, *matrix.shape), metric)

    @classmethod
    def from_points(cls, demand: Floats, sites: Floats, metric: str) -> "Distances":
        here, there = (np.array(xy, dtype=np.float64, order="C") for xy in (demand, sites))
        kind = metrics.METRICS[metric]
        computed = cls(Space(kind, np.empty((0, 0)), here, there, len(here), len(there)), metric)
        if kind in (metrics.GREAT_CIRCLE, metrics.GEO) and len(here) * len(there) <= KEPT_ENTRIES:
            return cls.from_matrix(computed.block(), metric)
        return computed

    def of_points(self, points: ArrayLike) -> "Distances":
        rows, space = self._checked(points, 0), self.space
        if space.metric == metrics.MATRIX:
            return Distances.from_matrix(self.block(rows), self.metric)
        return Distances(space._replace(demand=space.demand[rows], n_demand=len(rows)), self.metric)

    def block(self, points: ArrayLike | None = None, sites: ArrayLike | None = None) -> Floats:
        """The distances from some demand points to some sites; `None` means all."""
        rows, columns = self._checked(points, 0), self._checked(sites, 1)
        block = np.empty((len(rows), len(columns)))
        metrics.fill_block(self.space, rows, columns, block)
        return block

    def row_blocks(self, points: ArrayLike | None = None) -> Iterator[tuple[Ints, Floats]]:
        """Walk whole rows, a few megabytes at a time."""
        rows = self._checked(points, 0)
        height = max(1, BLOCK_ENTRIES // self.shape[1])
        for start in range(0, len(rows), height):
            some = rows[start : start + height]
            yield some, self.block(some)

    def nearest(self, plan: Plan) -> Nearest:
        """Each point's nearest site of `plan`. A tie goes to the earlier one."""
        size = self.shape[0]
        slots, lengths = np.zeros((2, size), np.int64), np.full((2, size), np.inf)
        found = Nearest(slots[0], lengths[0], slots[1], lengths[1])
        metrics.fill_two_nearest(self.space, self._checked(plan, 1), found, np.empty(size))
        return found

    def shortest(self, opened: Flags) -> Iterator[Floats]:
        """For a few rows of flags at a time: each point's distance to its nearest open site."""
        size = self.shape[0]
        height = max(1, BLOCK_ENTRIES // 16 // size)
        for start in range(0, max(1, len(opened)), height):
            some = opened[start : start + height]
            shortest = np.full((len(some), size), np.inf)
            metrics.fill_shortest(self.space, some, shortest, np.empty(size))
            yield shortest

    def within(self, radius: float, points: ArrayLike | None = None) -> Neighbours:
        """The sites at most `radius` from each point."""
        reach = min(radius, np.finfo(float).max)
        counts, sites, lengths = [positions([0])], [positions([])], [np.empty(0)]
        for _, block in self.row_blocks(points):
            inside = block <= reach
            counts.append(np.count_nonzero(inside, axis=1))
            sites.append(np.flatnonzero(inside) % self.shape[1])
            lengths.append(block[inside])
        starts = np.cumsum(np.concatenate(counts))
        return Neighbours(starts, np.concatenate(sites), np.concatenate(lengths))

    def unreachable(self, sites: Ints) -> Ints:
        """The points with no route to any of `sites`."""
        if self.space.metric != metrics.MATRIX and len(sites):
            return positions([])
        return np.flatnonzero(np.isinf(self.nearest(sites).first))

    def _checked(self, chosen: ArrayLike | None, axis: int) -> Ints:
        """Kernels do not check bounds, so positions are checked on the way in."""
        size = self.shape[axis]
        if chosen is None:
            return np.arange(size, dtype=np.int64)
        chosen = positions(chosen)
        if len(chosen) and not 0 <= chosen.min() <= chosen.max() < size:
            raise IndexError(f"positions must lie in 0..{size - 1}")
        return chosen
