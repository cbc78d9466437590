"""`read_instance`: from the user's files to an `Instance`."""

from os import PathLike
from pathlib import Path
from typing import Any

from pyomo_facloc.data.columns import describe
from pyomo_facloc.data.examples import example
from pyomo_facloc.data.instance import Instance, metric_named
from pyomo_facloc.data.readers.matrices import PairColumns, read_matrix
from pyomo_facloc.data.readers.pmed import is_pmed, read_pmed
from pyomo_facloc.data.readers.points import Points, read_points
from pyomo_facloc.data.readers.table import Table, read_table, table_from_text
from pyomo_facloc.data.readers.text import read_text
from pyomo_facloc.data.readers.tsplib import is_tsplib, read_tsplib
from pyomo_facloc.errors import InputError, listing

Source = str | PathLike[str]


def read_instance(
    demand: Source,
    sites: Source | None = None,
    distances: Source | None = None,
    *,
    id: str | None = None,
    weight: str | None = None,
    x: str | None = None,
    y: str | None = None,
    site_id: str | None = None,
    origin: str | None = None,
    destination: str | None = None,
    distance: str | None = None,
    metric: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Instance:
    """Read an instance. A file's content tells its format.

    Args:
        demand: A table of demand points, an OR-Library pmed file, a TSPLIB file, or
            `example:NAME`.
        sites: A table of candidate sites. By default they are those of `distances`, or else
            the demand points.
        distances: A wide matrix or a long origin-destination table, matched by id.
        id, weight, x, y: Columns of `demand`, where their names are not the usual ones.
        site_id: The id column of `sites`.
        origin, destination, distance: The demand id, site id and length columns of a long table.
        metric: As for `Instance.from_points`.
        encoding, decimal: The code page and the decimal mark, where a file leaves them unclear.
    """
    for_tables = {
        "sites": sites, "distances": distances, "id": id, "weight": weight, "x": x, "y": y,
        "site_id": site_id, "origin": origin, "destination": destination, "distance": distance,
        "decimal": decimal,
    }  # fmt: skip
    if str(demand).startswith("example:"):
        refuse("a bundled example", **for_tables, metric=metric, encoding=encoding)
        if not isinstance(bundled := example(str(demand).removeprefix("example:")), Instance):
            raise InputError(f"{demand} is a zone, for the problem `area`.")
        return bundled
    path = Path(demand)
    text = read_text(path, encoding)
    if is_tsplib(text):
        refuse("a TSPLIB file", **for_tables)
        return read_tsplib(text, path, metric)
    if is_pmed(text):
        refuse("an OR-Library file", **for_tables, metric=metric)
        return read_pmed(text, path)

    in_degrees = True if metric_named(metric, False) == "great-circle" else None
    table = table_from_text(text, str(path), decimal)
    points = read_points(table, id=id, x=x, y=y, weight=weight, geographic=in_degrees)
    candidates = None
    if sites is None:
        refuse("data with no sites file", site_id=site_id)
    else:
        site_table = read_table(Path(sites), encoding, decimal)
        shared = _shared_columns(site_table, id=id, x=x, y=y)
        shared["id"] = site_id or shared["id"]
        candidates = read_points(site_table, **shared, weighted=False, geographic=in_degrees)
        _require_same_coordinates(points, candidates)
    if distances is None:
        refuse("data with no distances", origin=origin, destination=destination, distance=distance)
        return _from_coordinates(points, candidates, metric, path.stem)
    refuse("data with a distance table", metric=metric)
    pair_table = read_table(Path(distances), encoding, decimal)
    chosen = PairColumns(origin, destination, distance)
    return _from_distance_table(points, candidates, pair_table, chosen, path.stem)


def refuse(kind: str, **options: object) -> None:
    """An option that cannot apply is an error, so that none is dropped unnoticed."""
    if given := [name for name, value in options.items() if value is not None]:
        raise InputError(f"The option {listing(given)} does not apply to {kind}.")


def _shared_columns(sites: Table, **chosen: str | None) -> dict[str, Any]:
    """Column names chosen for the demand table also hold for the sites, where they occur."""
    header = {name.casefold() for name in sites.header}
    return {
        role: name if name and name.casefold() in header else None for role, name in chosen.items()
    }


def _require_same_coordinates(demand: Points, sites: Points) -> None:
    if demand.xy is not None and sites.xy is not None and demand.geographic != sites.geographic:
        degrees, flat = (demand, sites) if demand.geographic else (sites, demand)
        raise InputError(
            f"{degrees.table.source} has longitude and latitude, but {flat.table.source} has "
            "x and y. If those are degrees too, pass --metric great-circle."
        )


def _from_coordinates(
    demand: Points, sites: Points | None, metric: str | None, name: str
) -> Instance:
    for points in filter(None, (demand, sites)):
        if points.xy is None:
            raise InputError(
                f"{points.table.source} has no x and y, or lon and lat. "
                f"{describe(points.table.header)} Name them with --x and --y, or give --distances."
            )
    return Instance.from_points(
        demand.xy,
        sites.xy if sites else None,
        demand.weights,
        metric_named(metric, demand.geographic),
        demand_ids=demand.ids,
        site_ids=sites.ids if sites else None,
        name=name,
        notes=[points.note for points in (demand, sites) if points],
    )


def _from_distance_table(
    demand: Points, sites: Points | None, table: Table, chosen: PairColumns, name: str
) -> Instance:
    matrix = read_matrix(table, demand, sites, chosen)
    site_xy = sites.xy if sites else None
    row_of = {point: row for row, point in enumerate(demand.ids)}
    if sites is None and demand.xy is not None and set(matrix.site_ids) == row_of.keys():
        site_xy = demand.xy[[row_of[site] for site in matrix.site_ids]]
    return Instance(
        matrix.values,
        demand.weights,
        demand_ids=demand.ids,
        site_ids=matrix.site_ids,
        demand_xy=demand.xy,
        site_xy=site_xy,
        geographic=demand.geographic or bool(sites and sites.geographic),
        name=name,
        notes=[*(points.note for points in (demand, sites) if points), matrix.note],
    )
