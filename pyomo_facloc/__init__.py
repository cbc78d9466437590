"""Facility location as Pyomo models that any MIP solver or pymoo heuristic solves."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pyomo_facloc import plotting
from pyomo_facloc.errors import (
    FaclocError,
    FaclocWarning,
    InputError,
    ModelError,
    SolverError,
    SolverLimitError,
    TooLargeError,
)
from pyomo_facloc.models import drawing
from pyomo_facloc.solving.plugins import register_plugins

if TYPE_CHECKING:
    from pyomo_facloc.data.examples import example
    from pyomo_facloc.data.generators import generate_pncpcr, generate_tclp
    from pyomo_facloc.data.instance import Instance
    from pyomo_facloc.data.readers.files import read_instance
    from pyomo_facloc.data.readers.regions import read_areas, read_zone
    from pyomo_facloc.data.shapes import Circle, Ellipse, Zone
    from pyomo_facloc.exact.model_files import export
    from pyomo_facloc.heuristics.decoder import RandomKeyDecoder
    from pyomo_facloc.heuristics.problem import as_pymoo
    from pyomo_facloc.models.area import AreaCoverage
    from pyomo_facloc.models.comparison import Comparison
    from pyomo_facloc.models.formulation import formulation
    from pyomo_facloc.models.front import Front
    from pyomo_facloc.models.lscp import LSCP
    from pyomo_facloc.models.ltcflp import LTCFLP
    from pyomo_facloc.models.mscp import MSCP
    from pyomo_facloc.models.p_center import PCenter
    from pyomo_facloc.models.p_median import PMedian
    from pyomo_facloc.models.pncpcr import PNCPCR
    from pyomo_facloc.models.saving import read_solution
    from pyomo_facloc.models.site_model import SiteModel
    from pyomo_facloc.models.solution import FrontPoint, Solution
    from pyomo_facloc.models.sweep import Sweep
    from pyomo_facloc.models.tclp import TCLP
    from pyomo_facloc.models.typesetting import Formulation
    from pyomo_facloc.plotting.folder import write_solution
    from pyomo_facloc.scoring.deviation import relative_deviation
    from pyomo_facloc.scoring.scorer import Scorer
    from pyomo_facloc.solving.comparing import compare
    from pyomo_facloc.solving.fronts import pareto_front
    from pyomo_facloc.solving.reading import evaluate, solution
    from pyomo_facloc.solving.solve import solve
    from pyomo_facloc.solving.sweeps import alternatives, sweep

# Imported on first use, so that `facloc --help` does not wait for numba and pandas.
_MODULE_OF = {
    "AreaCoverage": "models.area",
    "Circle": "data.shapes",
    "Comparison": "models.comparison",
    "Ellipse": "data.shapes",
    "Formulation": "models.typesetting",
    "Front": "models.front",
    "FrontPoint": "models.solution",
    "Instance": "data.instance",
    "LSCP": "models.lscp",
    "LTCFLP": "models.ltcflp",
    "MSCP": "models.mscp",
    "PCenter": "models.p_center",
    "PMedian": "models.p_median",
    "PNCPCR": "models.pncpcr",
    "RandomKeyDecoder": "heuristics.decoder",
    "Scorer": "scoring.scorer",
    "SiteModel": "models.site_model",
    "Solution": "models.solution",
    "Sweep": "models.sweep",
    "TCLP": "models.tclp",
    "Zone": "data.shapes",
    "alternatives": "solving.sweeps",
    "as_pymoo": "heuristics.problem",
    "compare": "solving.comparing",
    "evaluate": "solving.reading",
    "example": "data.examples",
    "export": "exact.model_files",
    "formulation": "models.formulation",
    "generate_pncpcr": "data.generators",
    "generate_tclp": "data.generators",
    "pareto_front": "solving.fronts",
    "read_areas": "data.readers.regions",
    "read_instance": "data.readers.files",
    "read_solution": "models.saving",
    "read_zone": "data.readers.regions",
    "relative_deviation": "scoring.deviation",
    "solution": "solving.reading",
    "solve": "solving.solve",
    "sweep": "solving.sweeps",
    "write_solution": "plotting.folder",
}

__all__ = [
    "LSCP",
    "LTCFLP",
    "MSCP",
    "PNCPCR",
    "TCLP",
    "AreaCoverage",
    "Circle",
    "Comparison",
    "Ellipse",
    "FaclocError",
    "FaclocWarning",
    "Formulation",
    "Front",
    "FrontPoint",
    "InputError",
    "Instance",
    "ModelError",
    "PCenter",
    "PMedian",
    "RandomKeyDecoder",
    "Scorer",
    "SiteModel",
    "Solution",
    "SolverError",
    "SolverLimitError",
    "Sweep",
    "TooLargeError",
    "Zone",
    "alternatives",
    "as_pymoo",
    "compare",
    "evaluate",
    "example",
    "export",
    "formulation",
    "generate_pncpcr",
    "generate_tclp",
    "pareto_front",
    "read_areas",
    "read_instance",
    "read_solution",
    "read_zone",
    "relative_deviation",
    "solution",
    "solve",
    "sweep",
    "write_solution",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__


drawing.plot = plotting.plot
register_plugins()
