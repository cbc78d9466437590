"""What the rest of the package knows about p-median."""

from pyomo_facloc.engines.median.restricted_mip import TravelMethods
from pyomo_facloc.problems.p_median.model import PMedian
from pyomo_facloc.solving.specification import Specification, register

register(
    Specification(
        model=PMedian,
        methods=TravelMethods,
    )
)
