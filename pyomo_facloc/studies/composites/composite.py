"""What `Scenarios` and `Phased` share: a model that holds other models as its blocks."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext
from typing import ClassVar, Self, TypeVar

import pyomo.environ as pyo
from pyomo.core.base import BlockData, ObjectiveData, VarData

from pyomo_facloc.errors import FaclocError, InputError, listing
from pyomo_facloc.modelling.additions import read_additions
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.deferred import DeferredModel, Given
from pyomo_facloc.modelling.pyomo_internals import detached
from pyomo_facloc.modelling.values import present_objective
from pyomo_facloc.results.solution import Solution
from pyomo_facloc.solving.specification import methods_of
from pyomo_facloc.studies.composites.combination import Combination

#: Each part's own best solution, by its name.
Alone = Mapping[Hashable, Solution]
Name = TypeVar("Name", bound=Hashable)
SENSES = {1: "minimised", -1: "maximised"}


class Composite(DeferredModel):
    """Holds a copy of each model as a block, with its objective switched off.

    Attributes:
        parts: Those copies, by name. Rows may be added to them, or between them.
    """

    decisions = ("open",)
    algebra_names: ClassVar[tuple[str, ...]] = ("open_in",)
    #: What a solution calls the problem, and what a sentence calls one part.
    kind: ClassVar[str]
    part_word: ClassVar[str]
    #: Whether each part has sites of its own, among which are those of the part before.
    is_nested: ClassVar[bool] = False

    parts = Given()

    def __init__(self, models: Mapping[Name, BlockData]) -> None:
        if not isinstance(models, Mapping) or not models:
            raise InputError(
                f"Give {type(self).__name__} a dict with a name and a model for each "
                f"{self.part_word}."
            )
        if pairs := [repr(name) for name in models if isinstance(name, tuple) or name is None]:
            raise InputError(f"A {self.part_word}'s name is a text or a number, not {pairs[0]}.")
        if len(set(map(str, models))) < len(models):
            raise InputError(f"Two of the names {listing(map(repr, models))} read the same.")
        self._site_variables: dict[Hashable, dict[Hashable, VarData]] = {}
        self._objectives: dict[Hashable, ObjectiveData] = {}
        self.parts = {name: self._copy_of(name, model) for name, model in models.items()}
        self._require_same_sites_and_sense()
        self.require_counts_to_fit({n: site_count(part) for n, part in self.parts.items()})
        super().__init__(self.kind)

    def label(self, name: Hashable) -> str:
        """Name a part at the start of a sentence."""
        return f"{self.part_word.capitalize()} {name!r}"

    def _copy_of(self, name: Hashable, model: BlockData) -> BlockData:
        try:
            if isinstance(model, Composite):
                raise InputError(f"{type(model).__name__} cannot be a part of another model.")
            methods_of(model)
            self._site_variables[name] = methods_of(part := model.clone()).site_variables()
            self._objectives[name] = present_objective(part)
        except FaclocError as error:
            raise type(error)(f"{self.label(name)}: {error}") from None
        return part

    def _require_same_sites_and_sense(self) -> None:
        (first, sites), *others = self._site_variables.items()
        for name, own in others:
            if lacking := [repr(site) for site in sites if site not in own]:
                raise InputError(
                    f"{self.label(name)} lacks site {listing(lacking)}, which {first!r} has."
                )
            if further := [repr(site) for site in own if site not in sites]:
                raise InputError(
                    f"{self.label(name)} has site {listing(further)}, which {first!r} lacks."
                )
            if (sense := int(self._objectives[name].sense)) != self.sense_of_parts:
                raise InputError(
                    f"{self.label(name)} is {SENSES[sense]}, but {first!r} is {SENSES[-sense]}."
                )

    def require_counts_to_fit(self, counts: dict[Hashable, tuple[int, float]]) -> None:
        """Refuse parts whose fewest and most sites leave no choice that suits them all."""

    @property
    def sense_of_parts(self) -> int:
        return int(next(iter(self._objectives.values())).sense)

    @property
    def parameters(self) -> dict[str, object]:
        return {}

    def like(self, models: Mapping[Name, BlockData]) -> "Composite":
        """Make a composite with the same arguments, of other models."""
        raise NotImplementedError

    def combination(self) -> Combination:
        """Say how the parts' objectives, as values to minimise, make this model's."""
        raise NotImplementedError

    def measures(self, of_parts: str) -> str:
        """Say what the objective measures, given what those of the parts do."""
        raise NotImplementedError

    def learn_best_alone(self, alone: Alone) -> None:
        """Note what each part can reach by itself, if the objective depends on that."""

    @property
    def needs_best_alone(self) -> bool:
        """Whether the objective cannot be worked out before each part is solved by itself."""
        return False

    def site_variables_of(self, name: Hashable) -> dict[Hashable, VarData]:
        return self._site_variables[name]

    def declare_outline(self) -> None:
        sites = next(iter(self._site_variables.values()))
        self.sites = pyo.Set(initialize=list(sites), doc="The candidate sites.")
        self.names = pyo.Set(initialize=list(self.parts), doc="The parts, in order.")
        self.open = pyo.Var(self.sites, domain=pyo.Binary, doc="1 if site j opens.")
        for name, part in self.parts.items():
            self._objectives[name].deactivate()
            with getattr(part, "outline_only", nullcontext)():
                self.add_component(self._name_for_block(name), part)
        self.objective_in = pyo.Expression(
            self.names, initialize=self._objectives, doc="The objective of part k."
        )

    def _name_for_block(self, name: Hashable) -> str:
        wish, taken = (
            str(name),
            {*dir(self), "objective", "objective_in", "worst", "best_alone", "chance"},
        )
        while wish in taken or wish in self.algebra_names:
            wish += "_"
        return wish

    def declare_algebra(self) -> None:
        for part in self.parts.values():
            if isinstance(part, DeferredModel):
                part.build()

        @self.Expression(self.names, self.sites, doc="1 if site j is open in part k.")
        def open_in(m: Self, k: Hashable, *j: Hashable) -> VarData:
            return m.site_variables_of(k)[j[0] if len(j) == 1 else j]

    def review_cuts(self) -> None:
        for part in self.parts.values():
            if isinstance(part, DeferredModel):
                part.review_cuts()

    def require_algebra(self) -> None:
        for part in self.parts.values():
            if isinstance(part, DeferredModel):
                part.require_algebra()

    def algebra_size(self) -> int:
        own = 20 * len(self.sites) * len(self.parts)
        return own + sum(getattr(part, "algebra_size", int)() for part in self.parts.values())

    @contextmanager
    def apart(self) -> Iterator[None]:
        """Let each part be a model of its own for the block, with its objective switched on."""
        with ExitStack() as stack:
            for name, part in self.parts.items():
                stack.enter_context(detached(part))
                self._objectives[name].activate()
                stack.callback(self._objectives[name].deactivate)
            yield


def site_count(model: BlockData) -> tuple[int, float]:
    """Give the fewest and the most sites that a model opens, as far as it says so."""
    if not isinstance(model, SiteModel):
        return 0, float("inf")
    with model.outline_only():
        rules = read_additions(model).rules
    return rules.fewest, rules.most
