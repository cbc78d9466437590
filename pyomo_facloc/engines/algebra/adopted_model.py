"""A model in plain Pyomo, read once into a program whose first columns are its site decisions."""

from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base import BlockData, VarData

from pyomo_facloc.arrays import Ints, Plan, positions
from pyomo_facloc.backends.matrix.logic import Linearised
from pyomo_facloc.data.instance import plan_among
from pyomo_facloc.engines.algebra.algebra import Algebra, Completion, program_of
from pyomo_facloc.engines.recognition import decisions
from pyomo_facloc.errors import InputError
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
        self.adoption, linear = adoption_of(model), Linearised(model)
        named = sites or self.adoption.open
        families = binary_families(model) if named is None else {"": entries_in(named)}
        binaries = [variable for family in families.values() for variable in family]
        program = program_of(linear, linear.twins_of(binaries))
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
        program = decisions.with_columns(program, decisions.decisions_first(program, chosen))
        if needs_decisions:
            program = decisions.with_service_columns(program, len(chosen))
        self.algebra, self.program = Algebra(linear, program, len(chosen)), program
        self.decisions: list[VarData] = program.variables[: len(chosen)]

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

    def load(self, found: Completion) -> None:
        """Put an answer into the variables. One that no row has gets a value if it lacks one."""
        found.load()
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
