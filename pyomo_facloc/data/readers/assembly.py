"""Putting the points, sites and distances that were read together as an `Instance`."""

from typing import Any

import numpy as np

from pyomo_facloc.data.columns import describe
from pyomo_facloc.data.instance import Instance, metric_named
from pyomo_facloc.data.readers import geography
from pyomo_facloc.data.readers.formats.quantities import TIMES, UNIT_SIZES, unit_named
from pyomo_facloc.data.readers.points import Points
from pyomo_facloc.data.readers.site_columns import SiteColumns, read_site_columns
from pyomo_facloc.data.readers.travel.matrix import Matrix
from pyomo_facloc.data.route import DIRECTIONS
from pyomo_facloc.errors import InputError


def align_coordinates(demand: Points, sites: Points) -> None:
    """Bring the sites into the demand's coordinate system, where both are known."""
    if demand.xy is None or sites.xy is None:
        return
    if demand.crs and sites.crs:
        if sites.boundaries is not None and sites.crs != demand.crs:
            shapes = np.array(sites.boundaries, dtype=object)
            sites.boundaries = list(geography.in_system(shapes, sites.crs, demand.crs))
        sites.xy, sites.crs = geography.reprojected(sites.xy, sites.crs, demand.crs), demand.crs
    if demand.geographic != sites.geographic:
        degrees, flat = (demand, sites) if demand.geographic else (sites, demand)
        raise InputError(
            f"{degrees.table.source} has longitude and latitude, but {flat.table.source} has "
            "x and y. If those are degrees too, pass --metric great-circle."
        )


def details_of(
    demand: Points, sites: Points | None, matrix: Matrix | None, chosen: SiteColumns
) -> dict[str, Any]:
    """The keywords that `Instance` takes whether distances are given or computed."""
    described = sites or demand
    site_ids = described.ids if matrix is None else matrix.site_ids
    loads = demand.weights if demand.loads is None else demand.loads
    total_load = float(len(demand.ids) if loads is None else loads.sum())
    details, notes = read_site_columns(described, site_ids, chosen, total_load)
    is_described = set(site_ids) <= set(described.ids)
    own_ids = described.own_ids(site_ids) if is_described or matrix is None else matrix.own_site_ids
    for status in {"existing", "forbidden"} & details.keys():
        details[status] = [own_ids[site] for site in details[status]]
    if "units" in details:
        counts = zip(own_ids, details["units"], strict=True)
        details["units"] = {site: int(count) for site, count in counts if count}
    if "competitor" in details:
        details["competitors"] = np.isin(np.arange(len(own_ids)), details.pop("competitor"))
    sources = [part.note for part in (demand, sites) if part] + (matrix.notes if matrix else [])
    crs = demand.crs or described.crs
    return details | {
        "demand_ids": demand.own_ids(demand.ids),
        "site_ids": own_ids,
        "loads": demand.loads,
        "boundaries": demand.boundaries,
        "notes": sources + notes,
        "crs": "" if crs == geography.DEGREES else crs,
    }


def from_coordinates(
    demand: Points,
    sites: Points | None,
    metric: str | None,
    unit: str | None,
    details: dict[str, Any],
) -> Instance:
    for points in filter(None, (demand, sites)):
        if points.xy is None:
            raise InputError(
                f"{points.table.source} has no x and y, or lon and lat. "
                f"{describe(points.table.header)} Name them with --x and --y, or give --distances."
            )
    if metric is None and not demand.geographic:
        _warn_of_degrees([points for points in (demand, sites) if points])
    metric = metric_named(metric, demand.geographic)
    known_unit = "km" if metric == "great-circle" else geography.unit_of(details["crs"])
    if known_unit and unit not in (None, known_unit):
        raise InputError(f"These distances are in {known_unit}, so the unit cannot be {unit!r}.")
    details["unit"] = unit or known_unit
    return Instance.from_points(demand.xy, (sites or demand).xy, demand.weights, metric, **details)


def _warn_of_degrees(tables: list[Points]) -> None:
    """Of all the points together, or of one table beside another that cannot be in degrees."""
    small = [each for each in tables if not each.crs and np.abs(np.asarray(each.xy)).max() <= 180]
    if small:
        xy = np.vstack([np.asarray(each.xy) for each in small])
        geography.warn_if_like_degrees(xy, small[0].table.source)


def from_matrix(
    demand: Points, sites: Points | None, matrix: Matrix, unit: str | None, details: dict[str, Any]
) -> Instance:
    if matrix.unit and unit is not None and (wanted := unit_named(unit)) != matrix.unit:
        if (
            wanted is None
            or matrix.unit not in UNIT_SIZES
            or (wanted in TIMES) != (matrix.unit in TIMES)
        ):
            raise InputError(
                f"These distances are in {matrix.unit}, so the unit cannot be {unit!r}."
            )
        matrix.values *= UNIT_SIZES[matrix.unit] / UNIT_SIZES[wanted]
    details["unit"] = unit or matrix.unit
    details["notes"] += [DIRECTIONS[way] for way in filter(None, [matrix.route.direction])]
    site_xy = sites.xy if sites else None
    row_of = {point: row for row, point in enumerate(demand.ids)}
    if sites is None and demand.xy is not None and matrix.sites_are_points:
        site_xy = demand.xy[[row_of[site] for site in matrix.site_ids]]
    geographic = demand.geographic or bool(sites and sites.geographic)
    instance = Instance(
        matrix.values,
        demand.weights,
        demand_xy=demand.xy,
        site_xy=site_xy,
        geographic=geographic,
        **details,
    )
    instance.route = matrix.route
    return instance
