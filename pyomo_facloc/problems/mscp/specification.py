"""What the rest of the package knows about MSCP."""

from pyomo_facloc.problems.mscp.methods import Methods
from pyomo_facloc.problems.mscp.model import MSCP
from pyomo_facloc.solving.specification import Specification, register

register(
    Specification(
        model=MSCP,
        methods=Methods,
    )
)
