"""What the rest of the package knows about LSCP."""

from pyomo_facloc.engines.capacitated.fewest_sites import FewestSitesEngine
from pyomo_facloc.engines.covering.set_cover.engine import SetCoverEngine, ShareCoverEngine
from pyomo_facloc.problems.lscp.model import LSCP
from pyomo_facloc.solving.specification import Specification, register

register(
    Specification(
        model=LSCP,
        engines=(SetCoverEngine, ShareCoverEngine, FewestSitesEngine),
    )
)
