"""pymoo operators for problems made by `fl.as_pymoo`."""

from pyomo_facloc.heuristics.operators.crossover import PathRelinking
from pyomo_facloc.heuristics.operators.mutation import BestSwap, Shake
from pyomo_facloc.heuristics.operators.repair import Alternate, Chain, Interchange, PlanRepair
from pyomo_facloc.heuristics.operators.sampling import (
    GraspSampling,
    GreedySampling,
    RandomPlanSampling,
)
from pyomo_facloc.heuristics.operators.selection import AllPairs
from pyomo_facloc.heuristics.operators.survival import ReferenceSetSurvival

__all__ = [
    "AllPairs",
    "Alternate",
    "BestSwap",
    "Chain",
    "GraspSampling",
    "GreedySampling",
    "Interchange",
    "PathRelinking",
    "PlanRepair",
    "RandomPlanSampling",
    "ReferenceSetSurvival",
    "Shake",
]
