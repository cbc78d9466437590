"""The models, by their names on the command line."""

from pyomo_facloc.models.ltcflp import LTCFLP
from pyomo_facloc.models.mscp import MSCP
from pyomo_facloc.models.p_center import PCenter
from pyomo_facloc.models.pncpcr import PNCPCR
from pyomo_facloc.models.tclp import TCLP

MODELS = {model.problem: model for model in (PCenter, MSCP, LTCFLP, TCLP, PNCPCR)}
