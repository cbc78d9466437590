"""Making the user's changes to one model again, on another of the same kind and instance."""

from copy import deepcopy
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base import Component, VarData
from pyomo.core.base.component import ComponentData

from pyomo_facloc.errors import ModelError, listing
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.named_pairs import is_lazy
from pyomo_facloc.modelling.pyomo_internals import PARENT, entries_of, own_bounds
from pyomo_facloc.modelling.subclasses import is_built_in


def replay(model: SiteModel, copy: SiteModel, what_differs: str, keeps_pairs: bool) -> None:
    """Repeat the user's changes on a fresh `copy`; unless it `keeps_pairs`, only on its outline."""

    def refuse(names: list[str], why: str) -> None:
        if names:
            raise ModelError(
                f"This model cannot be copied with another {what_differs}: {listing(names, 3)} "
                f"{why}. For a sweep, pass a function that makes the model from each value."
            )

    outline, present = copy.present_by_name().keys(), model.present_by_name()
    own = {name: c for name, c in present.items() if _is_own(model, c)}
    theirs = {n: c for n, c in present.items() if n not in own and n not in model.argument_rows()}
    blueprint = model.blueprint(as_made=True)
    edited = {name: blueprint.edited_entries(name, c) for name, c in own.items()}
    gone = [name for name in blueprint.names if name not in own]
    rewritten = {name: blueprint.rewritten_entries(name, c) for name, c in own.items()}
    if what_differs == "p" and (rewritten.get("number_open") or not _has_own_count(model, own)):
        refuse(["number_open"], "was changed")
    if copy.instance.demand_ids != model.instance.demand_ids:
        refuse(["leave_out"], "then leaves out other points")
    if not keeps_pairs:
        deferred = [n for n in [*gone, *own] if n not in outline and edited.get(n, True)]
        refuse([*deferred, *(["assign"] if "assign" in own else [])], "depends on it")
    for name in theirs.keys() - outline - set(gone):  # the algebra must find these names taken
        copy.__dict__[name] = None
    if model.is_built and (keeps_pairs or "uncovered" in own.keys() - outline):
        copy.build()
    refuse([n for n, c in own.items() if edited[n] is None], "gained or lost entries")
    memo = _counterparts(model, copy, own)
    for name in gone:
        copy.del_component(name)
    for name, component in theirs.items():
        twin = deepcopy(component, memo)
        setattr(twin, PARENT, None)
        copy.__dict__.pop(name, None)
        copy.add_component(name, twin)
    for name, entries in edited.items():
        for entry in entries if entries and name not in model.cuts else ():
            _copy_edits(entry, memo[id(entry)], id(entry) in rewritten[name], memo)
    for entry in [*edited_sites(model), *getattr(model, "edited_pairs", dict)().values()]:
        _copy_edits(entry, memo[id(entry)], False, memo)


def edited_sites(model: SiteModel) -> list[VarData]:
    """List the entries of `open` to copy, less those that a subclass's constructor fixes itself."""
    if is_built_in(type(model)):
        return list(model.open.values())
    return model.blueprint(as_made=True).edited_entries("open", model.open) or []


def _is_own(model: SiteModel, component: Component) -> bool:
    is_declared = model.blueprint(as_made=True).owns(component.local_name, component)
    return is_declared or is_lazy(component) or model.is_data(component)


def _has_own_count(model: SiteModel, own: dict[str, Component]) -> bool:
    is_declared = "number_open" in model.blueprint(as_made=True).names
    return not is_declared or ("number_open" in own and own["number_open"].active)


def _counterparts(model: SiteModel, copy: SiteModel, own: dict[str, Component]) -> dict[int, Any]:
    """Make a memo for `deepcopy` that puts the copy's components in place of the model's own."""
    memo: dict[int, Any] = {id(model): copy}
    for name, component in own.items():
        if not copy.is_built and name not in vars(copy) and not is_lazy(component):
            continue
        memo[id(component)] = twin = getattr(copy, name)
        for index, entry in entries_of(component).items():
            if isinstance(entry, ComponentData) and entry is not component:
                memo[id(entry)] = twin[index]
    return memo


def _copy_edits(
    entry: ComponentData, twin: ComponentData, is_rewritten: bool, memo: dict[int, Any]
) -> None:
    if entry.ctype is pyo.Var:
        twin.domain, twin.bounds = entry.domain, deepcopy(own_bounds(entry), memo)
        twin.fixed = entry.fixed
        twin.set_value(entry.value if entry.fixed else None, skip_validation=True)
        return
    if is_rewritten:
        twin.set_value(deepcopy(entry.expr, memo))
    if entry.ctype is pyo.Objective:
        twin.sense = entry.sense
    if entry.ctype is not pyo.Expression:
        twin.activate() if entry.active else twin.deactivate()
