"""What a traced rule finds in the place of its model, its data and the functions that it calls."""

import inspect
import math
from collections.abc import Callable, Mapping
from numbers import Real
from types import CellType, FunctionType, ModuleType
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.base.component import ComponentBase

from pyomo_facloc.data.instance import Instance
from pyomo_facloc.teaching.mathematics.terms import Term
from pyomo_facloc.teaching.mathematics.tracing import Traced

PLAIN_DATA = Real | Mapping | list | tuple | range | set | np.ndarray | pd.Series | pd.DataFrame


def _traceable(function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a function so that, given a term, it makes a term in place of a value."""

    def apply(*arguments: Any) -> Any:
        if not any(isinstance(argument, Term) for argument in arguments):
            return function(*arguments)
        return Traced("apply", *arguments, value=function, name=function.__name__)

    return apply


def _sum(terms: Any, start: Any = 0) -> Any:
    return _traceable(sum)(terms) if isinstance(terms, Term) else sum(terms, start)


def _size(members: Any) -> Any:
    return Traced("len", members) if isinstance(members, Term) else len(members)


def _range(*ends: Any) -> Traced:
    return Traced("range", *(ends if len(ends) > 1 else (0, *ends)))


def _unchanged(value: Any) -> Any:
    return value


def _inequality(lower: Any = None, body: Any = None, upper: Any = None) -> Any:
    return lower, body, upper


BUILT_INS = {"len": _size, "range": _range, "sum": _sum, "float": _unchanged} | {
    function.__name__: _traceable(function) for function in (max, min, int)
}
FUNCTIONS = {pyo.quicksum: _sum, pyo.value: _unchanged, pyo.inequality: _inequality} | {
    getattr(module, name): _traceable(getattr(module, name))
    for module in (pyo, math)
    for name in ("exp", "log", "sqrt", "sin", "cos", "ceil", "floor")
}


class Named:
    """A stand-in for a model, block, instance or module, whose attributes are named terms."""

    def __init__(self, owner: Any, data: Mapping[str, Any]) -> None:
        self.__dict__.update(_owner=owner, _rule_data=data)

    def __getattr__(self, name: str) -> Any:
        value = self._rule_data[name] if name in self._rule_data else getattr(self._owner, name)
        return _standing_for(value, name.lstrip("_"), self._rule_data)


def _standing_for(value: Any, name: str, data: Mapping[str, Any]) -> Any:
    """Give what a traced rule sees in place of this value: for data, a named term."""
    if isinstance(value, pyo.Block):
        return Named(value, data if value.parent_block() is None else {})
    if isinstance(value, Instance | ModuleType):
        return Named(value, {})
    if isinstance(value, ComponentBase):
        return Traced("name", value=value, name=value.name)
    if isinstance(value, PLAIN_DATA) and not isinstance(value, bool):
        return Traced("name", value=value, name=name)
    if inspect.isroutine(value) and value in FUNCTIONS:
        return FUNCTIONS[value]
    if isinstance(value, FunctionType):  # a helper of the rule's, copied only once it is called
        return lambda *arguments, **keywords: with_names(value, data)(*arguments, **keywords)
    return value


def with_names(function: Any, data: Mapping[str, Any]) -> Callable[..., Any]:
    """Copy a function so that the data in its globals and closure become named terms."""
    function = inspect.unwrap(getattr(function, "function", function))
    code, around = function.__code__, function.__globals__
    used, codes = set(), [code]
    while codes:
        used.update((each := codes.pop()).co_names)
        codes += filter(inspect.iscode, each.co_consts)
    names = {name: _standing_for(around[name], name, data) for name in used & around.keys()}
    cells = zip(code.co_freevars, function.__closure__ or (), strict=True)
    closure = tuple(CellType(_standing_for(cell.cell_contents, name, data)) for name, cell in cells)
    return FunctionType(code, BUILT_INS | around | names, None, function.__defaults__, closure)
