"""From flags to models and options."""

import inspect
import json
from dataclasses import asdict
from typing import Any

from pyomo_facloc.cli.flags import DataFlags, ModelFlags, SolveFlags
from pyomo_facloc.data.readers.files import read_instance
from pyomo_facloc.errors import InputError, listing
from pyomo_facloc.models.catalog import MODELS


def make_model(
    problem: str, demand: str, data: DataFlags, modelling: ModelFlags, **parameters: Any
) -> Any:
    kind = model_class(problem)
    arguments = model_arguments(kind, asdict(modelling) | parameters)
    return kind(read_instance(demand, **asdict(data)), **arguments)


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
