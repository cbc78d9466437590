"""Warnings about data that is valid but unlikely to be meant, whatever format it came from."""

import sys
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.data.distances import BLOCK_ENTRIES
from pyomo_facloc.data.metrics import great_circle_km
from pyomo_facloc.data.projection import directions
from pyomo_facloc.data.readers.formats.quantities import LENGTHS, UNIT_SIZES, unit_named
from pyomo_facloc.errors import listing, warn

if TYPE_CHECKING:
    from pyomo_facloc.data.instance import Instance

#: A place is far from the others at so many times their greatest distance from the middle.
FAR_FACTOR = 8
#: The sites are nowhere near the demand if the nearest of them is so many times as far out.
APART = 3
#: Two places are distinct if their trips differ by this share of a usual one.
DISTINCT = 0.25
#: The believable km of a trip for each km as the crow flies, and its believable km per minute.
DETOURS, PACES = (0.7, 30), (1 / 60, 15)
#: A decay leaves nothing if it leaves less than this share.
NOTHING = 1e-6

_is_checking = ContextVar("is_checking", default=True)


@contextmanager
def unchecked() -> Iterator[None]:
    """Give none of these warnings meanwhile, as the data is our own or was checked before."""
    token = _is_checking.set(False)
    try:
        yield
    finally:
        _is_checking.reset(token)


def check_instance(instance: "Instance") -> None:
    """Warn of places that lie far off, of false zeros, and of trips that belie their unit."""
    if not _is_checking.get():
        return
    if instance.demand_xy is not None:
        _warn_of_far_places(instance, instance.demand_xy)
    if instance.distances.metric != "matrix":
        return
    by_site = instance.distances.space.by_site
    sample = by_site[np.ix_(*(_spread(size, 100) for size in by_site.shape))]
    if not len(lengths := sample[(sample > 0) & (sample < np.inf)]):
        return  # a table of 0 and no route only says who reaches whom
    usual = float(np.median(lengths))
    _warn_of_zeros(instance, usual)
    if instance.demand_xy is None:
        _warn_of_long_trips("demand point", instance.demand_ids, by_site.T, usual)
    if instance.demand_xy is None or instance.site_xy is None:
        _warn_of_long_trips("site", instance.site_ids, by_site, usual)
    elif instance.geographic:
        _warn_of_unit(instance, instance.demand_xy, instance.site_xy)


def check_radius(instance: "Instance", radius: float | Floats, may_reach_all: bool) -> None:
    """Warn of a radius within which no trip lies, or every one."""
    if not _is_checking.get():
        return
    distances, least, most = instance.distances, float(np.min(radius)), float(np.max(radius))
    sample = distances.block(_spread(instance.n_demand, 16), _spread(instance.n_sites, 23))
    unit = f" {instance.unit}" if instance.unit else ""
    advice = "Check that it is in the unit of the distances (--radius, --unit)."
    if not may_reach_all and sample.max() <= least:
        is_small = instance.n_demand * instance.n_sites <= BLOCK_ENTRIES
        longest, has_gaps = (distances.block().max(), False) if is_small else distances.extent()
        if 0 < longest <= least and not has_gaps:
            warn(
                f"The radius of {least:g}{unit} reaches every point from every site, since no trip "
                f"is over {longest:.4g}{unit}. {advice}"
            )
    trips = sample[(sample > 0) & (sample < np.inf)]
    if most > 0 and len(trips) and trips.min() > most:
        for points in (_spread(instance.n_demand, 4), None):  # a few points usually settle it
            near = distances.within(most, points)
            if near.distances.any():
                return
        but = ", except at the sites themselves" * bool(len(near.sites))
        warn(
            f"The radius of {most:g}{unit} reaches nobody{but}. A usual trip is "
            f"{np.median(trips):.4g}{unit}. {advice}"
        )


