"""Helpers for declaring constraints."""

from collections.abc import Callable
from functools import wraps
from itertools import islice
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import MonomialTermExpression, SumExpression

from pyomo_facloc.precision import unit_for

#: Beyond this, solvers would drop a coefficient of 1 from a divided row.
MOST_RESCALED = 2.0**26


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
    """Divide rows whose terms are far from 1, so that a plain `SolverFactory` gets them right."""
    sides = [side for row in islice(rows.values(), 9) for side in row.expr.args]
    sums = [
        side.args[:: side.nargs() // 99 + 1] for side in sides if isinstance(side, SumExpression)
    ]
    sizes = [
        abs(t.args[0]) for terms in sums for t in terms if isinstance(t, MonomialTermExpression)
    ]
    unit = float(np.clip(unit_for(np.mean(sizes or 1)), 1 / MOST_RESCALED, MOST_RESCALED))
    for row in rows.values() if unit != 1 else ():
        row.set_value(row.expr.create_node_with_local_data([side / unit for side in row.expr.args]))


def keep_rule(component: Any) -> None:
    rule: Any = getattr(component, "_rule", None)
    if hasattr(rule, "_fcn"):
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
