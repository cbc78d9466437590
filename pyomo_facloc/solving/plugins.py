"""Every method as `SolverFactory("facloc.<method>")`.

This module is imported with the package, so the solving code is imported only when it is used.
"""

from importlib.metadata import version
from typing import Any, ClassVar

from pyomo.common.collections import Bunch
from pyomo.opt import SolverFactory

from pyomo_facloc.solving.options import METHODS, options_as_text

#: Pyomo's customary names for two of our options.
PYOMO_NAMES = {"timelimit": "time_limit", "warmstart": "warm_start"}


class Plugin:
    """Options come from the constructor, from `options` and from `solve`; the later win."""

    method: ClassVar[str]

    def __init__(self, options: dict[str, Any] | None = None, **keywords: Any) -> None:
        self.name = f"facloc.{self.method}"
        self.options = Bunch(**(options or {}), **keywords)

    def solve(
        self,
        model: Any,
        *,
        options: dict[str, Any] | None = None,
        load_solutions: bool = True,
        **keywords: Any,
    ) -> Any:
        """Return Pyomo's `SolverResults`."""
        from pyomo_facloc.solving.results import solve_for_results

        given = [*self.options.items(), *(options or {}).items(), *keywords.items()]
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


def register_plugins() -> None:
    for method, summary in METHODS.items():
        doc = f"pyomo-facloc: {summary}.\n\n    Options:\n{options_as_text()}"
        plugin = type("Plugin", (Plugin,), {"method": method, "__doc__": doc})
        SolverFactory.register(f"facloc.{method}", doc=f"pyomo-facloc: {summary}")(plugin)
