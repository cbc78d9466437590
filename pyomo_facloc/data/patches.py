"""Small patches of neighbouring demand points, so that a kernel can skip those far from a site."""

import math
from typing import Any, NamedTuple

import numpy as np

from pyomo_facloc.arrays import Floats, FloatTable, Ints, positions
from pyomo_facloc.compiling import kernel, square, step
from pyomo_facloc.data.metrics import Nearest, Space, distance
from pyomo_facloc.data.neighbourhood import PointIndex, embedded, enclosed, enclosing


class Patches(NamedTuple):
    """Patch `k` is `points[starts[k]:starts[k + 1]]`. Places are in three dimensions."""

    starts: Ints
    points: Ints
    centres: FloatTable
    #: No site farther than this from the centre matters to the patch.
    radii: Floats
    site_places: FloatTable
    #: The places of `points`, in that order.
    places: FloatTable

    def reaching(self, space: Space, reach: Floats) -> "Patches":
        farthest = np.maximum.reduceat(reach[self.points], self.starts[:-1])
        radii = self.radii + enclosing(space.metric, np.minimum(farthest, 1e150))
        return self._replace(radii=radii * (1 + 1e-9))


def patches_of(space: Space) -> Patches:
    """Group neighbouring points into patches. Without coordinates, one patch holds them all."""
    everyone = np.arange(space.n_demand)
    if not PointIndex.suits(space):
        whole, nowhere = positions([0, space.n_demand]), np.zeros((space.n_sites, 3))
        return Patches(whole, everyone, nowhere[:1], np.full(1, np.inf), nowhere, nowhere[:0])
    here, there = (in_space(space.metric, xy) for xy in (space.demand, space.sites))
    groups = _halved(everyone, here.T.copy(), max(16, math.isqrt(space.n_demand) // 3))
    order, sizes = np.concatenate(groups), positions([len(group) for group in groups])
    starts = np.append(0, np.cumsum(sizes))
    here = here[order]
    centres = np.add.reduceat(here, starts[:-1]) / sizes[:, None]
    offsets = np.linalg.norm(here - np.repeat(centres, sizes, axis=0), axis=1)
    return Patches(starts, order, centres, np.maximum.reduceat(offsets, starts[:-1]), there, here)


def _halved(points: Ints, axes: Floats, most: int) -> list[Ints]:
    """Split points at the median of their widest axis, until each group has at most so many."""
    if len(points) <= most:
        return [points]
    halves = np.array_split(np.argpartition(axes[np.ptp(axes, 1).argmax()], len(points) // 2), 2)
    return [group for half in halves for group in _halved(points[half], axes.take(half, 1), most)]


def in_space(metric: int, xy: Floats) -> Floats:
    """Give the embedded places, always with three coordinates."""
    places = embedded(metric, xy)
    return np.ascontiguousarray(np.pad(places, ((0, 0), (0, 3 - places.shape[1]))))


@step
def find_near_points(
    space: Space, patches: Patches, reach: Floats, site: int, points: Any, lengths: Floats
) -> int:
    """Write the points that have the site within their reach, and return how many they are."""
    found, place, centres = 0, patches.site_places[site], patches.centres
    for patch in range(len(patches.radii)):
        apart = square(centres[patch, 0] - place[0]) + square(centres[patch, 1] - place[1])
        if apart + square(centres[patch, 2] - place[2]) > square(patches.radii[patch]):
            continue
        for point in patches.points[patches.starts[patch] : patches.starts[patch + 1]]:
            points[found], lengths[found] = point, distance(space, point, site)
            found += lengths[found] <= reach[point]
    return found


def points_maybe_beyond(space: Space, patches: Patches, plan: Ints, radius: float) -> Ints:
    """List the points with no site of the plan within the radius, and perhaps a few others."""
    found, inner = np.empty(space.n_demand, np.int64), enclosed(space.metric, radius)
    room = np.empty(len(plan)), np.empty((len(plan), 3))
    return np.sort(found[: _fill_outside(patches, patches.site_places[plan], inner, found, *room)])


@kernel
def _fill_outside(
    patches: Patches, sites: FloatTable, reach: float, found: Ints, apart: Floats, near: FloatTable
) -> int:
    """Write the points that are at least `reach` from every site in a straight line."""
    n_found = 0
    for patch in range(len(patches.radii)):
        nearest, n_near = _measure_from(patches.centres[patch], sites, apart)[0], 0
        if math.sqrt(apart[nearest]) + patches.radii[patch] < reach:
            continue
        for slot in range(len(sites)):
            if apart[slot] <= square(reach + patches.radii[patch]):
                near[n_near, 0], near[n_near, 1] = sites[slot, 0], sites[slot, 1]
                near[n_near, 2], n_near = sites[slot, 2], n_near + 1
        for entry in range(patches.starts[patch], patches.starts[patch + 1]):
            if not _has_one_within(patches.places, entry, near, n_near, reach):
                found[n_found], n_found = patches.points[entry], n_found + 1
    return n_found


@step
def _has_one_within(places: Floats, row: int, others: Floats, count: int, reach: float) -> bool:
    for other in range(count):
        flat = square(others[other, 0] - places[row, 0]) + square(others[other, 1] - places[row, 1])
        if flat + square(others[other, 2] - places[row, 2]) < square(reach):
            return True
    return False


def find_two_nearest(space: Space, patches: Patches, plan: Ints, nearest: Nearest) -> None:
    """Fill `nearest` as a full scan would, but skip the sites that are far from a patch."""
    margin = enclosing(space.metric, 0.0)
    stretch = enclosing(space.metric, 1.0) - margin
    places, apart = patches.site_places[plan], np.empty(len(plan))
    _fill_two_nearest(space, patches, plan, places, stretch, margin, nearest, apart)


@kernel
def _fill_two_nearest(
    space: Space,
    patches: Patches,
    plan: Ints,
    places: FloatTable,
    stretch: float,
    margin: float,
    nearest: Nearest,
    apart: Floats,
) -> None:
    """Find each point's two nearest sites, among those that can matter to its patch.

    No point of a patch has a second site farther than the two sites nearest its centre.
    """
    for patch in range(len(patches.radii)):
        points = patches.points[patches.starts[patch] : patches.starts[patch + 1]]
        one, other = _measure_from(patches.centres[patch], places, apart)
        longest = 0.0
        for point in points:
            longest = max(longest, distance(space, point, plan[one]))
            longest = max(longest, distance(space, point, plan[other]))
        limit = square((patches.radii[patch] + stretch * longest + margin) * (1 + 1e-9))
        for slot in range(len(plan)):
            if apart[slot] <= limit:
                _keep_if_nearer(space, points, plan[slot], slot, nearest)


@step
def _measure_from(centre: Floats, places: Floats, apart: Floats) -> tuple[int, int]:
    """Write each place's squared distance from `centre`, and return the nearest two places."""
    one, other, least, next_least = 0, 0, np.inf, np.inf
    for slot in range(len(places)):
        flat = square(places[slot, 0] - centre[0]) + square(places[slot, 1] - centre[1])
        apart[slot] = squared = flat + square(places[slot, 2] - centre[2])
        if squared < least:
            one, other, least, next_least = slot, one, squared, least
        elif squared < next_least:
            other, next_least = slot, squared
    return one, other


@step
def _keep_if_nearer(space: Space, points: Ints, site: int, place: int, nearest: Nearest) -> None:
    slot, first, second_slot, second = nearest
    for point in points:
        length = distance(space, point, site)
        if length < first[point]:
            second_slot[point], second[point] = slot[point], first[point]
            slot[point], first[point] = place, length
        elif length < second[point]:
            second_slot[point], second[point] = place, length
