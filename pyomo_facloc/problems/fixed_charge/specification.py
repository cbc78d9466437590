"""What the rest of the package knows about the fixed-charge problem."""

from pyomo_facloc.engines.median.restricted_mip import TravelMethods
from pyomo_facloc.problems.fixed_charge.model import FixedCharge
from pyomo_facloc.solving.specification import Specification, register

register(
    Specification(
        model=FixedCharge,
        methods=TravelMethods,
    )
)
