"""What the rest of the package knows about p-median."""

from pyomo_facloc.engines.capacitated.total_cost import TotalCostEngine
from pyomo_facloc.engines.coarsening.engine import CoarseningEngine
from pyomo_facloc.engines.median.travel_engine import TravelEngine
from pyomo_facloc.problems.p_median.model import PMedian
from pyomo_facloc.results.presentation import Wording
from pyomo_facloc.solving.specification import Specification, register

register(
    Specification(
        model=PMedian,
        engines=(CoarseningEngine, TravelEngine, TotalCostEngine),
        wording={
            PMedian.measures: Wording(
                aim="give the shortest average trip",
                meaning="the sum of the trips of all the {crowd}",
                figure="mean",
            )
        },
    )
)
