"""A quick walk over the linear expressions that most rows are made of.

Pyomo's `generate_standard_repn` takes any expression, but spends far longer on each short row.
"""

from pyomo.core.base import ScalarVar, VarData
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numvalue import NumericValue, native_numeric_types, value

VARIABLES = frozenset({VarData, ScalarVar})


class UnusualExpression(Exception):
    """The expression has a part that only Pyomo's general walk understands."""


class LinearTerms:
    """The variables and coefficients of the expressions that were added, repeats included."""

    def __init__(self) -> None:
        self.variables: list[VarData] = []
        self.coefficients: list[float] = []

    def add(self, expression: NumericValue, factor: float = 1.0) -> float:
        """Add the terms of `factor * expression`, and return its constant part."""
        kind = expression.__class__
        if kind in VARIABLES:
            if expression.fixed:
                return factor * value(expression)
            self.variables.append(expression)
            self.coefficients.append(factor)
            return 0.0
        if kind is nodes.LinearExpression or kind is nodes.SumExpression:
            return self._add_sum(expression.args, factor)
        if _is_constant(expression):
            return factor * value(expression)
        if kind is nodes.MonomialTermExpression or kind is nodes.ProductExpression:
            first, second = expression.args
            if _is_constant(first):
                return self._add_multiple(second, factor * value(first))
            if _is_constant(second):
                return self._add_multiple(first, factor * value(second))
        elif kind is nodes.NegationExpression:
            return self.add(expression.args[0], -factor)
        elif kind is nodes.DivisionExpression and _is_constant(expression.args[1]):
            return self.add(expression.args[0], factor / value(expression.args[1]))
        elif expression.is_named_expression_type() and expression.expr is not None:
            return self.add(expression.expr, factor)
        raise UnusualExpression

    def _add_multiple(self, expression: NumericValue, factor: float) -> float:
        return self.add(expression, factor) if factor else 0.0

    def _add_sum(self, terms: list[NumericValue], factor: float) -> float:
        constant, monomial = 0.0, nodes.MonomialTermExpression
        for term in terms:
            if term.__class__ is monomial:  # nearly every term of a long sum, so it skips a call
                number, variable = term.args
                if number.__class__ in native_numeric_types and number and not variable.fixed:
                    self.variables.append(variable)
                    self.coefficients.append(factor * number)
                    continue
            constant += self.add(term, factor)
        return constant

    def keep_first(self, count: int) -> None:
        """Forget all terms after the first `count`."""
        del self.variables[count:], self.coefficients[count:]


def _is_constant(expression: NumericValue) -> bool:
    return expression.__class__ in native_numeric_types or not expression.is_potentially_variable()
