"""A model like another, but with some of its arguments changed."""

import inspect
import math
import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pyomo_facloc.core.rules import Rules
from pyomo_facloc.errors import FaclocWarning, InputError, ModelError, listing
from pyomo_facloc.modelling.additions import read_additions
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.deferred import DeferredModel
from pyomo_facloc.modelling.replaying import edited_sites, replay
from pyomo_facloc.modelling.subclasses import built_in_class, is_built_in

ARGUMENT_OF_ROW = {"within_budget": "budget", "keeps_existing": "may_close"}
#: With other values of these arguments, a model has the same pairs of points and sites. The only
#: other instance that a model is ever given has other weights.
KEEP_PAIRS = {"p", "instance", *ARGUMENT_OF_ROW.values()}


def arguments_of(model: SiteModel) -> dict[str, Any]:
    """Recover the arguments of the built-in class that a site model is, or derives from."""
    kind = built_in_class(type(model))
    names = list(inspect.signature(kind.__init__).parameters)[1:]
    kept_as = {"capacity": "site_capacity"} if hasattr(kind, "site_capacity") else {}
    arguments = {name: getattr(kind, kept_as.get(name, name)).__get__(model) for name in names}
    arguments["instance"] = model._given_data
    if arguments.get("capacity", 0) is None and model.instance.capacities is not None:
        arguments["capacity"] = math.inf  # the instance's were set aside
    return arguments


def remade(model: SiteModel, **changes: Any) -> SiteModel:
    """Make a model again with some other arguments, and with all of the user's changes."""
    additions = read_additions(model, as_made=True)
    copy = _construct_again(model, changes)
    copy.declare_subclass_algebra()
    standing = model.argument_rows()
    for name in model._argument_rows.keys() - standing:  # the user edited or removed it
        if ARGUMENT_OF_ROW[name] in changes:
            raise ModelError(f"{name} was changed, so {ARGUMENT_OF_ROW[name]} cannot be varied.")
        copy.del_component(name)
    if additions.changes:
        replay(model, copy, listing(changes), keeps_pairs=changes.keys() <= KEEP_PAIRS)
    else:
        rows = [row for row in additions.rules.rows if row.name not in standing]
        unfixed = np.zeros(additions.rules.n_sites, dtype=bool)
        impose(
            replace(additions.rules, must_open=unfixed, must_close=unfixed, rows=rows), copy, model
        )
        for old in edited_sites(model):
            new = copy.open[old.index()]
            new.bounds, new.fixed = old.bounds, old.fixed
            new.set_value(old.value if old.fixed else None, skip_validation=True)
    if model._may_close is None and copy._may_close is not None:
        for site in model.instance.existing:  # they were fixed only because none could close
            copy.open[site].unfix()
    return copy


def _construct_again(model: SiteModel, changes: dict[str, Any]) -> SiteModel:
    kind, arguments = type(model), arguments_of(model)
    given = arguments if is_built_in(kind) else model.constructor_call.arguments
    if given is None:
        raise ModelError(f"This {kind.__name__} has lost its constructor's arguments in a pickle.")
    if unknown := changes.keys() - arguments.keys() - given.keys():
        raise InputError(f"{kind.__name__} has no {listing(unknown)} to vary.")
    if is_built_in(kind):
        return kind(**arguments | changes)
    ((name, value),) = changes.items()
    if name in given:
        return _call_constructor(kind, given | changes, {})
    for other in (k for k, v in given.items() if np.isscalar(v) and np.all(v == arguments[name])):
        with suppress(InputError):  # it may be another argument that happens to be equal
            copy = _call_constructor(kind, given | {other: value}, {})
            if np.all(arguments_of(copy)[name] == value):
                return copy
    copy = _call_constructor(kind, given, changes)
    if not np.all(arguments_of(copy)[name] == value):
        raise InputError(
            f"{kind.__name__} does not take {name} itself. Pass a function that makes the model "
            "from each value."
        )
    return copy


def _call_constructor(kind: Any, arguments: dict[str, Any], swept: dict[str, Any]) -> SiteModel:
    """Make a subclass's model, with `swept` in place of what it passes to the built-in class."""
    copy, signature = kind.__new__(kind), inspect.signature(kind.__init__)
    call = inspect.BoundArguments(signature, {next(iter(signature.parameters)): copy} | arguments)
    vars(copy)["_swept"] = swept
    kind.__init__(*call.args, **call.kwargs)
    return copy


def plain_copy(model: SiteModel, rules: Rules, **changes: Any) -> SiteModel:
    """Make the built-in model, with these rules in place of its budget, fixed sites and changes."""
    arguments = arguments_of(model) | {"instance": model.instance} | changes
    if model._leave_out:  # its instance and its limits already lack those points
        limit = {model.limit_argument: model._trip_limit} if model.limit_argument else {}
        arguments |= {"leave_out": False} | limit
    with warnings.catch_warnings(action="ignore", category=FaclocWarning):
        copy = built_in_class(type(model))(**arguments)
    for name in copy.argument_rows():
        copy.del_component(name)
    copy.open.unfix()
    impose(rules, copy)
    return copy


def impose(rules: Rules, model: DeferredModel, source: SiteModel | None = None) -> None:
    """Add rules to a model, as bounds on `open` and rows over it, with their docs in `source`."""
    opened = list(model.open.values())
    for site in np.flatnonzero(~rules.free).tolist():
        opened[site].bounds = int(rules.must_open[site]), int(not rules.must_close[site])
    for row in rules.rows:
        terms = zip(row.coefficients.tolist(), row.sites, strict=True)
        body = sum((c * opened[site] for c, site in terms), 0 * opened[0])
        written = None if source is None else source.find_component(row.name)
        doc = None if written is None else written.parent_component().doc
        rule = pyo.Constraint(expr=(float(row.lower), body, float(row.upper)), doc=doc)
        model.add_component(model.free_name(row.name), rule)
