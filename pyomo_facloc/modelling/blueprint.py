"""A record of the components a model was built with, to tell later what the user changed."""

from collections.abc import Iterator, Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base import Component, VarData
from pyomo.core.base.component import ComponentData


class Blueprint:
    def __init__(self) -> None:
        self._parts: dict[str, tuple[Component, list[Any]]] = {}

    def __copy__(self) -> "Blueprint":
        twin = Blueprint()
        twin._parts.update(self._parts)
        return twin

    def record(self, components: Mapping[str, Component]) -> None:
        states = {name: (part, _snapshot(part)) for name, part in components.items()}
        self._parts.update(states)

    def owns(self, name: str, component: Component) -> bool:
        return name in self._parts and self._parts[name][0] is component

    def is_intact(self, name: str, component: Component) -> bool:
        return self.owns(name, component) and _change(component, self._parts[name][1]) is None

    @property
    def names(self) -> list[str]:
        return list(self._parts)

    def edited_entries(self, name: str, component: Component) -> list[ComponentData] | None:
        """List a component's changed entries, or return `None` if it gained or lost some."""
        recorded = self._parts[name][1] if name in self._parts else []
        entries = _watched_entries(component) if name in self._parts else []
        if len(entries) != len(recorded):
            return None
        states = zip(entries, recorded, _snapshot(component) if entries else [], strict=True)
        return [entry for entry, then, now in states if _entry_change(entry, then, now, False)]

    def rewritten_entries(self, name: str, component: Component) -> set[int]:
        """Collect the `id` of each entry whose formula is not the one it was declared with."""
        if name not in self._parts or component.ctype is pyo.Var:
            return set()
        is_objective = component.ctype is pyo.Objective
        pairs = zip(_watched_entries(component), self._parts[name][1], strict=False)
        return {
            id(e) for e, then in pairs if not _is_same(then[0] if is_objective else then, e.expr)
        }

    def changes(
        self,
        model: pyo.Block,
        ignore: tuple[str, ...],
        only_constraints: bool = False,
        only_loosening: bool = False,
    ) -> Iterator[str]:
        """Describe each recorded component that is gone or no longer as it was."""
        for name, (component, recorded) in self._parts.items():
            if only_constraints and (name in ignore or component.ctype in (pyo.Var, pyo.Objective)):
                continue
            if only_loosening and component.ctype is pyo.Objective:
                continue
            if model.__dict__.get(name) is not component:
                yield f"{name} was removed or replaced"
            elif name not in ignore and (change := _change(component, recorded, only_loosening)):
                yield change


def _watched_entries(component: Component) -> list[ComponentData]:
    watched = (pyo.Var, pyo.Constraint, pyo.Objective, pyo.Expression)
    return list(component.values()) if component.ctype in watched else []


def _snapshot(component: Component) -> list[Any]:
    entries = _watched_entries(component)
    if component.ctype is pyo.Var:
        return [(var.bounds, var.is_integer(), var.fixed) for var in entries]
    if component.ctype is pyo.Objective:
        return [(entry.expr, entry.sense, entry.active) for entry in entries]
    return [entry.expr for entry in entries]


def _change(component: Component, recorded: list[Any], only_loosening: bool = False) -> str | None:
    current = _snapshot(component)
    if len(current) != len(recorded):
        return f"{component.local_name} gained or lost entries"
    for entry, then, now in zip(_watched_entries(component), recorded, current, strict=True):
        if change := _entry_change(entry, then, now, only_loosening):
            return change
    return None


def _entry_change(entry: ComponentData, then: Any, now: Any, only_loosening: bool) -> str | None:
    if entry.ctype is pyo.Var:
        is_same = then == now or (only_loosening and is_narrower(entry, *then[:2]))
        return None if is_same else f"{entry.name} was fixed or given other bounds"
    if entry.ctype is pyo.Objective and then[2] != now[2]:
        return f"{entry.name} was {'activated' if entry.active else 'deactivated'}"
    if entry.ctype is pyo.Constraint and not entry.active:
        return f"{entry.name} was deactivated"
    return None if _is_same(then, now) else f"{entry.name} was changed"


def is_narrower(
    variable: VarData, bounds: tuple[float | None, float | None], is_integer: bool
) -> bool:
    """Say whether a variable can take only values that these bounds and this kind allow."""
    now = (variable.value,) * 2 if variable.fixed else variable.bounds
    is_whole = float(now[0] or 0).is_integer() if variable.fixed else variable.is_integer()
    ends = zip((1, -1), now, bounds, strict=True)
    is_inside = all(b is None or (a is not None and sign * (a - b) >= 0) for sign, a, b in ends)
    return is_inside and (is_whole or not is_integer)


def _is_same(then: Any, now: Any) -> bool:
    """Compare two recorded states; expressions by identity, which survives `clone` and `pickle`."""
    if isinstance(then, tuple):
        return all(map(_is_same, then, now))
    is_number = isinstance(then, int | float) and isinstance(now, int | float)
    return bool(then == now) if is_number else then is now
