"""What the rest of the package knows about TCLP."""

from pyomo_facloc.problems.tclp.front_search import FrontEngine
from pyomo_facloc.problems.tclp.methods import FrontMethods
from pyomo_facloc.problems.tclp.model import TCLP
from pyomo_facloc.solving.specification import Specification, register

register(
    Specification(
        model=TCLP,
        engines=(FrontEngine,),
        methods=FrontMethods,
        heuristics=("tcla",),
    )
)
