"""A Pyomo model whose large components are built when something first needs them."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, ClassVar

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.component import Component, ModelComponentFactory

from pyomo_facloc.core.clock import Clock, OutOfTime, drop_if_late
from pyomo_facloc.errors import InputError, ModelError, listing, warn
from pyomo_facloc.memory import budget, require_memory
from pyomo_facloc.modelling.blueprint import Blueprint
from pyomo_facloc.modelling.named_pairs import is_lazy
from pyomo_facloc.modelling.pyomo_internals import PARENT
from pyomo_facloc.modelling.rows import keep_rule
from pyomo_facloc.modelling.rule_data import RuleData
from pyomo_facloc.modelling.subclasses import (
    ConstructorCall,
    built_in_class,
    is_built_in,
    overridden_steps,
    overrides,
    remembering_the_call,
)
from pyomo_facloc.modelling.values import free_name

Step = Callable[["DeferredModel"], None]
WAITING, BUILDING, BUILT = "waiting", "building", "built"

# Per unit of `algebra_size`, for Pyomo and the solver together, on a modest machine.
BUILD_RATE, BYTES_PER_UNIT = 400_000, 120


def _after_building(name: str) -> Callable[..., Any]:
    """Wrap one of Pyomo's methods, so that it builds the algebra before it walks the model."""
    inherited = getattr(pyo.ConcreteModel, name)

    def method(self: "DeferredModel", *args: Any, **kwargs: Any) -> Any:
        self.build()
        if name != "component_map" or not (args or kwargs):  # the others call it for each kind
            self.review_cuts()
        return inherited(self, *args, **kwargs)

    method.__name__, method.__doc__ = name, inherited.__doc__
    return method


def _is_a_probe(name: str) -> bool:
    """Say whether this is a name that a `Disjunction` asks for only to see that it is free."""
    return name.endswith("_disjuncts")


def _recorded(declare: Step) -> Step:
    """Wrap a built-in `declare_outline` to record its components before a subclass edits them."""

    @wraps(declare)
    def declare_outline(self: "DeferredModel") -> None:
        before = self.present_by_name()
        declare(self)
        self._blueprint.record({n: c for n, c in self.present_by_name().items() if n not in before})

    return declare_outline


def _postponed(declare: Step) -> Step:
    """Wrap a built-in `declare_algebra`, so that a subclass's `super` call builds nothing yet."""

    @wraps(declare)
    def declare_algebra(self: "DeferredModel") -> None:
        """Declare the large components, which are built only when something needs them."""
        if self._state_after_super is None:
            declare(self)
        else:
            self._algebra, self._state_after_super = self._state_after_super, None

    return declare_algebra


