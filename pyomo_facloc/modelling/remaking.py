"""A model like another, but with some of its arguments changed."""

import inspect
import math
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pyomo_facloc.errors import InputError, listing
from pyomo_facloc.modelling.additions import read_additions
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.deferred import Argument
from pyomo_facloc.modelling.replaying import replay
from pyomo_facloc.search.rules import Rules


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
    """The new model has the fixed values, the constraints and the other changes of this one."""
    additions, arguments = read_additions(model), arguments_of(model)
    if unknown := changes.keys() - arguments.keys():
        raise InputError(f"{type(model).__name__} has no {listing(unknown)} to vary.")
    copy: SiteModel = type(model)(**arguments | changes)
    if copy.keeps_its_budget and (additions.changes or not model.keeps_its_budget):
        copy.del_component("within_budget")
    if additions.changes:
        replay(model, copy, listing(changes), keeps_pairs=changes.keys() == {"p"})
        return copy
    own = ["within_budget"] * model.keeps_its_budget
    impose(
        replace(additions.rules, rows=[r for r in additions.rules.rows if r.name not in own]), copy
    )
    for old, new in zip(model.open.values(), copy.open.values(), strict=True):
        new.bounds, new.fixed = old.bounds, old.fixed
        new.set_value(old.value if old.fixed else None, skip_validation=True)
    return copy


def impose(rules: Rules, model: Any) -> None:
    """As bounds on `open`, and constraints over it."""
    opened = list(model.open.values())
    for site in np.flatnonzero(~rules.free).tolist():
        opened[site].bounds = int(rules.must_open[site]), int(not rules.must_close[site])
    for row in rules.rows:
        terms = zip(row.coefficients.tolist(), row.sites, strict=True)
        body = sum((c * opened[site] for c, site in terms), 0 * opened[0])
        rule = pyo.Constraint(expr=(float(row.lower), body, float(row.upper)))
        model.add_component(model.free_name(row.name), rule)