def check_decay(
    instance: "Instance", share_at: Callable[[Floats], Floats], reach: float = sys.float_info.max
) -> None:
    """Warn of a decay that leaves next to nothing of the usual trip to a nearest site."""
    if not _is_checking.get():
        return
    block = instance.distances.block(_spread(instance.n_demand, 9))
    nearest = block.min(axis=1, initial=np.inf, where=block > 0)
    if len(nearest := nearest[nearest <= reach]):
        length = np.median(nearest, keepdims=True)
        if (share := share_at(length)[0]) < NOTHING:
            warn(
                f"The decay leaves next to nothing: {share:.2g} at a distance of {length[0]:.4g}, "
                "the usual trip to a nearest site. Check that beta (--beta) suits the unit of the "
                "distances."
            )


def _spread(size: int, most: int) -> Ints:
    return np.linspace(0, size - 1, min(size, most)).astype(np.int64)


def _named(kind: str, ids: Sequence[Hashable], chosen: Flags) -> str:
    names = [repr(name) for name in compress(ids, chosen)]
    return f"the {kind}{'s' * (len(names) > 1)} {listing(names)}" if names else ""


def _few_of(count: int) -> int:
    """Give the most places that can be strays, and not a region of their own."""
    return min(count // 3, max(3, count // 20))


def _warn_of_far_places(instance: "Instance", demand: Floats) -> None:
    sites = np.empty((0, 2)) if instance.site_xy is None else instance.site_xy
    embed = directions if instance.geographic else np.asarray
    # Failed geocodes share one spot, and so count once.
    spots = np.unique(demand @ (1, 1j))
    middle = np.median(embedded := embed(np.column_stack([spots.real, spots.imag])), axis=0)

    def from_middle(xy: Floats) -> Floats:
        return np.linalg.norm(embed(xy) - middle, axis=1)

    of_spots, of_sites = np.sort(np.linalg.norm(embedded - middle, axis=1)), from_middle(sites)
    core = of_spots[-1 - _few_of(len(spots))]
    if core == 0:
        return
    rings = np.sort(np.append(of_spots, of_sites))
    gaps = np.flatnonzero((rings[:-1] >= core) & (rings[1:] > FAR_FACTOR * rings[:-1]))
    edge = rings[min(gaps[gaps >= 3], default=-1)]
    extent = of_spots[of_spots <= edge][-1]

    def advice(xy: Floats) -> str:
        if not xy.any(axis=1).all():
            return "Check the coordinates, as a failed geocode gives 0, 0."
        if np.median(from_middle(xy[:, ::-1])) <= 2 * extent:
            return "Swapping x and y there would mend that, so check their order."
        return "Check the coordinates."

    is_far = [from_middle(demand) > edge, of_sites > edge]
    # There is only sea at longitude and latitude 0, unless the places are made up along the axes.
    if instance.geographic and all(np.array_equal(*(xy == 0).T) for xy in (demand, sites)):
        is_far = [far | ~xy.any(axis=1) for far, xy in zip(is_far, (demand, sites), strict=True)]
    is_swapped = len(sites) and from_middle(sites[:, ::-1]).max() <= 1.5 * extent < of_sites.min()
    if len(sites) and len(spots) > 2 and (is_swapped or of_sites.min() > APART * extent):
        (x, y), (site_x, site_y) = np.median(demand, axis=0), np.median(sites, axis=0)
        warn(
            f"The sites lie far from all the demand: around ({site_x:.7g}, {site_y:.7g}), and the "
            f"demand around ({x:.7g}, {y:.7g}). {advice(sites)}"
        )
        is_far[1][:] = False
    if np.array_equal(demand, sites):
        is_far[1][:] = False
    for kind, ids, xy, far in (
        ("demand point", instance.demand_ids, demand, is_far[0]),
        ("site", instance.site_ids, sites, is_far[1]),
    ):
        if far.any():
            x, y = xy[far][0]
            more = " and so on" * (len(np.unique(xy[far], axis=0)) > 1)
            warn(
                f"Far from all the other places: {_named(kind, ids, far)}, at "
                f"({x:.7g}, {y:.7g}){more}. {advice(xy[far])}"
            )


def _warn_of_long_trips(kind: str, ids: Sequence[Hashable], rows: Floats, usual: float) -> None:
    """Find the far places by their rows of distances, where there are no coordinates."""
    nearest = rows.min(axis=1, initial=np.inf, where=rows > 0)
    # A row of one value holds a stand-in for no route, which has its own warning.
    nearest[nearest >= rows.max(axis=1, initial=0, where=rows < np.inf)] = 0
    last = np.maximum(np.sort(nearest)[-1 - _few_of(len(ids)) :], usual)
    if len(gaps := np.flatnonzero(last[1:] > FAR_FACTOR * last[:-1])):
        is_far = nearest > last[gaps[0]]
        warn(
            f"Far from all the other places: {_named(kind, ids, is_far)}, with no trip under "
            f"{nearest[is_far].min():.4g}, where a usual one is {usual:.4g}. Check those distances."
        )


def _warn_of_zeros(instance: "Instance", usual: float) -> None:
    """Name the places that are at 0 from several distinct others. A failed router writes that."""
    by_site = instance.distances.space.by_site
    is_zero, has_length = by_site == 0, (by_site > 0) & (by_site < np.inf)
    # Rounding to whole numbers puts neighbours at 0, and moves each of their trips by up to 1.
    tolerance = max(DISTINCT * usual, 2 * float(usual).is_integer())
    advice = "If a router wrote that for no route, pass --no-route 0 (no_route= in Python)."
    sides = [("site", instance.site_ids, "points"), ("demand point", instance.demand_ids, "sites")]
    failed = [(is_zero.sum(axis) > 2) & ~has_length.any(axis) for axis in (1, 0)]
    for (kind, ids, _), is_failed in zip(sides, failed, strict=True):
        if is_failed.any():
            warn(f"In the table, every distance of {_named(kind, ids, is_failed)} is 0. {advice}")
    if any(map(np.any, failed)):
        return
    for (kind, ids, others), rows, zeros in zip(
        sides, (by_site, by_site.T), (is_zero, is_zero.T), strict=True
    ):
        is_false, some = np.zeros(len(rows), dtype=bool), _spread(len(rows), 50)
        for row in np.flatnonzero(zeros.sum(axis=1) > 1)[:1000]:
            trips = rows[np.ix_(some, np.flatnonzero(zeros[row])[:50])]
            longest = trips.max(axis=1, initial=0, where=trips < np.inf)
            is_false[row] = (longest - trips.min(axis=1)).max() > tolerance
        if is_false.any():
            warn(
                f"Several {others} that lie far apart are each at a distance of 0 from "
                f"{_named(kind, ids, is_false)}. {advice}"
            )
            return


def _warn_of_unit(instance: "Instance", demand: Floats, sites: Floats) -> None:
    """Hold a sample of the trips against the straight lines, which are known in km."""
    if (unit := unit_named(str(instance.unit))) is None:
        return
    grid = np.meshgrid(_spread(len(demand), 30), _spread(len(sites), 30))
    rows, columns = (each.ravel() for each in grid)
    trips = instance.distances.space.by_site[columns, rows]
    lines = great_circle_km(demand[rows], sites[columns])
    if not (is_trip := (trips > 0) & (trips < np.inf) & (lines > 0)).any():
        return
    per_km = float(np.median(trips[is_trip] / lines[is_trip]))
    size = per_km * UNIT_SIZES[unit]
    value, (low, high) = (size, DETOURS) if unit in LENGTHS else (1 / size, PACES)
    if not low <= value <= high:
        warn(
            f"A usual trip takes {per_km:.3g} {unit} for each km in a straight line. Check that "
            f"the distances are in {unit} (--unit), and the coordinates right."
        )
