"""What the rest of the package knows about TCLP."""

from pyomo_facloc.problems.tclp.methods import Methods
from pyomo_facloc.problems.tclp.model import TCLP
from pyomo_facloc.solving.specification import Specification, register

register(
    Specification(
        model=TCLP,
        methods=Methods,
        heuristics=("tcla",),
    )
)
