"""What the rest of the package knows about pNCPCR."""

from pyomo_facloc.problems.pncpcr.methods import Methods
from pyomo_facloc.problems.pncpcr.model import PNCPCR
from pyomo_facloc.solving.specification import Specification, register

register(
    Specification(
        model=PNCPCR,
        methods=Methods,
        heuristics=("brkga",),
    )
)
