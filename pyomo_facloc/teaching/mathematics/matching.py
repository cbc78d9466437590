"""Checking a formula against a model's real rows."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core import expr as nodes
from pyomo.core.base.constraint import ConstraintData

from pyomo_facloc.modelling import values
from pyomo_facloc.modelling.pyomo_internals import rule_of
from pyomo_facloc.teaching.mathematics.terms import Binding, Term, bound_to
from pyomo_facloc.teaching.mathematics.tracing import Branch

KINDS = {
    nodes.ProductExpression: "*",
    nodes.DivisionExpression: "/",
    nodes.PowExpression: "^",
    nodes.NegationExpression: "neg",
    nodes.EqualityExpression: "==",
    nodes.InequalityExpression: "<=",
    nodes.RangedExpression: "tuple",
}


def differing(
    rows: dict[Any, ConstraintData], indices: list[Term], branches: list[Branch]
) -> list[Any]:
    """List the keys of the rows that differ from the formula at random variable values."""
    found = []
    for key, row in rows.items():
        at = bound_to(indices, key) if indices else {}
        formula = _formula_at(branches, at)
        if not (_is_empty(row) if formula is None else _is_same(row, formula, at)):
            found.append(key)
    return found


def missing(component: pyo.Component, indices: list[Term], branches: list[Branch]) -> list[Any]:
    """List the keys for which the formula has a row and the component has none."""
    rule = rule_of(component)
    drops_empty_rows = hasattr(getattr(rule, "function", rule), "__wrapped__")
    keys = () if drops_empty_rows or not indices else component.index_set()
    absent = ((key, bound_to(indices, key)) for key in keys if key not in component)
    return [key for key, at in absent if _formula_at(branches, at) is not None]


def _formula_at(branches: list[Branch], at: dict[int, Any]) -> Term | None:
    """Pick the branch's formula whose conditions these index values meet."""
    return next((f for f, conditions in branches if all(c.at(at) for c in conditions)), None)


def _is_empty(row: ConstraintData) -> bool:
    """Tell whether a row has no variables, as `Constraint.Feasible` leaves it."""
    return not any(True for _ in nodes.identify_variables(row.expr))


def _is_same(row: ConstraintData, formula: Term, at: dict[int, Any]) -> bool:
    """Tell whether a row equals the formula, up to scale, at three random points."""
    is_row, is_equality = row.ctype is pyo.Constraint, formula.kind == "=="
    draws = []
    for seed in range(3):
        with _random_values(row.expr, seed):
            try:
                ours = _slacks(formula, at) if is_row else [formula.at(at)]
            except ValueError:  # the formula has a variable that the row has not
                return False
            actual = (
                _slacks(_with_sides_evaluated(row.expr), {}) if is_row else [pyo.value(row.expr)]
            )
            draws.append((ours, actual))
    traced, theirs = (np.nan_to_num(np.ravel(side), posinf=0) for side in zip(*draws, strict=True))
    if traced.shape != theirs.shape or (
        is_row and is_equality != row.equality and formula.kind != "tuple"
    ):
        return False
    largest = np.abs(theirs).argmax()
    scale = traced[largest] / theirs[largest] if is_row and theirs[largest] else 1.0
    return (scale > 0 or (is_equality and scale < 0)) and np.allclose(
        traced, scale * theirs, 1e-7, 1e-9 * np.abs(traced).max()
    )


def _with_sides_evaluated(relation: nodes.ExpressionBase) -> Term:
    kind = next(name for node, name in KINDS.items() if isinstance(relation, node))
    return Term(kind, *(None if side is None else pyo.value(side) for side in relation.args))


def _slacks(relation: Term, at: dict[int, Any]) -> list[float]:
    sides = [part.at(at) for part in relation.parts][:: -1 if relation.kind == ">=" else 1]
    gaps = [high - low for low, high in pairwise(sides) if low is not None and high is not None]
    return [gap for gap in gaps if math.isfinite(gap)] or [0.0]


@contextmanager
def _random_values(expression: nodes.ExpressionBase, seed: int) -> Iterator[None]:
    """Give an expression's variables random values, and restore theirs afterwards."""
    before = [(variable, variable.value) for variable in nodes.identify_variables(expression)]
    drawn = np.random.default_rng(seed).uniform(0.1, 0.9, len(before)).tolist()
    values.restore([(variable, value) for (variable, _), value in zip(before, drawn, strict=True)])
    try:
        yield
    finally:
        values.restore(before)


def bindings_of(component: pyo.Component, indices: list[Term] | None = None) -> list[Binding]:
    """Pair each set that indexes a component with its share of `indices`, or with new ones."""
    bindings, rest = [], list(indices or ())
    for each in component.index_set().subsets() if component.is_indexed() else ():
        size = each.dimen if isinstance(each.dimen, int) else 1
        own = [Term("index") if indices is None else rest.pop(0) for _ in range(size)]
        block = each.parent_block()
        is_named = block is not None and block.__dict__.get(each.local_name) is each
        over = Term("name", value=each, name=each.name if is_named else "")
        bindings.append(Binding(own, over, []))
    return bindings
