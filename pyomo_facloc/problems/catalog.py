"""The problems, by their names on the command line. Each is imported when it is first used."""

from importlib import import_module
from typing import Any

from pyomo_facloc.methods.base import ProblemMethods
from pyomo_facloc.methods.site_methods import SiteMethods

CLASS_NAMES = {
    "p-center": "PCenter",
    "mscp": "MSCP",
    "ltcflp": "LTCFLP",
    "tclp": "TCLP",
    "pncpcr": "PNCPCR",
    "area": "AreaCoverage",
    "p-median": "PMedian",
    "lscp": "LSCP",
    "fixed-charge": "FixedCharge",
}


def model_class(problem: str) -> Any:
    return getattr(_module(problem, "model"), CLASS_NAMES[problem])


def methods_of(model: Any) -> ProblemMethods:
    """A user's own `SiteModel` gets the methods that suit any."""
    problem = getattr(type(model), "problem", None)
    if problem in CLASS_NAMES and isinstance(model, model_class(problem)):
        return _module(problem, "methods").Methods(model)
    return SiteMethods(model)


def _module(problem: str, name: str) -> Any:
    return import_module(f"{__package__}.{problem.replace('-', '_')}.{name}")
