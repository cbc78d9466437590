"""The most that each of very many sites can earn from the multipliers of cells of points.

Places are embedded, so that straight lines between them are no longer than the true trips. Such a
length is convex, so a cell's mean trip is no shorter than that from its centre of gravity.
"""

import math
from typing import NamedTuple

import numpy as np

from pyomo_facloc.arrays import Floats, FloatTable, Ints
from pyomo_facloc.compiling import kernel, square, step
from pyomo_facloc.core.clock import Clock, OutOfTime

#: Neighbours in Z-order are taken in runs of so many, and so many runs between looks at the clock.
RUN, BATCH_RUNS = 64, 512


class Runs(NamedTuple):
    """Places in Z-order, with an axis in each row, and the ball that holds each run of them."""

    places: FloatTable
    centres: FloatTable
    radii: Floats

    @classmethod
    def of(cls, places: Floats) -> "Runs":
        starts = np.arange(0, len(places), RUN)
        centres = (np.minimum.reduceat(places, starts) + np.maximum.reduceat(places, starts)) / 2
        offsets = np.linalg.norm(places - centres.repeat(RUN, axis=0)[: len(places)], axis=1)
        return cls(places.T.copy(), centres.T.copy(), np.maximum.reduceat(offsets, starts))


class Offers(NamedTuple):
    """What each cell pays a site whose straight line to its centre is shorter than `outer`.

    That is `flat`, and `slope` for each unit by which the line is shorter than `outer` and `inner`.
    """

    outer: Floats
    inner: Floats
    flat: Floats
    slope: Floats


def most_earnings(sites: Runs, cells: Runs, offers: Offers, is_grid: bool, clock: Clock) -> Floats:
    """Sum the offers to each site. With `is_grid`, lines run along the axes."""
    reach = cells.radii + np.maximum.reduceat(offers.outer, np.arange(0, len(offers.outer), RUN))
    earnings = np.zeros(sites.places.shape[1])
    for runs in np.array_split(np.arange(len(sites.radii)), len(sites.radii) // BATCH_RUNS + 1):
        if clock.expired:
            raise OutOfTime
        _add_offers(sites, runs, cells, reach, offers, is_grid, earnings)
    return earnings


@kernel
def _add_offers(
    sites: Runs,
    runs: Ints,
    cells: Runs,
    reach: Floats,
    offers: Offers,
    is_grid: bool,
    earnings: Floats,
) -> None:
    for run in runs:
        radius = sites.radii[run] * (1 + 1e-9)
        for other in range(len(reach)):
            if _squared_apart(sites.centres, run, cells.centres, other) > square(
                radius + reach[other]
            ):
                continue
            for cell in range(RUN * other, min(RUN * other + RUN, len(offers.outer))):
                apart = _squared_apart(sites.centres, run, cells.places, cell)
                if apart <= square(radius + offers.outer[cell]):
                    _add_to_run(sites.places, run, cells.places, cell, offers, is_grid, earnings)


@step
def _squared_apart(these: Floats, one: int, those: Floats, other: int) -> float:
    flat = square(these[0, one] - those[0, other]) + square(these[1, one] - those[1, other])
    return flat + square(these[2, one] - those[2, other])


@step
def _add_to_run(
    sites: Floats,
    run: int,
    cells: Floats,
    cell: int,
    offers: Offers,
    is_grid: bool,
    earnings: Floats,
) -> None:
    """Add one cell's offer to a run of sites, in a loop that the processor does in parallel."""
    x, y, z = cells[0, cell], cells[1, cell], cells[2, cell]
    outer, inner = offers.outer[cell], offers.inner[cell]
    flat, slope = offers.flat[cell], offers.slope[cell]
    for site in range(np.uint64(RUN * run), np.uint64(min(RUN * run + RUN, len(earnings)))):
        across, up = abs(sites[0, site] - x), abs(sites[1, site] - y)
        straight = math.sqrt(square(across) + square(up) + square(sites[2, site] - z))
        length = across + up if is_grid else straight
        sloping = slope * (max(0.0, outer - length) + max(0.0, inner - length))
        earnings[site] += sloping + (flat if length <= outer else 0.0)
