"""The problems, by their names on the command line. Each is imported when it is first used."""

from importlib import import_module
from typing import Any

from pyomo_facloc.methods.base import ProblemMethods
from pyomo_facloc.methods.site_methods import SiteMethods
from pyomo_facloc.modelling.bases.site_model import SiteModel
from pyomo_facloc.modelling.deferred import DeferredModel
from pyomo_facloc.modelling.subclasses import built_in_class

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
    kind = built_in_class(type(model)) if isinstance(model, DeferredModel) else None
    problem = getattr(kind, "problem", None)
    if problem in CLASS_NAMES and not (isinstance(model, SiteModel) and model.has_own_scorer):
        return _module(problem, "methods").Methods(model)
    return SiteMethods(model)


def _module(problem: str, name: str) -> Any:
    return import_module(f"{__package__}.{problem.replace('-', '_')}.{name}")
