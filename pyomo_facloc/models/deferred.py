"""A Pyomo model whose large components are built when something first needs them."""

from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.component import Component, ModelComponentFactory

from pyomo_facloc.errors import ModelError
from pyomo_facloc.memory import require_memory
from pyomo_facloc.models.blueprint import Blueprint
from pyomo_facloc.precision import unit_for

WAITING, BUILDING, BUILT = "waiting", "building", "built"

# Per unit of `algebra_size`, for Pyomo and the solver together, on a modest machine.
BUILD_RATE, BYTES_PER_UNIT = 400_000, 120
#: Beyond this, solvers would drop a coefficient of 1 from a divided row.
MOST_RESCALED = 2.0**26


def _after_building(name: str) -> Callable[..., Any]:
    inherited = getattr(pyo.ConcreteModel, name)

    def method(self: "DeferredModel", *args: Any, **kwargs: Any) -> Any:
        self.build()
        if name != "component_map" or not (args or kwargs):  # the others call it for each kind
            self.review_cuts()
        return inherited(self, *args, **kwargs)

    method.__name__, method.__doc__ = name, inherited.__doc__
    return method


class DeferredModel(pyo.ConcreteModel):
    """Subclasses define `declare_outline`, run at once, and `declare_algebra`, run on demand."""

    #: Constraints that the others imply. They hold only while those are as they were declared.
    cuts: ClassVar[tuple[str, ...]] = ()

    def __init__(self, name: str) -> None:
        super().__init__(name=name)
        self._blueprint = Blueprint()
        self._suspended_cuts: list[Any] = []
        self._declare(self.declare_outline)
        self._algebra = WAITING

    def declare_outline(self) -> None:
        """Declare the decisions and the objective. Keep it linear in the size of the data."""

    def declare_algebra(self) -> None:
        """Declare everything else."""

    @property
    def is_built(self) -> bool:
        return bool(self._algebra == BUILT)

    def algebra_size(self) -> int:
        """Roughly the coefficients in the algebra, with a row or a variable counting as ten."""
        return 0

    def require_room(self) -> None:
        require_memory(
            BYTES_PER_UNIT * float(self.algebra_size()),
            f"The full algebra of this {self.name} model",
            "Method auto and the heuristics do without it, if sites have no capacities and your "
            "constraints are over `open` alone.",
        )

    def build(self) -> None:
        """Build the deferred algebra now. Solvers, writers and `pprint` do this by themselves."""
        if self.__dict__.get("_algebra") != WAITING:
            return
        self.require_room()
        self._algebra = BUILDING
        try:
            self._declare(self.declare_algebra)
        except BaseException:
            self._algebra = WAITING
            raise
        self._algebra = BUILT
        self._after_build()

    def review_cuts(self) -> None:
        """Keep the cuts off for as long as a constraint that they rely on is changed."""
        if not self.cuts or self.__dict__.get("_algebra") != BUILT:
            return
        are_valid = not any(self._blueprint.changes(self, self.cuts, only_constraints=True))
        if are_valid:
            while self._suspended_cuts:
                self._suspended_cuts.pop().activate()
            return
        for cut in (self.__dict__.get(name) for name in self.cuts):
            if cut is not None and cut.active and self._blueprint.owns(cut.local_name, cut):
                cut.deactivate()
                self._suspended_cuts.append(cut)

    def changes(self, ignore: tuple[str, ...] = ()) -> list[str]:
        """A phrase for each of the model's own components that the user has changed."""
        self.review_cuts()
        suspended = tuple(cut.local_name for cut in self._suspended_cuts)
        return list(self._blueprint.changes(self, ignore + suspended))

    def is_intact(self, name: str) -> bool:
        """Whether this is one of the model's own components, and still as it was declared."""
        return self._blueprint.is_intact(name, self.__dict__.get(name))

    def _after_build(self) -> None:
        pass

    def _declare(self, declare: Callable[[], None]) -> None:
        """Run `declare` wholly or not at all, and record what it made as the model's own."""
        before = set(self._decl)
        try:
            with PauseGC():
                declare()
                added = {name: self.__dict__[name] for name in self._decl if name not in before}
                self._blueprint.record(added)
        except BaseException:
            for name in set(self._decl) - before:
                self.del_component(name)
            raise
        for component in added.values():
            if component.ctype in (pyo.Constraint, pyo.Objective, pyo.Expression):
                component._rule = None  # a rule's closure would stop the model from pickling

    def present_components(self) -> Iterator[Any]:
        """The top-level components that exist so far. This builds nothing."""
        return iter(super().component_map().values())

    def free_name(self, wish: str) -> str:
        """A name that no component has yet."""
        while wish in self.__dict__:
            wish += "_"
        return wish

    component_map = _after_building("component_map")
    block_data_objects = _after_building("block_data_objects")
    component_objects = _after_building("component_objects")
    component_data_objects = _after_building("component_data_objects")
    collect_ctypes = _after_building("collect_ctypes")
    pprint = _after_building("pprint")
    display = _after_building("display")

    def _build_if_missing(self, name: Any) -> None:
        if isinstance(name, str) and name not in self.__dict__:
            self.build()

    def component(self, name_or_object: Any) -> Any:
        self._build_if_missing(name_or_object)
        return super().component(name_or_object)

    def del_component(self, name_or_object: Any) -> None:
        self._build_if_missing(name_or_object)
        super().del_component(name_or_object)

    def __delattr__(self, name: str) -> None:
        self._build_if_missing(name)
        super().__delattr__(name)

    def __getattr__(self, name: str) -> Any:
        is_waiting = self.__dict__.get("_algebra") == WAITING
        if is_waiting and not name.startswith("_") and name not in ModelComponentFactory:
            self.build()
            return getattr(self, name)
        return super().__getattr__(name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "_parent" and value is not None:
            self.build()  # a parent block walks its children without calling the hooks above
        is_building = self.__dict__.get("_algebra") == BUILDING
        if is_building and isinstance(value, Component) and name in self.__dict__:
            name = self._other_name(name, value)
        super().__setattr__(name, value)

    def _other_name(self, name: str, ours: Any) -> str:
        """The user took this name first. Neither component may replace the other."""
        if ours.ctype is not pyo.Constraint:
            raise ModelError(f"{type(self).__name__} needs the name {name!r}. Rename yours.")
        return self.free_name(name)


def rescale(rows: Any, typical_term: Any) -> None:
    """Divide rows whose terms are far from 1, so that a plain `SolverFactory` gets them right."""
    unit = float(np.clip(unit_for(typical_term), 1 / MOST_RESCALED, MOST_RESCALED))
    for row in rows.values() if unit != 1 else ():
        row.set_value(row.expr.create_node_with_local_data([side / unit for side in row.expr.args]))


class Given:
    """A constructor argument, kept as an attribute that cannot be changed afterwards."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, model: Any, owner: type | None = None) -> Any:
        return self if model is None else model.__dict__[f"_given_{self.name}"]

    def __set__(self, model: Any, value: Any) -> None:
        if f"_given_{self.name}" in model.__dict__:
            raise ModelError(
                f"{self.name} is set when the model is made. Make a new {type(model).__name__}."
            )
        model.__dict__[f"_given_{self.name}"] = value
