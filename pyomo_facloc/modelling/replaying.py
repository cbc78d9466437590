"""Making the user's changes to one model again, on another of the same kind and instance."""

from copy import deepcopy
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.component import ComponentData

from pyomo_facloc.errors import ModelError, listing
from pyomo_facloc.modelling.named_pairs import is_lazy
from pyomo_facloc.modelling.pyomo_internals import PARENT, entries_of, own_bounds
from pyomo_facloc.modelling.subclasses import is_built_in


def replay(model: Any, copy: Any, what_differs: str, keeps_pairs: bool) -> None:
    """`copy` is as it was made. Unless it `keeps_pairs`, the changes may use only the outline."""

    def refuse(names: list[str], why: str) -> None:
        if names:
            raise ModelError(
                f"This model cannot be copied with another {what_differs}: {listing(names, 3)} "
                f"{why}. For a sweep, pass a function that makes the model from each value."
            )

    outline = {component.local_name for component in copy.present_components()}
    present = {component.local_name: component for component in model.present_components()}
    own = {name: c for name, c in present.items() if _is_own(model, c)}
    theirs = {name: c for name, c in present.items() if name not in own}
    edited = {
        name: model.blueprint(as_made=True).edited_entries(name, c) for name, c in own.items()
    }
    gone = [name for name in model.blueprint(as_made=True).names if name not in own]
    rewritten = {
        name: model.blueprint(as_made=True).rewritten_entries(name, c) for name, c in own.items()
    }
    if what_differs == "p" and (rewritten.get("number_open") or not _has_own_count(model, own)):
        refuse(["number_open"], "was changed")
    if not keeps_pairs:
        deferred = [
            name for name in [*gone, *own] if name not in outline and edited.get(name, True)
        ]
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
        for entry in entries if name not in model.cuts else ():
            _edit_like(entry, memo[id(entry)], id(entry) in rewritten[name], memo)
    for entry in [*edited_sites(model), *getattr(model, "edited_pairs", dict)().values()]:
        _edit_like(entry, memo[id(entry)], False, memo)
    if model.keeps_its_budget:
        copy._spending = copy.within_budget.expr


def edited_sites(model: Any) -> list[Any]:
    """The entries of `open` to copy. A subclass's copy fixes for itself those that it fixed."""
    if is_built_in(type(model)):
        return list(model.open.values())
    return model.blueprint(as_made=True).edited_entries("open", model.open)


def _is_own(model: Any, component: Any) -> bool:
    is_declared = model.blueprint(as_made=True).owns(component.local_name, component)
    return is_declared or is_lazy(component) or model.is_data(component)


def _has_own_count(model: Any, own: dict[str, Any]) -> bool:
    is_declared = "number_open" in model.blueprint(as_made=True).names
    return not is_declared or ("number_open" in own and own["number_open"].active)


def _counterparts(model: Any, copy: Any, own: dict[str, Any]) -> dict[int, Any]:
    """A memo for `deepcopy`, which puts the copy's components in the place of the model's own."""
    memo: dict[int, Any] = {id(model): copy}
    for name, component in own.items():
        if not copy.is_built and name not in vars(copy) and not is_lazy(component):
            continue
        memo[id(component)] = twin = getattr(copy, name)
        for index, entry in entries_of(component).items():
            if isinstance(entry, ComponentData) and entry is not component:
                memo[id(entry)] = twin[index]
    return memo


def _edit_like(entry: Any, twin: Any, is_rewritten: bool, memo: dict[int, Any]) -> None:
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
