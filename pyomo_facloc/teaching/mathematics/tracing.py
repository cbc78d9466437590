"""Running a rule once with names in the place of its data, to see the formula that it makes.

Pyomo's own templates put in the values of scalars, and stop at a dict, an array or an `if`.
"""

import inspect
import sys
import threading
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import pyomo.environ as pyo

from pyomo_facloc.teaching.mathematics.terms import Binding, Term, as_term

MOST_BRANCHES = 4


class Branch(NamedTuple):
    """What a rule gives for the indices that meet the conditions."""

    formula: Term
    conditions: list[Term]


class _TraceState(threading.local):
    def start(self, decisions: list[bool]) -> None:
        self.decisions, self.conditions = decisions, list[Term]()
        self.loops, self.unclaimed = list[Binding](), list[Binding]()
        self.sums: list[Term] = []


_state = _TraceState()


class Traced(Term):
    """A term that also notes loops and conditions."""

    def __getitem__(self, index: Any) -> "Traced":
        return Traced("item", self, index)

    def __getattr__(self, name: str) -> Any:
        """Trace the usual ways into arrays, tables and ordered sets."""
        if name in ("sum", "max", "min", "mean", "first", "last", "prev", "next"):
            return partial(Traced, "apply", self, value=partial(_call_method, name), name=name)
        if name in ("loc", "iloc") and self.kind == "name":
            return Traced("name", value=getattr(self.value, name), name=self.name)
        raise AttributeError(name)

    def __call__(self, *arguments: Any) -> "Traced":
        call = Traced("call", self, *arguments)
        call.bindings, _state.unclaimed = _state.unclaimed, []
        return call

    def __radd__(self, other: Any) -> "Traced":
        """Trace an addition, or the start of a sum: from 0, or from `quicksum`'s empty one."""
        is_empty = hasattr(other, "nargs") and not any(other.args)
        if not (is_empty or (type(other) is int and other == 0)):
            return Traced("+", other, self)
        _state.sums.append(total := Traced("sum", self))
        total.bindings, _state.unclaimed = _state.unclaimed, []
        return total

    def __iter__(self) -> Iterator[Any]:
        indices: list[Term] = [Traced("index") for _ in range(_dimension(self))]
        _state.loops.append(binding := Binding(indices, self, []))
        n_sums = len(_state.sums)
        yield indices[0] if len(indices) == 1 else tuple(indices)
        _state.loops.pop()
        for name, value in sys._getframe(1).f_locals.items():  # the loop's own variables
            if any(value is index for index in indices):
                value.name = value.name or name
        (_state.sums[-1].bindings if len(_state.sums) > n_sums else _state.unclaimed).insert(
            0, binding
        )

    def __contains__(self, member: Any) -> bool:
        return bool(Traced("in", member, self))

    def __bool__(self) -> bool:
        if not any(term.kind == "index" for term in self.walk()):
            return bool(self.at({}))
        if _state.loops:
            _state.loops[-1].conditions.append(self)
            return True
        if len(_state.conditions) == len(_state.decisions):
            _state.decisions.append(True)
        holds = _state.decisions[len(_state.conditions)]
        _state.conditions.append(self if holds else Term("not", self))
        return holds


def _call_method(name: str, owner: Any, *arguments: Any) -> Any:
    return getattr(owner, name)(*arguments)


def _dimension(term: Term) -> int:
    """Count the indices in a member of a set, or of the sets in a family."""
    if term.kind == "range":
        return 1
    members = term.value if term.kind == "name" else term.parts[0].value
    if term.kind == "item":
        family = members.values() if hasattr(members, "values") else members
        members = next((each for each in family if len(each)), [0])
    first = next(iter(members), 0)
    return len(first) if isinstance(first, tuple) else 1


def trace(rule: Callable[..., Any], model: Any, size: int) -> tuple[list[Term], list[Branch]]:
    """Run a rule on named terms for its indices and branches. One that needs values raises."""
    names = list(inspect.signature(rule).parameters)[1:]
    indices: list[Term] = [Traced("index", name=name) for name in names[:size]]
    branches, waiting = [], [list[bool]()]
    while waiting:
        _state.start(decisions := waiting.pop())
        n_given = len(decisions)
        result = rule(model, *indices)
        waiting += [[*decisions[:k], False] for k in range(n_given, len(decisions))]
        if len(decisions) > MOST_BRANCHES or _state.unclaimed or _state.loops:
            raise ValueError("its loops and conditions cannot be followed")
        if result is not pyo.Constraint.Skip and result is not pyo.Constraint.Feasible:
            branches.append(Branch(as_term(result), _state.conditions))
    return indices, branches
