"""A model like another, but with some of its arguments changed."""

import inspect
import math
from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo

from pyomo_facloc.errors import InputError, ModelError, listing
from pyomo_facloc.modelling.additions import read_additions
from pyomo_facloc.modelling.deferred import Argument
from pyomo_facloc.modelling.site_model import SiteModel


def arguments_of(model: Any) -> dict[str, Any]:
    """What a site model was made with."""
    names = list(inspect.signature(type(model).__init__).parameters)[1:]
    aliases = {"capacity": "site_capacity"} if hasattr(type(model), "site_capacity") else {}
    aliases |= {n: f"_{n}" for n in names if isinstance(getattr(type(model), n, None), Argument)}
    arguments = {name: getattr(model, aliases.get(name, name)) for name in names}
    if arguments.get("capacity", 0) is None and model.instance.capacities is not None:
        arguments["capacity"] = math.inf  # the instance's were set aside
    return arguments


def remade(model: Any, **changes: Any) -> Any:
    """The new model has the fixed values and the constraints over `open` that this one has now."""
    additions = read_additions(model)
    require_portable(additions.changes, changes)
    arguments = arguments_of(model)
    if unknown := changes.keys() - arguments.keys():
        raise InputError(f"{type(model).__name__} has no {listing(unknown)} to vary.")
    copy: SiteModel = type(model)(**arguments | changes)
    rules, opened = additions.rules, list(copy.open.values())
    for old, new in zip(model.open.values(), opened, strict=True):
        new.bounds, new.fixed = old.bounds, old.fixed
        new.set_value(old.value if old.fixed else None, skip_validation=True)
    if copy.keeps_its_budget and not model.keeps_its_budget:
        copy.del_component("within_budget")
    for row in rules.rows:
        if row.name != "within_budget" or not model.keeps_its_budget:
            terms = zip(row.coefficients.tolist(), row.sites, strict=True)
            body = sum((c * opened[site] for c, site in terms), 0 * opened[0])
            rule = pyo.Constraint(expr=(row.lower, body, row.upper))
            copy.add_component(copy.free_name(row.name), rule)
    return copy


def require_portable(edits: list[str], changes: Iterable[str]) -> None:
    if edits:
        raise ModelError(
            f"This model cannot be copied with another {listing(changes)}: {listing(edits, 3)}. "
            "For a sweep, pass a function that makes the model from each value."
        )
