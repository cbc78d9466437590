"""From flags to models."""

import inspect
import json
import re
from collections.abc import Hashable
from dataclasses import asdict
from typing import Any

import numpy as np

from pyomo_facloc.cli.flags import AreaFlags, DataFlags, ModelFlags
from pyomo_facloc.data.examples import example
from pyomo_facloc.data.instance import Instance, metric_named
from pyomo_facloc.data.readers.files import read_instance, refuse
from pyomo_facloc.data.readers.regions import read_areas, read_zone
from pyomo_facloc.data.shapes import AreaCase
from pyomo_facloc.errors import InputError, listing
from pyomo_facloc.models.area import AreaCoverage
from pyomo_facloc.models.catalog import MODELS

MOST_SWEPT = 10_000


def make_model(
    problem: str,
    demand: str,
    data: DataFlags,
    modelling: ModelFlags,
    area: AreaFlags | None,
    **parameters: Any,
) -> Any:
    kind = _model_class(problem, allows_area=area is not None)
    if kind is AreaCoverage and area is not None:
        return _make_area_model(demand, data, asdict(modelling) | asdict(area) | parameters)
    instance, flags = _read_sites(kind, demand, data, modelling)
    return _construct(kind, instance, **flags | parameters | (asdict(area) if area else {}))


def make_model_and_plan(
    problem: str,
    demand: str,
    data: DataFlags,
    modelling: ModelFlags,
    plan: list[str] | None,
    p: int | None,
    radius: float | None,
) -> tuple[Any, list[Hashable]]:
    """Without --plan, today's is the existing sites. They may move unless p adds to them."""
    kind = _model_class(problem, allows_area=False)
    instance, flags = _read_sites(kind, demand, data, modelling)
    sites = _site_ids(instance, plan, "--plan") or list(instance.existing)
    if not sites:
        raise InputError("Give today's sites with --plan, --open or --existing.")
    if not plan and (p is None or p <= len(sites)):
        instance.existing = ()
    if p is None and "p" in inspect.signature(kind.__init__).parameters:
        p = len(sites)
    return _construct(kind, instance, p=p, radius=radius, **flags), sites


def _model_class(problem: str, allows_area: bool) -> Any:
    names = [name for name in MODELS if allows_area or name != "area"]
    if problem.lower() not in names:
        raise InputError(f"This command has no problem {problem!r}. Choose from {listing(names)}.")
    return MODELS[problem.lower()]


def _construct(kind: Any, *data: Any, **flags: Any) -> Any:
    known = inspect.signature(kind.__init__).parameters
    for name, value in flags.items():
        if name not in known and value is not None and value is not False:
            flag = "-p" if name == "p" else f"--{name.replace('_', '-')}"
            raise InputError(f"{flag} does not apply to {kind.problem}.")
    given = {name: value for name, value in flags.items() if name in known}
    return kind(*data, **given)


def _read_sites(
    kind: Any, demand: str, data: DataFlags, modelling: ModelFlags
) -> tuple[Instance, dict[str, Any]]:
    """The instance, with what the flags say of its sites, and the flags left for the model."""
    flags, reading = asdict(modelling), asdict(data)
    if flags["capacity"] is not None and not kind.takes_capacities:
        raise InputError(f"--capacity does not apply to {kind.problem}.")
    try:
        flags["capacity"] = flags["capacity"] and float(flags["capacity"])
    except ValueError:
        reading["capacity"], flags["capacity"] = flags["capacity"], None
    if flags["budget"] is not None:
        reading["cost"] = reading["cost"] or "cost"
    instance = read_instance(demand, **reading)
    opened, closed = (
        _site_ids(instance, flags.pop(name), f"--{name}") for name in ("open", "closed")
    )
    instance.existing = tuple(dict.fromkeys([*instance.existing, *opened]))
    instance.forbidden = tuple(dict.fromkeys([*instance.forbidden, *closed]))
    if both := set(instance.existing) & set(instance.forbidden):
        raise InputError(f"Site {listing(map(repr, both))} cannot be both open and closed.")
    return instance, flags


