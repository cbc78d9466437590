"""The papers' heuristics as pymoo algorithms."""

from pyomo_facloc.heuristics.algorithms.brkga import MultiParentBRKGA
from pyomo_facloc.heuristics.algorithms.frozen_bit import FrozenBitEA
from pyomo_facloc.heuristics.algorithms.greedy import Greedy
from pyomo_facloc.heuristics.algorithms.multistart import Multistart
from pyomo_facloc.heuristics.algorithms.scatter import ScatterSearch
from pyomo_facloc.heuristics.algorithms.tabu import TabuSearch
from pyomo_facloc.heuristics.algorithms.tcla import TCLA
from pyomo_facloc.heuristics.algorithms.vns import VariableNeighbourhoodSearch

__all__ = [
    "TCLA",
    "FrozenBitEA",
    "Greedy",
    "MultiParentBRKGA",
    "Multistart",
    "ScatterSearch",
    "TabuSearch",
    "VariableNeighbourhoodSearch",
]
