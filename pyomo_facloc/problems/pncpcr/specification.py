"""What the rest of the package knows about pNCPCR."""

from pyomo_facloc.engines.general.enumeration import EnumerationEngine
from pyomo_facloc.problems.pncpcr.engine import NextCenterEngine
from pyomo_facloc.problems.pncpcr.model import PNCPCR
from pyomo_facloc.solving.specification import Specification, register

register(
    Specification(
        model=PNCPCR,
        engines=(EnumerationEngine, NextCenterEngine),
        heuristics=("brkga",),
    )
)