def _site_ids(instance: Instance, texts: list[str] | None, flag: str) -> list[Hashable]:
    """Each text is one id, or several with commas between."""
    by_text = {str(site): site for site in instance.site_ids}
    names = [
        name
        for text in texts or []
        for name in ([text] if text in by_text else listed([text]) or [])
    ]
    if unknown := [repr(name) for name in names if name not in by_text]:
        raise InputError(
            f"{flag}: there is no site {listing(unknown)}. "
            f"Site ids look like {listing(map(repr, list(by_text)[:3]))}."
        )
    return [by_text[name] for name in dict.fromkeys(names)]


def _make_area_model(source: str, data: DataFlags, flags: dict[str, Any]) -> AreaCoverage:
    reading = asdict(data)
    columns, metric = {name: reading.pop(name) for name in ("x", "y")}, reading.pop("metric")
    forms = {name: reading.pop(name) for name in ("encoding", "decimal")}
    flags["forbidden"] = reading.pop("forbidden")
    refuse("area", **reading)
    if metric is not None and metric_named(metric, False) not in ("euclidean", "great-circle"):
        raise InputError("For area, --metric is euclidean (planar) or great-circle (degrees).")
    geographic = None if metric is None else metric_named(metric, False) == "great-circle"
    if source.startswith("example:"):
        refuse("a bundled example", **columns, metric=metric)
        zone, areas = _area_example(source)
    else:
        zone, areas = read_zone(source, geographic, **columns, **forms), {}
    if (given := flags.pop("areas")) is not None:
        areas = (
            _area_example(given).areas
            if given.startswith("example:")
            else read_areas(given, **forms)
        )
    if not areas:
        raise InputError("Give the shapes to place with --areas.")
    for name in ("allowed", "forbidden"):
        flags[name] = flags[name] and read_zone(flags[name], zone.geographic, **forms)
    fixed = {
        name: str(text).split(",") for name, text in assignments(flags.pop("fix"), "--fix").items()
    }
    rotate = not flags.pop("no_rotation")
    return _construct(AreaCoverage, zone, areas, fixed=fixed, rotate=rotate, **flags)


def _area_example(source: str) -> AreaCase:
    if not isinstance(case := example(source.removeprefix("example:")), AreaCase):
        raise InputError(f"{source} has no zone. Try example:kharkiv.")
    return case


def listed(texts: list[str] | None) -> list[str] | None:
    """The items of a flag that may be repeated, or hold several with commas between."""
    return (
        [item.strip() for text in texts for item in text.split(",") if item.strip()]
        if texts
        else None
    )


def sweep_values(p: str | None, radius: str | None) -> tuple[dict[str, Any], dict[str, Any]]:
    """The parameters of the first model, and the one that is swept with all its values."""
    given = {
        name: _values(text, flag)
        for name, flag, text in (("p", "-p", p), ("radius", "--radius", radius))
        if text
    }
    several = [name for name, values in given.items() if len(values) > 1] or list(given)[:1]
    if len(several) != 1:
        raise InputError("Give several values for either -p or --radius, such as -p 1-10.")
    return {name: values[0] for name, values in given.items()}, {several[0]: given[several[0]]}


def _values(text: str, flag: str) -> list[float]:
    values: list[float] = []
    for item in listed([text]) or [""]:
        found = re.fullmatch(r"(\d*\.?\d+)(?:-(\d*\.?\d+)(?::(\d*\.?\d+))?)?", item)
        first, last, step = (
            (float(found[1]), float(found[2] or found[1]), float(found[3] or 1))
            if found
            else (1, 0, 0)
        )
        if last < first or step == 0 or (last - first) / step > MOST_SWEPT:
            raise InputError(
                f"{flag} takes values such as 3, 1-10, 2,4,8 or 10-50:5, not {item!r}."
            )
        values += np.arange(first, last + step * 1e-6, step).round(10).tolist()
    return [int(value) if value.is_integer() else value for value in values]


def assignments(texts: list[str] | None, flag: str) -> dict[str, Any]:
    values = {}
    for text in texts or []:
        name, equals, value = text.partition("=")
        if not name or not equals:
            raise InputError(f"{flag} takes NAME=VALUE, not {text!r}.")
        try:
            values[name] = json.loads(value.lower())
        except ValueError:
            values[name] = value
    return values
