"""A record of the components a model was built with, to tell later what the user changed."""

from collections.abc import Iterator, Mapping
from typing import Any

import pyomo.environ as pyo


class Blueprint:
    def __init__(self) -> None:
        self._parts: dict[str, tuple[Any, list[Any]]] = {}

    def __copy__(self) -> "Blueprint":
        twin = Blueprint()
        twin._parts.update(self._parts)
        return twin

    def record(self, components: Mapping[str, Any]) -> None:
        states = {name: (part, _states(part)) for name, part in components.items()}
        self._parts.update(states)

    def owns(self, name: str, component: Any) -> bool:
        return name in self._parts and self._parts[name][0] is component

    def is_intact(self, name: str, component: Any) -> bool:
        return self.owns(name, component) and _change(component, self._parts[name][1]) is None

    @property
    def names(self) -> list[str]:
        return list(self._parts)

    def edited_entries(self, name: str, component: Any) -> list[Any] | None:
        """`None` if the component gained or lost entries."""
        recorded = self._parts[name][1] if name in self._parts else []
        entries = _entries(component) if name in self._parts else []
        if len(entries) != len(recorded):
            return None
        states = zip(entries, recorded, _states(component) if entries else [], strict=True)
        return [entry for entry, then, now in states if _entry_change(entry, then, now, False)]

    def rewritten_entries(self, name: str, component: Any) -> set[int]:
        """The `id` of each entry that has another formula than it was declared with."""
        if name not in self._parts or component.ctype is pyo.Var:
            return set()
        is_objective = component.ctype is pyo.Objective
        pairs = zip(_entries(component), self._parts[name][1], strict=False)
        return {
            id(e) for e, then in pairs if not _is_same(then[0] if is_objective else then, e.expr)
        }

    def changes(
        self,
        model: Any,
        ignore: tuple[str, ...],
        only_constraints: bool = False,
        only_loosening: bool = False,
    ) -> Iterator[str]:
        """A phrase for each recorded component that is gone or no longer as it was."""
        for name, (component, recorded) in self._parts.items():
            if only_constraints and (name in ignore or component.ctype in (pyo.Var, pyo.Objective)):
                continue
            if only_loosening and component.ctype is pyo.Objective:
                continue
            if model.__dict__.get(name) is not component:
                yield f"{name} was removed or replaced"
            elif name not in ignore and (change := _change(component, recorded, only_loosening)):
                yield change


def _entries(component: Any) -> list[Any]:
    watched = (pyo.Var, pyo.Constraint, pyo.Objective, pyo.Expression)
    return list(component.values()) if component.ctype in watched else []


def _states(component: Any) -> list[Any]:
    entries = _entries(component)
    if component.ctype is pyo.Var:
        return [(var.bounds, var.is_integer(), var.fixed) for var in entries]
    if component.ctype is pyo.Objective:
        return [(entry.expr, entry.sense, entry.active) for entry in entries]
    return [entry.expr for entry in entries]


def _change(component: Any, recorded: list[Any], only_loosening: bool = False) -> str | None:
    current = _states(component)
    if len(current) != len(recorded):
        return f"{component.local_name} gained or lost entries"
    for entry, then, now in zip(_entries(component), recorded, current, strict=True):
        if change := _entry_change(entry, then, now, only_loosening):
            return change
    return None


def _entry_change(entry: Any, then: Any, now: Any, only_loosening: bool) -> str | None:
    if entry.ctype is pyo.Var:
        is_same = then == now or (only_loosening and is_narrower(entry, *then[:2]))
        return None if is_same else f"{entry.name} was fixed or given other bounds"
    if entry.ctype is pyo.Objective and then[2] != now[2]:
        return f"{entry.name} was {'activated' if entry.active else 'deactivated'}"
    if entry.ctype is pyo.Constraint and not entry.active:
        return f"{entry.name} was deactivated"
    return None if _is_same(then, now) else f"{entry.name} was changed"


def is_narrower(variable: Any, bounds: tuple[Any, Any], is_integer: bool) -> bool:
    """Whether it can take only values that these bounds and this kind allow."""
    now = (variable.value,) * 2 if variable.fixed else variable.bounds
    is_whole = float(now[0] or 0).is_integer() if variable.fixed else variable.is_integer()
    ends = zip((1, -1), now, bounds, strict=True)
    is_inside = all(b is None or (a is not None and sign * (a - b) >= 0) for sign, a, b in ends)
    return is_inside and (is_whole or not is_integer)


def _is_same(then: Any, now: Any) -> bool:
    """Expressions are immutable, so identity tells; it also survives `clone` and `pickle`."""
    if isinstance(then, tuple):
        return all(map(_is_same, then, now))
    is_number = isinstance(then, int | float) and isinstance(now, int | float)
    return bool(then == now) if is_number else then is now
