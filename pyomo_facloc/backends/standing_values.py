"""Checking the values that stand in a model's variables, whoever put them there."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo

from pyomo_facloc.backends.matrix.checking import LENIENT, broken_rows, broken_sets, snapped
from pyomo_facloc.backends.matrix.logic import Linearised
from pyomo_facloc.backends.verdict import best_real_numbers
from pyomo_facloc.modelling.pyomo_internals import LOGIC_ROWS

#: Solvers meet integrality only to about this much.
LEFT_FRACTION = 1e-5


def broken_parts(model: pyo.Block) -> list[str]:
    """Name the variables and active constraints that the current values break."""
    linear = Linearised(model)
    program = linear.program()
    given = program.values_in_variables()
    x = snapped(program, given)
    slack = np.where(program.is_integer, LEFT_FRACTION, LENIENT * program.column_sizes)
    broken = [program.variables[k].name for k in np.flatnonzero(np.abs(x - given) > slack)]
    is_broken = broken_rows(program, x, LENIENT)
    if linear.logic and program.is_linear:  # the transformation's own variables have no values
        is_complete = ~np.isnan(program.matrix @ x)
        is_broken &= is_complete
        slack = np.where(is_complete, np.inf, 0.0)
        rest = replace(
            program, row_lower=program.row_lower - slack, row_upper=program.row_upper + slack
        )
        broken += linear.logic if best_real_numbers(rest, x).x is None else []
    for name in (program.constraints[row].name for row in np.flatnonzero(is_broken)):
        broken += linear.logic if any(part in name for part in LOGIC_ROWS) else [name]
    return [*dict.fromkeys(broken), *broken_sets(program, x)]
