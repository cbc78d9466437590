"""What the rest of the package knows about p-center."""

from pyomo_facloc.engines.capacitated.longest_trip import LongestTripEngine
from pyomo_facloc.engines.coarsening.engine import CoarseningEngine
from pyomo_facloc.engines.covering.center.engine import CenterEngine
from pyomo_facloc.problems.p_center.model import PCenter
from pyomo_facloc.results.presentation import Wording
from pyomo_facloc.solving.specification import Specification, register

register(
    Specification(
        model=PCenter,
        engines=(CoarseningEngine, CenterEngine, LongestTripEngine),
        wording={
            PCenter.measures: Wording(
                aim="make the longest trip shortest",
                meaning="the {trip} of the place that is worst off",
                has_unit=True,
                figure="longest",
            )
        },
    )
)
