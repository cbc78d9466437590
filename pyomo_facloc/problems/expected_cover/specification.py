"""What the rest of the package knows about expected cover."""

from pyomo_facloc.engines.coarsening.engine import CoarseningEngine
from pyomo_facloc.engines.gains.engine import GainEngine
from pyomo_facloc.problems.expected_cover.model import ExpectedCover
from pyomo_facloc.results.presentation import Wording
from pyomo_facloc.solving.specification import Specification, register

AIM = "give the most {crowd} a free unit {reach}"

register(
    Specification(
        model=ExpectedCover,
        engines=(CoarseningEngine, GainEngine),
        wording={
            ExpectedCover.measures: Wording(
                aim=AIM, share_column="chance", share_name="chance of a free unit"
            )
        },
        flags={
            "busy": "The share of the time that a unit is busy; 0.3 by default.",
            "per_site": "The most units at one site; 1 by default.",
        },
        symbols={
            "chance": "c",
            "reached": "z",
            "units": "u",
            "added_chance": "g",
            "levels": "K",
            "most_units": "U",
        },
        meanings={
            "reachable": "The sites within the radius of point i.",
            "added_chance": "What unit k adds: busy to the power k − 1, times 1 − busy.",
            "most_units": "The most units at one site.",
        },
    )
)
