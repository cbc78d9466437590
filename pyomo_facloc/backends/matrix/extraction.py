"""Reading a Pyomo model into a `Program`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base import ConstraintData, VarData
from pyomo.core.base.component import ComponentData
from pyomo.repn import StandardRepn, generate_standard_repn
from scipy.sparse import csr_array

from pyomo_facloc.arrays import Floats, positions
from pyomo_facloc.backends.matrix.program import OBJECTIVE, OrderedSet, Program
from pyomo_facloc.core.clock import watched
from pyomo_facloc.errors import InputError, ModelError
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
    constraints = list(model.component_data_objects(pyo.Constraint, True, descend_into=within))
    with PauseGC():
        for constraint in watched(constraints):
            reader.add_row(constraint)
    cost = 0 if objective is None else int(objective.sense) * objective.expr
    terms = generate_standard_repn(cost, quadratic=False)
    priced = reader.columns_of(terms, OBJECTIVE)
    sets = [reader.ordered_set(s) for s in model.component_data_objects(pyo.SOSConstraint, True)]
    size = len(reader.variables)
    costs = np.bincount(positions(priced), terms.linear_coefs, size).astype(float)
    lower, upper = _sides([(v.value,) * 2 if v.fixed else v.bounds for v in reader.variables])
    row_lower, row_upper = _sides(reader.sides)
    matrix = csr_array(
        (np.array(reader.coefficients, dtype=float), positions(reader.columns), reader.starts),
        shape=(len(constraints), size),
    )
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
        is_integer=np.array([_is_integer(variable) for variable in reader.variables], dtype=bool),
        costs=costs,
        offset=float(terms.constant),
        variables=reader.variables,
        constraints=constraints,
        units=np.ones(size),
        nonlinear=reader.nonlinear,
        ordered_sets=sets,
    )


class _Reader:
    def __init__(self) -> None:
        self.variables: list[VarData] = []
        self.starts, self.columns = [0], list[int]()
        self.coefficients: list[float] = []
        self.sides: list[tuple[float | None, float | None]] = []
        self.nonlinear: dict[int, Any] = {}
        self._column_of: dict[int, int] = {}

    def add_row(self, constraint: ConstraintData) -> None:
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        terms = generate_standard_repn(body, quadratic=False)
        self.columns += self.columns_of(terms, len(self.sides))
        self.coefficients += terms.linear_coefs
        self.starts.append(len(self.columns))
        constant = terms.constant
        if constant != constant or lower != lower or upper != upper:
            raise InputError(f"{constraint.name} contains a NaN.")
        slack = ROUNDING * _size(body) if terms.is_constant() else 0
        lower = None if lower is None else lower - constant - slack
        self.sides.append((lower, None if upper is None else upper - constant + slack))

    def columns_of(self, terms: StandardRepn, row: int) -> list[int]:
        if terms.nonlinear_expr is not None:
            self.nonlinear[row] = terms.nonlinear_expr
            self.register(terms.nonlinear_vars)
        return self.register(terms.linear_vars)

    def ordered_set(self, entry: ComponentData) -> OrderedSet:
        members = [variable for variable, _ in sorted(entry.get_items(), key=lambda item: item[1])]
        return OrderedSet(entry.name, entry.level, positions(self.register(members)))

    def register(self, variables: Sequence[VarData]) -> list[int]:
        column_of = self._column_of
        for variable in variables:
            if id(variable) not in column_of:
                column_of[id(variable)] = len(column_of)
                self.variables.append(variable)
        return [column_of[id(variable)] for variable in variables]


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
