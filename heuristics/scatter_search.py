"""Pacheco and Casado's scatter search from its operators, and the same operators in a stock GA."""

from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.optimize import minimize

import pyomo_facloc as fl
from pyomo_facloc.heuristics import operators as op
from pyomo_facloc.heuristics.algorithms import ScatterSearch

problem = fl.as_pymoo(fl.PCenter(fl.example("castilla-leon"), p=5))
improvement = op.Chain(op.PlanRepair(), op.Alternate(), op.Interchange())

scatter = ScatterSearch(
    sampling=op.GraspSampling(alpha=0.8, beta=0.8),
    crossover=op.PathRelinking,
    improvement=improvement,
    patience=1,
)
result = minimize(problem, scatter, seed=0)
print(f"scatter search {result.F[0]:.1f} km", problem.sites(result.X))

memetic = GA(
    pop_size=8,
    sampling=op.RandomPlanSampling(),
    crossover=op.PathRelinking(),
    mutation=op.Shake(),
    repair=improvement,
)
result = minimize(problem, memetic, ("n_gen", 3), seed=0)
print(f"stock GA       {result.F.min():.1f} km")
