"""A model in plain Pyomo, read once into a program whose first columns are its site decisions."""

from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base import BlockData, VarData

from pyomo_facloc.arrays import Floats, Ints, Plan, positions
from pyomo_facloc.backends.backend import Backend
from pyomo_facloc.backends.matrix.logic import Linearised
from pyomo_facloc.backends.matrix.program import Program
from pyomo_facloc.data.instance import plan_among
from pyomo_facloc.engines.general.algebra.search import AlgebraSearch
from pyomo_facloc.engines.recognition import decisions
from pyomo_facloc.engines.recognition.structure import Structure
from pyomo_facloc.errors import InputError, listing
from pyomo_facloc.modelling.adoption import (
    adoption_of,
    entries_in,
    is_binary,
    labels_of,
    site_part,
)
from pyomo_facloc.modelling.values import active_objective


class AdoptedModel:
    """Knows a model's decisions and their ids, and puts answers into its variables."""

    def __init__(
        self,
        model: BlockData,
        needs_decisions: bool = True,
        sites: Sequence[pyo.Var | VarData] | None = None,
    ) -> None:
        """`sites` overrides the adoption. Without `needs_decisions`, doubtful ones are none."""
        require_pyomo_model(model)
        self.model, self.objective = model, active_objective(model)
        self.adoption, self._linear = adoption_of(model), Linearised(model)
        named = sites or self.adoption.open
        families = binary_families(model) if named is None else {"": entries_in(named)}
        program = self._read([variable for family in families.values() for variable in family])
        ends = np.cumsum([len(family) for family in families.values()], dtype=int)
        columns = dict(zip(families, np.split(np.arange(ends.max(initial=0)), ends), strict=False))
        is_usable = program.is_integer & (program.lower > -1) & (program.upper < 2)
        if named is not None and not is_usable[columns[""]].all():
            raise InputError("The variable that was adopted as open must be binary.")
        columns = {k: some[is_usable[some]] for k, some in columns.items() if is_usable[some].any()}
        try:
            chosen = columns[decisions.find_decisions(program, columns)]
        except InputError:
            if needs_decisions:
                raise
            chosen = positions([])
        if len(chosen):
            chosen = decisions.sites_within(program, chosen) if named is None else chosen
            chosen = decisions.without_copies(program, chosen)
        self.program = decisions.with_columns(program, decisions.decisions_first(program, chosen))
        if needs_decisions:
            self.program = decisions.with_service_columns(self.program, len(chosen))
        self.decisions: list[VarData] = self.program.variables[: len(chosen)]

    def _read(self, binaries: list[VarData]) -> Program:
        """Read the rows with fixed binaries as columns, since a fixed site still serves."""
        first, objective = self._linear.twins_of(binaries), active_objective(self._linear.model)
        fixed = [(column, variable) for column, variable in enumerate(first) if variable.fixed]
        if unset := [variable.name for _, variable in fixed if variable.value is None]:
            raise InputError(f"{listing(unset, 3)} is fixed, but has no value.")
        try:
            for _, variable in fixed:
                variable.fixed = False
            program = self._linear.program(objective, first)
        finally:
            for _, variable in fixed:
                variable.fixed = True
        if fixed and program.nonlinear:  # the fixed values may make it linear
            return self._linear.program(objective, first)
        for column, variable in fixed:
            program.lower[column] = program.upper[column] = variable.value
        return program

    @cached_property
    def own_ids(self) -> list[Hashable]:
        """The decisions' ids by the model's own indices."""
        return labels_of(self.decisions) if self.decisions else []

    @cached_property
    def instance_sites(self) -> Ints:
        """For each decision, the position of its site in the instance that was lent."""
        assert self.adoption.instance is not None
        return site_part(self.own_ids, self.adoption.instance)[1]

    @cached_property
    def site_ids(self) -> list[Hashable]:
        """The decisions' ids, with the names of the instance if one was lent."""
        if (instance := self.adoption.instance) is None or not self.decisions:
            return self.own_ids
        part, sites = site_part(self.own_ids, instance)
        names = [instance.site_ids[site] for site in sites]
        if part is None:
            return names
        pairs = zip(self.own_ids, names, strict=True)
        return [(*own[:part], name, *own[part + 1 :]) for own, name in pairs]  # type: ignore[index]

    def plan_of(self, sites: Iterable[Hashable]) -> Plan:
        """Find the positions of decisions that are given by id."""
        return plan_among({site: place for place, site in enumerate(self.site_ids)}, sites)

    def plan_in(self, x: Floats) -> Plan:
        return np.flatnonzero(x[: len(self.decisions)] > 0.5)

    def search(self, backend: Backend) -> AlgebraSearch:
        """Presolve the program and try to recognise it."""
        structure = Structure(self.program, len(self.decisions))
        if not structure.has_only_sites:
            backend.require_ability(self.program)
        return AlgebraSearch(structure, backend, self.site_ids)

    def load(self, x: Floats) -> None:
        """Put an answer into the variables. One that no row has gets a value if it lacks one."""
        self._linear.load(self.program, x)
        for variable in self.model.component_data_objects(pyo.Var, active=True):
            if variable.value is None and not variable.fixed:
                lower, upper = variable.bounds
                variable.set_value(
                    min(max(0.0, lower or 0.0), np.inf if upper is None else upper),
                    skip_validation=True,
                )


def require_pyomo_model(model: object) -> None:
    if not isinstance(model, BlockData):
        raise InputError(f"Expected a Pyomo model, such as fl.PCenter, not {type(model).__name__}.")
    if not model.is_constructed():
        raise InputError("This model is abstract. Pass its instance: model.create_instance(data).")


def binary_families(model: BlockData) -> dict[str, list[VarData]]:
    """Collect the binary variables. Those of one name in several blocks are one family."""
    families: dict[str, list[pyo.Var]] = {}
    for component in model.component_objects(pyo.Var, active=True):
        if (
            not component.is_reference()
            and len(component)
            and is_binary(next(iter(component.values())))
        ):
            families.setdefault(component.local_name, []).append(component)
    return {parts[0].name: entries_in(parts) for parts in families.values()}
