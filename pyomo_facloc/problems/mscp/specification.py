"""What the rest of the package knows about MSCP."""

from pyomo_facloc.engines.capacitated.total_cost import TotalCostEngine
from pyomo_facloc.engines.coarsening.engine import CoarseningEngine
from pyomo_facloc.engines.covering.max_cover import MaxCoverEngine
from pyomo_facloc.problems.mscp.model import MSCP
from pyomo_facloc.results.presentation import Wording
from pyomo_facloc.solving.specification import Specification, register

register(
    Specification(
        model=MSCP,
        engines=(CoarseningEngine, MaxCoverEngine, TotalCostEngine),
        wording={MSCP.measures: Wording(aim="put the most {crowd} {reach}", figure="uncovered")},
        symbols={"weight": "q"},
        meanings={
            "reachable": "The sites within the radius of point i.",
            "reached_by": "The points within the radius of site j.",
        },
    )
)
