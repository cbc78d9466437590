"""Reading and checking the values that stand in a model's variables."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pyomo_facloc.arrays import Plan
from pyomo_facloc.errors import ModelError

#: Solvers meet constraints and integrality only to about this much.
TOLERANCE = 1e-5

Snapshot = list[tuple[Any, float | None]]


def plan_in_variables(model: Any) -> Plan:
    values = [variable.value for variable in model.open.values()]
    return np.flatnonzero([value is not None and value > 0.5 for value in values])


def active_objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        names = ", ".join(objective.name for objective in objectives) or "none"
        raise ModelError(
            f"A solver needs exactly one active objective, but the model has: {names}. "
            "Call deactivate() on those you do not want."
        )
    return objectives[0]


def snapshot(model: Any) -> Snapshot:
    return [(variable, variable.value) for variable in model.component_data_objects(pyo.Var)]


def restore(values: Snapshot) -> None:
    for variable, value in values:
        variable.set_value(value, skip_validation=True)


def broken_parts(model: Any) -> Iterator[str]:
    """The names of the variables and active constraints that the current values break."""
    for variable in model.component_data_objects(pyo.Var):
        value = variable.value
        if value is None:
            continue
        is_fractional = variable.is_integer() and abs(value - round(value)) > TOLERANCE
        if is_fractional or not _is_between(value, *variable.bounds):
            yield variable.name
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        value = pyo.value(constraint.body, exception=False)
        if value is None or not _is_between(value, constraint.lb, constraint.ub):
            yield constraint.name


def _is_between(value: float, lower: float | None, upper: float | None) -> bool:
    slack = TOLERANCE + 1e-9 * abs(value)
    return (lower is None or value >= lower - slack) and (upper is None or value <= upper + slack)
