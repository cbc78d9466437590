"""Reading a Pyomo model into a `Program`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base import ConstraintData, VarData
from pyomo.core.base.component import ComponentData
from pyomo.core.expr.numvalue import NumericValue
from pyomo.core.expr.relational_expr import InequalityExpression, RelationalExpression
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array

from pyomo_facloc.arrays import Flags, Floats, positions
from pyomo_facloc.backends.matrix.linear_terms import VARIABLES, LinearTerms, UnusualExpression
from pyomo_facloc.backends.matrix.program import OBJECTIVE, OrderedSet, Program
from pyomo_facloc.core.clock import watched
from pyomo_facloc.errors import InputError, ModelError
from pyomo_facloc.modelling.pyomo_internals import own_bounds
from pyomo_facloc.precision import ROUNDING


def read_program(
    model: pyo.Block,
    objective: Any = None,
    within: type | tuple[type, ...] = pyo.Block,
    first: Sequence[VarData] = (),
) -> Program:
    """Read the active rows in blocks of the kinds `within`. A maximised objective is negated.

    The variables `first` are the first columns, whether or not a row has them.
    """
    reader = _Reader()
    reader.register(first)
    with PauseGC():
        rows = model.component_data_objects(pyo.Constraint, True, descend_into=within)
        constraints = list(rows)
        for constraint in watched(constraints):
            reader.add_row(constraint)
        cost = 0 if objective is None else objective.expr
        offset = reader.add_terms(cost, OBJECTIVE, 1 if objective is None else int(objective.sense))
        ordered = model.component_data_objects(pyo.SOSConstraint, True)
        matrix, costs, sets = reader.arrays(list(ordered))
        lower, upper, is_integer = _domains(reader.variables)
    row_lower, row_upper = _sides(reader.sides)
    if len(odd := np.flatnonzero(~np.isfinite(matrix.data))) or not np.isfinite(costs).all():
        row = np.searchsorted(matrix.indptr, odd[0], "right") - 1 if len(odd) else None
        culprit = objective if row is None else constraints[row]
        raise InputError(f"{culprit.name} contains a NaN or an infinite coefficient.")
    return Program(
        matrix=matrix,
        row_lower=row_lower,
        row_upper=row_upper,
        lower=lower,
        upper=upper,
        is_integer=is_integer,
        costs=costs,
        offset=float(offset),
        variables=reader.variables,
        constraints=constraints,
        units=np.ones(len(costs)),
        nonlinear=reader.nonlinear,
        ordered_sets=sets,
    )


class _Reader:
    """Collects the terms of one row after another, and last those of the objective."""

    def __init__(self) -> None:
        self.variables: list[VarData] = []
        self.sides: list[tuple[float | None, float | None]] = []
        self.nonlinear: dict[int, NumericValue] = {}
        self._terms, self._starts = LinearTerms(), [0]
        self._column_of: dict[int, int] = {}

    def add_row(self, constraint: ConstraintData) -> None:
        if self._add_comparison_of_variables(constraint.expr):
            return
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        constant = self.add_terms(body, row := len(self.sides))
        if constant != constant or lower != lower or upper != upper:
            raise InputError(f"{constraint.name} contains a NaN.")
        is_constant = self._starts[-1] == self._starts[-2] and row not in self.nonlinear
        slack = ROUNDING * _size(body) if is_constant else 0
        lower = None if lower is None else lower - constant - slack
        self.sides.append((lower, None if upper is None else upper - constant + slack))

    def _add_comparison_of_variables(self, relation: RelationalExpression) -> bool:
        """Add a row of the commonest form, `x <= y`, and say whether it had that form."""
        if relation.__class__ is not InequalityExpression:
            return False
        left, right = pair = relation.args
        if not (left.__class__ in VARIABLES and right.__class__ in VARIABLES):
            return False
        if left.fixed or right.fixed:
            return False
        self._terms.variables += pair
        self._terms.coefficients += 1.0, -1.0
        self._starts.append(self._starts[-1] + 2)
        self.sides.append((None, 0.0))
        return True

    def add_terms(self, expression: NumericValue, row: int, sign: int = 1) -> float:
        """Add `sign * expression` as the next row, and return its constant part."""
        try:
            constant = self._terms.add(expression, float(sign))
        except (UnusualExpression, RecursionError):
            self._terms.keep_first(self._starts[-1])
            terms = generate_standard_repn(sign * expression, quadratic=False)
            self._terms.variables += terms.linear_vars
            self._terms.coefficients += terms.linear_coefs
            constant = terms.constant
            if terms.nonlinear_expr is not None:
                self.nonlinear[row] = terms.nonlinear_expr
                self.register(terms.nonlinear_vars)
        self._starts.append(len(self._terms.variables))
        return constant

    def arrays(self, sets: list[ComponentData]) -> tuple[csr_array, Floats, list[OrderedSet]]:
        """Number the variables, and return the matrix, the costs and these ordered sets."""
        columns = positions(self.register(self._terms.variables))
        ordered = [self._ordered_set(entry) for entry in sets]
        entries = np.array(self._terms.coefficients, dtype=float), columns, self._starts
        rows = csr_array(entries, shape=(len(self.sides) + 1, len(self.variables)))
        rows.sum_duplicates()
        rows.eliminate_zeros()
        return rows[:-1], rows[[-1]].toarray()[0], ordered

    def _ordered_set(self, entry: ComponentData) -> OrderedSet:
        members = [variable for variable, _ in sorted(entry.get_items(), key=lambda item: item[1])]
        return OrderedSet(entry.name, entry.level, positions(self.register(members)))

    def register(self, variables: Sequence[VarData]) -> list[int]:
        """Return each variable's column, which for a new one is the next."""
        keys, column_of = list(map(id, variables)), self._column_of
        for key, variable in dict(zip(keys, variables, strict=True)).items():
            if key not in column_of:
                column_of[key] = len(column_of)
                self.variables.append(variable)
        return list(map(column_of.__getitem__, keys))


def _domains(variables: list[VarData]) -> tuple[Floats, Floats, Flags]:
    """Read the variables' bounds, and which are whole numbers. Most share both with many others."""
    kinds: dict[tuple[int, ...], int] = {}
    firsts = [
        kinds.setdefault((id(v) if v.fixed else id(v.domain), *map(id, own_bounds(v))), column)
        for column, v in enumerate(variables)
    ]
    distinct, kind_of = np.unique(positions(firsts), return_inverse=True)
    examples = [variables[column] for column in distinct.tolist()]
    lower, upper = _sides([(v.value,) * 2 if v.fixed else v.bounds for v in examples])
    is_integer = np.array([_is_integer(variable) for variable in examples], dtype=bool)
    return lower[kind_of], upper[kind_of], is_integer[kind_of]


def _size(constant: Any) -> float:
    """Add up the sizes of an expression's terms, to which its rounding is proportional."""
    if hasattr(constant, "getname") and constant.getname() in ("sum", "neg"):
        return sum(map(_size, constant.args))
    return abs(generate_standard_repn(constant).constant)


def _sides(pairs: Sequence[tuple[float | None, float | None]]) -> tuple[Floats, Floats]:
    lower, upper = np.array(pairs, dtype=float).reshape(-1, 2).T
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)


def _is_integer(variable: VarData) -> bool:
    if variable.is_integer():
        return True
    if variable.is_continuous():
        return False
    raise ModelError(f"The domain of {variable.name} must be a range of whole or real numbers.")