class DeferredModel(pyo.ConcreteModel):
    """Subclasses define `declare_outline`, run at once, and `declare_algebra`, run on demand.

    What a user's subclass declares counts as a change to the built-in model that it derives from.
    """

    #: The name on the command line and in solutions.
    problem: ClassVar[str]
    #: The variables that every method lets the user fix or bound.
    decisions: ClassVar[tuple[str, ...]]
    #: The first is the default.
    formulations: ClassVar[tuple[str, ...]] = ("paper",)
    #: Constraints that the others imply. They hold only while those are as they were declared.
    cuts: ClassVar[tuple[str, ...]] = ()
    #: What else `declare_algebra` may make. Asking for one of these builds it, and a typo does not.
    #: A built-in class lists its own names, and those of its bases and its cuts are added.
    algebra_names: ClassVar[tuple[str, ...]] = ()

    #: For a user's subclass: what it was made with.
    constructor_call = ConstructorCall()
    _subclass_algebra = BUILT
    _state_after_super: str | None = None
    _replaces_algebra = False

    def __init_subclass__(cls) -> None:
        if not is_built_in(cls):
            cls.__init__ = remembering_the_call(cls, cls.__init__)  # type: ignore[method-assign]
            return
        inherited = (name for base in cls.__mro__ for name in vars(base).get("algebra_names", ()))
        cls.algebra_names = tuple(dict.fromkeys([*inherited, *cls.cuts]))
        for name, wrap in (("declare_outline", _recorded), ("declare_algebra", _postponed)):
            if name in vars(cls):
                setattr(cls, name, wrap(vars(cls)[name]))

    def __init__(self, name: str) -> None:
        super().__init__(name=name)
        self._blueprint = Blueprint()
        self._as_made = self._blueprint if is_built_in(type(self)) else Blueprint()
        self._suspended_cuts: list[pyo.Constraint] = []
        self._rule_data: dict[str, RuleData] = {}
        #: The names that rules are reading data by, and what the user had under each.
        self._lent: dict[str, object] = {}
        self._data_components: dict[str, Component] = {}
        self._declare(self.declare_outline)
        self._algebra = WAITING
        if overrides(type(self), "declare_algebra"):
            self._subclass_algebra = WAITING

    def note_construction(self, call: ConstructorCall) -> None:
        """Record a subclass's arguments, and the components that its constructor added."""
        self.constructor_call = call
        parts = self.present_by_name().items()
        of_arguments = vars(self).get("_argument_rows", ())
        self._as_made.record({n: c for n, c in parts if not (is_lazy(c) or n in of_arguments)})

    def blueprint(self, as_made: bool = False) -> Blueprint:
        """Return the record of the built-in components; with `as_made`, of a subclass's too."""
        return self._as_made if as_made else self._blueprint

    @classmethod
    def require_formulation(cls, formulation: str | None) -> None:
        if formulation not in (None, *cls.formulations):
            raise InputError(
                f"{cls.__name__} has no formulation {formulation!r}. "
                f"Choose from {listing(cls.formulations)}."
            )

    def declare_outline(self) -> None:
        """Declare the decisions and the objective. Keep it linear in the size of the data."""

    @_postponed
    def declare_algebra(self) -> None:
        """Declare the large components, which are built only when something needs them."""

    def declare_sets(self, name: str, index: pyo.Set, members: dict[Any, list[Hashable]]) -> None:
        self._lend(name, RuleData(pyo.Set, index.local_name, members))

    def declare_values(self, name: str, index: pyo.Set | None, values: Any) -> None:
        """Give rules a parameter with a value for each member of `index`, or one for `None`."""
        values = values if index is None else dict(zip(index, values, strict=True))
        self._lend(name, RuleData(pyo.Param, getattr(index, "local_name", None), values))

    def _lend(self, name: str, data: RuleData) -> None:
        """Let rules read `data` by this name until `_declare` ends, even if the user has it."""
        self._lent.setdefault(name, self.__dict__.get(name))
        self._rule_data[name], self.__dict__[name] = data, data.values

    @contextmanager
    def read_as_dict(self, name: str) -> Iterator[None]:
        """Replace a variable by a dict of its entries for the block, for faster look-ups."""
        variable = self.__dict__[name]
        self.__dict__[name] = dict(variable.items())
        try:
            yield
        finally:
            self.__dict__[name] = variable

    def require_algebra(self) -> None:
        """Raise if no solver can take this model."""

    @property
    def is_built(self) -> bool:
        """Whether the large components have been built."""
        return self._algebra == BUILT

    @property
    def _is_building(self) -> bool:
        return BUILDING in (self.__dict__.get("_algebra"), self._subclass_algebra)

    def algebra_size(self) -> int:
        """Estimate the coefficients in the algebra, with a row or a variable counting as ten."""
        return 0

    def require_room(self) -> None:
        require_memory(
            BYTES_PER_UNIT * float(self.algebra_size()),
            f"The full algebra of this {self.name} model",
            "Method auto and the heuristics do without it, unless your code loops over `assign`.",
        )

    def build(self) -> None:
        """Build the deferred algebra now. Solvers, writers and `pprint` do this by themselves."""
        if self.__dict__.get("_algebra") == WAITING:
            self.require_room()
        self.declare_subclass_algebra()
        if self.__dict__.get("_algebra") != WAITING:
            return
        self._algebra = BUILDING
        try:
            self._declare_deferred()
        except BaseException:
            self._algebra = WAITING
            raise
        self._algebra = BUILT
        if self._subclass_algebra == BUILT:
            self._after_build()

    def _declare_deferred(self) -> None:
        self._declare(lambda: built_in_class(type(self)).declare_algebra(self), is_built_in=True)

    def declare_subclass_algebra(self) -> None:
        """Run a subclass's `declare_algebra`, which builds only the built-in parts that it uses."""
        if self._subclass_algebra != WAITING or self._algebra == BUILDING:
            return
        self._state_after_super, self._algebra = self._algebra, BUILDING
        self._subclass_algebra = BUILDING
        try:
            self._declare(self.declare_algebra)
        except BaseException:
            self._algebra = self._state_after_super or self._algebra
            self._subclass_algebra, self._state_after_super = WAITING, None
            raise
        self._subclass_algebra = BUILT
        if self._state_after_super is not None:  # it never called the built-in one
            self._algebra, self._state_after_super, self._replaces_algebra = BUILT, None, True
        if self.is_built:
            self._after_build()

    def replaced_steps(self) -> list[str]:
        """Name the steps of the built-in formulation that a subclass does in its own way."""
        self.declare_subclass_algebra()
        replaced = ["declare_outline"] * (not self._blueprint.names)
        replaced += ["declare_algebra"] * self._replaces_algebra
        return replaced + overridden_steps(type(self))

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

    def changes(
        self, ignore: tuple[str, ...] = (), only_loosening: bool = False, as_made: bool = False
    ) -> list[str]:
        """Describe each of the model's own components that the user has changed.

        `only_loosening` leaves out objectives, and variables that were only narrowed.
        """
        self.declare_subclass_algebra()
        self.review_cuts()
        suspended = tuple(cut.local_name for cut in self._suspended_cuts)
        blueprint = self.blueprint(as_made)
        return list(blueprint.changes(self, ignore + suspended, only_loosening=only_loosening))

    def is_intact(self, name: str, as_made: bool = False) -> bool:
        """Say whether the component of this name is the model's own, and still as declared."""
        return self.blueprint(as_made).is_intact(name, self.__dict__.get(name))

    def _after_build(self) -> None:
        """Do what had to wait for the algebra, such as giving its variables their values."""

    def _declare(self, declare: Callable[[], None], is_built_in: bool = False) -> None:
        """Run `declare` wholly or not at all, and record what it made."""
        before = dict(self.__dict__)
        try:
            with PauseGC():
                declare()
        except BaseException:
            for name, component in self.present_by_name().items():
                is_complete = name in before or self._blueprint.owns(name, component)
                if not (is_complete or is_lazy(component)):
                    super().del_component(name)
            raise
        finally:
            if not (is_built_in and self._subclass_algebra == BUILDING):  # its rules need them too
                self._take_back_rule_data()
        added = {n: c for n, c in self.present_by_name().items() if n not in before}
        added = {n: c for n, c in added.items() if not (is_lazy(c) or self.is_data(c))}
        with PauseGC():
            if is_built_in:
                self._blueprint.record(added)
            if self._as_made is not self._blueprint:
                self._as_made.record(added)
        for component in added.values():
            keep_rule(component)

    def _take_back_rule_data(self) -> None:
        for name in self._lent:
            del self.__dict__[name]
        self.__dict__.update({name: v for name, v in self._lent.items() if v is not None})
        self._lent = {}

    @contextmanager
    def outline_only(self) -> Iterator[None]:
        """Let whatever walks the model in the block see what exists so far, and build nothing."""
        states = self._algebra, self._subclass_algebra
        self._algebra = self._subclass_algebra = BUILT
        try:
            yield
        finally:
            self._algebra, self._subclass_algebra = states

    def _add_data_component(self, name: str) -> None:
        if name in self.__dict__.get("_rule_data", ()) and name not in self.__dict__:
            self._rule_data[name].add_to(self, name)
            self._data_components[name] = self.__dict__[name]

    def is_data(self, component: Component) -> bool:
        return any(component is own for own in self.__dict__.get("_data_components", {}).values())

    def add_component(self, name: str, component: Component) -> None:
        self._remove_data_component(name)
        # A `ConstraintList` reads its rule's signature, which a wrapper would hide.
        if self._is_building and not isinstance(component, pyo.ConstraintList | pyo.ObjectiveList):
            keep_rule(component)
        super().add_component(name, component)

    def _remove_data_component(self, name: str) -> None:
        if self.is_data(self.__dict__.get(name)):
            super().del_component(self._data_components.pop(name))

    def present_by_name(self) -> dict[str, Component]:
        return dict(super().component_map().items())

    def present_components(self) -> Iterator[Component]:
        """Iterate over the top-level components that exist so far. This builds nothing."""
        return iter(self.present_by_name().values())

    def free_name(self, wish: str) -> str:
        """Return `wish`, with underscores added until no component has that name."""
        return free_name(self, wish)

    component_map = _after_building("component_map")
    block_data_objects = _after_building("block_data_objects")
    component_objects = _after_building("component_objects")
    component_data_objects = _after_building("component_data_objects")
    collect_ctypes = _after_building("collect_ctypes")
    display = _after_building("display")

    def pprint(self, *args: Any, **kwargs: Any) -> None:
        self.build()
        self.review_cuts()
        for name in self._rule_data:
            self._add_data_component(name)
        super().pprint(*args, **kwargs)

    def _build_if_missing(self, name: object) -> None:
        """Declare as much as it takes to have the component of this name, if it could be one."""
        if not isinstance(name, str) or name in self.__dict__ or _is_a_probe(name):
            return
        self.declare_subclass_algebra()
        is_ours = name.rstrip("_") in self.algebra_names
        if name not in self.__dict__ and (is_ours or overridden_steps(type(self))):
            self.build()
        self._add_data_component(name)

    def component(self, name_or_object: str | Component) -> Component | None:
        self._build_if_missing(name_or_object)
        return super().component(name_or_object)

    def del_component(self, name_or_object: str | Component) -> None:
        self._build_if_missing(name_or_object)
        super().del_component(name_or_object)

    def __delattr__(self, name: str) -> None:
        self._build_if_missing(name)
        super().__delattr__(name)

    def __getattr__(self, name: str) -> Any:
        is_waiting = self.__dict__.get("_algebra") == WAITING
        is_missing = is_waiting and not name.startswith("_") and name not in ModelComponentFactory
        if is_missing or name in self.__dict__.get("_rule_data", ()):
            self._build_if_missing(name)
        return self.__dict__[name] if name in self.__dict__ else super().__getattr__(name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name == PARENT and value is not None:
            self.build()  # a parent block walks its children without calling the hooks above
        is_argument = type(getattr(type(self), name, None)) is Argument
        if is_argument and not isinstance(value, Component):
            warn(f"{name} is set when the model is made, so this does not change the problem.")
        self._remove_data_component(name)
        if self._is_building and isinstance(value, Component):
            drop_if_late()
            name = self._other_name(name, value) if name in self.__dict__ else name
        super().__setattr__(name, value)

    def _other_name(self, name: str, ours: Component) -> str:
        """Find a free name for a constraint of ours whose name the user took first."""
        if ours.ctype is not pyo.Constraint:
            raise ModelError(f"{type(self).__name__} needs the name {name!r}. Rename yours.")
        return self.free_name(name)


def is_affordable(size: int, seconds: float) -> bool:
    """Say whether a MIP of this size fits in memory, and leaves most of the time for solving."""
    return size / BUILD_RATE < seconds / 4 and size * BYTES_PER_UNIT < budget() / 2


def build_in_time(model: DeferredModel, clock: Clock) -> None:
    """Build the algebra, unless it is clear that no time would be left to solve it."""
    model.require_room()
    needed = model.algebra_size() / BUILD_RATE / (2 if model.is_built else 1)
    if needed > max(1.0, clock.remaining):
        clock.note = f"Just handing this model to a solver takes about {needed:,.0f} s."
        raise OutOfTime
    with clock.droppable():
        model.build()


class Argument:
    """A constructor argument, kept as `_name`. A user's component may take the plain name."""

    prefix = "_"

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, model: DeferredModel | None, owner: type | None = None) -> Any:
        return self if model is None else model.__dict__[self.prefix + self.name]


class Given(Argument):
    """A constructor argument, kept as an attribute that cannot be changed afterwards."""

    prefix = "_given_"

    def __set__(self, model: DeferredModel, value: object) -> None:
        if self.prefix + self.name in model.__dict__:
            raise ModelError(
                f"{self.name} is set when the model is made. Make a new {type(model).__name__}."
            )
        model.__dict__[self.prefix + self.name] = value
