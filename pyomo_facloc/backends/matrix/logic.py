"""Disjunctions and logical constraints as linear rows, and the components that have none."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base import Component, ObjectiveData, VarData
from pyomo.core.base.component import ComponentData
from pyomo.core.base.set import SetOf
from pyomo.gdp import Disjunct, Disjunction, GDP_Error
from pyomo.network import Port

from pyomo_facloc.arrays import Floats
from pyomo_facloc.backends import interfaces
from pyomo_facloc.backends.matrix.extraction import read_program
from pyomo_facloc.backends.matrix.implied_bounds import harmless_ceilings, implied_bounds
from pyomo_facloc.backends.matrix.program import Program
from pyomo_facloc.errors import ModelError, listing, warn
from pyomo_facloc.modelling.values import active_objective

LOGICAL = (Disjunction, Disjunct, pyo.LogicalConstraint)
#: Kinds that a solver takes, or that restrict nothing by themselves.
PLAIN = (
    *(pyo.Block, pyo.Var, pyo.Constraint, pyo.SOSConstraint, pyo.Objective, pyo.Expression),
    *(pyo.Set, pyo.RangeSet, SetOf, pyo.Param, pyo.BooleanVar, pyo.ExternalFunction, pyo.Suffix),
    *(pyo.BuildAction, pyo.BuildCheck, Port),
)
BLOCKS = (pyo.Block, Disjunct)


class Linearised:
    """A model with no logic: `model` is the one given, or a copy with its logic as rows."""

    def __init__(self, given: pyo.Block, imported: Sequence[str] = ()) -> None:
        """`imported` names the suffixes that the caller fills, or warns of."""
        parts = list(_active_components(given))
        _refuse_components([part for part in parts if part.ctype not in (*PLAIN, *LOGICAL)])
        suffixes = [part for part in parts if part.ctype is pyo.Suffix and _is_for_solver(part)]
        if names := [suffix.name for suffix in suffixes if suffix.name not in imported]:
            warn(f"Suffix {listing(names)} is not exchanged with the solver. Use SolverFactory.")
        self.logic = [part.name for part in parts if part.ctype in LOGICAL]
        self.model, self._twins = given, []
        if self.logic:
            self.model = given.clone()
            self._twins = list(zip(_variables(self.model), _variables(given), strict=True))
            _linearise_logic(self.model)

    def program(
        self, objective: ObjectiveData | None = None, first: Sequence[VarData] = ()
    ) -> Program:
        """Read the model as arrays, over the variables of the model given where it has them."""
        program = read_program(self.model, objective, first=first)
        if not self.logic or program.nonlinear:
            return program
        given = {id(copy): original for copy, original in self._twins}
        return replace(program, variables=[given.get(id(v), v) for v in program.variables])

    def twins_of(self, variables: Sequence[VarData]) -> list[VarData]:
        """Find the variables of `model` that stand for these of the model given."""
        copies = {id(original): copy for copy, original in self._twins}
        return [copies.get(id(variable), variable) for variable in variables]

    def load(self, program: Program, x: Floats) -> None:
        program.load(x)
        loaded = {id(variable) for variable in program.variables}
        for copy, original in self._twins:
            binary = copy.get_associated_binary() if copy.ctype is pyo.BooleanVar else None
            if id(copy) in loaded:
                original.set_value(copy.value, skip_validation=True)
            elif binary is not None and id(binary) in loaded and not original.fixed:
                original.set_value(binary.value > 0.5)


def _linearise_logic(model: pyo.Block) -> None:
    _bound_variables(model)
    try:
        with interfaces.hushed():
            pyo.TransformationFactory("gdp.bigm").apply_to(model)
    except GDP_Error as error:
        raise ModelError(
            f"A disjunction needs bounds on its variables: {' '.join(str(error).split())}"
        ) from None
    _refuse_components([part for part in _active_components(model) if part.ctype in LOGICAL])


def _bound_variables(model: pyo.Block) -> None:
    """Give unbounded variables, such as `longest`, the implied bounds that a big M needs."""
    always = read_program(model)
    ranges = np.transpose(implied_bounds(always))
    implied = dict(zip(map(id, always.variables), ranges, strict=True))
    every = read_program(model, active_objective(model), within=BLOCKS)
    declared = zip(every.variables, every.lower, every.upper, strict=True)
    known = [implied.get(id(variable), bounds) for variable, *bounds in declared]
    lower, upper = np.array(known).reshape(-1, 2).T
    upper = harmless_ceilings(every, lower, upper)
    for column in np.flatnonzero(np.isinf(every.lower) & np.isfinite(lower)):
        every.variables[column].setlb(float(lower[column]))
    for column in np.flatnonzero(np.isinf(every.upper) & np.isfinite(upper)):
        every.variables[column].setub(float(upper[column]))


def _active_components(model: pyo.Block) -> Iterator[Component]:
    for part in model.component_objects(active=True, descend_into=BLOCKS):
        if part.ctype in PLAIN or any(getattr(entry, "active", True) for entry in part.values()):
            yield part


def _variables(model: pyo.Block) -> list[ComponentData]:
    return list(model.component_data_objects((pyo.Var, pyo.BooleanVar), descend_into=BLOCKS))


def _is_for_solver(suffix: pyo.Suffix) -> bool:
    return suffix.import_enabled() or suffix.export_enabled()


def _refuse_components(parts: list[Component]) -> None:
    if parts:
        names = listing(f"{part.ctype.__name__} {part.name}" for part in parts)
        raise ModelError(
            f"A solver would skip {names}. Apply Pyomo's transformation for it first, or "
            "deactivate it."
        )
