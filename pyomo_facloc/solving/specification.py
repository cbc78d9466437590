"""What the rest of the package knows about each problem, and how it looks that up.

A built-in problem is a folder in `problems/` whose `specification.py` calls `register`.
"""

import pkgutil
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from pyomo_facloc.core.engine import Engine
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.deferred import DeferredModel
from pyomo_facloc.solving.methods import ProblemMethods
from pyomo_facloc.solving.site_methods import SiteMethods

PROBLEMS = Path(__file__).parent.parent / "problems"


@dataclass(frozen=True, kw_only=True)
class Specification:
    """Everything that solving, the command line, reports and teaching know about one problem."""

    #: The model's class. Its `problem` is the name on the command line and in solutions.
    model: type[DeferredModel]
    #: The problem's own engines, which `auto` tries before the general ones.
    engines: tuple[type[Engine], ...] = ()
    #: How the model is solved, read and evaluated, if not as any model that chooses among sites.
    methods: type[ProblemMethods] = SiteMethods
    #: The heuristics that `compare` runs by default.
    heuristics: tuple[str, ...] = ("scatter", "vns", "tabu", "greedy")


_BY_MODEL: dict[type[DeferredModel], Specification] = {}


def register(specification: Specification) -> Specification:
    """Make a problem known to `solve`, the command line and the reports."""
    _BY_MODEL[specification.model] = specification
    return specification


def problem_names() -> list[str]:
    """The names of the built-in problems, and then those that users have registered."""
    built_in = [folder.name.replace("_", "-") for folder in pkgutil.iter_modules([str(PROBLEMS)])]
    return list(dict.fromkeys([*built_in, *(model.problem for model in _BY_MODEL)]))


def specification_named(name: str) -> Specification | None:
    """A built-in problem is imported only now, so that a solve loads no other problem's code."""
    if (PROBLEMS / (folder := name.replace("-", "_")) / "specification.py").is_file():
        import_module(f"pyomo_facloc.problems.{folder}.specification")
    return next((found for model, found in _BY_MODEL.items() if model.problem == name), None)


def specification_of(model: object) -> Specification:
    """That of the model's class, or else of the nearest base class that has one."""
    for kind in type(model).__mro__:
        if "problem" in vars(kind) and kind not in _BY_MODEL:
            specification_named(vars(kind)["problem"])
        if kind in _BY_MODEL:
            return _BY_MODEL[kind]
    return Specification(model=SiteModel)


def methods_of(model: DeferredModel) -> ProblemMethods:
    specification = specification_of(model)
    return specification.methods(model, specification.engines)


def model_class(name: str) -> type[DeferredModel]:
    specification = specification_named(name)
    assert specification is not None, f"{name} is not among problem_names()"
    return specification.model
