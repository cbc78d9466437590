"""A Pyomo model as sparse arrays, which can be scaled, checked and cut without touching it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.base import ConstraintData, VarData
from pyomo.core.expr.numvalue import NumericValue
from scipy.sparse import csc_array, csr_array, vstack

from pyomo_facloc.arrays import Flags, Floats, Ints
from pyomo_facloc.modelling.values import restore
from pyomo_facloc.precision import ROUNDING

#: The key of the objective among the nonlinear parts.
OBJECTIVE = -1


class OrderedSet(NamedTuple):
    """A special ordered set: at most `level` neighbouring columns are not 0."""

    name: str
    level: int
    columns: Ints


@dataclass(frozen=True, kw_only=True)
class Program:
    """Minimise `costs @ x + offset`, with `row_lower <= matrix @ x <= row_upper`."""

    matrix: csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    is_integer: Flags
    costs: Floats
    offset: float = 0.0
    #: The model's variable for each column, and its constraint for each row that is not a cut.
    variables: list[VarData] = field(default_factory=list)
    constraints: list[ConstraintData] = field(default_factory=list)
    #: How much of its variable a 1 in each column stands for.
    units: Floats
    #: By row, what is added to its linear part, as an expression in `variables`.
    nonlinear: Mapping[int, Any] = field(default_factory=dict)
    ordered_sets: Sequence[OrderedSet] = ()

    @cached_property
    def entry_rows(self) -> Ints:
        return np.repeat(np.arange(len(self.row_lower)), np.diff(self.matrix.indptr))

    @cached_property
    def by_column(self) -> csc_array:
        return csc_array(self.matrix)

    @cached_property
    def column_sizes(self) -> Floats:
        """A typical value of each column.

        That is 1 for whole numbers and shares. The others take theirs from the rows that tie them
        to columns whose size is known.
        """
        matrix, reach = self.matrix, np.maximum(np.abs(self.lower), np.abs(self.upper))
        sizes = np.where(self.is_integer | (reach == 1) | (reach == 0), 1.0, np.nan)
        while (is_open := np.isnan(sizes)[matrix.indices]).any():
            implied = self.row_sizes(sizes)[self.entry_rows] / np.abs(matrix.data)
            found = geometric_means(matrix.indices[is_open], implied[is_open], len(sizes))
            if np.isnan(found).all():
                break
            sizes = np.where(np.isnan(sizes), np.minimum(found, reach), sizes)
        return np.where(np.isnan(sizes), np.where(np.isfinite(reach), reach, 1.0), sizes)

    def with_sizes(self, column_sizes: Floats) -> "Program":
        """Set `column_sizes`, so that a part of a program need not find them again."""
        vars(self)["column_sizes"] = column_sizes
        return self

    def row_sizes(self, column_sizes: Floats) -> Floats:
        """Compute a typical term of each row from the known column sizes; NaN if none is known."""
        terms = np.abs(self.matrix.data) * column_sizes[self.matrix.indices]
        sides = np.abs(np.where(np.isfinite(self.row_upper), self.row_upper, self.row_lower))
        rows = np.append(self.entry_rows, np.arange(len(sides)))
        return geometric_means(rows, np.append(terms, sides), len(sides))

    @property
    def is_linear(self) -> bool:
        return not self.nonlinear and not self.ordered_sets

    @property
    def nonlinear_rows(self) -> list[int]:
        return [row for row in self.nonlinear if row != OBJECTIVE]

    def row_sums(self, entries: Floats | Flags) -> Floats:
        return np.bincount(self.entry_rows, entries, len(self.row_lower)).astype(float)

    def nonlinear_values(self, x: Floats) -> dict[int, float]:
        if not self.nonlinear:
            return {}
        before = [(variable, variable.value) for variable in self.variables]
        self.load(x)
        try:
            return {row: _value_or_nan(part) for row, part in self.nonlinear.items()}
        finally:
            restore(before)

    def value(self, x: Floats) -> float:
        return float(self.costs @ x + self.offset + self.nonlinear_values(x).get(OBJECTIVE, 0.0))

    def values_in_variables(self) -> Floats:
        """Read each column's value from its Pyomo variable, with NaN for none."""
        return np.array([variable.value for variable in self.variables], dtype=float) / self.units

    def load(self, x: Floats) -> None:
        for variable, value in zip(self.variables, (x * self.units + 0.0).tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def without_objective(self) -> "Program":
        nonlinear = {row: self.nonlinear[row] for row in self.nonlinear_rows}
        return replace(self, costs=0 * self.costs, offset=0.0, nonlinear=nonlinear)

    def with_costs(self, costs: Floats) -> "Program":
        return replace(self, costs=costs, offset=0.0)

    def on_rows(self, rows: Ints) -> "Program":
        """Keep only these rows, which are linear."""
        lower, upper, matrix = self.row_lower[rows], self.row_upper[rows], self.matrix[rows]
        return replace(
            self, matrix=matrix, row_lower=lower, row_upper=upper, constraints=[], nonlinear={}
        )

    def with_rows(
        self, rows: csr_array | Floats, lower: Floats | float, upper: Floats | float
    ) -> "Program":
        return replace(
            self,
            matrix=csr_array(vstack([self.matrix, csr_array(rows)], format="csr")),
            row_lower=np.append(self.row_lower, lower),
            row_upper=np.append(self.row_upper, upper),
        )

    def with_bounds(self, lower: Floats, upper: Floats) -> "Program":
        """Return a copy with these bounds, in which the columns that they fix become constants."""
        is_fixed = lower == upper
        fixed, matrix = np.where(is_fixed, lower, 0.0), self.matrix.copy()
        constants, noise = matrix @ fixed, ROUNDING * (abs(matrix) @ np.abs(fixed))
        matrix.data[is_fixed[matrix.indices]] = 0
        matrix.eliminate_zeros()
        row_lower, row_upper = (
            np.where(np.abs(side - constants) <= noise, 0.0, side_less(side, constants, outwards))
            for side, outwards in ((self.row_lower, -1), (self.row_upper, 1))
        )
        return replace(
            self,
            matrix=matrix,
            row_lower=row_lower,
            row_upper=row_upper,
            lower=lower,
            upper=upper,
            is_integer=self.is_integer & ~is_fixed,
            costs=np.where(is_fixed, 0.0, self.costs),
            offset=self.offset + float(self.costs @ fixed),
        )


def _value_or_nan(expression: NumericValue) -> float:
    """Evaluate an expression, which may divide by 0 or leave the real numbers at some values."""
    try:
        with np.errstate(all="ignore"):
            return float(expression())
    except (ArithmeticError, TypeError, ValueError):
        return np.nan


def side_less(side: Floats, constants: Floats, outwards: int) -> Floats:
    """Subtract constants from rows' sides, allowing for the digits that a big M has cost them."""
    rest = side - constants
    is_blurred = (np.abs(constants) > 100 * np.abs(rest)) & (rest != np.round(rest))
    return rest + outwards * is_blurred * 4 * np.finfo(float).eps * np.abs(constants)


def geometric_means(groups: Ints, values: Floats, n_groups: int) -> Floats:
    """Compute the geometric mean of each group's positive values; NaN if it has none."""
    counts = np.isfinite(values) & (values > 0)
    totals = np.bincount(groups[counts], np.log2(values[counts]), n_groups)
    members = np.bincount(groups[counts], minlength=n_groups)
    return 2.0 ** (totals / np.where(members > 0, members, np.nan))
