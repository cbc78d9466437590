"""What the rest of the package knows about area coverage."""

from pyomo_facloc.problems.area.methods import AreaMethods
from pyomo_facloc.problems.area.model import AreaCoverage
from pyomo_facloc.solving.specification import Specification, register

register(
    Specification(
        model=AreaCoverage,
        methods=AreaMethods,
        heuristics=("multistart",),
    )
)
