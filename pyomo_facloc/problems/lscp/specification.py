"""What the rest of the package knows about LSCP."""

from pyomo_facloc.engines.covering.set_cover.engine import Methods
from pyomo_facloc.problems.lscp.model import LSCP
from pyomo_facloc.solving.specification import Specification, register

register(
    Specification(
        model=LSCP,
        methods=Methods,
    )
)
