"""The models, by their names on the command line."""

from typing import Any

from pyomo_facloc.models.area import AreaCoverage
from pyomo_facloc.models.lscp import LSCP
from pyomo_facloc.models.ltcflp import LTCFLP
from pyomo_facloc.models.mscp import MSCP
from pyomo_facloc.models.p_center import PCenter
from pyomo_facloc.models.p_median import PMedian
from pyomo_facloc.models.pncpcr import PNCPCR
from pyomo_facloc.models.tclp import TCLP

MODELS: dict[str, Any] = {
    model.problem: model
    for model in (PCenter, MSCP, LTCFLP, TCLP, PNCPCR, AreaCoverage, PMedian, LSCP)
}
