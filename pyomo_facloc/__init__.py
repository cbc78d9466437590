"""Facility location as Pyomo models that any MIP solver or pymoo heuristic solves."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import lazy_loader

from pyomo_facloc.results import presentation
from pyomo_facloc.solving.plugins.solvers import register_plugins

# The public names are listed in __init__.pyi.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def _on_first_call(module: str, name: str) -> Callable[..., Any]:
    return lambda *given: getattr(import_module(f"{__name__}.{module}"), name)(*given)


presentation.wording_for = _on_first_call("solving.specification", "wording_for")
presentation.plot = _on_first_call("reports.plots.figures", "figure_of")
presentation.notebook_view = _on_first_call("reports.page.tables", "notebook_view")
register_plugins()
