"""What the rest of the package knows about pNCPCR."""

from pyomo_facloc.engines.general.enumeration import EnumerationEngine
from pyomo_facloc.problems.pncpcr.engine import NextCenterEngine
from pyomo_facloc.problems.pncpcr.model import PNCPCR
from pyomo_facloc.results.presentation import Wording
from pyomo_facloc.solving.specification import Specification, register

register(
    Specification(
        model=PNCPCR,
        engines=(EnumerationEngine, NextCenterEngine),
        heuristics=("brkga",),
        wording={
            "longest trip": Wording(
                aim="make the longest trip to a site and on to its backup shortest",
                has_unit=True,
                figure="trip",
            ),
            "excess² + unmet²": Wording(aim="keep trips short and demand met, each with a backup"),
        },
        symbols={
            **{"longest_trip": "z", "excess": r"\delta", "unmet": r"\kappa", "weight": "N"},
            **{"backup": "w_{#2#1}", "received": "t_{#2#1}"},  # the paper names the backup first
            **{"stock": "C", "own_use": "u", "hop": "h", "least_hop": r"\eta", "links": "B"},
            **{"others": "O", "linked_to": "Q", "excess_squared": r"\Delta", "unmet_squared": "s"},
            **{"folds": "F", "fold": "g", "level": "l", "depth": "D", "step": "e"},
        },
        meanings={
            "others": "The other nodes that a node can reach.",
            "linked_to": "The other nodes that can reach a node.",
            "stock": "The capacity of a centre.",
            "least_hop": "The distance from a node to its nearest other node.",
            "depth": "The number of levels.",
            "step": "The values that the excess can take, in rising order.",
        },
        sites_are_points=True,
    )
)
