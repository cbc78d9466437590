"""pymoo operators for problems made by `fl.as_pymoo`."""

from pyomo_facloc.heuristics.operators.crossover import OnePointCrossover, PathRelinking
from pyomo_facloc.heuristics.operators.mutation import (
    BestSwap,
    FrozenBitMutation,
    NeighbourMove,
    Shake,
    VoronoiExchange,
)
from pyomo_facloc.heuristics.operators.placements import BFGSDescent, RandomPlacementSampling
from pyomo_facloc.heuristics.operators.random_keys import (
    BiasedCrossover,
    EliteParents,
    ImplicitPathRelinking,
    KeyShake,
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
    "BFGSDescent",
    "BernoulliSampling",
    "BestSwap",
    "BiasedCrossover",
    "BoundingBoxSurvival",
    "Chain",
    "EliteParents",
    "ElitistSurvival",
    "FineGrainedTournament",
    "FrozenBitMutation",
    "GraspSampling",
    "GreedySampling",
    "ImplicitPathRelinking",
    "Interchange",
    "KeyShake",
    "NeighbourMove",
    "OnePointCrossover",
    "PathRelinking",
    "PlanRepair",
    "RandomPlacementSampling",
    "RandomPlanSampling",
    "ReferenceSetSurvival",
    "Shake",
    "TruncatingRepair",
    "VoronoiExchange",
]
