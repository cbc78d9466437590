"""Reading and keeping the values that stand in a model's variables."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.base import BlockData, ObjectiveData, VarData

from pyomo_facloc.arrays import Plan
from pyomo_facloc.errors import ModelError
from pyomo_facloc.modelling.pyomo_internals import own_bounds

Snapshot = list[tuple[VarData, float | None]]


def plan_in_variables(model: pyo.Block) -> Plan:
    values = [variable.value for variable in model.open.values()]
    return np.flatnonzero([value is not None and value > 0.5 for value in values])


def active_objective(model: pyo.Block) -> ObjectiveData:
    objectives = list(_active_objectives(model))
    if len(objectives) != 1:
        names = ", ".join(objective.name for objective in objectives) or "none"
        raise ModelError(
            f"A solver needs exactly one active objective, but the model has: {names}. "
            "Call deactivate() on those you do not want."
        )
    return objectives[0]


def present_objective(model: pyo.Block) -> ObjectiveData:
    """Return the one active objective, with no build if it is at the model's top level."""
    if not hasattr(model, "present_components"):
        return active_objective(model)
    present = (c for c in model.present_components() if c.ctype is pyo.Objective)
    active = [entry for component in present for entry in component.values() if entry.active]
    return active[0] if len(active) == 1 else active_objective(model)


def sense_of(model: pyo.Block, default: int = 1) -> int:
    """Return 1 if the objective is minimised, -1 if maximised, or `default` if there is not one."""
    try:
        with getattr(model, "outline_only", nullcontext)():
            return int(present_objective(model).sense)
    except ModelError:
        return default


def set_values(variables: pyo.Var, values: Iterable[float]) -> None:
    """Set an indexed variable in its own order, leaving fixed entries as they are."""
    for variable, value in zip(variables.values(), values, strict=True):
        if not variable.fixed:
            variable.set_value(float(value), skip_validation=True)


def snapshot(model: pyo.Block) -> Snapshot:
    return [(variable, variable.value) for variable in model.component_data_objects(pyo.Var)]


def restore(values: Snapshot) -> None:
    for variable, value in values:
        variable.set_value(value, skip_validation=True)


@contextmanager
def held_at(choices: Iterable[tuple[VarData, bool]]) -> Iterator[bool]:
    """Hold binary variables at these values for the block, and yield whether their bounds allow it.

    A variable that cannot take its value is left as it is.
    """
    held, are_allowed = [], True
    for variable, value in choices:
        lower, upper = (variable.value,) * 2 if variable.fixed else variable.bounds
        if (lower or 0) > value + 0.5 or (upper is not None and upper < value - 0.5):
            are_allowed = False
        elif not variable.fixed:
            held.append((variable, own_bounds(variable)))
            variable.bounds = int(value), int(value)
    try:
        yield are_allowed
    finally:
        for variable, bounds in reversed(held):
            variable.bounds = bounds


def free_name(model: pyo.Block, wish: str) -> str:
    """Return `wish`, with underscores added until no component has that name."""
    while wish in vars(model):
        wish += "_"
    return wish


def load_nonzero_values(model: pyo.Block, variables: Mapping[str, pd.Series]) -> None:
    """Set the variables of these names, as far as the model has them, with 0 for other entries."""
    for name, series in variables.items():
        component, values = model.find_component(name), series.to_dict()
        for index, variable in component.items() if isinstance(component, pyo.Var) else ():
            if not variable.fixed:
                variable.set_value(values.get(index, 0.0), skip_validation=True)


@contextmanager
def with_some_objective(model: pyo.Block) -> Iterator[None]:
    """Give a model in plain Pyomo that has no objective one of 0, within the block."""
    is_plain = isinstance(model, BlockData) and not hasattr(model, "present_components")
    if not is_plain or not model.is_constructed() or list(_active_objectives(model)):
        yield
        return
    model.add_component(
        unique_component_name(model, "feasibility"), nothing := pyo.Objective(expr=0)
    )
    try:
        yield
    finally:
        model.del_component(nothing)


def _active_objectives(model: pyo.Block) -> Iterator[ObjectiveData]:
    return model.component_data_objects(pyo.Objective, active=True)
