"""`read_instance`: from the user's files to an `Instance`."""

from dataclasses import asdict
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pyomo_facloc.data.columns import describe, find_coordinates, plain
from pyomo_facloc.data.examples import example
from pyomo_facloc.data.instance import Instance, metric_named
from pyomo_facloc.data.readers import geography
from pyomo_facloc.data.readers.boundaries import join_boundaries
from pyomo_facloc.data.readers.checksums import checksums
from pyomo_facloc.data.readers.literature.pmed import is_pmed, read_pmed
from pyomo_facloc.data.readers.literature.pmedcap import is_pmedcap, read_pmedcap
from pyomo_facloc.data.readers.literature.tsplib import is_tsplib, read_tsplib
from pyomo_facloc.data.readers.literature.warehouses import is_warehouse_file, read_warehouses
from pyomo_facloc.data.readers.points import Points, read_points
from pyomo_facloc.data.readers.site_columns import SiteColumns, read_site_columns
from pyomo_facloc.data.readers.sources import (
    Source,
    is_text_file,
    read_table,
    split_part,
    table_in_text,
)
from pyomo_facloc.data.readers.table import Table
from pyomo_facloc.data.readers.text import read_text
from pyomo_facloc.data.readers.travel.matrix import Matrix, PairColumns
from pyomo_facloc.data.readers.travel.roads import read_roads
from pyomo_facloc.data.readers.travel.tables import points_of_matrix, read_matrix
from pyomo_facloc.errors import InputError, listing, warn


