"""A polygon for each site, which stands in for a radius."""

import numpy as np
import shapely

from pyomo_facloc.data.columns import describe, plain
from pyomo_facloc.data.readers import geography
from pyomo_facloc.data.readers.points import ROW_COUNTERS, Points
from pyomo_facloc.data.readers.table import Table
from pyomo_facloc.errors import InputError, listing, warn


def areas_of_sites(
    table: Table, site_ids: list[str], demand: Points
) -> tuple[list[shapely.Geometry], str]:
    """Join polygons to the sites by id, in the demand's system, and write a note on the join."""
    _, shapes = geography.require_polygons(table.geometry, demand.crs, table.source)
    column, names = _id_column(table, site_ids)
    polygon_of = {}
    for row, name in enumerate(names):
        if name in polygon_of:
            raise InputError(
                f"{table.place(row, column)}: the site {name!r} has a second polygon. Keep one "
                "for each site, such as that of one travel time."
            )
        polygon_of[name] = shapes[row]
    if absent := [repr(name) for name in site_ids if polygon_of.get(name) is None]:
        raise InputError(f"{table.source} has no polygon for the site {listing(absent)}.")
    note = f"{table.source}: a service area for each site, by {table.header[column]!r}."
    return [polygon_of[name] for name in site_ids], note


def warn_of_bands(sites: Points) -> None:
    """Warn if most of the sites' polygons are nested, as the bands of an isochrone are."""
    outlines = shapely.convex_hull(np.array(sites.boundaries, dtype=object))
    # Two bands may share an edge, but for rounding.
    widened = shapely.buffer(outlines, shapely.length(outlines) / 1000)
    pairs = shapely.STRtree(outlines).query(widened, "covers")
    pairs = pairs[:, pairs[0] != pairs[1]]
    if 2 * len(np.unique(pairs)) > len(outlines):
        outer, inner = (sites.ids[site] for site in pairs[:, 0])
        warn(
            f"{sites.table.source}: most polygons are nested, such as {inner!r} in {outer!r}, and "
            "each counts as a site. If they are the bands of isochrones, keep one for each site."
        )


def _id_column(table: Table, site_ids: list[str]) -> tuple[int, list[str]]:
    """Find the column with the most ids. ArcGIS writes them with the range, as `North : 0 - 10`."""
    known = set(site_ids)
    texts = [[c if c in known else c.split(" : ")[0] for c in cells] for cells in table.columns]
    counts = np.array([len(known.intersection(cells)) for cells in texts], dtype=int)
    best = [k for k, count in enumerate(counts) if count and count == counts.max()]
    best = [k for k in best if plain(table.header[k]) not in ROW_COUNTERS] or best
    if not best:
        raise InputError(
            f"{table.source} has none of the sites' ids, which look like "
            f"{listing(map(repr, site_ids[:3]))}. {describe(table.header)}"
        )
    if any(texts[k] != texts[best[0]] for k in best):
        raise InputError(
            f"{table.source}: the sites' ids could be in "
            f"{listing(repr(table.header[k]) for k in best)}. Remove the columns that are not."
        )
    return best[0], texts[best[0]]
