"""Distances on request: by blocks, by nearest open site, or within a radius."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pyomo_facloc.arrays import Flags, Floats, Ints, Plan, positions
from pyomo_facloc.data import metrics
from pyomo_facloc.data.metrics import Nearest, Space
from pyomo_facloc.data.neighbourhood import PointIndex, enclosing
from pyomo_facloc.data.patches import Patches, find_two_nearest, patches_of, points_maybe_beyond
from pyomo_facloc.memory import require_memory

BLOCK_ENTRIES = 1 << 20
#: Up to this many pairs (32 MB), trigonometric distances are computed once and kept.
KEPT_ENTRIES = 1 << 22
#: Below this share of all pairs, a spatial index finds neighbours faster than a scan does.
SPARSE = 0.015
#: With more pairs and more open sites than this, skipping far sites repays its set-up.
SKIPPING_PAIRS, MANY_OPEN = 1_000_000, 12
#: With more open sites than this, a tree of them is quicker still.
VERY_MANY_OPEN = 4000
MANY_POINTS = 10_000
SAMPLED_SITES, SAMPLED_PAIRS = 500, 200_000
#: A pair is listed by point and by site, and copied once on the way.
BYTES_PER_NEIGHBOUR = 48


class Neighbours(NamedTuple):
    """Compressed rows: row `k` is `sites[starts[k]:starts[k + 1]]`, in site order."""

    starts: Ints
    sites: Ints
    distances: Floats

    def row(self, index: int) -> Ints:
        return self.sites[self.starts[index] : self.starts[index + 1]]


class Distances:
    """Demand × site distances, addressed by position. `inf` means no route."""

    #: Whether `limited_to` has taken routes away, so that messages blame the limits.
    has_limits = False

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
        rows, space = self._checked_positions(points, 0), self.space
        if space.metric == metrics.MATRIX:
            return Distances.from_matrix(self.block(rows), self.metric)
        return Distances(space._replace(demand=space.demand[rows], n_demand=len(rows)), self.metric)

    def of_sites(self, sites: Ints) -> "Distances":
        space = self.space
        if space.metric == metrics.MATRIX:
            space = space._replace(by_site=space.by_site[sites], n_sites=len(sites))
            return Distances(space, self.metric)
        fewer = Distances(space._replace(sites=space.sites[sites], n_sites=len(sites)), self.metric)
        fewer._patches = self._patches._replace(site_places=self._patches.site_places[sites])
        return fewer

    def limited_to(self, limits: Floats) -> "Distances":
        """Return these distances without the routes that are longer than their point's limit."""
        space = self.space
        if space.metric == metrics.MATRIX:
            space = space._replace(by_site=np.where(space.by_site > limits, np.inf, space.by_site))
        else:
            space = space._replace(demand=np.column_stack([space.demand, limits]))
        limited = Distances(space, self.metric)
        limited.has_limits = True
        return limited

    def limits(self, longest: float) -> Floats:
        """With coordinates: the longest trip that each point may make, which is at most this."""
        return self.space.demand[:, 2:].min(axis=1, initial=longest)

    def without_limits(self) -> "Distances":
        """With coordinates: undo `limited_to`."""
        return Distances(self.space._replace(demand=self.space.demand[:, :2].copy()), self.metric)

    def block(self, points: ArrayLike | None = None, sites: ArrayLike | None = None) -> Floats:
        """The distances from some demand points to some sites; `None` means all."""
        rows, columns = self._checked_positions(points, 0), self._checked_positions(sites, 1)
        require_memory(
            8.0 * len(rows) * len(columns),
            f"A block of {len(rows):,} × {len(columns):,} distances",
            "Ask for fewer rows at a time, or for the neighbours within a radius.",
        )
        block = np.empty((len(rows), len(columns)))
        metrics.fill_block(self.space, rows, columns, block)
        return block

    def row_blocks(self, points: ArrayLike | None = None) -> Iterator[tuple[Ints, Floats]]:
        """Walk whole rows, a few megabytes at a time."""
        rows = self._checked_positions(points, 0)
        height = max(1, BLOCK_ENTRIES // self.shape[1])
        for start in range(0, len(rows), height):
            some = rows[start : start + height]
            yield some, self.block(some)

    def nearest(self, plan: Plan) -> Nearest:
        """Each point's nearest site of `plan`. A tie goes to the earlier one."""
        size = self.shape[0]
        slots, lengths = np.zeros((2, size), np.int64), np.full((2, size), np.inf)
        found = Nearest(slots[0], lengths[0], slots[1], lengths[1])
        if self._skips_far_sites(len(plan)) and len(plan) > VERY_MANY_OPEN and size > len(plan) / 2:
            return self._nearest_by_index(self._checked_positions(plan, 1))
        if self._skips_far_sites(len(plan)):
            find_two_nearest(self.space, self._patches, self._checked_positions(plan, 1), found)
        else:
            metrics.fill_two_nearest(
                self.space, self._checked_positions(plan, 1), found, np.empty(size)
            )
        return found

    def _nearest_by_index(self, plan: Plan) -> Nearest:
        """Choose among the few sites nearest in a straight line, and more where that is unsure."""
        size, index = self.shape[0], PointIndex(self.space._replace(sites=self.space.sites[plan]))
        slots, lengths = np.zeros((2, size), np.int64), np.full((2, size), np.inf)
        points, count = np.arange(size), 4
        while len(points):
            lines, near = index.query(points, count := min(count, len(plan)))
            near.sort(axis=1)
            trips = np.empty(near.shape)
            metrics.fill_pairs(self.space, points.repeat(count), plan[near].ravel(), trips.ravel())
            best = np.argsort(trips, axis=1, kind="stable")[:, :2]
            lengths[:, points] = np.take_along_axis(trips, best, 1).T
            slots[:, points] = np.take_along_axis(near, best, 1).T
            reach = np.minimum(lengths[1, points], self.limits(np.inf)[points])
            is_open = (lines[:, -1] <= enclosing(self.space.metric, reach)) & (count < len(plan))
            points, count = points[is_open], 3 * count
        slots[np.isinf(lengths)] = 0
        return Nearest(slots[0], lengths[0], slots[1], lengths[1])

    def beyond(self, plan: Plan, radius: float) -> tuple[Ints, Nearest]:
        """Find the points with no site of `plan` within the radius, and their nearest sites."""
        points, distances = np.arange(self.shape[0]), self
        if self.finds_far_points_quickly and len(plan):
            plan = self._checked_positions(plan, 1)
            far = points_maybe_beyond(self.space, self._patches, plan, radius)
            if len(far) * len(plan) < 4 * len(points):
                points, distances = far, self.of_points(far)
        nearest = distances.nearest(plan)
        is_beyond = (nearest.first > radius) | np.isinf(nearest.first)
        return points[is_beyond], Nearest._make(column[is_beyond] for column in nearest)

    @property
    def finds_far_points_quickly(self) -> bool:
        """Whether `beyond` is much quicker than `nearest`, as long as it finds few points."""
        has_no_limits = self.space.demand.shape[1] == 2
        return self.shape[0] > MANY_POINTS and PointIndex.suits(self.space) and has_no_limits

    def _skips_far_sites(self, n_open: int) -> bool:
        is_large = n_open > MANY_OPEN and n_open * self.shape[0] > SKIPPING_PAIRS
        return is_large and PointIndex.suits(self.space)

    def shortest(self, opened: Flags) -> Iterator[Floats]:
        """For a few rows of flags at a time: each point's distance to its nearest open site."""
        size = self.shape[0]
        height = max(1, BLOCK_ENTRIES // 16 // size)
        for start in range(0, max(1, len(opened)), height):
            some = opened[start : start + height]
            if self._skips_far_sites(int(some.sum(axis=1).max(initial=0))):
                yield np.array([self.nearest(np.flatnonzero(row)).first for row in some])
                continue
            shortest = np.full((len(some), size), np.inf)
            metrics.fill_shortest(self.space, some, shortest, np.empty(size))
            yield shortest

    def within(self, radius: float, points: ArrayLike | None = None) -> Neighbours:
        """The sites at most `radius` from each point."""
        rows, reach = self._checked_positions(points, 0), min(radius, np.finfo(float).max)
        share = self._share_within(reach, rows)
        require_memory(
            BYTES_PER_NEIGHBOUR * share * len(rows) * self.shape[1],
            f"Listing the {share * len(rows) * self.shape[1]:,.0f} pairs within {radius:g}",
            "Use a smaller radius, or fewer candidate sites.",
        )
        uses_index = share < SPARSE and PointIndex.suits(self.space)
        counts, sites, lengths = [positions([0])], [positions([])], [np.empty(0)]
        height = max(
            1, int(BLOCK_ENTRIES / self.shape[1] / (max(share, 1e-4) if uses_index else 1))
        )
        for some in np.array_split(rows, range(height, len(rows), height)):
            found = (
                self._index.within(some, reach) if uses_index else self._scan_within(some, reach)
            )
            counts.append(found[0])
            sites.append(found[1])
            lengths.append(found[2])
        starts = np.cumsum(np.concatenate(counts))
        return Neighbours(starts, np.concatenate(sites), np.concatenate(lengths))

    def count_within(self, radius: float) -> int:
        """How many pairs are at most `radius` apart: exactly if they are few, else by a sample."""
        n_points, n_sites = self.shape
        share = self._sampled_share(min(radius, np.finfo(float).max), np.arange(n_points))
        return round(n_points * n_sites * share)

    def _share_within(self, reach: float, rows: Ints) -> float:
        """Estimate the share of pairs within a radius, or say 1 if the rows are few."""
        is_few = len(rows) * self.shape[1] <= KEPT_ENTRIES
        return 1.0 if is_few else self._sampled_share(reach, rows)

    def _sampled_share(self, reach: float, rows: Ints) -> float:
        if len(rows) * self.shape[1] <= BLOCK_ENTRIES:
            return float((self.block(rows) <= reach).mean())
        rng, lengths = np.random.default_rng(0), np.empty(SAMPLED_PAIRS)
        pairs = rng.choice(rows, SAMPLED_PAIRS), rng.integers(self.shape[1], size=SAMPLED_PAIRS)
        metrics.fill_pairs(self.space, *pairs, lengths)
        return float((lengths <= reach).mean())

    def _scan_within(self, rows: Ints, reach: float) -> tuple[Ints, Ints, Floats]:
        block = self.block(rows)
        inside = np.flatnonzero(block <= reach)
        owners, sites = np.divmod(inside, self.shape[1])
        return np.bincount(owners, minlength=len(rows)), sites, block.ravel()[inside]

    @cached_property
    def _index(self) -> PointIndex:
        return PointIndex(self.space)

    def patches(self, reach: Floats) -> Patches:
        """Group the points for kernels that look for those within their own `reach` of a site."""
        return self._patches.reaching(self.space, reach)

    @cached_property
    def _patches(self) -> Patches:
        return patches_of(self.space)

    def extent(self) -> tuple[float, bool]:
        """A length that no route exceeds, and whether some pair has no route."""
        if self.space.metric == metrics.MATRIX:
            is_route = np.isfinite(self.space.by_site)
            return float(self.space.by_site.max(initial=0, where=is_route)), not is_route.all()
        if self.space.demand.shape[1] > 2:
            return float(self.space.demand[:, 2].max()), True
        # Any route is no longer than the detour by the first site and the first point.
        rounding = 3 * (self.space.metric >= metrics.ROUNDED)
        return float(self.block([0]).max() + 2 * self.block(sites=[0]).max() + rounding), False

    def nearest_within(self, sites: Ints, enough: float) -> Floats:
        """Each point's distance to its nearest of `sites`, or to any that is within `enough`."""
        if len(sites) <= SAMPLED_SITES:
            return self.nearest(sites).first
        if PointIndex.suits(self.space) and self.shape[0] * len(sites) > KEPT_ENTRIES:
            lengths, near = np.empty(self.shape[0]), self.nearest_few(sites, 1)[:, 0].copy()
            metrics.fill_pairs(self.space, np.arange(len(near)), near, lengths)
        else:  # a sample of the sites often settles every point
            lengths = self.nearest(sites[:: len(sites) // SAMPLED_SITES + 1]).first
        if len(beyond := np.flatnonzero(lengths > enough)):
            lengths[beyond] = self.of_points(beyond).nearest(sites).first
        return lengths

    def nearest_few(self, sites: Ints, count: int) -> Ints:
        """Each point's `count` nearest of `sites`, in order. With coordinates, roughly so."""
        if PointIndex.suits(self.space) and self.shape[0] * len(sites) > BLOCK_ENTRIES:
            index = PointIndex(self.space._replace(sites=self.space.sites[sites]))
            return sites[index.nearest(count)]
        found = []
        for _, block in self.row_blocks():
            some = np.argpartition(block := block[:, sites], count - 1, axis=1)[:, :count]
            order = np.take_along_axis(block, some, axis=1).argsort(axis=1, kind="stable")
            found.append(sites[np.take_along_axis(some, order, axis=1)])
        return np.concatenate(found)

    def are_whole(self) -> bool:
        if self.space.metric == metrics.MATRIX:
            return bool((self.space.by_site == np.floor(self.space.by_site)).all())
        return self.space.metric >= metrics.ROUNDED

    def unreachable(self, sites: Ints) -> Ints:
        """The points with no route to any of `sites`."""
        if self.space.metric != metrics.MATRIX and self.space.demand.shape[1] == 2 and len(sites):
            return positions([])
        return np.flatnonzero(np.isinf(self.nearest(sites).first))

    def _checked_positions(self, chosen: ArrayLike | None, axis: int) -> Ints:
        """Kernels do not check bounds, so positions are checked on the way in."""
        size = self.shape[axis]
        if chosen is None:
            return np.arange(size, dtype=np.int64)
        chosen = positions(chosen)
        if len(chosen) and not 0 <= chosen.min() <= chosen.max() < size:
            raise IndexError(f"positions must lie in 0..{size - 1}")
        return chosen
