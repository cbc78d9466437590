"""Formulas as trees, in which sets, indices and data are still names."""

import operator
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import pyomo.environ as pyo

OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "in": lambda member, members: member in members,
    "not": operator.not_,
    "neg": operator.neg,
    "abs": abs,
    "len": len,
    "range": range,
}


class Binding(NamedTuple):
    """Indices that run over a set, as far as they meet the conditions."""

    indices: list["Term"]
    over: "Term"
    conditions: list["Term"]


def _binary(kind: str, is_reflected: bool = False) -> Callable[["Term", Any], "Term"]:
    return lambda self, other: self.make(kind, *((other, self) if is_reflected else (self, other)))


class Term:
    """A formula's node. `kind` is an operation or one of the kinds in `_evaluate`."""

    __array_ufunc__ = None  # so that NumPy's numbers leave the arithmetic to us

    def __init__(self, kind: str, *parts: Any, value: Any = None, name: str = "") -> None:
        self.kind, self.value, self.name = kind, value, name
        self.parts: list[Term] = [as_term(part) for part in parts]
        self.bindings: list[Binding] = []

    def make(self, kind: str, *parts: Any) -> "Term":
        return type(self)(kind, *parts)

    __add__, __sub__, __mul__, __truediv__, __pow__ = map(_binary, "+-*/^")
    __rsub__, __rmul__, __rtruediv__, __rpow__ = (_binary(kind, True) for kind in "-*/^")
    __le__, __ge__, __lt__, __gt__ = map(_binary, ("<=", ">=", "<", ">"))

    def __eq__(self, other: Any) -> Any:
        return self.make("==", self, other)

    def __ne__(self, other: Any) -> Any:
        return self.make("!=", self, other)

    def __neg__(self) -> "Term":
        return self.make("neg", self)

    def __abs__(self) -> "Term":
        return self.make("abs", self)

    def __hash__(self) -> int:
        return id(self)

    def walk(self) -> Iterator["Term"]:
        """Yield this term and every term within it."""
        yield self
        inner = [term for b in self.bindings for term in (b.over, *b.conditions)]
        for part in (*self.parts, *inner):
            yield from part.walk()

    def at(self, indices: dict[int, Any]) -> Any:
        """Evaluate the term at these index values, keyed by `id`, and the variables' values."""
        found = self._evaluate(indices)
        is_number = getattr(found, "is_numeric_type", bool)() and not found.is_indexed()
        if is_number and (found := pyo.value(found, exception=False)) is None:
            raise ValueError("a variable has no value")
        return found

    def _evaluate(self, indices: dict[int, Any]) -> Any:
        if self.kind in ("number", "name"):
            return self.value
        if self.kind == "index":
            return indices[id(self)]
        if self.kind == "sum":
            return sum(self.parts[0].at(each) for each in _choices(self.bindings, indices))
        if self.kind == "call":
            choices = _choices(self.bindings, indices)
            return self.parts[0].value(*(p.at(each) for each in choices for p in self.parts[1:]))
        values = [part.at(indices) for part in self.parts]
        if self.kind == "apply":
            return self.value(*values)
        if self.kind == "item":
            return values[0][values[1]]
        return tuple(values) if self.kind == "tuple" else OPERATIONS[self.kind](*values)


def as_term(value: Any) -> Term:
    if isinstance(value, Term):
        return value
    if isinstance(value, tuple):
        return Term("tuple", *value)
    if isinstance(value, str | int | float | None) or (hasattr(value, "dtype") and not value.shape):
        return Term("number", value=value)
    raise TypeError(f"{type(value).__name__} has no place in a formula")


def bound_to(indices: list[Term], member: Any) -> dict[int, Any]:
    """Map the `id` of each index to its part of a set's member."""
    values = member if len(indices) != 1 else [member]
    return {id(index): value for index, value in zip(indices, values, strict=True)}


def _choices(bindings: list[Binding], indices: dict[int, Any]) -> Iterator[dict[int, Any]]:
    """Yield the index values of every combination that the bindings allow."""
    if not bindings:
        yield indices
        return
    for member in bindings[0].over.at(indices):
        more = indices | bound_to(bindings[0].indices, member)
        if all(condition.at(more) for condition in bindings[0].conditions):
            yield from _choices(bindings[1:], more)
