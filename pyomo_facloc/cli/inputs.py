"""From flags to models and options."""

import inspect
import json
from dataclasses import asdict
from typing import Any

from pyomo_facloc.cli.flags import DataFlags, ModelFlags, SolveFlags
from pyomo_facloc.data.examples import example
from pyomo_facloc.data.instance import metric_named
from pyomo_facloc.data.readers.files import read_instance, refuse
from pyomo_facloc.data.readers.regions import read_areas, read_zone
from pyomo_facloc.data.shapes import AreaCase
from pyomo_facloc.errors import InputError, listing
from pyomo_facloc.models.area import AreaCoverage
from pyomo_facloc.models.catalog import MODELS


def make_model(
    problem: str, demand: str, data: DataFlags, modelling: ModelFlags, **parameters: Any
) -> Any:
    kind = model_class(problem)
    if kind is AreaCoverage:
        return _make_area_model(demand, data, asdict(modelling) | parameters)
    arguments = model_arguments(kind, asdict(modelling) | parameters)
    return kind(read_instance(demand, **asdict(data)), **arguments)


def _make_area_model(source: str, data: DataFlags, flags: dict[str, Any]) -> AreaCoverage:
    reading = asdict(data)
    columns, metric = {name: reading.pop(name) for name in ("x", "y")}, reading.pop("metric")
    forms = {name: reading.pop(name) for name in ("encoding", "decimal")}
    refuse("area", **reading)
    if metric is not None and metric_named(metric, False) not in ("euclidean", "great-circle"):
        raise InputError("For area, --metric is euclidean (planar) or great-circle (degrees).")
    geographic = None if metric is None else metric_named(metric, False) == "great-circle"
    if source.startswith("example:"):
        refuse("a bundled example", **columns, metric=metric)
        zone, areas = _area_example(source)
    else:
        zone, areas = read_zone(source, geographic, **columns, **forms), None
    if (given := flags.pop("areas")) is not None:
        areas = (
            _area_example(given).areas
            if given.startswith("example:")
            else read_areas(given, **forms)
        )
    if areas is None:
        raise InputError("Give the shapes to place with --areas.")
    for name in ("allowed", "forbidden"):
        flags[name] = flags[name] and read_zone(flags[name], zone.geographic, **forms)
    fixed = {
        name: str(text).split(",") for name, text in _assignments(flags.pop("fix"), "--fix").items()
    }
    rotate = not flags.pop("no_rotation")
    return AreaCoverage(
        zone, areas, fixed=fixed, rotate=rotate, **model_arguments(AreaCoverage, flags)
    )


def _area_example(source: str) -> AreaCase:
    if not isinstance(case := example(source.removeprefix("example:")), AreaCase):
        raise InputError(f"{source} has no zone. Try example:kharkiv.")
    return case


def model_class(problem: str) -> Any:
    if problem.lower() not in MODELS:
        raise InputError(f"There is no problem {problem!r}. Choose from {listing(MODELS)}.")
    return MODELS[problem.lower()]


def model_arguments(kind: Any, flags: dict[str, Any]) -> dict[str, Any]:
    given = {
        name: value for name, value in flags.items() if value is not None and value is not False
    }
    for name in given.keys() - inspect.signature(kind.__init__).parameters.keys():
        flag = "-p" if name == "p" else f"--{name.replace('_', '-')}"
        raise InputError(f"{flag} does not apply to {kind.problem}.")
    return given


def solve_options(flags: SolveFlags) -> dict[str, Any]:
    options = asdict(flags)
    own = _assignments(options.pop("option"), "--option")
    if (points := options.pop("points")) is not None:
        own["points"] = points
    options["solver_options"] = _assignments(options.pop("solver_option"), "--solver-option")
    if taken := own.keys() & {*options, "method", "solver", "progress", "tee", "model"}:
        raise InputError(f"--option is for a heuristic's own options, not for {listing(taken)}.")
    return options | own


def _assignments(texts: list[str] | None, flag: str) -> dict[str, Any]:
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
