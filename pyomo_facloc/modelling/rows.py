"""Helpers for declaring constraints."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeAlias

import pyomo.environ as pyo
from pyomo.core.base import Component
from pyomo.core.expr import ExpressionBase

from pyomo_facloc.core.clock import drop_if_late
from pyomo_facloc.modelling.divisors import divisor_of
from pyomo_facloc.modelling.pyomo_internals import replace_rule, rule_of

#: What a rule returns: an expression, a relation, a range as a triple, or a plain truth value.
Formula: TypeAlias = ExpressionBase | tuple[object, ...] | float


def may_be_empty(rule: Callable[..., Formula]) -> Callable[..., Formula]:
    """Let a rule come to a plain truth value, as it does for a point that has no site."""

    @wraps(rule)
    def checked(*arguments: object) -> Formula:
        if isinstance(row := rule(*arguments), bool):
            return pyo.Constraint.Skip if row else pyo.Constraint.Infeasible
        return row

    return checked


def rescale(rows: pyo.Constraint) -> None:
    """Divide rows whose terms are far from 1, so that a plain `SolverFactory` gets them right.

    The component keeps the number as its `divisor`, by which a dual returns to the user's units.
    """
    model = rows.parent_block()
    rows.divisor = unit = divisor_of(rows.local_name, model.instance, model.longest_limit)
    for row in rows.values() if unit != 1 else ():
        row.set_value(row.expr.create_node_with_local_data([side / unit for side in row.expr.args]))


def keep_rule(component: Component) -> None:
    """Wrap a component's rule, if it has one, in a `KeptRule`."""
    if (rule := rule_of(component)) is not None and not isinstance(rule, KeptRule):
        replace_rule(component, KeptRule(rule))


class KeptRule:
    """A rule that looks at the clock before each row, and is left out of pickles.

    Pyomo's templates need the rule after construction, but a pickle takes no local functions.
    """

    def __init__(self, function: Any = None) -> None:
        self.function, self.__name__ = function, getattr(function, "__name__", "")

    def __call__(self, *arguments: object) -> Formula:
        drop_if_late()
        return self.function(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return KeptRule, ()

    def __deepcopy__(self, memo: dict[int, Any]) -> "KeptRule":
        return self
