"""A record of the components a model was built with, to tell later what the user changed."""

from collections.abc import Iterator, Mapping
from typing import Any

import pyomo.environ as pyo


class Blueprint:
    def __init__(self) -> None:
        self._parts: dict[str, tuple[Any, list[Any]]] = {}

    def record(self, components: Mapping[str, Any]) -> None:
        states = {name: (part, _states(part)) for name, part in components.items()}
        self._parts.update(states)

    def owns(self, name: str, component: Any) -> bool:
        return name in self._parts and self._parts[name][0] is component

    def is_intact(self, name: str, component: Any) -> bool:
        return self.owns(name, component) and _change(component, self._parts[name][1]) is None

    def changes(
        self, model: Any, ignore: tuple[str, ...], only_constraints: bool = False
    ) -> Iterator[str]:
        """A phrase for each recorded component that is gone or no longer as it was."""
        for name, (component, recorded) in self._parts.items():
            if only_constraints and (name in ignore or component.ctype in (pyo.Var, pyo.Objective)):
                continue
            if model.__dict__.get(name) is not component:
                yield f"{name} was removed or replaced"
            elif name not in ignore and (change := _change(component, recorded)):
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


def _change(component: Any, recorded: list[Any]) -> str | None:
    current = _states(component)
    if len(current) != len(recorded):
        return f"{component.local_name} gained or lost entries"
    for entry, then, now in zip(_entries(component), recorded, current, strict=True):
        if component.ctype is pyo.Var:
            if then != now:
                return f"{entry.name} was fixed or given other bounds"
        elif component.ctype is pyo.Objective and then[2] != now[2]:
            return f"{entry.name} was {'activated' if entry.active else 'deactivated'}"
        elif component.ctype is pyo.Constraint and not entry.active:
            return f"{entry.name} was deactivated"
        elif not _is_same(then, now):
            return f"{entry.name} was changed"
    return None


def _is_same(then: Any, now: Any) -> bool:
    """Expressions are immutable, so identity tells; it also survives `clone` and `pickle`."""
    if isinstance(then, tuple):
        return all(map(_is_same, then, now))
    is_number = isinstance(then, int | float) and isinstance(now, int | float)
    return bool(then == now) if is_number else then is now
