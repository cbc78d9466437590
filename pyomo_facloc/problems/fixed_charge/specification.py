"""What the rest of the package knows about the fixed-charge problem."""

from pyomo_facloc.engines.capacitated.total_cost import TotalCostEngine
from pyomo_facloc.engines.coarsening.engine import CoarseningEngine
from pyomo_facloc.engines.median.travel_engine import TravelEngine
from pyomo_facloc.problems.fixed_charge.model import FixedCharge
from pyomo_facloc.results.presentation import Wording
from pyomo_facloc.solving.specification import Specification, register

register(
    Specification(
        model=FixedCharge,
        engines=(CoarseningEngine, TravelEngine, TotalCostEngine),
        wording={FixedCharge.measures: Wording(aim="cost least, with travel included")},
    )
)
