"""pymoo operators for problems made by `fl.as_pymoo`."""

from pyomo_facloc.heuristics.operators.crossover import OnePointCrossover, PathRelinking
from pyomo_facloc.heuristics.operators.mutation import (
    BestSwap,
    FrozenBitMutation,
    Shake,
    VoronoiExchange,
)
from pyomo_facloc.heuristics.operators.repair import (
    Alternate,
    Chain,
    Interchange,
    PlanRepair,
    TruncatingRepair,
)
from pyomo_facloc.heuristics.operators.sampling import (
    BernoulliSampling,
    GraspSampling,
    GreedySampling,
    RandomPlanSampling,
)
from pyomo_facloc.heuristics.operators.selection import AllPairs, FineGrainedTournament
from pyomo_facloc.heuristics.operators.survival import (
    BoundingBoxSurvival,
    ElitistSurvival,
    ReferenceSetSurvival,
)

__all__ = [
    "AllPairs",
    "Alternate",
    "BernoulliSampling",
    "BestSwap",
    "BoundingBoxSurvival",
    "Chain",
    "ElitistSurvival",
    "FineGrainedTournament",
    "FrozenBitMutation",
    "GraspSampling",
    "GreedySampling",
    "Interchange",
    "OnePointCrossover",
    "PathRelinking",
    "PlanRepair",
    "RandomPlanSampling",
    "ReferenceSetSurvival",
    "Shake",
    "TruncatingRepair",
    "VoronoiExchange",
]
