"""What the rest of the package knows about area coverage."""

from pyomo_facloc.problems.area.methods import AreaMethods
from pyomo_facloc.problems.area.model import AreaCoverage
from pyomo_facloc.results.presentation import Wording
from pyomo_facloc.solving.specification import Specification, register

register(
    Specification(
        model=AreaCoverage,
        methods=AreaMethods,
        heuristics=("multistart",),
        wording={
            "covered area": Wording(
                question="Where do the service areas cover the most of the zone?", has_unit=True
            )
        },
        symbols={
            **{"areas": "K", "theta": r"\theta", "covered_area": "W", "spaced_pairs": "P"},
            **{"nearest": r"\underline{D}", "farthest": r"\overline{D}", "covered": "v"},
            **{"cells": "C", "cell_area": "s", "options": "O", "choices": "O", "covering": "H"},
            **{"place": "q", "position": r"\pi", "axis": "a", "x": "x", "y": "y"},
        },
        meanings={
            "nearest": "The least distance between two centres.",
            "farthest": "The greatest distance between two centres.",
            "cell_area": "The area of a cell.",
            "choices": "The candidate placements of an area.",
            "position": "A coordinate or the angle of a placement.",
            "covering": "The placements that hold a cell's centre.",
        },
    )
)
