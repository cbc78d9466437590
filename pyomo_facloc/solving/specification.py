"""What the rest of the package knows about each problem, and how it looks that up.

A built-in problem is a folder in `problems/` whose `specification.py` calls `register`.
"""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module

from pyomo.core.base import BlockData

from pyomo_facloc.core.engine import Engine
from pyomo_facloc.errors import InputError, listing
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.deferred import DeferredModel
from pyomo_facloc.modelling.subclasses import is_built_in
from pyomo_facloc.problems import built_in_problems
from pyomo_facloc.results.presentation import Wording
from pyomo_facloc.solving.methods import ProblemMethods
from pyomo_facloc.solving.plans.adopted_methods import AdoptedMethods
from pyomo_facloc.solving.plans.site_methods import SiteMethods


@dataclass(frozen=True, kw_only=True)
class Specification:
    """A specification tells solving, the command line, reports and teaching about one problem.

    Args:
        model: The model's class. Its `problem` is the name on the command line and in solutions.
        engines: The problem's own `Engine` classes, which `auto` tries before the general ones.
        heuristics: The methods that `compare` runs by default, beside `mip` and `auto`.
        flags: The help for each constructor argument that no command-line flag covers yet. The
            argument's annotation or default makes its flag a `bool`, `int`, `float` or `str`. With
            neither, it is a `float`.
        wording: A `Wording` for each value of the model's `measures`.
        symbols: LaTeX by name, as for `formulation`. The key "name.ub" shows that variable's upper
            bound as a constraint.
        meanings: What the data in the constraints' rules mean, by the same names.
        sites_are_points: Whether `check_formulation` must make instances whose sites are the demand
            points.
        needs_competitors: Whether `check_formulation` must make instances with a competitor.
    """

    #: The model's class. Its `problem` is the name on the command line and in solutions.
    model: type[DeferredModel]
    #: The problem's own engines, which `auto` tries before the general ones.
    engines: tuple[type[Engine], ...] = ()
    #: How the model is solved, read and evaluated, if not as any model that chooses among sites.
    methods: type[ProblemMethods] = SiteMethods
    #: The heuristics that `compare` runs by default.
    heuristics: tuple[str, ...] = ("scatter", "vns", "tabu", "greedy")
    #: The help for each constructor argument that needs a command-line flag of its own.
    flags: Mapping[str, str] = field(default_factory=dict)
    #: The words for the objective, under the model's `measures`. A changed objective has others.
    wording: Mapping[str, Wording] = field(default_factory=dict)
    #: LaTeX for the names in the algebra. The key "name.ub" shows that variable's upper bound.
    symbols: Mapping[str, str] = field(default_factory=dict)
    #: What the data in the rules mean, by the same names. Components have their `doc`.
    meanings: Mapping[str, str] = field(default_factory=dict)
    #: Whether the model needs the sites of its instance to be the demand points.
    sites_are_points: bool = False
    #: Whether the model needs some of the sites to be competitors.
    needs_competitors: bool = False


_BY_MODEL: dict[type[DeferredModel], Specification] = {}


def register(specification: Specification) -> Specification:
    """Make a problem known to `solve`, the command line, the reports and `formulation`."""
    model = specification.model
    if not hasattr(model, "problem"):
        raise InputError(f'Give {model.__name__} a name, such as problem = "my-problem".')
    if unknown := specification.flags.keys() - inspect.signature(model.__init__).parameters:
        raise InputError(f"flags names {listing(unknown)}, which {model.__name__} does not take.")
    _BY_MODEL[model] = specification
    return specification


def problem_names() -> list[str]:
    """List the built-in and the registered problems' names in alphabetical order."""
    return sorted({*built_in_problems(), *(model.problem for model in _BY_MODEL)})


def specification_named(name: str) -> Specification | None:
    """Find the specification registered last under this name. A built-in one is imported now."""
    if name in built_in_problems():
        import_module(f"pyomo_facloc.problems.{name.replace('-', '_')}.specification")
    # A subclass that only inherits the name does not take it over.
    named = [found for model, found in _BY_MODEL.items() if vars(model).get("problem") == name]
    named.sort(key=lambda found: not is_built_in(found.model))  # a user's comes before ours
    return named[-1] if named else None


def specification_of(model: object) -> Specification:
    """Find the specification of a model or its class, or else of the nearest base class."""
    for kind in (model if isinstance(model, type) else type(model)).__mro__:
        if "problem" in vars(kind) and kind not in _BY_MODEL:
            specification_named(vars(kind)["problem"])
        if kind in _BY_MODEL:
            return _BY_MODEL[kind]
    return Specification(model=SiteModel)


def wording_for(problem: str, measures: str) -> Wording:
    """Find the words for an objective. An unregistered problem borrows those of any other."""
    own = specification_named(problem)
    known = [own] if own else filter(None, map(specification_named, problem_names()))
    return next((each.wording[measures] for each in known if measures in each.wording), Wording())


def methods_of(model: BlockData) -> ProblemMethods:
    """Find how to solve a model. A class that is no problem of its own may name its methods."""
    if isinstance(model, BlockData) and hasattr(type(model), "solved_by"):
        return type(model).solved_by(model)
    if not isinstance(model, DeferredModel):
        return AdoptedMethods(model)
    specification = specification_of(model)
    return specification.methods(model, specification.engines)


def model_class(name: str) -> type[DeferredModel]:
    specification = specification_named(name)
    assert specification is not None, f"{name} is not among problem_names()"
    return specification.model