def read_instance(
    demand: Source,
    sites: Source | None = None,
    distances: Source | None = None,
    *,
    roads: Source | None = None,
    id: str | None = None,
    weight: str | None = None,
    load: str | None = None,
    group: str | None = None,
    boundaries: Source | None = None,
    x: str | None = None,
    y: str | None = None,
    site_id: str | None = None,
    capacity: str | None = None,
    cost: str | None = None,
    existing: str | None = None,
    forbidden: str | None = None,
    attraction: str | None = None,
    competitor: str | None = None,
    origin: str | None = None,
    destination: str | None = None,
    distance: str | None = None,
    no_route: float | None = None,
    metric: str | None = None,
    unit: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Instance:
    """Read an instance from files or DataFrames.

    Args:
        demand: A table of demand points or of distances, an OR-Library pmed, pmedcap or warehouse
            file, a TSPLIB file, or `example:NAME`.
        sites: A table of candidate sites. By default they are those of `distances`, or else
            the demand points.
        distances: A wide matrix or a long origin-destination table, matched by id.
        roads: Instead of `distances`, road segments whose ends include those ids.
        id, weight, x, y: Columns of `demand`, where their names are not the usual ones.
        load: The column of `demand` that fills capacities, if that is not the weight.
        group: The column of `demand` that `Solution.by_group` goes by.
        boundaries: A file with a polygon for each demand point, joined by id, for maps.
        site_id: The id column of `sites`.
        capacity, cost, existing, forbidden: Columns of the sites. The last two hold statuses.
        attraction, competitor: Columns of the sites, for `MarketShare`: a number, and a status.
        origin, destination, distance: The demand id, site id and length columns of a long table,
            or the ends and length of a road.
        no_route: A distance, such as 9999, that stands for no route.
        metric: As for `Instance.from_points`.
        unit: The name of the distances' unit, for summaries.
        encoding, decimal: The code page and the decimal mark, where a file leaves them unclear.
    """
    options = {name: value for name, value in locals().items() if name != "demand"}
    files = {name: options[name] for name in ("sites", "distances", "roads", "boundaries")}

    def recorded(instance: Instance) -> Instance:
        instance.inputs = tuple(checksums(demand=demand, **files))
        return instance

    if isinstance(demand, str) and demand.startswith("example:"):
        refuse("a bundled example", **options)
        if not isinstance(bundled := example(demand.removeprefix("example:")), Instance):
            raise InputError(f"{demand} is a zone, for the problem `area`.")
        return bundled
    if not is_text_file(demand):
        table = read_table(demand, "demand", encoding, decimal)
    elif is_tsplib(text := read_text(Path(demand), encoding)):
        refuse("a TSPLIB file", **options | {"encoding": None, "metric": None})
        return recorded(read_tsplib(text, Path(demand), metric))
    elif is_pmed(text):
        refuse("an OR-Library file", **options | {"encoding": None})
        return recorded(read_pmed(text, Path(demand)))
    elif is_pmedcap(text):
        refuse("an OR-Library file", **options | {"encoding": None, "metric": None})
        return recorded(read_pmedcap(text, Path(demand), metric))
    elif is_warehouse_file(text):
        refuse("an OR-Library file", **options | {"encoding": None})
        return recorded(read_warehouses(text, Path(demand)))
    else:
        table = table_in_text(text, str(demand), decimal)

    in_degrees = True if metric_named(metric, False) == "great-circle" else None
    read, chosen = (
        partial(read_table, encoding=encoding, decimal=decimal),
        PairColumns(origin, destination, distance),
    )
    candidates = None
    columns: dict[str, Any] = {
        "id": id,
        "x": x,
        "y": y,
        "weight": weight,
        "load": load,
        "group": group,
    }
    if sites is None:
        refuse("data with no sites file", site_id=site_id)
    else:
        shared = _shared_columns(site_table := read(sites, "sites"), id=id, x=x, y=y)
        shared["id"] = site_id or shared["id"]
        candidates = read_points(site_table, **shared, weighted=False, geographic=in_degrees)
    travel, points, matrix = None if distances is None else read(distances, "distances"), None, None
    if travel is None and roads is None and not _has_coordinates(table, x, y):
        points = points_of_matrix(table, candidates, chosen, **columns)
        travel = None if points is None else table
    points = points or read_points(table, **columns, geographic=in_degrees)
    if boundaries is not None:
        join_boundaries(read(boundaries, "boundaries"), points)
    if candidates is not None:
        _align_coordinates(points, candidates)
    no_route = None if no_route is None else _checked_no_route(no_route)
    if roads is not None:
        refuse("data with roads", distances=distances)
        matrix = read_roads(read(roads, "roads"), points, candidates or points, chosen, no_route)
    elif travel is not None:
        matrix = read_matrix(travel, points, candidates, chosen, no_route)
    else:
        refuse("data with no distances", **asdict(chosen))
        if no_route is not None:  # no error, as the flag may be meant for a table of --also
            warn(f"no_route does not apply to {table.source}: its distances are from coordinates.")
    if matrix is not None and not in_degrees:
        refuse("data with distances", metric=metric)
    site_columns = SiteColumns(capacity, cost, existing, forbidden, attraction, competitor)
    details = _details(points, candidates, matrix, site_columns)
    details["notes"] += [f"{table.source}: load {load!r}."] * (load is not None)
    if points.groups is not None:
        details["groups"] = pd.Series(points.groups, details["demand_ids"], name=group)
    details["name"] = split_part(demand)[0].stem if isinstance(demand, str | Path) else ""
    if matrix is not None:
        return recorded(_from_matrix(points, candidates, matrix, unit=unit or "", **details))
    return recorded(_from_coordinates(points, candidates, metric, unit, details))


def _has_coordinates(table: Table, x: str | None, y: str | None) -> bool:
    return (
        table.geometry is not None or find_coordinates(table.header, table.source, x, y) is not None
    )


def _checked_no_route(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or value != value:
        raise InputError(f"no_route must be a number, such as 9999, not {value!r}.")
    return float(value)


def carries_costs(source: str) -> bool:
    """Whether the sites' costs are part of the file's format, and so have no column."""
    if not (is_text_file(source) and Path(source).is_file()):
        return False
    with Path(source).open("rb") as file:
        start = file.read(400)
    wide = start.startswith((b"\xff\xfe", b"\xfe\xff"))
    text = start.decode("utf-16" if wide else "utf-8-sig", errors="ignore")
    return is_warehouse_file("\n".join(text.splitlines()))


def refuse(kind: str, **options: object) -> None:
    """An option that cannot apply is an error, so that none is dropped unnoticed."""
    if given := [name for name, value in options.items() if value is not None]:
        raise InputError(f"The option {listing(given)} does not apply to {kind}.")


def _shared_columns(sites: Table, **chosen: str | None) -> dict[str, Any]:
    """Column names chosen for the demand table also hold for the sites, where they occur."""
    header = {plain(name) for name in sites.header}
    return {role: name if name and plain(name) in header else None for role, name in chosen.items()}


def _align_coordinates(demand: Points, sites: Points) -> None:
    """Bring the sites into the demand's coordinate system, where both are known."""
    if demand.xy is None or sites.xy is None:
        return
    if demand.crs and sites.crs:
        sites.xy, sites.crs = geography.reprojected(sites.xy, sites.crs, demand.crs), demand.crs
    if demand.geographic != sites.geographic:
        degrees, flat = (demand, sites) if demand.geographic else (sites, demand)
        raise InputError(
            f"{degrees.table.source} has longitude and latitude, but {flat.table.source} has "
            "x and y. If those are degrees too, pass --metric great-circle."
        )


def _details(
    demand: Points, sites: Points | None, matrix: Matrix | None, chosen: SiteColumns
) -> dict[str, Any]:
    """The keywords that `Instance` takes whether distances are given or computed."""
    described = sites or demand
    site_ids = described.ids if matrix is None else matrix.site_ids
    details, notes = read_site_columns(described, site_ids, chosen)
    is_described = set(site_ids) <= set(described.ids)
    own_ids = described.own_ids(site_ids) if is_described or matrix is None else matrix.own_site_ids
    for status in {"existing", "forbidden"} & details.keys():
        details[status] = [own_ids[site] for site in details[status]]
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


def _from_coordinates(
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


def _from_matrix(demand: Points, sites: Points | None, matrix: Matrix, **details: Any) -> Instance:
    site_xy = sites.xy if sites else None
    row_of = {point: row for row, point in enumerate(demand.ids)}
    if sites is None and demand.xy is not None and matrix.sites_are_points:
        site_xy = demand.xy[[row_of[site] for site in matrix.site_ids]]
    geographic = demand.geographic or bool(sites and sites.geographic)
    return Instance(
        matrix.values,
        demand.weights,
        demand_xy=demand.xy,
        site_xy=site_xy,
        geographic=geographic,
        **details,
    )
