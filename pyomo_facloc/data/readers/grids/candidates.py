"""Candidate sites at even steps over the demand, for a facility that may stand anywhere."""

import math
from numbers import Real

import numpy as np
import shapely

from pyomo_facloc.arrays import Floats, Ints
from pyomo_facloc.data import antimeridian
from pyomo_facloc.data.metrics import EARTH_RADIUS_KM
from pyomo_facloc.data.readers import geography
from pyomo_facloc.data.readers.points import Points
from pyomo_facloc.data.readers.regions import Region
from pyomo_facloc.data.readers.table import Table
from pyomo_facloc.errors import InputError, TooLargeError

MOST_SITES = 2_000_000
KM_PER_DEGREE = math.radians(EARTH_RADIUS_KM)
#: No place is farther than so many steps from the grid.
REACH = 0.75


def sites_on_grid(demand: Points, spacing: object, region: Region | None) -> Points:
    """Cover the demand's convex hull, within any region. The id `grid-3-7` is row 3, column 7."""
    if (
        isinstance(spacing, bool)
        or not isinstance(spacing, Real)
        or not 0 < float(spacing) < np.inf
    ):
        raise InputError(f"--grid takes a spacing above 0, not {spacing!r}.")
    if (xy := demand.xy) is None:
        raise InputError(f"--grid needs coordinates, and {demand.table.source} has none.")
    told = f"{spacing:g} {geography.unit_of(demand.crs)}".strip()
    step = float(spacing) / (KM_PER_DEGREE if demand.geographic else 1.0)
    if demand.geographic and antimeridian.crosses(xy[:, 0]):
        xy = antimeridian.around(xy, 180)
    hull = shapely.linestrings(np.vstack([xy, xy[:1]])).convex_hull
    rows, columns, places = _lattice(hull.bounds, step, demand.geographic, told)
    is_kept = shapely.intersects_xy(hull.buffer(REACH * step), places)
    places = antimeridian.around(places, 0) if demand.geographic else places
    if region is not None:
        is_kept &= region.holds(places, demand.crs)
    if not is_kept.any():
        raise InputError(f"A grid at {told} has no site over the demand. Give --grid less.")
    ids = [f"grid-{row}-{k}" for row, k in zip(rows[is_kept], columns[is_kept], strict=True)]
    table = Table("The grid", ["id"], [ids], range(1, len(ids) + 1))
    note = f"The grid adds {len(ids):,} candidates, {told} apart."
    return Points(table, ids, 0, places[is_kept], demand.crs, None, note)


def _lattice(
    bounds: tuple[float, ...], step: float, is_globe: bool, told: str
) -> tuple[Ints, Ints, Floats]:
    """Give the row, column and place of each node over a box. Rows near a pole have fewer."""
    west, south, east, north = bounds
    width = east - west
    if (count := (width / step + 1) * ((north - south) / step + 1)) > MOST_SITES:
        raise TooLargeError(
            f"A grid at {told} would have about {count:,.0f} sites, of {MOST_SITES:,} allowed. "
            "Give --grid a larger spacing."
        )
    n_rows = round((north - south) / step) + 1
    y = (north + south) / 2 - step * (np.arange(n_rows) - (n_rows - 1) / 2)
    y = y.clip(-90, 90) if is_globe else y
    paces = step / np.cos(np.radians(y)) if is_globe else np.full(n_rows, step)
    counts = np.round(width / paces).astype(np.int64) + 1
    rows = np.arange(n_rows).repeat(counts)
    columns = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    x = (west + east) / 2 + paces[rows] * (columns - (counts[rows] - 1) / 2)
    return rows, columns, np.column_stack([x, y[rows]])
