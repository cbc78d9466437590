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
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import BranchAndBoundConfig
from pyomo.contrib.solver.common.factory import SolverFactory as ContribFactory
from pyomo.contrib.solver.common.results import Results
from pyomo.core.base import BlockData
from pyomo.opt import OptSolver, SolverFactory, SolverResults

from pyomo_facloc.errors import InputError
from pyomo_facloc.solving.options import BOUNDING_METHODS, METHODS, options_as_text

#: Pyomo's customary names for two of our options.
PYOMO_NAMES = {"timelimit": "time_limit", "warmstart": "warm_start"}
#: Pyomo's own keywords, which scripts and `pyomo solve` pass with these defaults.
PYOMO_DEFAULTS: dict[str, object] = {
    **dict.fromkeys(("timelimit", "solver_io", "logfile", "solnfile", "suffixes", "writer_config")),
    "raise_exception_on_nonoptimal_result": False,
}


class Plugin:
    """A method as a Pyomo solver. Options given to `solve` win over the solver's own."""

    method: ClassVar[str]

    def __init__(self, options: dict[str, Any] | None = None, **keywords: Any) -> None:
        self.name = f"facloc.{self.method}"
        self.options = Bunch(**_as_dict(options), **_as_dict(keywords))
        self.config = BranchAndBoundConfig(implicit=True)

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
        from pyomo_facloc.solving.plugins.pyomo_results import solve_for_results

        configured = options_in(self.config)
        sources = configured, self.options, options, keywords.pop("options_string", None), keywords
        given = [item for source in sources for item in _as_dict(source).items()]
        settings = {PYOMO_NAMES.get(name, name): value for name, value in given}
        loads = load_solutions and self.config.load_solutions
        return solve_for_results(model, self.method, settings, loads)

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return _version()

    def __enter__(self) -> "Plugin":
        return self

    def __exit__(self, *exception: object) -> None:
        pass


class ContribPlugin(SolverBase):
    """A method as a solver of `pyomo.contrib.solver`. Its `config` also takes all our options."""

    CONFIG = BranchAndBoundConfig(implicit=True)
    method: ClassVar[str]

    def __init__(self, **keywords: Any) -> None:
        # A heuristic proves nothing, so it would raise at every solve.
        is_strict = self.method in BOUNDING_METHODS
        super().__init__(**{"raise_exception_on_nonoptimal_result": is_strict} | keywords)

    def solve(self, model: BlockData, **keywords: Any) -> Results:
        from pyomo_facloc.solving.plugins.contrib_results import solve_for_results

        config = self.config(value=keywords, preserve_implicit=True)
        results = solve_for_results(model, self.method, options_in(config), config)
        results.solver_name, results.solver_version = self.name, _version()
        return results

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return _version()


def _version() -> tuple[int, ...]:
    return tuple(int(part) for part in version("pyomo-facloc").split(".")[:3])


def options_in(config: BranchAndBoundConfig) -> dict[str, Any]:
    """Translate what is set in a solver's `config` into options of ours and of the backend."""
    names = {name: name for name in ("time_limit", "threads", "abs_gap")} | {"rel_gap": "gap"}
    options = {ours: config[name] for name, ours in names.items() if config[name] is not None}
    options |= {name: config[name] for name in config if name not in ContribPlugin.CONFIG}
    return options | config.solver_options.value() | ({"tee": True} if config.tee else {})


def _as_dict(options: Any) -> dict[str, Any]:
    if isinstance(options, str):
        options = dict(map(_parse_option, shlex.split(options)))
    items = (options or {}).items()
    return {name: value for name, value in items if value is not PYOMO_DEFAULTS.get(name, ...)}


def _parse_option(option: str) -> tuple[str, Any]:
    name, equals, text = option.partition("=")
    if not equals:
        raise InputError(f"Write the option {option!r} as name=value.")
    with suppress(ValueError, SyntaxError):
        return name, literal_eval(text)
    return name, text


def register_plugins() -> None:
    """Register each method with both of Pyomo's factories."""
    for method, summary in METHODS.items():
        doc = f"pyomo-facloc: {summary}.\n\n    Options:\n{options_as_text()}"
        plugin = type("Plugin", (Plugin,), {"method": method, "__doc__": doc})
        contrib = type("ContribPlugin", (ContribPlugin,), {"method": method, "__doc__": doc})
        ContribFactory.register(f"facloc.{method}", doc=f"pyomo-facloc: {summary}")(contrib, plugin)
        SolverFactory.register(f"facloc.{method}", doc=f"pyomo-facloc: {summary}")(plugin)
