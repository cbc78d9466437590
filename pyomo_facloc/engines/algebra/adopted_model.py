"""A model in plain Pyomo, read once into a program whose first columns are its site decisions."""

import re
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base import BlockData, VarData
from pyomo.gdp import Disjunct

from pyomo_facloc.arrays import Flags, Floats, Ints, Plan, positions
from pyomo_facloc.backends.duals import DUAL_SUFFIXES
from pyomo_facloc.backends.matrix.logic import BLOCKS, Linearised
from pyomo_facloc.backends.matrix.program import Program
from pyomo_facloc.data.instance import plan_among
from pyomo_facloc.engines.algebra import site_columns
from pyomo_facloc.engines.algebra.algebra import Algebra, Completion, program_of
from pyomo_facloc.engines.recognition import decisions
from pyomo_facloc.errors import InputError, listing, warn
from pyomo_facloc.modelling.adoption import (
    Adoption,
    adoption_of,
    entries_in,
    labels_of,
    site_part,
)
from pyomo_facloc.modelling.values import active_objective, restore, snapshot


class AdoptedModel:
    """Knows a model's decisions and their ids, and puts answers into its variables."""

    #: The values that `load` last put into the variables.
    _loaded: Floats | None = None

    def __init__(
        self,
        model: BlockData,
        is_searched: bool = True,
        sites: Sequence[pyo.Var | VarData] | None = None,
    ) -> None:
        """`sites` overrides the adoption. Only a model that `is_searched` gets further columns."""
        require_pyomo_model(model)
        self.model, self.objective = model, active_objective(model)
        self.adoption, linear = adoption_of(model), Linearised(model, imported=DUAL_SUFFIXES)
        named = sites or self.adoption.open
        families = integer_families(model) if named is None else {"": entries_in(named)}
        whole = [variable for family in families.values() for variable in family]
        program = program_of(linear, linear.twins_of(whole))
        ends = np.cumsum([len(family) for family in families.values()], dtype=int)
        columns = dict(zip(families, np.split(np.arange(len(whole)), ends), strict=False))
        if named is not None and not program.is_integer[: len(whole)].all():
            raise InputError("The variable that was adopted as open must be binary or whole.")
        #: The variables that open sites, of which there are several if it is not clear which does.
        self.families = _site_families(program, columns) if named is None else [""]
        chosen = np.concatenate([positions([]), *(columns[name] for name in self.families)])
        if len(chosen) and named is None:
            chosen = decisions.sites_within(program, decisions.without_closing(program, chosen))
        chosen = decisions.without_copies(program, chosen) if len(chosen) else chosen
        self.decisions: list[VarData] = [program.variables[column] for column in chosen]
        program, chosen = _with_binary_sites(program, chosen)
        self.decisions = self.decisions[: len(chosen)]
        program = site_columns.with_columns(program, site_columns.decisions_first(program, chosen))
        if is_searched and len(chosen):
            program = site_columns.with_service_columns(program, len(chosen))
        self.algebra, self.program = Algebra(linear, program, len(chosen)), program
        if len(self.families) > 1 and not self._matches_instance():
            self.adoption = Adoption()

    def _matches_instance(self) -> bool:
        try:
            return self.adoption.instance is None or len(self.instance_sites) > 0
        except InputError:
            names = listing(self.families)
            warn(f"{names} may all open sites, so there is no map. Name one in fl.adopt(open=...).")
            return False

    def require_sites(self) -> "AdoptedModel":
        """Refuse a model that has no site decisions, for a method or a tool that needs them."""
        if not self.decisions:
            raise InputError(
                "This model has no binary variable that could open sites. Give those variables "
                "domain=pyo.Binary, or use method='mip'."
            )
        return self

    def values_in_variables(self) -> Floats:
        """Read each column's value from the model, with NaN for none."""
        values = self.program.values_in_variables()
        for column, variable in enumerate(self.decisions):
            if self.program.variables[column] is not variable and variable.value is not None:
                values[column] = variable.value > 0.5
        return values

    @cached_property
    def column_of(self) -> dict[int, int]:
        """Each variable's column, by its `id`."""
        return {id(variable): column for column, variable in enumerate(self.program.variables)}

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
        self._loaded = found.x
        for variable in self.model.component_data_objects(pyo.Var, active=True):
            if variable.value is None and not variable.fixed:
                lower, upper = variable.bounds
                variable.set_value(
                    min(max(0.0, lower or 0.0), np.inf if upper is None else upper),
                    skip_validation=True,
                )

    @contextmanager
    def holding(self, x: Floats) -> Iterator[None]:
        """Have these values in the variables for a while, unless they stand there already."""
        if (loaded := self._loaded) is not None and np.array_equal(loaded, x):
            yield
            return
        before = snapshot(self.model)
        self.load(self.algebra.completion(x))
        try:
            yield
        finally:
            restore(before)
            self._loaded = loaded


def require_pyomo_model(model: object) -> None:
    if not isinstance(model, BlockData):
        raise InputError(f"Expected a Pyomo model, such as fl.PCenter, not {type(model).__name__}.")
    if not model.is_constructed():
        raise InputError("This model is abstract. Pass its instance: model.create_instance(data).")


def integer_families(model: BlockData) -> dict[str, list[VarData]]:
    """Collect the binary and whole variables. Those of one name in several blocks are one family.

    So are single variables whose names differ only in their digits, and all disjuncts' indicators.
    """
    families: dict[str, list[pyo.Var]] = {}
    disjuncts = model.component_data_objects(Disjunct, descend_into=BLOCKS)
    indicators = [disjunct.binary_indicator_var for disjunct in disjuncts]
    for part in (*model.component_objects(pyo.Var, active=True), *indicators):
        if not part.is_reference() and len(part) and next(iter(part.values())).is_integer():
            name = part.local_name if part.is_indexed() else re.sub(r"\d+", "", part.local_name)
            families.setdefault(name, []).append(part)
    found = {parts[0].name: entries_in(parts) for parts in families.values()}
    if len(found) > 1 and all(len(family) == 1 for family in found.values()):
        return {next(iter(found)): [family[0] for family in found.values()]}
    return found


def _is_binary(program: Program) -> Flags:
    return program.is_integer & (program.lower > -1) & (program.upper < 2)


def _site_families(program: Program, columns: dict[str, Ints]) -> list[str]:
    """Name the families that open sites, and leave in `columns` only their usable entries."""
    is_binary = _is_binary(program)
    whole = {name: some[program.is_integer[some]] for name, some in columns.items()}
    binaries = {
        name: some[is_binary[some]] for name, some in whole.items() if is_binary[some].any()
    }
    counts = {name: some for name, some in whole.items() if not is_binary[some].all()}
    if counts and (names := decisions.find_units(program, counts, binaries)):
        columns.update(counts)
        return names
    columns.update(binaries)
    return decisions.find_decisions(program, binaries)


def _with_binary_sites(program: Program, chosen: Ints) -> tuple[Program, Ints]:
    """Put an indicator in the place of each count of units, or give up the sites if that fails."""
    if not (is_count := ~_is_binary(program)[chosen]).any():
        return program, chosen
    indicators = [pyo.Var(name="has a unit", domain=pyo.Binary) for _ in chosen[is_count]]
    for indicator in indicators:
        indicator.construct()
    wider = site_columns.with_indicators(program, chosen[is_count], indicators)
    if wider is None:
        return program, positions([])
    chosen = chosen.copy()
    chosen[is_count] = np.arange(len(program.costs), len(wider.costs))
    return wider, chosen
