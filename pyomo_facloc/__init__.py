"""Facility location as Pyomo models that any MIP solver or pymoo heuristic solves."""

import lazy_loader

from pyomo_facloc import reports
from pyomo_facloc.results import drawing
from pyomo_facloc.solving.plugins import defer_pyomos_extras, register_plugins

# The public names are listed in __init__.pyi.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

drawing.plot, drawing.notebook_view = reports.plot, reports.notebook_view
defer_pyomos_extras()
register_plugins()
