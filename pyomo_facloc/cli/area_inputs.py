"""From flags to the arguments of a model that places shapes on a zone."""

from dataclasses import asdict
from typing import Any

from pyomo_facloc.cli.flags import DataFlags
from pyomo_facloc.cli.lists import assignments
from pyomo_facloc.data.examples import example
from pyomo_facloc.data.instance import metric_named
from pyomo_facloc.data.readers.regions import read_areas, read_zone
from pyomo_facloc.data.readers.sources import refuse
from pyomo_facloc.data.shapes import AreaCase
from pyomo_facloc.errors import InputError


def area_arguments(
    problem: str, source: str, data: DataFlags, flags: dict[str, Any]
) -> dict[str, Any]:
    """Read the zone, the shapes and the regions, and give them as the model's arguments."""
    reading = asdict(data)
    columns, metric = {name: reading.pop(name) for name in ("x", "y")}, reading.pop("metric")
    forms = {name: reading.pop(name) for name in ("encoding", "decimal")}
    flags["forbidden"] = reading.pop("forbidden")
    refuse(problem, **reading)
    if metric is not None and metric_named(metric, False) not in ("euclidean", "great-circle"):
        raise InputError(
            f"For {problem}, --metric is euclidean (planar) or great-circle (degrees)."
        )
    geographic = None if metric is None else metric_named(metric, False) == "great-circle"
    if source.startswith("example:"):
        refuse("a bundled example", **columns, metric=metric)
        zone, areas = _area_example(source)
    else:
        zone, areas = read_zone(source, geographic, **columns, **forms), {}
    if (given := flags.pop("areas")) is not None:
        is_example = given.startswith("example:")
        areas = _area_example(given).areas if is_example else read_areas(given, **forms)
    if not areas:
        raise InputError("Give the shapes to place with --areas.")
    for name in ("allowed", "forbidden"):
        flags[name] = flags[name] and read_zone(flags[name], zone.geographic, **forms)
    places = assignments(flags.pop("fix"), "--fix")
    fixed = {name: str(text).split(",") for name, text in places.items()}
    rotate = not flags.pop("no_rotation")
    return {"zone": zone, "areas": areas, "fixed": fixed, "rotate": rotate} | flags


def _area_example(source: str) -> AreaCase:
    if not isinstance(case := example(source.removeprefix("example:")), AreaCase):
        raise InputError(f"{source} has no zone. Try example:kharkiv.")
    return case
