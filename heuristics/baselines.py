"""The baselines of Pacheco and Casado: greedy, tabu search and variable neighbourhood search."""

from pymoo.optimize import minimize

import pyomo_facloc as fl
from pyomo_facloc.heuristics import operators as op
from pyomo_facloc.heuristics.algorithms import Greedy, TabuSearch, VariableNeighbourhoodSearch

problem = fl.as_pymoo(fl.MSCP(fl.example("castilla-leon"), p=8, radius=30))

for algorithm in (
    Greedy(),
    TabuSearch(sampling=op.GreedySampling(), mutation=op.BestSwap(), patience=100),
    VariableNeighbourhoodSearch(mutation=op.Shake(), improvement=op.Interchange(), patience=50),
):
    result = minimize(problem, algorithm, seed=0)
    print(f"{type(algorithm).__name__:28} {result.F[0]:,.0f} people uncovered")
