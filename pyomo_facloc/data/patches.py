"""Small patches of neighbouring demand points, so that a kernel can skip those far from a site."""

import math
from typing import Any, NamedTuple

import numpy as np

from pyomo_facloc.arrays import Floats, FloatTable, Ints, positions
from pyomo_facloc.compiling import kernel, square, step
from pyomo_facloc.data.metrics import Nearest, Space, distance
from pyomo_facloc.data.neighbourhood import PointIndex, embedded, enclosing


class Patches(NamedTuple):
    """Patch `k` is `points[starts[k]:starts[k + 1]]`. Places are in three dimensions."""

    starts: Ints
    points: Ints
    centres: FloatTable
    #: No site farther than this from the centre matters to the patch.
    radii: Floats
    site_places: FloatTable

    def reaching(self, space: Space, reach: Floats) -> "Patches":
        farthest = np.maximum.reduceat(reach[self.points], self.starts[:-1])
        radii = self.radii + enclosing(space.metric, np.minimum(farthest, 1e150))
        return self._replace(radii=radii * (1 + 1e-9))


def patches_of(space: Space) -> Patches:
    """Group neighbouring points into patches. Without coordinates, one patch holds them all."""
    everyone = np.arange(space.n_demand)
    if not PointIndex.suits(space):
        whole, nowhere = positions([0, space.n_demand]), np.zeros((space.n_sites, 3))
        return Patches(whole, everyone, nowhere[:1], np.full(1, np.inf), nowhere)
    here, there = (_in_space(space.metric, xy) for xy in (space.demand, space.sites))
    order, starts = everyone, positions([0, space.n_demand])
    while (sizes := np.diff(starts)).max() > max(16, math.isqrt(space.n_demand) // 3):
        patch, places = np.repeat(np.arange(len(sizes)), sizes), here[order]
        low, high = (end.reduceat(places, starts[:-1]) for end in (np.minimum, np.maximum))
        order = order[np.lexsort((places[everyone, (high - low).argmax(axis=1)[patch]], patch))]
        starts = np.union1d(starts, starts[:-1] + sizes // 2)
    centres = np.add.reduceat(here[order], starts[:-1]) / sizes[:, None]
    offsets = np.linalg.norm(here[order] - np.repeat(centres, sizes, axis=0), axis=1)
    return Patches(starts, order, centres, np.maximum.reduceat(offsets, starts[:-1]), there)


def _in_space(metric: int, xy: Floats) -> Floats:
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
