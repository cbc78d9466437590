"""Helpers for declaring constraints."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import pyomo.environ as pyo

from pyomo_facloc.modelling.divisors import divisor_of


def may_be_empty(rule: Callable[..., Any]) -> Callable[..., Any]:
    """For a point with no site, a rule comes to a plain truth value, which Pyomo would refuse."""

    @wraps(rule)
    def checked(*arguments: Any) -> Any:
        row = rule(*arguments)
        return (
            pyo.Constraint.Skip
            if row is True
            else pyo.Constraint.Infeasible
            if row is False
            else row
        )

    return checked


def rescale(rows: Any) -> None:
    """Divide rows whose terms are far from 1, so that a plain `SolverFactory` gets them right.

    The component keeps the number as its `divisor`, by which a dual returns to the user's units.
    """
    model = rows.parent_block()
    rows.divisor = unit = divisor_of(rows.local_name, model.instance, vars(model).get("_max_trip"))
    for row in rows.values() if unit != 1 else ():
        row.set_value(row.expr.create_node_with_local_data([side / unit for side in row.expr.args]))


def keep_rule(component: Any) -> None:
    rule: Any = getattr(component, "_rule", None)
    if hasattr(rule, "_fcn") and not isinstance(rule._fcn, KeptRule):
        rule._fcn = KeptRule(rule._fcn)


class KeptRule:
    """A rule, kept for Pyomo's templates. Pickles leave it out: they take no local functions."""

    def __init__(self, function: Any = None) -> None:
        self.function, self.__name__ = function, getattr(function, "__name__", "")

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return KeptRule, ()

    def __deepcopy__(self, memo: dict[int, Any]) -> "KeptRule":
        return self
