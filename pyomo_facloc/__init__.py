"""Facility location as Pyomo models that any MIP solver or pymoo heuristic solves."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pyomo_facloc import reports
from pyomo_facloc.errors import (
    FaclocError,
    FaclocWarning,
    InputError,
    ModelError,
    SolverError,
    SolverLimitError,
    TooLargeError,
)
from pyomo_facloc.results import drawing
from pyomo_facloc.solving.plugins import defer_pyomos_extras, register_plugins

if TYPE_CHECKING:
    from pyomo_facloc.backends.model_files import export
    from pyomo_facloc.data.examples import example
    from pyomo_facloc.data.generators import generate_pncpcr, generate_tclp
    from pyomo_facloc.data.instance import Instance
    from pyomo_facloc.data.readers.files import read_instance
    from pyomo_facloc.data.readers.regions import read_areas, read_zone
    from pyomo_facloc.data.shapes import Circle, Ellipse, Zone
    from pyomo_facloc.heuristics.decoder import RandomKeyDecoder
    from pyomo_facloc.modelling.bases.site_model import SiteModel
    from pyomo_facloc.problems.area.model import AreaCoverage
    from pyomo_facloc.problems.fixed_charge.model import FixedCharge
    from pyomo_facloc.problems.lscp.model import LSCP
    from pyomo_facloc.problems.ltcflp.model import LTCFLP
    from pyomo_facloc.problems.mscp.model import MSCP
    from pyomo_facloc.problems.p_center.model import PCenter
    from pyomo_facloc.problems.p_median.model import PMedian
    from pyomo_facloc.problems.pncpcr.model import PNCPCR
    from pyomo_facloc.problems.tclp.front import Front
    from pyomo_facloc.problems.tclp.model import TCLP
    from pyomo_facloc.problems.tclp.pareto_front import pareto_front
    from pyomo_facloc.reports.folder import write_solution
    from pyomo_facloc.results.comparison import Comparison
    from pyomo_facloc.results.deviation import relative_deviation
    from pyomo_facloc.results.saving import read_solution
    from pyomo_facloc.results.solution import FrontPoint, Solution
    from pyomo_facloc.results.sweep import Sweep
    from pyomo_facloc.search.scorer import Scorer
    from pyomo_facloc.solving.reading import as_pymoo, evaluate, solution
    from pyomo_facloc.solving.solve import solve
    from pyomo_facloc.solving.sweeps import alternatives, sweep
    from pyomo_facloc.teaching.checking import check_formulation
    from pyomo_facloc.teaching.comparing import compare
    from pyomo_facloc.teaching.formulation import formulation
    from pyomo_facloc.teaching.mathematics.typesetting import Formulation
    from pyomo_facloc.teaching.verdicts import FormulationCheck

# Imported on first use, so that `facloc --help` does not wait for numba and pandas.
_MODULE_OF = {
    "AreaCoverage": "problems.area.model",
    "Circle": "data.shapes",
    "Comparison": "results.comparison",
    "Ellipse": "data.shapes",
    "FixedCharge": "problems.fixed_charge.model",
    "Formulation": "teaching.mathematics.typesetting",
    "FormulationCheck": "teaching.verdicts",
    "Front": "problems.tclp.front",
    "FrontPoint": "results.solution",
    "Instance": "data.instance",
    "LSCP": "problems.lscp.model",
    "LTCFLP": "problems.ltcflp.model",
    "MSCP": "problems.mscp.model",
    "PCenter": "problems.p_center.model",
    "PMedian": "problems.p_median.model",
    "PNCPCR": "problems.pncpcr.model",
    "RandomKeyDecoder": "heuristics.decoder",
    "Scorer": "search.scorer",
    "SiteModel": "modelling.bases.site_model",
    "Solution": "results.solution",
    "Sweep": "results.sweep",
    "TCLP": "problems.tclp.model",
    "Zone": "data.shapes",
    "alternatives": "solving.sweeps",
    "as_pymoo": "solving.reading",
    "check_formulation": "teaching.checking",
    "compare": "teaching.comparing",
    "evaluate": "solving.reading",
    "example": "data.examples",
    "export": "backends.model_files",
    "formulation": "teaching.formulation",
    "generate_pncpcr": "data.generators",
    "generate_tclp": "data.generators",
    "pareto_front": "problems.tclp.pareto_front",
    "read_areas": "data.readers.regions",
    "read_instance": "data.readers.files",
    "read_solution": "results.saving",
    "read_zone": "data.readers.regions",
    "relative_deviation": "results.deviation",
    "solution": "solving.reading",
    "solve": "solving.solve",
    "sweep": "solving.sweeps",
    "write_solution": "reports.folder",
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
    "FixedCharge",
    "Formulation",
    "FormulationCheck",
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
    "check_formulation",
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


drawing.plot, drawing.notebook_view = reports.plot, reports.notebook_view
defer_pyomos_extras()
register_plugins()
