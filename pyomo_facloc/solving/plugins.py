"""Every method as `SolverFactory("facloc.<method>")`.

This module is imported with the package, so the solving code is imported only when it is used.
"""

import shlex
from ast import literal_eval
from collections.abc import Mapping
from contextlib import suppress
from importlib.metadata import version
from typing import Any, ClassVar

from pyomo.common.collections import Bunch
from pyomo.opt import OptSolver, SolverFactory, SolverResults

from pyomo_facloc.errors import InputError
from pyomo_facloc.solving.options import METHODS, options_as_text

#: Pyomo's customary names for two of our options.
PYOMO_NAMES = {"timelimit": "time_limit", "warmstart": "warm_start"}
#: `pyomo solve` passes these as `None` when the user did not give them.
UNSET_IF_NONE = ("timelimit", "solver_io")


class Plugin:
    """A method as a Pyomo solver. Options given to `solve` win over the solver's own."""

    method: ClassVar[str]

    def __init__(self, options: dict[str, Any] | None = None, **keywords: Any) -> None:
        self.name = f"facloc.{self.method}"
        self.options = Bunch(**_as_dict(options), **_as_dict(keywords))

    def set_options(self, options: Mapping[str, object] | str) -> None:
        """Add options from a mapping, or from text such as `"seed=1 time_limit=30"`."""
        self.options.update(_as_dict(options))

    def config_block(self, init: bool = False) -> Any:
        """Return the flags of `pyomo solve`."""
        return OptSolver.config_block(self, init)

    def solve(
        self,
        model: Any,
        *,
        options: dict[str, Any] | None = None,
        load_solutions: bool = True,
        **keywords: Any,
    ) -> SolverResults:
        """Return Pyomo's `SolverResults`.

        `keepfiles` writes the model as an LP file if a solver was given it, and says where.
        `symbolic_solver_labels` uses the model's names in that file and in the results.
        `report_timing` prints where the time went.
        """
        from pyomo_facloc.solving.pyomo_results import solve_for_results

        sources = self.options, options, keywords.pop("options_string", None), keywords
        given = [item for source in sources for item in _as_dict(source).items()]
        settings = {PYOMO_NAMES.get(name, name): value for name, value in given}
        return solve_for_results(model, self.method, settings, load_solutions)

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in version("pyomo-facloc").split(".")[:3])

    def __enter__(self) -> "Plugin":
        return self

    def __exit__(self, *exception: object) -> None:
        pass


def _as_dict(options: Any) -> dict[str, Any]:
    if isinstance(options, str):
        options = dict(map(_parse_option, shlex.split(options)))
    items = (options or {}).items()
    return {name: value for name, value in items if value is not None or name not in UNSET_IF_NONE}


def _parse_option(option: str) -> tuple[str, Any]:
    name, equals, text = option.partition("=")
    if not equals:
        raise InputError(f"Write the option {option!r} as name=value.")
    with suppress(ValueError, SyntaxError):
        return name, literal_eval(text)
    return name, text


def register_plugins() -> None:
    """Register each method with Pyomo's `SolverFactory`."""
    for method, summary in METHODS.items():
        doc = f"pyomo-facloc: {summary}.\n\n    Options:\n{options_as_text()}"
        plugin = type("Plugin", (Plugin,), {"method": method, "__doc__": doc})
        SolverFactory.register(f"facloc.{method}", doc=f"pyomo-facloc: {summary}")(plugin)
