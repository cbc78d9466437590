"""A formula for a single row that has no rule to trace, from the numbers in it."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import reduce
from itertools import combinations
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core import expr as nodes
from pyomo.core.base.block import BlockData
from pyomo.repn import generate_standard_repn

from pyomo_facloc.arrays import Floats
from pyomo_facloc.modelling.pyomo_internals import entries_of
from pyomo_facloc.teaching.mathematics.matching import KINDS, bindings_of
from pyomo_facloc.teaching.mathematics.terms import Binding, Term, as_term, bound_to

#: An expression with no more variables is written out as it is.
FEW_VARIABLES = 6


class Numbers(dict[Any, float]):
    """The factors of a variable in a row, where no `Param` gives them."""

    meaning = ""


def formula_of(expression: Any, row: pyo.Component) -> Term:
    """Turn a Pyomo expression into a term: a short one as it is, and a long one as sums."""
    if isinstance(expression, nodes.relational_expr.RelationalExpression):
        kind, sides = _kind(expression), [formula_of(side, row) for side in expression.args]
        is_turned = kind == "<=" and sides[0].kind == "number"  # Pyomo stores a >= b as b <= a
        return Term(">=", *sides[::-1]) if is_turned else Term(kind, *sides)
    owners = [variable.parent_component() for variable in nodes.identify_variables(expression)]
    if len(owners) > FEW_VARIABLES or any(_uses_every_entry(owner, owners) for owner in owners):
        return _as_sums(expression, row)
    return _as_written(expression)


def _kind(node: Any) -> str:
    for kind, name in KINDS.items():
        if isinstance(node, kind):
            return name
    raise TypeError(f"{type(node).__name__} has no place in a formula")


def _uses_every_entry(variable: pyo.Var, owners: list[pyo.Var]) -> bool:
    return 2 < sum(owner is variable for owner in owners) == len(entries_of(variable))


def _name_term(component: pyo.Component) -> Term:
    return Term("name", value=component, name=component.name)


def _as_written(node: Any) -> Term:
    """Turn a Pyomo expression into a term, node by node."""
    if not hasattr(node, "is_expression_type"):
        return as_term(node)
    if hasattr(node, "parent_component"):
        owner = node.parent_component()
        return (
            Term("item", _name_term(owner), node.index())
            if owner.is_indexed()
            else _name_term(owner)
        )
    if not node.is_expression_type():
        return as_term(pyo.value(node))
    parts = [_as_written(part) for part in node.args]
    if isinstance(node, nodes.UnaryFunctionExpression):
        return Term("apply", *parts, name=node.getname())
    is_sum = isinstance(node, nodes.SumExpression)
    return reduce(Term.__add__, parts) if is_sum else Term(_kind(node), *parts)


def _as_sums(expression: Any, row: pyo.Component) -> Term:
    """Turn a linear expression into one sum for each variable in it."""
    entries = list(nodes.identify_variables(expression))
    fixed = [entry for entry in entries if entry.fixed]
    try:
        for entry in fixed:  # or Pyomo would put in their values
            entry.fixed = False
        linear = generate_standard_repn(expression, quadratic=False)
    finally:
        for entry in fixed:
            entry.fixed = True
    if not linear.is_linear():
        raise ValueError("it is long, and not linear")
    owners = {id(entry.parent_component()): entry.parent_component() for entry in entries}
    factors: dict[int, Numbers] = defaultdict(Numbers)
    for entry, factor in zip(linear.linear_vars, linear.linear_coefs, strict=True):
        factors[id(entry.parent_component())][entry.index()] = factor
    parts = [_sum_over(owners[key], numbers, row) for key, numbers in factors.items()]
    return reduce(Term.__add__, parts + [as_term(linear.constant)] * bool(linear.constant))


def _sum_over(variable: pyo.Var, factors: Numbers, row: pyo.Component) -> Term:
    """Write a variable's part of a row as a sum, with parameters for its factors if any fit."""
    if len(factors) == 1:
        [(key, factor)] = factors.items()
        return as_term(factor) * _as_written(variable[key])
    bindings = bindings_of(variable)
    indices = [index for binding in bindings for index in binding.indices]
    is_part = len(factors) < len(entries_of(variable))
    is_uniform = len(set(factors.values())) == 1
    named = None if is_part and is_uniform else _from_parameters(variable, factors, bindings, row)
    if named is None and is_part:
        bindings = [Binding(indices, Term("name", value=list(factors)), [])]
    if named is None:
        uniform = [as_term(next(iter(factors.values())))]
        named = uniform if is_uniform else [_own_symbol(variable, factors, indices, row)]
    total = Term(
        "sum", reduce(Term.__mul__, [*named, Term("item", _name_term(variable), (*indices,))])
    )
    total.bindings = bindings
    return total


def _own_symbol(
    variable: pyo.Var, factors: Numbers, indices: list[Term], row: pyo.Component
) -> Term:
    """Make up a symbol for factors that no parameter explains."""
    factors.meaning = (
        f"The factors of {variable.local_name} in {row.local_name}, from "
        f"{min(factors.values()):g} to {max(factors.values()):g}. A rule= would show their formula."
    )
    name = Term("name", value=factors, name=f"c^{row.name},{variable.name}")
    return Term("item", name, tuple(indices))


def _from_parameters(
    variable: pyo.Var, factors: Numbers, bindings: list[Binding], row: pyo.Component
) -> list[Term] | None:
    """Find a number and up to two parameters whose product is the factors, if there are such."""
    keys = list(entries_of(variable))
    given = np.array([factors.get(key, 0) for key in keys])
    columns = list(_parameters(row, bindings, keys))
    for chosen in (some for size in range(3) for some in combinations(columns, size)):
        product = np.prod([np.ones(len(keys)), *(column for _, column in chosen)], axis=0)
        place = np.abs(product).argmax()
        scale = float(given[place] / product[place]) if product[place] else 0.0
        if np.allclose(given, scale * product, 1e-9, 0):
            return [as_term(float(f"{scale:.12g}")), *(term for term, _ in chosen)]
    return None


def _parameters(
    row: pyo.Component, bindings: list[Binding], keys: list[Any]
) -> Iterator[tuple[Term, Floats]]:
    """Yield each numeric parameter over some of these sets, with its value at each key."""
    indices = [index for binding in bindings for index in binding.indices]
    entries = (p for each in row.values() for p in nodes.identify_mutable_parameters(each.expr))
    # A mutable one is still in the row, so there is no need to guess at it.
    mutable = {id(entry.parent_component()): entry.parent_component() for entry in entries}
    others = BlockData.component_map(row.model(), pyo.Param).values()
    for parameter in (*mutable.values(), *(other for other in others if not other.mutable)):
        sets = [binding.over.value for binding in bindings_of(parameter)] or [None]
        for chosen in combinations(bindings, len(sets)):
            if all(b.over.value is each for b, each in zip(chosen, sets, strict=True)):
                own = [index for binding in chosen for index in binding.indices]
                term = Term("item", _name_term(parameter), tuple(own) if len(own) > 1 else own[0])
                with suppress(ValueError, KeyError, TypeError):
                    yield term, np.array([term.at(bound_to(indices, key)) for key in keys], float)
